# The short mission of `make gazebo`: two robots drive round a building each, out of the base's sight.
version: 1
buildings:
  - {footprint: [[30, -15], [55, -15], [55, 15], [30, 15]], height_m: 32}
  - {footprint: [[-55, 10], [-30, 10], [-30, 40], [-55, 40]], height_m: 14}
base: {position: [0, 0, 5]}
robots:
  - {id: gr1, route: [[20, -25], [70, -25], [70, 25], [20, 25]], speed_mps: 1.5}
  - {id: gr2, route: [[-20, 0], [-70, 0], [-70, 50], [-20, 50]], speed_mps: 1.5}
uavs:
  - {id: uav1, pad: [-16, -20, 0]}
  - {id: uav2, pad: [0, -20, 0]}
  - {id: uav3, pad: [0, 20, 0]}
flight: {altitude_m: 25}
mission: {period_s: 2}
simulation: {repeat_routes: true}
