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
