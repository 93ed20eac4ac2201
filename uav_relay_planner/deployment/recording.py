"""How rosbag2 should subscribe, so that a recording costs the radio little."""

import json
import os
from collections.abc import Iterable
from pathlib import Path

from uav_relay_planner.mesh.config import keep_file

_BEST_EFFORT = {"reliability": "best_effort", "durability": "volatile", "history": "keep_last", "depth": 100}
# These are sent once, or are large, or come from the ground station itself.
_RELIABLE = ("tf_static", "map", "map_updates", "obstacles", "demands", "give_up", "plan", "path")
_PLANNERS = ("topology", "network", "contacts")


def write_qos_overrides(topics: Iterable[str]) -> Path:
    """rosbag2 matches a reliable publisher reliably, so every pose would be acknowledged, and resent late."""
    streams = [topic for topic in sorted(topics) if topic.rpartition("/")[2] not in (*_RELIABLE, *_PLANNERS)]
    return keep_file(os.environ, json.dumps(dict.fromkeys(streams, _BEST_EFFORT), indent=1), "yaml")
