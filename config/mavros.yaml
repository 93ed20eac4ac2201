# MAVROS for the vehicle node's `setpoints` back end. vehicle.launch.py loads it when given fcu_url.
# MAVROS 2.15 ignores a section for a single plug-in, so the back end relies on their defaults alone.
/**:
  ros__parameters:
    # Only what the back end uses: every further plug-in is a node that the whole mesh has to discover.
    plugin_denylist: ["*"]
    plugin_allowlist: [sys_status, sys_time, command, imu, global_position, local_position, setpoint_position]
