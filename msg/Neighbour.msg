# What a radio or its mesh protocol knows of the link to one peer. A figure counts only where its has_ flag is set.

# The id of a robot or a UAV, or "base".
string id

# The link carries nothing, although the peer may still be listed.
bool down

bool has_age
bool has_delivery_ratio
bool has_rate
bool has_snr
bool has_rssi

# The time since the peer was last heard.
float32 age_s

# The share of single transmissions that arrive, from 0 to 1.
float32 delivery_ratio

# The bit rate at which the radio sends to the peer.
float32 rate_mbps

float32 snr_db
float32 rssi_dbm
