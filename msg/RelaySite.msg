# Where a UAV relays.

string id
geometry_msgs/Point position
