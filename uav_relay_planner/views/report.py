"""One self-contained HTML page that plays missions back. The page itself is in `page/`."""

import json
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from uav_relay_planner.arrays import Point
from uav_relay_planner.formats.files import write_text
from uav_relay_planner.model.options.fleet import BASE
from uav_relay_planner.sim.record import Frame, Run
from uav_relay_planner.views.city import Window, buildings_in, rings_of
from uav_relay_planner.views.figures import run_table
from uav_relay_planner.views.run import window_of
from uav_relay_planner.world.world import World

_MAX_POSITIONS = 400_000  # of one run; past this its frames are thinned, so that a browser still opens the page
_TERRAIN_SAMPLES = 96


def save_report(runs: Sequence[Run], path: str | Path) -> None:
    """Runs of one scenario, side by side."""
    page = files(__package__) / "page"
    # With no `<` in it, no text of the user's can end the script element.
    data = json.dumps(_data(runs), separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    text = Template((page / "report.html").read_text(encoding="utf-8")).substitute(
        style=(page / "report.css").read_text(encoding="utf-8"),
        script="\n".join((page / name).read_text(encoding="utf-8") for name in ("map.js", "charts.js", "report.js")),
        data=data,
    )
    write_text(Path(path), text)


def _data(runs: Sequence[Run]) -> dict[str, Any]:
    scenario, world, window = runs[0].scenario, runs[0].true_world, window_of(runs)
    settings = scenario.settings
    return {
        "title": Path(scenario.name).name,
        "window": window,
        "buildings": [
            [round(building.height_m, 1), *(ring.round(1).ravel().tolist() for ring in rings_of(building))]
            for building in buildings_in(world.solid, window)
        ],
        "vegetation": [
            [round(patch.height_m, 1), *(ring.round(1).ravel().tolist() for ring in rings_of(patch))]
            for patch in buildings_in(world.vegetation, window)
        ],
        "terrain": _terrain(world, window),
        "fence": settings.flight.geofence,
        "zones": [zone.corners for zone in settings.flight.no_fly_zones],
        "base": settings.base.position if settings.base else None,
        "figures": run_table(runs),
        "runs": [_run(run) for run in runs],
    }


def _terrain(world: World, window: Window) -> list[list[float]] | None:
    """Rows from north to south."""
    if not world.terrain:
        return None
    x0, y0, x1, y1 = window
    x, y = np.meshgrid(np.linspace(x0, x1, _TERRAIN_SAMPLES), np.linspace(y1, y0, _TERRAIN_SAMPLES))
    return world.ground_m(x, y).round(1).tolist()


def _run(run: Run) -> dict[str, Any]:
    """Ids and reasons stand once, and frames refer to them by number: robots first, then UAVs, then the base."""
    robots = list(dict.fromkeys(name for frame in run.frames for name in frame.robots))
    uavs = list(dict.fromkeys(name for frame in run.frames for name in frame.uavs))
    number = {name: index for index, name in enumerate([*robots, *uavs, BASE])}
    reasons: dict[str, int] = {}

    def rounded(at: Point | None) -> list[float] | None:
        return [round(value, 1) for value in at] if at else None

    def packed(frame: Frame) -> dict[str, Any]:
        return {
            "time": round(frame.time_s, 2),
            "at": [rounded(frame.robots.get(name) or frame.uavs.get(name)) for name in (*robots, *uavs)],
            "links": [(number[a], number[b]) for a, b in frame.links],
            "outages": {number[name]: reasons.setdefault(why, len(reasons)) for name, why in frame.outages.items()},
            "believed": {number[name]: [rounded(at), round(m, 1)] for name, (at, m) in frame.believed.items()},
            "charges": {number[name]: round(charge, 3) for name, charge in frame.charges.items()},
            "phases": {number[name]: phase for name, phase in frame.phases.items()},
        }

    frames = [packed(frame) for frame in run.frames[:: len(run.frames) * len(number) // _MAX_POSITIONS + 1]]
    return {
        "planner": run.planner,
        "robots": robots,
        "uavs": uavs,
        "shares": [run.summary.connected_share_by_robot.get(name, 0.0) for name in robots],
        "frames": frames,
        "reasons": list(reasons),
        "solves": [(f.time_s, round(f.solve_time_s * 1000, 2)) for f in run.frames if f.solve_time_s is not None],
        "events": run.events,
        "breaches": run.summary.breaches,
    }
