# Six teams exchange traffic across 10 km, with the radio ranges of the flow paper and no base.
#   uav-relay plan flow.yaml --planner flow --plot flow.png
#   uav-relay simulate flow.yaml --planner flow
version: 1
area: [0, 0, 10000, 10000]
robots:
  - {id: team1, position: [1200, 1500, 0]}
  - {id: team2, position: [4300, 900, 0]}
  - {id: team3, position: [8600, 2400, 0]}
  - {id: team4, position: [8100, 7700, 0]}
  - {id: team5, position: [4700, 5600, 0]}
  - {id: team6, position: [1500, 8200, 0]}
uavs: [{id: uav1}, {id: uav2}, {id: uav3}, {id: uav4}, {id: uav5}, {id: uav6}]
demands:
  - {from: team1, to: team4, rate_mbps: 26}  # more than one link carries, so it is split
  - {from: team2, to: team6, rate_mbps: 6}
  - {from: team3, to: team5, rate_mbps: 4.4}
  - {from: team4, to: team2, rate_mbps: 3.2}
  - {from: team6, to: team3, rate_mbps: 1.6}
flight: {altitude_m: 2000, max_speed_mps: 55, max_acceleration_mps2: 10}
vehicle: {max_climb_mps: 55, max_descent_mps: 55}  # the paper has one speed for every direction
radio: {preset: flow-paper}  # 2214 m to the ground, 3774 m between relays, 20 Mbit/s each way
planners: {grid_m: 1000}
mission: {period_s: 25}
simulation:
  duration_s: 600
  step_s: 2.5
  mobility: {model: random_waypoint, speed_mps: [2, 8]}
