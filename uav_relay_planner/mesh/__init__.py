"""The mesh node without ROS: what the radios measure, and the routes that the planner asks for."""
