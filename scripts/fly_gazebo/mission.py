"""What happens in the mission of `make gazebo`, and its record from Gazebo's own poses."""

import json
import math
from bisect import bisect_right
from collections.abc import Callable
from pathlib import Path

import numpy as np

from fly_gazebo.flight import Flight, FlightError
from uav_relay_planner.arrays import Point, as_point
from uav_relay_planner.flight.power import drawn_wh
from uav_relay_planner.sim.record import Run
from uav_relay_planner.sim.recorder import Recorder
from uav_relay_planner.sim.truth import State

SCENARIO = Path(__file__).with_name("mission.yaml")
CLOSED_RADIUS_M = 8.0
_STEP_S = 0.2
_LIFTED_M = 0.5
_LONGEST_RETURN_S = 900.0


def take_off(flight: Flight) -> None:
    flight.until(lambda: flight.airborne, "a take-off", 120)


def close_air(flight: Flight, say: Callable[[str], None] = print) -> tuple[float, float]:
    """Close the air round the relay that is furthest from any pad, and return its centre. No pad is closed."""

    def away_m(name: str) -> float:
        return min(math.dist(flight.place(name)[:2], pad[:2]) for pad in flight.pads.values())

    name = max(flight.pads, key=away_m)
    x, y, _ = flight.place(name)
    if away_m(name) < 3 * CLOSED_RADIUS_M:
        x = max(pad[0] for pad in flight.pads.values()) + 3 * CLOSED_RADIUS_M
    order = {"action": "close", "name": "winch", "center": [round(x), round(y)], "radius_m": CLOSED_RADIUS_M}
    say(f"Order {json.dumps(order)}: {flight.order(json.dumps(order))}")
    return round(x), round(y)


def await_landing(flight: Flight) -> None:
    flight.until(lambda: not flight.airborne, "the last landing", _LONGEST_RETURN_S)
    flight.run(1.0)
    for name, pad in flight.pads.items():
        place = flight.place(name)
        if math.dist(place, pad) > flight.scenario.settings.vehicle.pad_radius_m or _is_lifted(place, pad):
            raise FlightError(f"{name} is not on its pad, but at {np.round(place, 1).tolist()}")


def states_of(flight: Flight) -> list[State]:
    tracks = {name: np.array(track) for name, track in flight.tracks.items()}
    times_s = np.arange(0, flight.time_s, _STEP_S)
    ways = {
        name: np.column_stack([np.interp(times_s, track[:, 0], track[:, axis]) for axis in (1, 2, 3)])
        for name, track in tracks.items()
    }
    states: list[State] = []
    flown_m = energy_wh = 0.0
    for number, time_s in enumerate(times_s.tolist()):
        robots = {name: as_point(way[number]) for name, way in ways.items() if name not in flight.pads}
        uavs = {name: as_point(way[number]) for name, way in ways.items() if name in flight.pads}
        airborne = frozenset(name for name, place in uavs.items() if _is_lifted(place, flight.pads[name]))
        for name in airborne if states else ():
            step_m = math.dist(uavs[name], states[-1].uavs[name])
            flown_m += step_m
            energy_wh += drawn_wh(step_m / _STEP_S, _STEP_S)
        states.append(State(round(time_s, 3), robots, uavs, airborne, flown_m=flown_m, energy_wh=energy_wh))
    return states


def record(flight: Flight, planner: str, states: list[State]) -> Run:
    recorder = Recorder(flight.scenario, planner)
    told_s = [time_s for time_s, _ in flight.statuses]
    for state in states:
        recorder.add(state, flight.statuses[max(bisect_right(told_s, state.time_s) - 1, 0)][1])
    return recorder.run(event for event in flight.events if event[0] <= states[-1].time_s + 1)


def _is_lifted(place: Point, pad: Point) -> bool:
    return abs(place[2] - pad[2]) > _LIFTED_M
