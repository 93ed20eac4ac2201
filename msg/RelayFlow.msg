# A demand and how it is carried. What demand_mbps exceeds served_mbps by is unsupported.

string source
string target
float64 demand_mbps

# The sum of the routes' rates.
float64 served_mbps
RelayRoute[] routes
