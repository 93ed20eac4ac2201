"""What the figures of missions share: flying a scenario, and drawing one moment of it from above."""

from collections.abc import Callable, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from uav_relay_planner.model.scenario import Scenario, Settings
from uav_relay_planner.model.status import Status
from uav_relay_planner.sim.simulate import simulate
from uav_relay_planner.sim.truth import State

ROBOT, UAV, LINK = "#c8501e", "#1f6fb2", "#3c9a4c"

Moment = tuple[State, Status]


def block(x0: float, y0: float, x1: float, y1: float, height_m: float) -> dict[str, Any]:
    return {"footprint": [[x0, y0], [x1, y0], [x1, y1], [x0, y1]], "height_m": height_m}


def fly(duration_s: float, **settings: Any) -> tuple[Scenario, list[Moment]]:
    scenario, moments = Scenario.of(Settings.model_validate({"version": 1, **settings})), []
    simulate(scenario, duration_s=duration_s, on_step=lambda *moment: moments.append(moment))
    return scenario, moments


def first(moments: Sequence[Moment], holds: Callable[[State, Status], object], after_s: float = 0) -> Moment:
    return next(moment for moment in moments if moment[0].time_s >= after_s and holds(*moment))


def panels(scenario: Scenario, area: Sequence[float], count: int = 3) -> tuple[Figure, Sequence[Axes]]:
    """Maps of this area side by side, with the buildings and the base."""
    x0, y0, x1, y1 = area
    figure = Figure(figsize=(11, 11 / count * (y1 - y0) / (x1 - x0) + 0.9), layout="constrained")
    row = figure.subplots(1, count, subplot_kw={"xlim": (x0, x1), "ylim": (y0, y1), "xticks": [], "yticks": []})
    for axes in row:
        axes.set_aspect("equal")
        for footprint in scenario.world.footprints.geometries:
            axes.fill(*footprint.exterior.xy, color="#cfcfcf", linewidth=0)
        axes.plot(*scenario.settings.base.position[:2], "ks", label="base")
    return figure, row


def draw_moment(axes: Axes, scenario: Scenario, moment: Moment, title: str, links: bool = True) -> None:
    """Where everyone truly is, and the links that the planner has in use."""
    state, status = moment
    where = {"base": scenario.settings.base.position, **state.robots, **state.uavs}
    for link in status.network.links if links and status.network else ():
        axes.plot(*zip(where[link.source][:2], where[link.target][:2], strict=True), color=LINK, label="link")
    for name, at in state.uavs.items():
        if name in state.airborne:
            axes.plot(*at[:2], "^", color=UAV, markersize=8, label="UAV", zorder=5)
    for at in state.robots.values():
        axes.plot(*at[:2], "o", color=ROBOT, label="robot", zorder=5)
    axes.set_title(f"{state.time_s:.0f} s: {title}", size=9.5, loc="left")


def add_legend(figure: Figure) -> None:
    entries = {
        name: handle for axes in figure.axes for handle, name in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=len(entries), frameon=False)
