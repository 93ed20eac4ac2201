"""Starts Fast DDS's discovery server for a mesh: `python -m uav_relay_planner.ros.discovery_node`.

It is a ROS node rather than `fastdds discovery`, so that the settings of SROS 2 hold for it too.
"""

import os
import sys
from typing import Any

from uav_relay_planner.errors import InputError
from uav_relay_planner.mesh.config import config_file
from uav_relay_planner.mesh.profiles import PROFILE_VARIABLES, with_profile
from uav_relay_planner.ros.shared.running import run_node


def _build() -> Any:
    import rclpy

    if "fastrtps" not in (middleware := rclpy.get_rmw_implementation_identifier()):
        raise InputError(f"the discovery server is for Fast DDS, not {middleware}: unset RMW_IMPLEMENTATION")
    environment = with_profile(os.environ, config_file("mesh_server.xml"))
    for variable in PROFILE_VARIABLES:
        os.environ.pop(variable, None)
    os.environ.update(environment)
    try:
        node = rclpy.create_node("relay_discovery", start_parameter_services=False)
    except RuntimeError as error:  # not exit code 2, as a restart may well mend it
        sys.exit(f"error: cannot listen on UDP ports 11811 to 11813; is another discovery server running? ({error})")
    node.get_logger().info("serving discovery on UDP port 11811")
    return node


def main() -> int:
    os.environ.pop("ROS_DISCOVERY_SERVER", None)
    return run_node(_build)


if __name__ == "__main__":
    sys.exit(main())
