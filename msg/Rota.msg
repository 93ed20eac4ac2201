# What the ground crew should be ready for. Times are seconds from the stamp.

std_msgs/Header header

# How many relays the fleet can keep up for good, and how many the planner may use now.
float32 sustained
uint32 relays

# The UAVs in the air, and when each is expected on the ground, the first first.
string[] ids
float32[] lands_in_s

# The charged packs on the ground, and how long all the energy that is left lasts at the present rate.
# Both are infinite where there is no end to it.
float32 packs
float32 lasts_s
