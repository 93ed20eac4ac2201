# A set of obstacles in one frame.

std_msgs/Header header
Obstacle[] obstacles
