"""One self-contained HTML page that plays missions back."""

from collections.abc import Sequence
from pathlib import Path

from uav_relay_planner.formats.files import write_text
from uav_relay_planner.model.options.fleet import BASE
from uav_relay_planner.model.options.flight import Zone
from uav_relay_planner.sim.record import Frame, Run
from uav_relay_planner.views.figures import run_table
from uav_relay_planner.views.viewer import Json, page, rounded, scene, zone_shape

_MAX_POSITIONS = 400_000  # of one run; past this its frames are thinned, so that a browser still opens the page


def save_report(runs: Sequence[Run], path: str | Path) -> None:
    """Runs of one scenario, side by side."""
    frames = [frame for run in runs for frame in run.frames]
    places = [at for f in frames for at in (*f.robots.values(), *f.uavs.values(), f.base) if at]
    data = {
        "scene": scene(runs[0].scenario, runs[0].true_world, places),
        "figures": run_table(runs),
        "runs": [_run(run) for run in runs],
    }
    write_text(Path(path), page(["charts.js", "report.js"], data))


def _run(run: Run) -> Json:
    """Ids, reasons and zones stand once. Frames refer to them by number: robots first, then UAVs, then the base."""
    placed = (name for frame in run.frames for name in frame.robots)
    robots = list(dict.fromkeys([*placed, *(outage.robot for outage in run.outages)]))
    uavs = list(dict.fromkeys(name for frame in run.frames for name in frame.uavs))
    number = {name: index for index, name in enumerate([*robots, *uavs, BASE])}
    reasons: dict[str, int] = {}
    closed: dict[Zone, int] = {}

    def reason(why: str) -> int:
        return reasons.setdefault(why, len(reasons))

    def packed(frame: Frame) -> Json:
        x, y, z = zip(*(frame.uavs.get(name, (0.0, 0.0, 0.0)) for name in uavs), strict=True) if uavs else ((), (), ())
        margins_db = frame.margins_db or (None,) * len(frame.links)
        return {
            "time": round(frame.time_s, 3),
            "at": [rounded(frame.robots.get(name) or frame.uavs.get(name)) for name in (*robots, *uavs)],
            "heights": (z - run.true_world.ground_m(x, y)).round().astype(int).tolist() if uavs else [],
            "base": rounded(frame.base),
            "links": [(number[a], number[b], db) for (a, b), db in zip(frame.links, margins_db, strict=True)],
            "outages": {number[name]: reason(why) for name, why in frame.outages.items()},
            "short": sorted(number[name] for name in frame.short if name in number),
            "believed": {number[name]: [rounded(at), round(m, 1)] for name, (at, m) in frame.believed.items()},
            "backlogs": {
                number[n]: [round(s), round(mbit, 1)] for n, (s, mbit) in frame.backlogs.items() if n in number
            },
            "charges": {number[name]: round(charge, 3) for name, charge in frame.charges.items()},
            "phases": {number[name]: phase for name, phase in frame.phases.items()},
            "closed": [closed.setdefault(zone, len(closed)) for zone in frame.closed],
        }

    stride = len(run.frames) * len(number) // _MAX_POSITIONS + 1
    frames = [packed(frame) for frame in (*run.frames[:-1:stride], *run.frames[-1:])]
    outages = [
        {
            "robot": number[outage.robot],
            "start": round(outage.start_s, 3),
            "end": round(outage.start_s + outage.duration_s, 3),
            "reasons": [reason(why) for why in outage.reasons],
        }
        for outage in run.outages
    ]
    return {
        "planner": run.planner,
        "robots": robots,
        "uavs": uavs,
        "pads": [rounded(run.pads.get(name)) for name in uavs],
        "shares": [run.summary.connected_share_by_robot.get(name, 0.0) for name in robots],
        "frames": frames,
        "outages": outages,
        "reasons": list(reasons),
        "closed": [zone_shape(zone) for zone in closed],
        "solves": [(f.time_s, round(f.solve_time_s * 1000, 2)) for f in run.frames if f.solve_time_s is not None],
        "events": run.events,
        "breaches": run.summary.breaches,
    }
