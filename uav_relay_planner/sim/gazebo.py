"""A scenario's fleet for Gazebo: the UAVs on the planner's pads, and the robots on the simulator's ways."""

import math
from itertools import pairwise
from pathlib import Path

import shapely

from uav_relay_planner.arrays import as_point
from uav_relay_planner.flight.pads import pads_of
from uav_relay_planner.formats.gazebo.robot import Drive
from uav_relay_planner.formats.gazebo.world import save_world
from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.sim.mobility import Mover, movers_of, start_of

LONGEST_ROAM_S = 3600.0
_SAMPLE_S = 0.25


def export_world(scenario: Scenario, folder: Path, seed: int = 0, px4: bool = False) -> list[Path]:
    """Write the world and its bridge configuration, and return the files."""
    return save_world(scenario, pads_of(scenario), drives_of(scenario, seed), folder, px4)


def drives_of(scenario: Scenario, seed: int) -> dict[str, Drive]:
    """A robot without a route takes the way that it takes in the simulator with this seed, at its mean speed."""
    simulation, robots = scenario.settings.simulation, scenario.settings.robots
    drives = {r.id: Drive(start_of(r), r.route, r.speed_mps, simulation.repeat_routes) for r in robots}
    if simulation.mobility.model != "still" or simulation.mobility.groups:
        roaming = _record(movers_of(scenario, scenario.world, seed), min(simulation.duration_s, LONGEST_ROAM_S))
        drives |= {robot.id: roaming[robot.id] for robot in robots if not robot.route}
    return drives


def _record(movers: dict[str, Mover], duration_s: float) -> dict[str, Drive]:
    tracks = {name: [mover.position] for name, mover in movers.items()}
    steps = math.ceil(duration_s / _SAMPLE_S)
    for _ in range(steps):
        for mover in movers.values():
            mover.step(_SAMPLE_S)
        for name, mover in movers.items():
            tracks[name].append(mover.position)
    drives = {}
    for name, track in tracks.items():
        length_m = sum(math.dist(a[:2], b[:2]) for a, b in pairwise(track))
        corners = shapely.LineString(track).simplify(0.1, preserve_topology=False).coords[1:]
        drives[name] = Drive(track[0], tuple(map(as_point, corners)), length_m / (steps * _SAMPLE_S))
    return drives
