# A small mission to copy from, and the default of simulation.launch.py. Metres east, north and up.
version: 1

# Instead of these, or beside them: `map: city.osm.pbf`, or the topics `map` and `obstacles`.
buildings:
  - {footprint: [[60, -40], [120, -40], [120, 40], [60, 40]], height_m: 35}
  - {footprint: [[170, -40], [230, -40], [230, 40], [170, 40]], height_m: 70}
  - {footprint: [[60, 90], [230, 90], [230, 140], [60, 140]], height_m: 25}
  - {footprint: [[-150, 40], [-60, 40], [-60, 120], [-150, 120]], height_m: 30}

base: {position: [0, 0, 10]}

robots:
  # Reports a PoseStamped in the map frame on gr1/pose. Only the simulator drives `route`.
  - id: gr1
    route: [[260, -65], [260, 65], [145, 65], [145, -65]]
    speed_mps: 2
  # Reports odometry that counts from where it was switched on, facing north.
  - id: gr2
    rate_mbps: 2
    pose: {topic: gr2/odom, type: Odometry, offset: [-180, 20, 0], yaw_deg: 90}
    route: [[-180, 20], [-180, 150], [-40, 150], [-40, 20]]

uavs:
  # Each reports on <id>/pose, and flies to <id>/goal.
  - {id: uav1, pad: [-20, -25, 0]}
  - {id: uav2, pad: [0, -25, 0]}
  - {id: uav3, pad: [20, -25, 0]}
  - {id: uav4, pad: [0, -45, 0]}

flight: {altitude_m: 50, separation_m: 10, max_speed_mps: 10}

mission:
  period_s: 2    # between two plans
  stale_s: 5     # a vehicle whose last pose arrived longer ago counts as silent

simulation: {repeat_routes: true}
