"""Small missions with the paper's radio, which reaches 189 m."""

import math

from pydantic import TypeAdapter

from uav_relay_planner.mission.events import Tick
from uav_relay_planner.model.orders import Order
from uav_relay_planner.model.reports import PoseReport
from uav_relay_planner.model.scenario import Scenario, Settings
from uav_relay_planner.sim.simulate import simulate


def block(x0, y0, x1, y1, height_m=30):
    return {"footprint": [[x0, y0], [x1, y0], [x1, y1], [x0, y1]], "height_m": height_m}


def field(robots=((300, 0),), uavs=3, battery_wh=None, **sections):
    """A base on a mast at the origin. A robot is a position, or its keys."""
    specs = [robot if isinstance(robot, dict) else {"position": robot} for robot in robots]
    if isinstance(uavs, int):
        uavs = [{"id": f"uav{i + 1}", "pad": [-20, 20 * i], "battery_wh": battery_wh} for i in range(uavs)]
    settings = {
        "version": 1,
        "base": {"position": [0, 0, 30]},
        "buildings": [block(100, 60, 140, 100)],
        "robots": [{"id": f"gr{i + 1}"} | spec for i, spec in enumerate(specs)],
        "uavs": uavs,
    }
    return Scenario.of(Settings.model_validate(settings | sections))


def fly(scenario, duration_s, planner="tree", seed=0):
    """The run, and the truth and the mission's answer at every step. No mission may break a rule of the air."""
    steps = []
    run = simulate(scenario, planner, seed=seed, duration_s=duration_s, on_step=lambda *step: steps.append(step))
    assert run.summary.breaches == ()
    assert not [text for _, text in run.events if text.startswith("planner_failed")]
    return run, steps


def outage_times(run, after_s=0.0):
    return [frame.time_s for frame in run.frames if frame.outages and frame.time_s >= after_s]


def flown_m(steps, from_s, until_s=math.inf):
    flown = [state.flown_m for state, _ in steps if from_s <= state.time_s <= until_s]
    return flown[-1] - flown[0]


def status_at(steps, time_s):
    return next(status for state, status in steps if state.time_s >= time_s)


def codes(status):
    return {(entry.code, entry.subject) for entry in status.diagnostics}


def tell(mission, time_s, positions):
    for name, position in positions.items():
        mission.handle(PoseReport(name, time_s, tuple(map(float, position))))


def tick(mission, time_s, deadline=None):
    """As the node does: the plan that is due is made at once, and flown."""
    response = mission.handle(Tick(time_s))
    if response.job:
        mission.handle(response.job.run(deadline))
        response = mission.handle(Tick(time_s))
    return response.status


def order(mission, action, **keys):
    return mission.handle(TypeAdapter(Order).validate_python({"action": action, **keys})).answer
