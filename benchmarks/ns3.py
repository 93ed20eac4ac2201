"""A tree of Wi-Fi links played packet by packet in ns-3. It needs g++ and Debian's libns3-dev."""

import subprocess
from pathlib import Path

import numpy as np

from benchmarks.harness import Skipped
from uav_relay_planner.arrays import Floats
from uav_relay_planner.model.plan import Plan
from uav_relay_planner.model.snapshot import Snapshot

_LIBRARIES = ("core", "network", "internet", "applications", "mobility", "propagation", "wifi")
_MCS_MBPS = [6.5, 13, 19.5, 26, 39, 52, 58.5, 65]


def build(folder: Path) -> Path:
    source, program = Path(__file__).with_name("air_time.cc"), folder / "air_time"
    try:
        command = ["g++", "-std=c++17", source, "-o", program, *(f"-lns3-{name}" for name in _LIBRARIES)]
        subprocess.run(command, check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        raise Skipped("it needs g++ and libns3-dev") from None
    return program


def delivered_mbps(
    program: Path, snapshot: Snapshot, plan: Plan, offered_mbps: dict[str, float], seconds: float = 2.0
) -> Floats:
    """What arrives from each sender over the plan's links. ns-3 gets our received powers, and each link's rate."""
    radio, medium = snapshot.radio, snapshot.medium
    nodes, links = medium.nodes(snapshot.ground_nodes, plan.positions), {link.source: link for link in plan.links}
    names = ["base", *links]
    numbers = np.array([nodes.ids.index(name) for name in names])
    margins_db = medium.between(nodes, numbers.repeat(len(names)), np.tile(numbers, len(names)))
    powers_dbm = np.minimum(margins_db + medium.held_back_db + radio.snr_min_db + radio.noise_floor_dbm, 0.0)
    words = [len(names), seconds, int(radio.packet_bytes)]
    for name, link in links.items():
        words += [names.index(link.target), _MCS_MBPS.index(link.capacity_mbps), offered_mbps.get(name, 0.0)]
    text = " ".join(map(str, [*words, *powers_dbm.tolist()]))
    output = subprocess.run([program], input=text, text=True, capture_output=True, check=True).stdout
    arrived = dict(zip(links, map(float, output.split()), strict=True))
    return np.array([arrived[name] for name in offered_mbps])
