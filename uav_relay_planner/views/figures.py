"""The figures of plans and missions in words, the same in the terminal, in pictures and in the report."""

import statistics
from collections.abc import Sequence
from typing import TYPE_CHECKING

from uav_relay_planner.model.plan import Plan
from uav_relay_planner.model.scoring.sharing import short_of_rate
from uav_relay_planner.model.snapshot import Snapshot

if TYPE_CHECKING:
    from uav_relay_planner.sim.record import Run


def plan_headline(snapshot: Snapshot, plan: Plan) -> str:
    robots = len(snapshot.robots)
    served = len({robot.id for robot in snapshot.robots} - {entry.id for entry in plan.unserved})
    wanted = f" of {sum(flow.demand_mbps for flow in plan.flows):.4g}" if plan.flows else ""
    count = f"{served} of {robots} robots served"
    if plan.bottleneck:
        cut_off = {entry.id for entry in plan.unserved if entry.code != "partly_supported"}
        short = short_of_rate(plan) - cut_off
        count = f"{robots - len(cut_off)} of {robots} robots connected"
        count += f", {len(short)} of them short of their rate" if short else ""
    return (
        f"{plan.planner}: {count}, {plan.served_mbps:.4g}{wanted} Mbit/s, "
        f"with {len(plan.uavs)} of {len(snapshot.uavs)} UAVs"
    )


def duration_text(seconds: float) -> str:
    return f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else f"{seconds:,.1f} s"


def run_table(runs: Sequence["Run"]) -> list[tuple[str, ...]]:
    """A row per figure: its name, then its value in each run."""
    columns = [_run_figures(run) for run in runs]
    rows = [(name, *(column[name] for column in columns)) for name in columns[0]]
    gaps = [run.summary.lp_gap for run in runs]
    if any(gap is not None for gap in gaps):
        rows.append(("Largest gap of an LP", *("none" if gap is None else f"{gap:.2%}" for gap in gaps)))
    if any(frame.closed for run in runs for frame in run.frames):
        rows.append(("Time in closed air", *(f"{run.summary.closed_air_s:,.1f} UAV-s" for run in runs)))
    if runs[0].scenario.settings.stores_data:
        rows += [
            ("Worst age of data", *(f"{run.summary.worst_age_s:,.0f} s" for run in runs)),
            ("Mean age of data", *(f"{run.summary.mean_age_s:,.1f} s" for run in runs)),
            ("Data still stored", *(f"{run.summary.waiting_mbit:,.0f} Mbit" for run in runs)),
            ("Data overflowed", *(f"{run.summary.overflowed_mbit:,.0f} Mbit" for run in runs)),
        ]
    return rows


def _run_figures(run: "Run") -> dict[str, str]:
    summary = run.summary
    solves_s = [frame.solve_time_s for frame in run.frames if frame.solve_time_s is not None]
    own = summary.planner_share
    closest_m = summary.closest_approach_m
    short_share = sum(summary.short_share_by_robot.values()) / max(len(summary.connected_share_by_robot), 1)
    return {
        "Time connected": f"{summary.connected_share:.1%}",
        "Time cut off": f"{summary.disconnected_robot_s:,.0f} robot-s",
        "Longest outage": f"{summary.longest_outage_s:,.1f} s",
        "Data delivered": f"{summary.delivered_mbit:,.0f} of {summary.offered_mbit:,.0f} Mbit",
        "Time short of rate": f"{short_share:.1%}",
        "Distance flown": f"{summary.flown_m:,.0f} m",
        "Energy": f"{summary.energy_wh:,.1f} Wh",
        "Time in the air": f"{summary.uav_minutes:,.0f} UAV-min",
        "Packs used": str(summary.packs_used or "none"),
        "Lowest charge": "none" if summary.lowest_charge is None else f"{summary.lowest_charge:.1%}",
        "Closest approach": "none" if closest_m is None else f"{closest_m:,.1f} m",
        "Safety breaches": str(len(summary.breaches)),
        "Proposals flown": "unknown" if own is None else f"{summary.proposals_flown:,} of {summary.proposals:,}",
        "Time at the planner's sites": "unknown" if own is None else f"{own:.0%}",
        "Median solve time": duration_text(statistics.median(solves_s)) if solves_s else "none",
    }
