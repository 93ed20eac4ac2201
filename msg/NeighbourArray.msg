# The links of the robot, UAV or base on whose topic this is published.

std_msgs/Header header
Neighbour[] neighbours
