"""Flies a Deconflictor with vehicles, and judges the flight with geometry, that share no code with the package."""

import math
from collections import deque
from itertools import combinations, pairwise

import numpy as np
import shapely

from uav_relay_planner.flight.deconfliction import Deconflictor
from uav_relay_planner.model.scenario import Scenario, Settings


def block(x0, y0, x1, y1, height_m):
    return {"footprint": box(x0, y0, x1, y1), "height_m": height_m}


def box(x0, y0, x1, y1):
    return [(x0, y0), (x1, y0), (x1, y1), (x0, y1)]


def scenario_of(buildings=(), **sections):
    return Scenario.of(
        Settings.model_validate({"version": 1, "robots": [], "uavs": [], "buildings": buildings} | sections)
    )


def samples(way, step_m=0.25):
    return np.vstack([np.linspace(a, b, int(math.dist(a, b) / step_m) + 2) for a, b in pairwise(way)])


def clearance_m(buildings, points, height_ratio=0.0):
    """The least distance of any point from any building, sideways or above its roof, whichever is more."""
    spots, least_m = shapely.points(points[:, :2]), math.inf
    for building in buildings:
        above_m = points[:, 2] - building.ground_m - building.height_m * (1 + height_ratio)
        least_m = min(least_m, np.maximum(shapely.distance(building.footprint, spots), above_m).min())
    return least_m


class Sky:
    """UAVs that steer their velocity straight at the goal, which they hear `delay` steps late."""

    def __init__(self, scenario, positions, delay=0, jump=False):
        flight = scenario.settings.flight  # these vehicles never overshoot, so their goals may lie right at the ceiling
        raised = flight.model_copy(update={"ceiling_m": flight.ceiling_m and flight.ceiling_m + flight.margin_m / 2})
        self.scenario = scenario
        self.traffic = Deconflictor(scenario.world, scenario.settings.model_copy(update={"flight": raised}))
        self.at = {name: np.array(position, float) for name, position in positions.items()}
        self.velocity = {name: np.zeros(3) for name in positions}
        self.tracks = {name: [self.at[name]] for name in positions}
        self.time_s, self.legs, self.goals, self.silent = 0.0, {}, {}, {}
        self._jump, self._post = jump, deque([{}] * delay)

    def step(self, targets, occupied=()):
        heard = {n: (tuple(self.at[n]), tuple(self.velocity[n])) for n in self.at if n not in self.silent}
        self.legs = self.traffic.step(self.time_s, heard, targets, [*occupied, *self.silent.values()])
        self._post.append({name: np.array(leg.goal) for name, leg in self.legs.items()})
        self.goals |= self._post.popleft()
        for _ in range(5):
            for name in self.at:
                self._move(name, self.goals.get(name, self.at[name]), 0.1)
                self.tracks[name].append(self.at[name])
        self.time_s += 0.5

    def _move(self, name, goal, dt_s):
        flight, gap = self.scenario.settings.flight, goal - self.at[name]
        distance_m, most_mps = math.hypot(*gap), flight.max_acceleration_mps2 * dt_s
        if self._jump or (distance_m < 1e-3 and math.hypot(*self.velocity[name]) < most_mps):
            self.at[name], self.velocity[name] = goal, np.zeros(3)
            return
        speed_mps = min(
            flight.max_speed_mps, math.sqrt(1.6 * flight.max_acceleration_mps2 * distance_m), 3 * distance_m
        )
        change = gap * speed_mps / (distance_m or 1) - self.velocity[name]
        self.velocity[name] = self.velocity[name] + change * most_mps / max(math.hypot(*change), most_mps)
        self.at[name] = self.at[name] + self.velocity[name] * dt_s

    def fly(self, targets, seconds, occupied=()):
        """Until all with a target have arrived, or the time is up. Says whether they have."""
        until_s = self.time_s + seconds
        while self.time_s < until_s:
            self.step(targets, occupied)
            if targets and all(self.legs[n].arrived and math.dist(self.at[n], t) < 0.5 for n, t in targets.items()):
                return True
        return False

    def track(self, name):
        return np.array(self.tracks[name])

    def closest_m(self, above_m=0.3):
        """Between two UAVs that are both higher than this."""
        least_m = math.inf
        for a, b in combinations(map(self.track, self.tracks), 2):
            flying = (a[:, 2] > above_m) & (b[:, 2] > above_m)
            least_m = min(least_m, np.linalg.norm(a - b, axis=1)[flying].min(initial=math.inf))
        return least_m
