"""Three real autopilots under real nodes, through a failing battery, its change, and the loss of the planner.

The checkouts are named as for `autopilots`.
"""

import math
from collections.abc import Iterator
from pathlib import Path

from benchmarks.autopilots import Watch, airfield, checkouts
from benchmarks.harness import Result

ROBOTS = {"gr1": [[270, 0], [271, 0]], "gr2": [[-250, 60], [-251, 60]]}  # each needs one relay
SECTIONS = {
    "base": {"position": [0, 0, 20]},
    "buildings": [{"footprint": [[40, -45], [70, -45], [70, -15], [40, -15]], "height_m": 45}],
    "robots": [{"id": name} for name in ROBOTS],
    "uavs": [{"id": f"uav{number + 1}", "pad": [0, -30 - 15 * number, 0]} for number in range(3)],
    "flight": {"altitude_m": 25, "max_acceleration_mps2": 2.3},
    "mission": {"control_link": "separate"},
}


def run(full: bool) -> Iterator[Result]:
    for kind, checkout in checkouts().items():
        yield from shift(kind, checkout)


def shift(kind: str, checkout: Path) -> Iterator[Result]:
    with airfield(kind, checkout, SECTIONS) as field:
        from std_srvs.srv import SetBool

        watch = Watch(field, ROBOTS)
        fleet = field.aircraft

        def flying() -> list[str]:
            return [name for name, phase in field.phases.items() if phase == "flying"]

        planner = field.bench.start("planner_node", scenario=field.path, use_sim_time=True)
        field.run(10)
        for name in fleet:
            field.arm(name)
        field.until(lambda: len(flying()) >= 2, "two relays")
        field.run(25)

        tired = flying()[0]
        fleet[tired].drain_battery()
        since_s = field.now_s
        field.until(lambda: not fleet[tired].armed, "the landing", 200)
        note = f"{len(flying())} others fly"
        yield Result(f"{kind}: down after its battery failed", field.now_s - since_s, "s", note=note)

        fleet[tired].change_battery()
        field.run(10)
        since_s = field.now_s
        answer = field.bench.call(SetBool, f"{tired}/arm", SetBool.Request(data=True))
        note = f"called 10 s after power-on, answered {field.now_s - since_s:.0f} s later: {answer.message}"
        yield Result(f"{kind}: one call arms it", answer.success, at_least=1, note=note)
        second = flying()[0]
        fleet[second].drain_battery()
        field.until(lambda: fleet[tired].position[2] > 10, "its second flight")

        aloft = sum(aircraft.armed for aircraft in fleet.values())
        planner.stop(9)
        since_s = field.now_s
        field.until(lambda: not any(aircraft.armed for aircraft in fleet.values()), "all landed", 400)
        off_m = {name: math.dist(fleet[name].position[:2], pad[:2]) for name, pad in field.pads.items()}
        drained_m = off_m.pop(second)  # with too little charge for its way, it lands on open ground
        missed_m = max(off_m.values())
        note = (
            f"the last of {aloft} after {field.now_s - since_s:.0f} s; the drained one {drained_m:.1f} m from its pad"
        )
        yield Result(f"{kind}: lost planner, furthest landing", missed_m, "m from its pad", at_most=1.5, note=note)
        flight = field.scenario.settings.flight
        yield Result(f"{kind}: closest two UAVs", watch.apart_m, "m", at_least=flight.separation_m)
        yield Result(f"{kind}: closest building", watch.clear_m, "m", at_least=flight.clearance_m)
