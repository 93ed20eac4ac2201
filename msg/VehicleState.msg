# The state of a UAV, for programs to read. It comes with every pose while the UAV moves, and else once a second.

uint8 STANDBY=0
uint8 READY=1
uint8 OFFERING=2
uint8 LAUNCHING=3
uint8 FLYING=4
uint8 HOLDING=5
uint8 FALLING_BACK=6
uint8 RETURNING=7
uint8 LANDING=8
uint8 RELEASED=9

std_msgs/Header header

uint8 phase

# False while a pilot or a failsafe flies it. The planner then sends it no goal, and keeps the others clear of it.
bool accepts_goals

# False while the autopilot is not heard. The fields below then say nothing.
bool has_telemetry

bool airborne

# East, north and up in the map frame, as the autopilot estimates it. NaN where it does not.
float32[3] velocity_mps

# Towards the east and the north. NaN where the autopilot has no estimate.
float32[2] wind_mps

# True while the autopilot does not trust its position. No poses come then, and the UAV may move away from its last one
# at drift_mps and come down anywhere, until airborne is false.
bool position_lost
float32 drift_mps

# How far it may truly be from the leg that it was given: by gusts, and by sensors that disagree.
float32 error_m

# Its battery or a sensor is failing, so the planner brings it home.
bool must_land

# The clearance that it holds: its term, its time of issue, and the time since it arrived, which is NaN without one.
# The term is 0 for a way home that the UAV has found for itself.
uint64 term
float64 issued_s
float32 clearance_age_s

# None or one: the whole of that clearance, once its planner has fallen silent.
Clearance[] held

# What it can be relied on to fly: its speed at 13 slopes from straight down to straight up, and how far it trails a
# timetable in level and in vertical flight, in seconds. It is empty from a vehicle that takes no clearances.
float32[] pace
