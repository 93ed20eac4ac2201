# Traffic that is wanted in one direction. Each end is a robot's id, or "base".

string source
string target
float64 rate_mbps
