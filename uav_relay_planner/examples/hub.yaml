# Three relays carry the traffic among three teams, each robot on one relay. Planners: hub, br-ils, hub-milp, hub-naive.
version: 1
robots:
  - {id: gr1, position: [847, 66, 0]}
  - {id: gr2, position: [571, 403, 0]}
  - {id: gr3, position: [423, 463, 0], rate_mbps: 4}
  - {id: gr4, position: [157, 461, 0]}
  - {id: gr5, position: [353, 1065, 0]}
  - {id: gr6, position: [538, 440, 0]}
  - {id: gr7, position: [1652, 586, 0]}
  - {id: gr8, position: [1521, 634, 0]}
  - {id: gr9, position: [1782, 659, 0]}
  - {id: gr10, position: [1863, 666, 0]}
  - {id: gr11, position: [1704, 963, 0]}
  - {id: gr12, position: [1093, 1514, 0]}
  - {id: gr13, position: [969, 1692, 0], rate_mbps: 4}
  - {id: gr14, position: [1329, 1554, 0]}
  - {id: gr15, position: [959, 1770, 0]}
  - {id: gr16, position: [849, 1550, 0]}
  - {id: gr17, position: [1150, 1699, 0]}
  - {id: gr18, position: [1016, 1714, 0]}
uavs:
  - {id: uav1}
  - {id: uav2}
  - {id: uav3}
flight: {altitude_m: 120}
radio: {model: free_space, tx_power_dbm: 20, bandwidth_hz: 20000000}
planners:
  hub: {sites: above_users}      # `anywhere` lets the planner `hub` leave the robots' positions
