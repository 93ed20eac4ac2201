"""The configuration of ros_gz_bridge's parameter_bridge."""

import yaml

from uav_relay_planner.model.options.fleet import RobotSpec
from uav_relay_planner.model.scenario import Settings


def raw_pose_topic(robot: RobotSpec) -> str | None:
    """Where Gazebo's pose of a robot goes if the scenario wants it in a form that the bridge cannot give."""
    plain = robot.pose.type == "PoseStamped" and not robot.pose.has_own_frame
    return None if plain else f"{robot.id}/gazebo_pose"


def bridge_yaml(settings: Settings, with_uavs: bool) -> str:
    entries = [_entry("/clock", "/clock", "rosgraph_msgs/msg/Clock", "Clock")]
    for robot in settings.robots:
        topic = raw_pose_topic(robot) or robot.pose.topic_of(robot.id)
        entries.append(_entry(topic, f"/model/{robot.id}/pose", "geometry_msgs/msg/PoseStamped", "Pose"))
    for uav in settings.uavs if with_uavs else ():
        entries.append(_entry(f"{uav.id}/odometry", f"/model/{uav.id}/odometry", "nav_msgs/msg/Odometry", "Odometry"))
        entries.append(
            _entry(f"{uav.id}/cmd_vel", f"/{uav.id}/cmd_vel", "geometry_msgs/msg/Twist", "Twist", "ROS_TO_GZ")
        )
    return yaml.safe_dump(entries, sort_keys=False)


def _entry(ros_topic: str, gz_topic: str, ros_type: str, gz_type: str, direction: str = "GZ_TO_ROS") -> dict[str, str]:
    return {
        "ros_topic_name": ros_topic,
        "gz_topic_name": gz_topic,
        "ros_type_name": ros_type,
        "gz_type_name": f"gz.msgs.{gz_type}",
        "direction": direction,
    }
