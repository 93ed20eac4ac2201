# The next hops that the planner wants of one robot, UAV or base. Destinations that are left out stay with the mesh protocol.

std_msgs/Header header

# All routes of one version form no loop. It rises whenever a route anywhere in the fleet changes.
uint64 version

# The routes expire this long after they arrive.
float32 lifetime_s

# Ids, with one next hop for each destination.
string[] destinations
string[] next_hops
