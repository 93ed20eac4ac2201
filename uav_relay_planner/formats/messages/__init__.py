"""Between ROS messages and the mission's reports and status, for the classes of rclpy and of rosbags alike."""
