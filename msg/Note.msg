# From the base's courier: what a robot said of itself at some time past. Places are in the map frame.

std_msgs/Header header

string id

# Its last few positions, the oldest first, each with the time that has passed since and how far off it may be.
geometry_msgs/Point[] positions
float64[] ages_s
float64[] errors_m

# Where it meant to drive. has_route is false for a robot that shares none.
bool has_route
geometry_msgs/Point[] route

float64 backlog_mbit
