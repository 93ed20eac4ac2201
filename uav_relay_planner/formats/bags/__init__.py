"""ROS bags, with no ROS installed: reading them as a stream of reports, and writing a mission as an MCAP file."""
