"""The loop from observations to goals. It reads no clock and imports no ROS."""
