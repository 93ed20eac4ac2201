"""A ground robot that drives its route with no program outside Gazebo."""

import math
from dataclasses import dataclass
from itertools import pairwise
from xml.etree.ElementTree import Element

import numpy as np

from uav_relay_planner.arrays import Point
from uav_relay_planner.formats.gazebo.elements import add, add_joint, add_system, inertial, material, pose, words
from uav_relay_planner.world.world import World

_DAMPING = 2000.0  # of each joint, in N s/m and N m s/rad
_TURN_RAD_S = 4.0  # under a degree in a physics step, so that a turn cannot jump over the bearing's tolerance
_LONGEST_LEG_M = 10.0  # the follower drives up to its tolerance off the bearing, which adds up over a long leg
_RADIUS_M = 0.3


@dataclass(frozen=True)
class Drive:
    start: Point
    waypoints: tuple[Point, ...] = ()
    speed_mps: float = 0.0
    loop: bool = False


def add_robot(parent: Element, name: str, number: int, drive: Drive, world: World) -> None:
    """The model's origin is the antenna, which keeps the height above the ground that it starts with."""
    moves = bool(drive.waypoints) and drive.speed_mps > 0
    model = add(parent, "model", name, static=not moves, pose=pose(*drive.start))
    antenna_m = max(drive.start[2] - float(world.ground_m(*drive.start[:2])), 0.0)
    body = add(model, "link", "body", inertial=inertial(10.0, 1.0, 1.0, 1.0))
    shape = {"box": {"size": (1.2, 0.8, 0.5)}}
    add(body, "visual", "visual", pose=pose(0, 0, 0.25 - antenna_m), geometry=shape, material=material((0.1, 0.6, 0.2)))
    flags = {"publish_model_pose": True, "publish_link_pose": False, "publish_nested_model_pose": True}
    add_system(model, "pose-publisher", "PosePublisher", **flags, use_pose_vector_msg=False, update_frequency=5)
    if not moves:
        return
    _add_carriage(model, world.terrain is not None)
    if world.terrain:
        slippery = {"friction": {"ode": {"mu": 0, "mu2": 0}}, "contact": {"collide_bitmask": 2 << number % 15}}
        ball = {"pose": pose(0, 0, _RADIUS_M - antenna_m), "geometry": {"sphere": {"radius": _RADIUS_M}}}
        add(body, "collision", "collision", **ball, surface=slippery)
    follower = add_system(
        model,
        "trajectory-follower",
        "TrajectoryFollower",
        link_name="body",
        loop=drive.loop,
        force=_DAMPING * drive.speed_mps,
        torque=_DAMPING * _TURN_RAD_S,
        range_tolerance=0.1 + 0.02 * drive.speed_mps,
        bearing_tolerance=1.5,
    )
    waypoints = add(follower, "waypoints")
    for waypoint in _short_legs(drive):
        add(waypoints, "waypoint").text = words(waypoint)


def _add_carriage(model: Element, follows_ground: bool) -> None:
    """TrajectoryFollower pushes with a fixed force. On damped sliders, that force gives an exact speed."""
    sliders = [("east", (1, 0, 0), _DAMPING), ("north", (0, 1, 0), _DAMPING)]
    parent = "world"
    for name, axis, damping in [*sliders, *([("up", (0, 0, 1), 1.0)] if follows_ground else [])]:
        add(model, "link", name, inertial=inertial(0.1, 0.01, 0.01, 0.01))
        add_joint(model, f"{name}_joint", "prismatic", parent, name, axis, damping)
        parent = name
    add_joint(model, "turn_joint", "revolute", parent, "body", (0, 0, 1), _DAMPING)


def _short_legs(drive: Drive) -> list[list[float]]:
    points = [point[:2] for point in drive.waypoints]
    # A loop repeats its whole list, so the way from the start to the first waypoint is not part of that.
    corners = [*points, points[0]] if drive.loop else [drive.start[:2], *points]
    steps = [corners[0]]
    for start, end in pairwise(corners):
        steps += np.linspace(start, end, min(math.ceil(math.dist(start, end) / _LONGEST_LEG_M), 100) + 1)[1:].tolist()
    return np.round(steps, 3).tolist()
