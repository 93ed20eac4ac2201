"""Small scenes for the tree planner."""

from dataclasses import replace

from uav_relay_planner.model.scenario import Scenario, Settings
from uav_relay_planner.model.snapshot import Snapshot


def block(x0, y0, x1, y1, height_m):
    return {"footprint": [(x0, y0), (x1, y0), (x1, y1), (x0, y1)], "height_m": height_m}


def scene(robots, uavs=3, base=(0, 0, 2), **sections):
    """A node is a position or a dict. The radio is the mUP paper's: 189 m with sight, and 27.6 m without."""

    def spec_of(node):
        return node if isinstance(node, dict) else {"position": node}

    specs, fleet = map(spec_of, robots), [{}] * uavs if isinstance(uavs, int) else map(spec_of, uavs)
    settings = {
        "version": 1,
        "base": spec_of(base),
        "robots": [{"id": f"gr{i}", **spec} for i, spec in enumerate(specs)],
        "uavs": [{"id": f"uav{i}", **spec} for i, spec in enumerate(fleet)],
    }
    return Scenario.of(Settings.model_validate(settings | sections))


def changed(problem, **fields):
    """The snapshot with fields of each robot replaced, each by a function of the robot."""
    snapshot = Snapshot.of(problem) if isinstance(problem, Scenario) else problem
    robots = [replace(robot, **{name: make(robot) for name, make in fields.items()}) for robot in snapshot.robots]
    return replace(snapshot, robots=tuple(robots))


def served(plan):
    return {flow.source for flow in plan.flows if flow.routes}


def sites(plan):
    return set(plan.positions.values())
