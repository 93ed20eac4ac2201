"""The shipped DDS set-up across three hops, with ten processes on the ground station. It runs in real time."""

from collections.abc import Iterator

from benchmarks.harness import Result
from benchmarks.mesh import load, require_emulation
from uav_relay_planner.emulation.sandbox import run_isolated


def run(full: bool) -> Iterator[Result]:
    from support.dds_chain import measure

    require_emulation()
    cuts_s = (3, 10, 30, 150) if full else (3, 30)
    discovery_s, bytes_per_s, resumptions_s = run_isolated(measure, 0.0, 60, cuts_s)
    yield Result("discovery by all ten", discovery_s, "s", note=load())
    for way, rate in bytes_per_s.items():
        yield Result(f"{way} by the vehicle", rate / 1e3, "kB/s", at_most=4, note="whole Ethernet frames")
    yield Result("both together", sum(bytes_per_s.values()) / 1e3, "kB/s")
    for cut_s, resumption_s in zip(cuts_s, resumptions_s, strict=True):
        yield Result(f"poses and goals again after a cut of {cut_s} s", resumption_s, "s", at_most=3)
    for loss in (0.1, 0.3):
        times_s = [run_isolated(measure, loss, 0, (), seed)[0] for seed in range(3 if full else 1)]
        note = f"{', '.join(f'{time_s:.1f}' for time_s in times_s)}; no retries on the link; {load()}"
        yield Result(f"slowest discovery at {loss:.0%} loss a hop", max(times_s), "s", note=note)
