"""Summaries and progress in the terminal. Results go to standard output, everything else to standard error."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.progress import Progress, TextColumn
from rich.table import Table
from rich.text import Text

from uav_relay_planner.model.plan import Link, Plan
from uav_relay_planner.model.scoring.sharing import shortfall_warning
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.network.airtime import limits_traffic
from uav_relay_planner.planners.registry import FAMILIES, counts_air_time
from uav_relay_planner.views.figures import duration_text, plan_headline, run_table

if TYPE_CHECKING:
    from uav_relay_planner.sim.record import Run

_ANY_LOAD = "links take any load here, as in the papers; `radio.channel: shared` counts only what the channel carries"
_MAX_ROWS = 30


def console(stderr: bool = False) -> Console:
    """A console that prints users' text as it is."""
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, soft_wrap=True)


def print_table(header: Sequence[str], rows: Sequence[Sequence[str]], max_rows: int = _MAX_ROWS) -> None:
    """The first column to the left and the others to the right. Nothing for no rows."""
    if not rows:
        return
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, name in enumerate(header):
        table.add_column(name, justify="right" if index else "left", overflow="fold")
    for row in rows[:max_rows]:
        table.add_row(*row)
    out = console()
    if not out.is_terminal:
        out.width = 200
    out.print("", table, sep="\n", soft_wrap=False)
    if len(rows) > max_rows:
        out.print(f"... and {len(rows) - max_rows} more")


def print_notes(notes: Iterable[str]) -> None:
    for note in notes:
        console(stderr=True).print(f"note: {note}")


@contextmanager
def working(label: str) -> Iterator[None]:
    with console(stderr=True).status(Text(label)):
        yield


@contextmanager
def progress(label: str) -> Iterator[Callable[[float], None]]:
    """Yields a function that takes the share done. A log gets a line for each quarter instead of a bar."""
    errors = console(stderr=True)
    if errors.is_terminal:
        columns = TextColumn("{task.description}", markup=False), *Progress.get_default_columns()[1:]
        with Progress(*columns, console=errors, transient=True) as bar:
            task = bar.add_task(label, total=1.0)
            yield lambda share: bar.update(task, completed=share)
        return
    quarters = -1

    def show(share: float) -> None:
        nonlocal quarters
        if int(share * 4) > quarters:
            quarters = int(share * 4)
            errors.print(f"{label}: {share:.0%}")

    yield show


def _sight(snapshot: Snapshot, plan: Plan, link: Link) -> str:
    if link.clear is False and snapshot.world.has_vegetation:
        places = {**snapshot.ground_nodes, **plan.positions}
        ends = places[link.source], places[link.target]
        if snapshot.world.solid.clear(*ends)[0]:
            return f"{snapshot.world.depth_in_vegetation_m(*ends)[0]:.0f} m of trees"
    return {True: "clear", False: "blocked", None: ""}[link.clear]


def print_plan(snapshot: Snapshot, plan: Plan) -> None:
    out = console()
    out.print(plan_headline(snapshot, plan), style="bold")
    facts = [f"objective {plan.objective:.10g}", f"solved in {duration_text(plan.solve_time_s)}"]
    if plan.optimal:
        claim = "connects the most" if plan.bottleneck and plan.kind == "tree" else "optimal"
        facts.append(f"{claim} on its candidate sites")
    elif plan.bound_mbps is not None:
        facts.append(f"no plan on its candidate sites serves more than {plan.bound_mbps:.4g} Mbit/s")
    if (gap := plan.details.get("lp_gap")) is not None:
        facts.append(f"each linear program is within {gap:.2%} of its Lagrangian bound")
    out.print("; ".join(facts))
    if warning := shortfall_warning(plan):
        out.print(f"warning: {warning}")
    if snapshot.radio.channel == "shared" and not counts_air_time(plan.planner):
        out.print(
            f"{plan.planner} plans as its paper does, for separate channels; the rates here are those that arrive"
        )
    overloaded = any(link.load_mbps > 1.001 * (link.capacity_mbps or math.inf) for link in plan.links)
    if overloaded and not limits_traffic(snapshot.radio):
        out.print(_ANY_LOAD)
    if note := plan.details.get("note"):
        out.print(note)
    if plan.metrics:
        out.print(", ".join(f"{name} {value:.5g}" for name, value in plan.metrics.items()))
    degree = Counter(end for link in plan.links for end in (link.source, link.target))
    moving = any(uav.waypoints for uav in plan.uavs)
    world = snapshot.world

    def figures(x: float, y: float, z: float) -> list[str]:
        return [f"{v:.1f}" for v in (x, y, z, *([z - float(world.ground_m(x, y))] if world.terrain else []))]

    heights = ("up m", "above ground m") if world.terrain else ("up m",)
    print_table(
        ("UAV", "east m", "north m", *heights, "waypoints" if moving else "links"),
        [(uav.id, *figures(*uav.position), str(len(uav.waypoints) if moving else degree[uav.id])) for uav in plan.uavs],
    )
    print_table(
        ("Link", "SNR dB", "margin dB", "load Mbit/s", "sight"),
        [
            (
                f"{link.source} -> {link.target}",
                *("" if value is None else f"{value:.1f}" for value in (link.snr_db, link.margin_db)),
                f"{link.load_mbps:.3g}",
                _sight(snapshot, plan, link) + (", fragile" if link.fragile else ""),
            )
            for link in plan.links
        ],
    )
    if plan.kind == "flow" or plan.bottleneck:
        print_table(
            ("Flow", "wanted Mbit/s", "carried", "routes"),
            [
                (f"{f.source} -> {f.target}", f"{f.demand_mbps:.3g}", f"{f.served_mbps:.3g}", str(len(f.routes)))
                for f in plan.flows
            ],
        )
    _print_list("Unserved", [f"{entry.id}: {entry.reason}" for entry in plan.unserved])


def print_runs(runs: Sequence["Run"]) -> None:
    console().print(f"{runs[0].scenario.name}: {runs[0].summary.duration_s:,.0f} s", style="bold")
    planners = [run.planner for run in runs]
    print_table(("", *planners), run_table(runs))
    shares = [run.summary.connected_share_by_robot for run in runs]
    worst_first = sorted(shares[0], key=shares[0].__getitem__)
    print_table(
        ("Time connected", *planners), [(name, *(f"{s.get(name, 0):.1%}" for s in shares)) for name in worst_first]
    )
    if any(run.summary.short_share_by_robot for run in runs):
        shares = [run.summary.short_share_by_robot for run in runs]
        print_table(
            ("Time connected but short of rate", *planners),
            [(name, *(f"{s.get(name, 0):.1%}" for s in shares)) for name in worst_first],
        )
    if runs[0].scenario.settings.stores_data:
        ages_s = [run.summary.worst_age_by_robot_s for run in runs]
        print_table(
            ("Worst age of data", *planners),
            [(name, *(f"{own.get(name, 0):,.0f} s" for own in ages_s)) for name in worst_first],
        )
    if not limits_traffic(runs[0].scenario.settings.radio) and set(planners) - set(FAMILIES["flow"]):
        console().print(f"\n{_ANY_LOAD}")
    _print_list("Bottleneck", [f"{run.planner}: {run.summary.bottleneck}" for run in runs if run.summary.bottleneck])
    _print_list("Safety breaches", [f"{run.planner}: {breach}" for run in runs for breach in run.summary.breaches])


def _print_list(title: str, lines: Sequence[str]) -> None:
    if lines:
        more = [f"... and {len(lines) - _MAX_ROWS} more"] if len(lines) > _MAX_ROWS else []
        console().print(f"\n{title}:", *lines[:_MAX_ROWS], *more, sep="\n  ")
