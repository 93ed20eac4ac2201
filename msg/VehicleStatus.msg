# Whether a UAV follows the planner.

std_msgs/Header header

# False while a pilot or a failsafe flies it. The planner then sends it no goal, and keeps the others clear of it.
bool accepts_goals

# What the vehicle is doing, in its own words, for people to read.
string mode
