# From the base's courier: how old the newest data is that the base has of a robot.

std_msgs/Header header

string id
float64 age_s
