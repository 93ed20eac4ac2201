# A radio link. In a tree it runs from child to parent. A figure that the radio model does not give is NaN.

uint8 SIGHT_UNKNOWN=0
uint8 SIGHT_CLEAR=1
uint8 SIGHT_BLOCKED=2

string source
string target

float64 snr_db

# How much more loss the link would bear.
float64 margin_db

uint8 sight

float64 load_mbps
float64 capacity_mbps

# The link's share of a TDMA frame.
float64 slot_s

# An error within the stated bounds of the map or the poses could break it.
bool fragile
