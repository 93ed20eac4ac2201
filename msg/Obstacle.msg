# An upright prism that blocks radio links and flight, such as a building.

# The outline on the ground, in metres in the frame of the enclosing header. It may be concave; z is ignored.
geometry_msgs/Polygon footprint

# The height of the top above the ground.
float64 height_m

# Where a bridge or an overhang starts. Zero for anything that stands on the ground.
float64 min_height_m

# Courtyards.
geometry_msgs/Polygon[] holes
