"""Missions for `emulate`, and a count of their frames that is kept apart from the product's own."""

import time
from collections import Counter, defaultdict
from itertools import pairwise
from typing import NamedTuple

from support.meshes import isolated
from uav_relay_planner.emulation.emulate import Emulation, Options
from uav_relay_planner.emulation.traffic import is_data
from uav_relay_planner.formats.scenario import load_scenario
from uav_relay_planner.sim.record import Run, Summary
from uav_relay_planner.sim.recorder import Recorder

# 0.56 Mbit/s is 50 packets a second.
_OPEN_FIELD = """
version: 1
radio: {model: disc, ground_range_m: 100, air_range_m: 150}
base: {position: [0, 0, 2]}
flight: {altitude_m: 20, separation_m: 8}
"""
# The robot leaves the base's range after 15 s.
LEAVING = f"""{_OPEN_FIELD}
robots: [{{id: gr1, rate_mbps: 0.56, route: [[70, 0], [140, 0]], speed_mps: 2}}]
uavs: [{{id: uav1, position: [55, 0, 20], pad: [10, 10, 0]}}]
simulation: {{duration_s: 25}}
"""
# The same, and then the relay's battery runs low and the other UAV takes over.
HANDOVERS = f"""{_OPEN_FIELD}
robots: [{{id: gr1, rate_mbps: 0.56, route: [[60, 0], [170, 0]], speed_mps: 2}}]
uavs: [{{id: uav1, pad: [10, 10, 0], battery_wh: 11}}, {{id: uav2, pad: [-10, -10, 0], battery_wh: 60}}]
simulation: {{duration_s: 85}}
"""
# Either relay would do, and the radio of each dies in turn.
BREAKS = f"""{_OPEN_FIELD}
robots: [{{id: gr1, rate_mbps: 0.56, position: [140, 0, 0]}}]
uavs: [{{id: uav1, position: [70, 10, 20], pad: [10, 10, 0]}}, {{id: uav2, position: [70, -10, 20], pad: [10, -10, 0]}}]
mission: {{standby_uavs: 1}}
simulation:
  duration_s: 65
  faults:
    - {{kind: silence, id: uav1, at_s: 10, until_s: 18}}
    - {{kind: silence, id: uav2, at_s: 30, until_s: 38}}
    - {{kind: silence, id: uav1, at_s: 50, until_s: 58}}
"""
# No chain reaches the robot.
BEYOND = f"""{_OPEN_FIELD.replace("150}", "150, capacity_mbps: 8, channel: shared}")}
robots: [{{id: gr1, rate_mbps: 0.2, buffer_mbit: 500, position: [300, 0, 0]}}]
uavs: [{{id: uav1, pad: [10, 10, 0], buffer_mbit: 500}}]
mission: {{max_age_s: 100}}
simulation: {{duration_s: 300}}
"""


class Flown(NamedTuple):
    run: Run
    modelled: Summary  # the same flight, with the simulator's network in place of the packets
    arrivals_s: list[float]  # of data at the base
    carriers: list[str]  # who brought it, each time that changed
    dds_bytes_per_s: dict[tuple[str, str], float]  # by host and "sent" or "received", without what it forwards

    @property
    def gaps_s(self):
        return sorted((b - a for a, b in pairwise(self.arrivals_s)), reverse=True)


def fly(path, **options):
    return isolated(_fly, load_scenario(path), Options(**options))


def _fly(scenario, options):
    emulation, arrivals_s, carriers, dds = Emulation(scenario, options), [], [], defaultdict(Counter)
    numbers = {name: int(address.rpartition(".")[2]) for name, address in emulation.hosts.addresses.items()}

    def watch(sender, receiver, frame):
        if is_data(frame) and receiver == "base":
            arrivals_s.append(time.monotonic())
            carriers.extend([sender] * (carriers[-1:] != [sender]))
        elif frame[42:46] == b"RTPS" and arrivals_s:
            dds[sender]["sent"] += len(frame) * (frame[29] == numbers[sender])
            dds[receiver]["received"] += len(frame) * (frame[33] == numbers[receiver])

    emulation.hosts.channel.watchers.append(watch)
    steps = []
    emulation.on_step = lambda *step: steps.append(step)
    run = emulation.run(None)
    elapsed_s = time.monotonic() - arrivals_s[0] if arrivals_s else 1.0
    rates = {(name, way): count / elapsed_s for name in list(dds) for way, count in dds[name].items()}
    model = Recorder(scenario, options.planner, options.seed, run.true_world)
    for step in steps:
        model.add(*step)
    return Flown(run, model.run().summary, arrivals_s, carriers, rates)


def ferry(path, kills):
    """The run, with each courier killed at its time in `kills`."""
    return isolated(_ferry, load_scenario(path), kills)


def _ferry(scenario, kills):
    emulation = Emulation(scenario, Options())

    def kill(state, _):
        for name in [name for name, time_s in kills.items() if time_s <= state.time_s]:
            emulation.fleet.kill_courier(name)
            del kills[name]

    emulation.on_step = kill
    return emulation.run(None)
