"""A scenario as a Gazebo Harmonic world, with the configuration of its ros_gz bridge."""
