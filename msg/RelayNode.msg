# The base, a robot or a UAV, where it was last known to be.

string KIND_BASE="base"
string KIND_ROBOT="robot"
string KIND_UAV="uav"

string id
string kind
geometry_msgs/Point position

# For a UAV that gets goals: on_pad, transit, on_station, returning or holding. Otherwise empty.
string phase
