"""`flow` and `dm-lp` beside the literal DM-LP and the exact model, on the flow paper's networks."""

from collections.abc import Iterator
from functools import partial
from itertools import takewhile
from statistics import fmean, median

from benchmarks.harness import FRESH_SEED, Result, cpu_seconds, interval
from uav_relay_planner.model.plan import Plan
from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.planners.flow.candidates import lattice_sites
from uav_relay_planner.planners.flow.literal import LiteralRelaxation
from uav_relay_planner.planners.flow.problem import network_of, problem_of
from uav_relay_planner.planners.flow.relaxation import SOLVED_GAP
from uav_relay_planner.planners.flow.rounding import Relaxed, round_relaxation
from uav_relay_planner.planners.interface import Deadline
from uav_relay_planner.planners.registry import solve
from uav_relay_planner.studies.flow import paper_scenario

_PATIENT_S = 600.0


def run(full: bool) -> Iterator[Result]:
    solve(paper_scenario(2, 2, 0), "flow")  # so that no figure includes the compiler
    yield from beside_dm_lp(10 if full else 5, range(10 if full else 2), full)
    yield from beside_exact(range(FRESH_SEED, FRESH_SEED + (8 if full else 3)))
    yield from at_scale(full)


def beside_dm_lp(clusters: int, seeds: range, full: bool) -> Iterator[Result]:
    scenarios = [paper_scenario(clusters, clusters // 2 + seed % 2, seed) for seed in seeds]
    flow, dm_lp = ([cpu_seconds(partial(solve, s, name)) for s in scenarios] for name in ("flow", "dm-lp"))
    note = f"{clusters} clusters, {len(seeds)} networks"
    for name, runs, limit_s in (("flow", flow, 2), ("dm-lp", dm_lp, 25)):
        times_s = [seconds for seconds, _ in runs]
        yield Result(
            f"{name}, slowest", max(times_s), "s", at_most=limit_s, note=f"median {median(times_s):.1f} s; {note}"
        )
    gaps = [100 * plan.details["lp_gap"] for _, plan in dm_lp]
    each = ", ".join(f"{gap:.2f}" for gap in gaps)
    yield Result("dm-lp, largest gap of an LP from its Lagrangian bound", max(gaps), "%", at_most=1, note=each)
    confined = [solve(paper_scenario(clusters, clusters // 2 + s % 2, s, on_lattice=True), "flow") for s in seeds]
    for label, plans in (("on the same sites", confined), ("anywhere", [plan for _, plan in flow])):
        shares = [theirs.served_mbps / ours.served_mbps for ours, (_, theirs) in zip(plans, dm_lp, strict=True)]
        yield Result(f"traffic of dm-lp / flow {label}, highest", max(shares), at_most=1 + 1e-9, note=note)
        yield Result(f"traffic of dm-lp / flow {label}, mean", fmean(shares), note=f"{interval(shares)}; {note}")
    hardest = max(range(len(seeds)), key=lambda index: dm_lp[index][0])
    yield from beside_literal(scenarios[hardest], dm_lp[hardest], flow[hardest][0], full)


def beside_literal(scenario: Scenario, dm_lp: tuple[float, Plan], flow_s: float, full: bool) -> Iterator[Result]:
    """Algorithm 1 on the literal program, on the network that takes `dm-lp` longest. If cut off, ratios are bounds."""
    problem = problem_of(Snapshot.of(scenario))
    network = network_of(problem, lattice_sites(problem)[0])
    literal, patience = LiteralRelaxation(network), Deadline(_PATIENT_S if full else 30.0)

    class Unhurried:
        def solve(self, fixed: list[int], deadline: Deadline) -> Relaxed:
            return literal.solve(fixed, patience)

    steps = (relaxed for _, relaxed in round_relaxation(network, Unhurried(), Deadline()))
    literal_s, solved = cpu_seconds(lambda: list(takewhile(lambda relaxed: relaxed.gap == 0, steps)))
    note = f"{'stopped' if patience.expired else 'ended'} after {literal_s:.0f} s and {len(solved)} programs"
    for name, seconds, target in (("dm-lp", dm_lp[0], 20), ("flow", flow_s, 100)):
        yield Result(f"literal DM-LP / {name}", literal_s / seconds, "×", at_least=target if full else None, note=note)
    if solved:
        error = abs(dm_lp[1].details["lp_objectives"][0] / solved[0].objective - 1)
        yield Result("first optimum, relative error of dm-lp", error, at_most=SOLVED_GAP)


def beside_exact(seeds: range) -> Iterator[Result]:
    """On 25 sites, where the exact model finishes, with few UAVs and links from ample to tight."""
    confined, free = [], []
    for seed in seeds:
        case = partial(paper_scenario, 4 + seed % 3, 3 + seed % 2, seed, (20, 5, 2)[seed // 2 % 3], grid_m=2000)
        exact = solve(case(), "dm-milp", time_limit_s=_PATIENT_S)
        if exact.optimal and exact.served_mbps:
            confined.append(solve(case(on_lattice=True), "flow").served_mbps / exact.served_mbps)
            free.append(solve(case(), "flow").served_mbps / exact.served_mbps)
    note = f"{len(free)} of {len(seeds)} networks proven optimal"
    yield Result("traffic of flow on the same sites / dm-milp, lowest", min(confined), at_least=0.99, note=note)
    yield Result("traffic of flow anywhere / dm-milp, mean", fmean(free), note=f"{interval(free)}; {note}")


def at_scale(full: bool) -> Iterator[Result]:
    scenario = paper_scenario(30, 20, 0, grid_m=1000 / 3)
    note = "30 clusters, 900 sites, 20 UAVs"
    hurried = solve(scenario, "flow", time_limit_s=2.0)
    yield Result("flow's time / a limit of 2 s", hurried.solve_time_s / 2, at_most=1.1, note=note)
    if full:
        seconds, plan = cpu_seconds(partial(solve, scenario, "flow"))
        yield Result("flow without a limit", seconds, "s", at_most=25, note=note)
        yield Result("traffic in 2 s / without a limit", hurried.served_mbps / plan.served_mbps, note=note)
