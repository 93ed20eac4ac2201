# What a radio measured just now on one link. Set at least one of has_snr and has_rssi.

std_msgs/Header header

# Each end is the id of a robot or a UAV, or "base".
string source
string target

bool has_snr
float64 snr_db

bool has_rssi
float64 rssi_dbm
