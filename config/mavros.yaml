# MAVROS for the vehicle node's `setpoints` back end. vehicle.launch.py loads it when given fcu_url.
/**:
  ros__parameters:
    # Only what the back end uses: every further plug-in is a node that the whole mesh has to discover.
    plugin_denylist: ["*"]
    plugin_allowlist: [sys_status, sys_time, command, imu, local_position, setpoint_position]

/**/sys:
  ros__parameters:
    heartbeat_rate: 1.0
    conn_timeout: 3.0

/**/local_position:
  ros__parameters:
    frame_id: map
    tf.send: false  # every vehicle calls its own start `map`

/**/setpoint_position:
  ros__parameters:
    mav_frame: LOCAL_NED
