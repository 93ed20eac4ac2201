# One way that a flow takes, and how much of the flow takes it.

# The ids along the way, both ends included.
string[] nodes
float64 rate_mbps
