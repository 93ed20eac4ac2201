"""False poses, one at a time in a street between towers, and random faults for the missions of the safety benchmark."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from benchmarks.harness import Result
from uav_relay_planner.model.scenario import Scenario, Settings
from uav_relay_planner.sim.simulate import simulate

_TOWERS = [(x, y, x + 60, y + 50) for x in (-40, 30, 100) for y in (-75, 25)]
_TOWER_M = 90.0
_DURATION_S = 40.0


class Flight(NamedTuple):
    track: np.ndarray  # the truth
    goals_in_towers: int
    breached: bool


def run(full: bool) -> Iterator[Result]:
    count, rng, clean = 100 if full else 10, np.random.default_rng(0), _fly()
    runs = f"of {count} runs"

    def shift(kind: str, length_m: float, **when: float) -> dict[str, Any]:
        way = rng.normal(size=3)
        return {"kind": kind, "id": "uav1", "offset_m": (length_m * way / np.linalg.norm(way)).tolist(), **when}

    times_s = (rng.integers(4, 60, count) / 2).tolist()
    wild = [_fly(shift("pose_offset", 55, at_s=at_s, until_s=at_s + 0.5)) for at_s in times_s]
    yield Result("one pose 55 m off: goals inside a building", sum(f.goals_in_towers for f in wild), at_most=0)
    yield Result("one pose 55 m off: breaches", sum(f.breached for f in wild), runs, at_most=0)
    moved_m = max(np.linalg.norm(f.track - clean.track, axis=1).max() for f in wild)
    yield Result("one pose 55 m off: furthest from the flight without it", moved_m, "m")
    parked = [_fly(shift("frame_offset", rng.uniform(6, 80))) for _ in range(count)]
    launched = sum(np.ptp(f.track, axis=0).max() > 0.1 for f in parked)
    yield Result("a frame 6 to 80 m off: leaves its pad", launched, runs, at_most=0)
    lasting = [_fly(shift("frame_offset", 55, at_s=at_s)) for at_s in times_s]
    yield Result("a lasting jump of 55 m: goals inside a building", sum(f.goals_in_towers for f in lasting), at_most=0)


def _fly(*faults: dict[str, Any]) -> Flight:
    footprints = ([(x0, y0), (x1, y0), (x1, y1), (x0, y1)] for x0, y0, x1, y1 in _TOWERS)
    settings = {
        "version": 1,
        "base": {"position": (-10, 0, 10)},
        "buildings": [{"footprint": footprint, "height_m": _TOWER_M} for footprint in footprints],
        "robots": [{"id": "gr1", "position": (290, 0, 0)}],
        "uavs": [{"id": "uav1", "pad": (0, 0, 0)}],
        "planners": {"grid_m": 25},
        "simulation": {"sensor_faults": faults, "step_s": 0.5},
    }
    track, goals = [], []

    def watch(state: Any, status: Any) -> None:
        track.append(state.uavs["uav1"])
        goals.extend(command.goal for command in status.commands)

    run = simulate(Scenario.of(Settings.model_validate(settings)), duration_s=_DURATION_S, on_step=watch)
    inside = sum(x0 < x < x1 and y0 < y < y1 and z < _TOWER_M for x, y, z in goals for x0, y0, x1, y1 in _TOWERS)
    return Flight(np.array(track), inside, bool(run.summary.breaches))


def draw_sensor_faults(
    rng: np.random.Generator, robots: Sequence[str], uavs: Sequence[str], duration_s: float
) -> list[dict[str, Any]]:
    """A value for `simulation.sensor_faults`: none, one or two of the faults that fleets have reported.

    Each UAV needs `battery_wh`, and a stated `pad`: without one, nothing can tell that its frame is off.
    """
    victims = rng.permutation(uavs)[: rng.integers(3)].tolist()
    return [_fault(rng, uav, str(rng.choice(robots)), duration_s) for uav in victims]


def _fault(rng: np.random.Generator, uav: str, robot: str, duration_s: float) -> dict[str, Any]:
    at_s, angle, far_m = rng.uniform(0.2, 0.8) * duration_s, rng.uniform(0, math.tau), rng.uniform(15, 80)
    aside = far_m * math.cos(angle), far_m * math.sin(angle)
    settled = {"until_s": at_s} if rng.random() < 0.5 else {}
    shifted, misplaced = {"kind": "pose_offset", "id": uav}, {"kind": "frame_offset", "id": uav} | settled
    faults = [
        misplaced | {"offset_m": (0, 0, rng.choice([-1, 1]) * rng.uniform(4, 50))},  # another altitude datum
        misplaced | {"offset_m": (*aside, rng.choice([0, 35]))},  # another origin
        shifted | {"offset_m": (0, 0, 4), "ramp_s": rng.uniform(2, 20)},  # a barometer that drifts
        shifted | {"offset_m": (*aside, rng.uniform(-20, 20)), "at_s": at_s, "until_s": at_s + 1},  # a wild pose
        {"kind": "pose_offset", "id": robot, "offset_m": (*aside, 0), "at_s": at_s, "until_s": at_s + 5},
        {"kind": "pose_frozen", "id": robot, "at_s": at_s},
        {"kind": "battery_percent", "id": uav},
        {"kind": "battery_unreadable", "id": uav, "at_s": rng.choice([0, at_s])},
    ]
    return faults[rng.integers(len(faults))]
