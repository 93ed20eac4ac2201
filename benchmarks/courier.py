"""The real couriers: how soon an urgent file crosses, and a ferry's mission in `emulate` beside `simulate`."""

from collections.abc import Iterator

from benchmarks.guest import figures
from benchmarks.harness import Result, Skipped
from benchmarks.mesh import mission_file
from uav_relay_planner.courier.engine import missing_programs
from uav_relay_planner.emulation.emulate import OVERLOADED, missing
from uav_relay_planner.emulation.sandbox import run_isolated
from uav_relay_planner.formats.scenario import load_scenario
from uav_relay_planner.sim.simulate import simulate

KILLS_S = {"uav1": 20.0, "base": 50.0, "gr1": 160.0}  # between contacts; the tests kill them within one


def run(full: bool) -> Iterator[Result]:
    from support.couriers import urgent_delays_s
    from support.emulated import BEYOND, ferry

    if lacking := [*missing(), *missing_programs()]:
        raise Skipped(f"this needs {lacking[0]}")
    delays_s = run_isolated(urgent_delays_s, 6 if full else 2)
    note = f"of {len(delays_s)}; the quickest took {min(delays_s):.2f} s"
    yield Result("from a link until an urgent file is across, at worst", max(delays_s), "s", at_most=2, note=note)
    with mission_file(BEYOND) as path:
        flown = ferry(path, dict(KILLS_S))
        simulated = simulate(load_scenario(path)).summary
    real = flown.summary
    load = "; overloaded" * any(text.startswith(OVERLOADED) for _, text in flown.events)
    for name in ("worst_age_s", "mean_age_s", "delivered_mbit"):
        ours, theirs = getattr(real, name), getattr(simulated, name)
        yield Result(f"{name}, over the simulator's", ours / theirs, "", 0.8, 1.2, f"{ours:.0f} and {theirs:.0f}{load}")
    yield Result("time with a live path", real.connected_share, at_most=0)
    if full:
        yield from (Result(**figure) for figure in figures("benchmarks.courier_unit"))
