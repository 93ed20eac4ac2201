# Three UAVs on survey lines leave them by up to 20 m to relay ten users. Planners: detour, rus.
version: 1
base: {position: [0, 0, 0]}
robots:
  - {id: gr1, position: [127, 108, 0]}
  - {id: gr2, position: [8, 47, 0]}
  - {id: gr3, position: [163, 365, 0]}
  - {id: gr4, position: [121, 292, 0]}
  - {id: gr5, position: [59, 344, 0]}
  - {id: gr6, position: [183, 61, 0]}
  - {id: gr7, position: [191, 213, 0]}
  - {id: gr8, position: [66, 170, 0], route: [[66, 170], [66, 230]]}
  - {id: gr9, position: [5, 266, 0]}
  - {id: gr10, position: [80, 39, 0]}
uavs:
  - {id: uav1, route: [[30, 20], [30, 380]]}
  - {id: uav2, route: [[100, 380], [100, 20]]}
  - {id: uav3, route: [[170, 20], [170, 380]]}
flight: {altitude_m: 60, max_speed_mps: 20}
# The detour paper's radio. The users send with tx_power_dbm, each on a channel of its own.
radio: {model: air_to_ground, frequency_hz: 2400000000, bandwidth_hz: 180000, tx_power_dbm: 20, noise_dbm: -68.87,
        snr_min_db: -20, environment_a: 9.6, environment_b: 0.29, los_loss_db: 1, nlos_loss_db: 12}
planners:
  detour: {corridor_m: 20, slots: 30, relay_power_dbm: 30}
