"""How near counts as there. Each idea has one tolerance, which the loop and transit share."""

ARRIVED_M = 3.0
"""A UAV this near a site or a waypoint has arrived."""
SETTLED_M = 0.2
"""One this near its goal needs the air behind it no more."""
LEVEL_M = 1.5
"""The pose of a parked UAV may read this much too high or too low."""
OFF_THE_GROUND_M = 2.5
"""One that flies and is higher than this is in the air."""
AT_PAD_M = 4.0
"""Within this distance of a pad, heights count from the pad."""
