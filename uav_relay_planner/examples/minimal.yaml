# One robot behind one building, beyond the reach of the base: the shortest start for a scenario of your own.
version: 1
buildings:
  - {footprint: [[200, -40], [260, -40], [260, 40], [200, 40]], height_m: 35}
base: {position: [0, 0, 2]}
robots:
  - {id: gr1, position: [290, 0, 0], rate_mbps: 2, route: [[290, 0], [290, 120], [120, 120]]}
uavs:
  - {id: uav1}
  - {id: uav2}
flight: {altitude_m: 50, separation_m: 10}
