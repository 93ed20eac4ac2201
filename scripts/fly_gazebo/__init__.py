"""What `make gazebo` runs: Gazebo and the nodes of gazebo.launch.py, on a machine that may have no ROS 2 installed."""
