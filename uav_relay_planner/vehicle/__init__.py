"""What runs on a UAV: it turns goals into flight. Nothing here imports ROS or loads a solver."""
