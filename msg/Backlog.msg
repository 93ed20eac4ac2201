# What the courier of a robot or a UAV stores for the base.

std_msgs/Header header

float64 backlog_mbit

# True while data is crossing one of its contacts. A ferry stays for that.
bool transferring
