# A relay network: where the relays are, who links to whom, and how the traffic runs.

string MODE_RUNNING="running"
string MODE_HOLDING="holding"
string MODE_RETURNING="returning"

std_msgs/Header header

# The planner that made it, and its family: tree, flow, hub, detour or tour.
string planner
string kind

# Whether the mission is running, holding or bringing everyone home.
string mode

RelayNode[] nodes
RelaySite[] sites
RelayLink[] links
RelayFlow[] flows
UnservedRobot[] unserved

float64 served_mbps
float64 objective
float64 solve_time_s

# Proven best on the planner's candidate sites.
bool optimal

# No plan on those sites serves more. NaN where the planner gives no bound.
float64 bound_mbps
