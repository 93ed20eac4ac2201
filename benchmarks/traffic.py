"""Encounters with crewed aircraft, judged on the true tracks.

Each aircraft is first heard a minute before it would pass within 100 m of a relay. A third fly straight, a third
turn and climb or descend, and a third are pieces of a real rescue helicopter's flight, moved to the relay.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks import verdict
from benchmarks.harness import FRESH_SEED, Result, public_data
from uav_relay_planner.flight.pads import pads_of
from uav_relay_planner.formats.traffic import read_track
from uav_relay_planner.model.scenario import Scenario, Settings
from uav_relay_planner.sim.simulate import simulate
from uav_relay_planner.world.frames import Origin
from uav_relay_planner.world.world import World

WARNING_S = 60.0
_HEARD_S = 3.0  # when the track begins
_MEETS_S = _HEARD_S + WARNING_S
_AFTER_S = 20.0
_ZURICH = Origin(latitude=47.38, longitude=8.57, altitude_m=0.0)


@dataclass(frozen=True)
class Outcome:
    collides: bool
    is_well_clear: bool
    would_collide: bool  # had the relays stayed where they began
    faults: list[str]


def run(full: bool) -> Iterator[Result]:
    count = 200 if full else 30
    helicopter = np.array(read_track(public_data("traffic/rescue_helicopter.json.gz"), _ZURICH, 0.0))
    for name, is_silent, cases in (("under command", False, count), ("with no planner", True, count // 4)):
        outcomes = [fly(encounter(FRESH_SEED + case, helicopter, is_silent)) for case in range(cases)]
        most = None if is_silent else 0  # a UAV on its own promises nothing
        note = f"of {cases} encounters; {sum(o.would_collide for o in outcomes)} for relays that stay put"
        yield Result(f"near collisions {name}", sum(o.collides for o in outcomes), at_most=most, note=note)
        yield Result(f"well clear {name}", 100 * float(np.mean([o.is_well_clear for o in outcomes])), "%")
        faults = [fault for outcome in outcomes for fault in outcome.faults]
        yield Result(f"other rules broken {name}", len(faults), at_most=most, note="; ".join(faults[:3]))


def encounter(seed: int, helicopter: np.ndarray, is_silent: bool) -> Scenario:
    """Two relays on station among buildings. The aircraft is 30 to 150 m high as it passes."""
    rng = np.random.default_rng(seed)
    height_m = rng.uniform(40, 100)
    times_s = np.arange(-WARNING_S, _AFTER_S + 1)
    if seed % 3 == 2:
        passes_s = rng.uniform(helicopter[0, 0] + WARNING_S, helicopter[-1, 0] - _AFTER_S)
        x, y, z = (np.interp(passes_s + times_s, helicopter[:, 0], column) for column in helicopter.T[1:])
        way = x + 1j * y
    else:
        turn_rad_s = math.radians(rng.uniform(-1.5, 1.5)) * (seed % 3)
        way = np.cumsum(rng.uniform(25, 70) * np.exp(1j * turn_rad_s * times_s))
        z = rng.uniform(-2.5, 1.0) * (seed % 3) * times_s
    passing = int(WARNING_S)
    way = (way - way[passing]) * np.exp(2j * np.pi * rng.random()) + 280 + complex(*rng.uniform(-70, 70, 2))
    z = np.maximum(z - z[passing] + rng.uniform(30, 150), 30.0)
    is_pressure = rng.random() < 0.5
    aircraft = {
        "id": "crewed",
        "track": np.column_stack([times_s + _MEETS_S, way.real, way.imag, z]).tolist(),
        "altitude": "pressure" if is_pressure else "gnss",
        "altitude_error_m": rng.uniform(-100, 100) if is_pressure else rng.uniform(-25, 25),
        "heard_by": "uavs" if is_silent else "ground",
    }
    corners = rng.uniform((-200, 60), (600, 400), (6, 2)) * np.column_stack([np.ones(6), rng.choice([-1, 1], 6)])
    square = np.array([(-20, -20), (20, -20), (20, 20), (-20, 20)])
    data: dict[str, Any] = {
        "version": 1,
        "base": {"position": [0, 0, 0]},
        "robots": [{"id": "robot", "position": [420, 0, 0]}],
        "uavs": [{"id": f"uav{n}", "position": [140 * n, 0, height_m], "pad": [0, 20 * n, 0]} for n in (1, 2)],
        "buildings": [{"footprint": (at + square).tolist(), "height_m": rng.uniform(10, 35)} for at in corners],
        "flight": {"altitude_m": height_m},
        "traffic": {"geoid_m": 0.0},
        "simulation": {
            "duration_s": _MEETS_S + _AFTER_S,
            "step_s": 1.0,
            "traffic": [aircraft],
            "faults": [{"at_s": rng.uniform(1, 50), "kind": "planner_lost"}] if is_silent else [],
        },
    }
    settings = Settings.model_validate(data)
    return Scenario(settings, World([prism for spec in settings.buildings for prism in spec.prisms()]))


def fly(scenario: Scenario) -> Outcome:
    log = verdict.Log()
    simulate(scenario, on_step=lambda state, _: log.states.append(state))
    log.in_contact = [frozenset(state.uavs) for state in log.states]
    track = np.array(scenario.settings.simulation.traffic[0].track)
    times_s = np.arange(track[0, 0], track[-1, 0], 0.1)
    steps_s = [state.time_s for state in log.states]
    crewed = np.array([np.interp(times_s, track[:, 0], column) for column in track.T[1:]])
    flown = []
    unmoved = []
    for name in log.states[0].uavs:
        places = np.array([state.uavs[name] for state in log.states])
        is_up = np.interp(times_s, steps_s, [name in state.airborne for state in log.states]) > 0
        flown.append((np.array([np.interp(times_s, steps_s, column) for column in places.T]) - crewed)[:, is_up])
        unmoved.append(places[0][:, None] - crewed)
    faults = [fault for fault in verdict.faults(scenario, log, pads_of(scenario)) if "still up" not in fault]
    return Outcome(_within(flown, 153, 30), not _within(flown, 610, 76), _within(unmoved, 153, 30), faults)


def _within(gaps_m: list[np.ndarray], beside_m: float, above_m: float) -> bool:
    east, north, up = np.hstack(gaps_m)
    return bool(((np.hypot(east, north) < beside_m) & (np.abs(up) < above_m)).any())
