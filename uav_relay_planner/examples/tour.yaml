# One UAV visits nine robots, and a relay meets it for the three far ones. Planners: tour, ls-eet, tour-milp.
version: 1
buildings:
  - {footprint: [[330, 40], [400, 40], [400, 130], [330, 130]], height_m: 120}
base: {position: [0, 0, 2]}
robots:
  - {id: gr1, position: [640, 110, 0]}
  - {id: gr2, position: [890, 330, 0]}
  - {id: gr3, position: [610, 390, 0]}
  - {id: gr4, position: [700, 640, 0]}
  - {id: gr5, position: [470, 480, 0]}
  - {id: gr6, position: [400, 650, 0]}
  - {id: gr7, position: [270, 900, 0]}
  - {id: gr8, position: [220, 690, 0]}
  - {id: gr9, position: [60, 620, 0]}
uavs:
  - {id: uav1, battery_wh: 80}
  - {id: uav2, battery_wh: 80}
flight: {altitude_m: 100, max_speed_mps: 10.21}
# The tour paper's radio: 2.45 Mbit/s straight above a robot, and links of up to 800 m.
radio: {model: shadowing, bandwidth_hz: 1000000, noise_dbm_per_hz: -82.5, path_loss_exponent: 2.3, los_loss_db: 0,
        snr_min_db: -14.35}
planners:
  tour:
    objective: p2                  # the time of all UAVs; or p1, or energy
    data_mbit: 100                 # of each visit
    roles: {uav1: serve, uav2: relay}
    stops:
      gr8: {window_s: [0, 200]}    # its service starts within the first 200 s
      gr4: {data_mbit: 200}
