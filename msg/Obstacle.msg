# An upright prism that blocks radio links and flight, such as a building.

# The outline on the ground, in metres in the frame of the enclosing header. It may be concave; z is ignored.
geometry_msgs/Polygon footprint

# The height of the top above the ground.
float64 height_m
