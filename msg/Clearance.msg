# What a UAV is allowed to do, now and if it hears nothing more. Places are in the frame of its goals.

std_msgs/Header header

# Which planner it comes from. A UAV changes to another only when its own has fallen silent.
uint64 term

# The planner's own time of issue, by which the UAV tells it which clearance it holds.
float64 issued_s

# The UAV may fly here in a straight line.
geometry_msgs/Point goal

# None or one: where it flies first when it hears nothing more.
geometry_msgs/Point[] fallback

# Its way to a landing place, and when to be at each point, in seconds from the arrival of this message.
# A point that stands twice is a wait. It is empty for a UAV that stays down.
geometry_msgs/Point[] way_home
float32[] way_home_s

# For a planner that takes over: who is in the air, and after how long all of them would be down.
string[] aloft
float32 all_down_s

# On a ferry's trip: how long in all it may stop the clock of its way while data is crossing. Otherwise 0.
float32 linger_s

# The nearest air that orders have closed, for a UAV that has to find a way of its own. Each reaches from
# `min_height_m` to `height_m` above the ground, and a height of 0 has no end.
Obstacle[] closed
