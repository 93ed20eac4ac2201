# One report of a crewed aircraft, in the map frame. It counts from its arrival, less its age.
std_msgs/Header header
string id                       # such as its ICAO address
float32 age_s                   # of the position, when the message was sent
geometry_msgs/Point position
geometry_msgs/Vector3[] velocity  # in m/s: one, or none if it is unknown
float32 height_error_m          # how far off its height may be; infinite if that is unknown
