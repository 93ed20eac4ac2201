"""Ferries: six robots over a square kilometre with one or two UAVs, beside a plain round on fixed timers."""

from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import replace
from functools import cache
from statistics import mean
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

from benchmarks.episodes import HEIGHTS, Episode, Site
from benchmarks.fleets import mission_in
from benchmarks.harness import FRESH_SEED, Result, interval
from uav_relay_planner.arrays import Point
from uav_relay_planner.mission.ferry import draft, job
from uav_relay_planner.mission.ferry.proposal import Proposal
from uav_relay_planner.mission.ferry.search import TripRequest
from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.planners.interface import Deadline
from uav_relay_planner.sim.recorder import Recorder
from uav_relay_planner.sim.simulate import simulate

CITIES = ("helsinki", "boston")
DURATION_S = 1200.0
BUFFER_MBIT = 8000.0
TARGETS = ((1, False, 360.0), (1, True, 240.0), (2, True, 150.0))  # UAVs, whether routes are shared, the worst age
_LANDING_S = 600.0


class Flight(NamedTuple):
    live: float  # in percent, as is `arrived`
    worst_s: float
    mean_s: float
    arrived: float
    faults: list[str]  # by the verdict, down to the last landing


class PlainRound:
    """As air_router flies: to each robot in turn, and to the base after each. It takes the place of the search alone.

    It is given the loop's beliefs, trips and lingering. The timers are those of a trip: a stop at each end.
    """

    def __init__(self) -> None:
        self._visited: list[str] = []

    def __call__(self, request: TripRequest, _: Deadline) -> Proposal:
        def above(place: Point) -> Point:
            """The nearest place at which it may hover."""
            around = np.outer(np.arange(0, 200, 10), np.exp(2j * np.pi * np.arange(12) / 12)).ravel()
            x, y = place[0] + around.real, place[1] + around.imag
            sites = np.column_stack([x, y, request.medium.world.ground_m(x, y) + request.height_m])
            return tuple(sites[request.airspace.allows(sites).argmax()].tolist())

        last = {name: turn for turn, name in enumerate(self._visited)}
        cut_off = [source for source in request.sources if source.age_s > 5] or request.sources
        source = min(cut_off, key=lambda source: (last.get(source.id, -1), source.id))
        self._visited.append(source.id)
        home = above(request.base)
        return Proposal(request.carriers[0].id, (above(source.belief.likeliest[0]), home), (home, home))


def scenario_of(city: str, seed: int, uavs: int, routes: bool, max_age_s: float | None, moves: bool = True) -> Scenario:
    simulation = {"share_routes": routes} | ({} if moves else {"mobility": {"model": "still"}})
    return with_buffers(
        mission_in(city, seed, uavs, 6, 1000.0, simulation=simulation, mission={"max_age_s": max_age_s})
    )


def with_buffers(scenario: Scenario) -> Scenario:
    settings = scenario.settings
    fleet = {
        part: tuple(spec.model_copy(update={"buffer_mbit": BUFFER_MBIT}) for spec in getattr(settings, part))
        for part in ("robots", "uavs")
    }
    return replace(scenario, settings=settings.model_copy(update=fleet))


@cache
def fly(
    city: str, seed: int, uavs: int, routes: bool, max_age_s: float | None, plain: bool = False, moves: bool = True
) -> Flight:
    """The mission ends by an order on even seeds, and with the loss of the planner on odd ones."""
    scenario = scenario_of(city, seed, uavs, routes, max_age_s, moves)
    episode = Episode(scenario, seed=seed)
    recorder = Recorder(scenario, "tree", seed, episode.plant.world)
    episode.on_step = recorder.add
    with (
        patch.object(job, "plan_trip", PlainRound()) if plain else nullcontext(),
        patch.object(draft, "_is_needed", lambda *_: True) if plain else nullcontext(),
    ):
        episode.fly(DURATION_S + 1)
    summary = recorder.run().summary
    episode.befall("planner_lost" if seed % 2 else "home")
    arrived = 100 * summary.delivered_mbit / summary.offered_mbit
    return Flight(
        100 * summary.connected_share, summary.worst_age_s, summary.mean_age_s, arrived, episode.end(_LANDING_S)
    )


def disturbed(number: int) -> tuple[list[str], int]:
    """The faults and the trips of a small fleet on short batteries, in wind, among towers, while things go wrong."""
    rng = np.random.default_rng([number, 26])
    uavs = int(rng.integers(2, 5))
    heights = HEIGHTS[rng.integers(len(HEIGHTS))]
    link = str(rng.choice(["mesh", "mesh", "separate"]))
    site = Site(
        uavs, 15.0, heights, float(rng.choice([0, 25])), 2, 8.0, 30.0, float(rng.choice([0, 5])), link, True, number
    )
    scenario = with_buffers(site.scenario())
    options = scenario.settings.mission.model_copy(update={"max_age_s": 40.0})
    changes = {"mission": options, "radio": scenario.settings.radio.weakened(3.0)}  # so that relays do not suffice
    episode = Episode(replace(scenario, settings=scenario.settings.model_copy(update=changes)), seed=number)
    trips: list[float] = []
    episode.on_step = lambda _, status: trips.extend(c.clearance.linger_s for c in status.commands if c.clearance)
    zone = {"action": "close", "name": "fire", "center": rng.uniform(-250, 250, 2).tolist(), "radius_m": 50}
    befalls = [("silence", {"id": "uav0"}), ("restart", {}), ("order", {"order": zone}), ("resume", {})]
    for choice in rng.permutation(len(befalls))[:2]:
        episode.fly(rng.uniform(70, 140))
        episode.befall(befalls[choice][0], **befalls[choice][1])
    episode.fly(rng.uniform(40, 100))
    episode.befall(str(rng.choice(["home", "planner_lost"])))
    return episode.end(_LANDING_S), int(np.count_nonzero(trips))


def run(full: bool) -> Iterator[Result]:
    cases = [(city, seed) for seed in range(FRESH_SEED, FRESH_SEED + (2 if full else 1)) for city in CITIES]
    flown = []
    for uavs, routes, target_s in TARGETS:
        flights = [fly(*case, uavs, routes, target_s) for case in cases]
        label = f"{uavs} UAV, routes {'shared' if routes else 'unknown'}, max_age_s {target_s:g}"
        yield from figures(label, flights, target_s)
        flown += flights
    plain = [fly(*case, 1, True, 240.0, plain=True) for case in cases]
    yield from figures("1 UAV, routes shared, plain round", plain)
    pairs = list(zip([fly(*case, 1, True, 240.0) for case in cases], plain, strict=True))
    yield _gain("live time over the round's", [ours.live - theirs.live for ours, theirs in pairs], "points")
    yield _gain("worst age under the round's", [theirs.worst_s - ours.worst_s for ours, theirs in pairs], "s")
    yield cost_of_the_key([(city, FRESH_SEED + i) for i in range(6 if full else 1) for city in CITIES])
    resting = [fly(*case, 1, False, 360.0, moves=False) for case in cases[:2]]
    yield from figures("1 UAV, robots at rest, max_age_s 360", resting, 360.0)
    faulty, trips = zip(*map(disturbed, range(FRESH_SEED, FRESH_SEED + (8 if full else 2))), strict=True)
    note = "; ".join([f"{sum(trips)} trips", *(fault for faults in faulty for fault in faults)])
    yield Result(f"of {len(faulty)} disturbed missions, with a fault", sum(map(bool, faulty)), at_most=0, note=note)
    for max_age_s in (480.0, None, 120.0):
        flights = [fly(*case, 1, True, max_age_s) for case in cases[:2]]
        yield from figures(f"1 UAV, routes shared, first seed, max_age_s {max_age_s}", flights)
        flown += flights
    faults = [fault for flight in (*flown, *resting) for fault in flight.faults]
    yield Result(f"faults in {len(flown) + len(resting)} missions", len(faults), at_most=0, note="; ".join(faults))


def figures(label: str, flights: list[Flight], target_s: float | None = None) -> Iterator[Result]:
    ages_s = [flight.worst_s for flight in flights]
    each = ", ".join(f"{age_s:.0f}" for age_s in ages_s)
    yield Result(f"{label}: worst age, mean of the missions", mean(ages_s), "s", note=each)
    if target_s:
        yield Result(f"{label}: worst age of all", max(ages_s), "s", at_most=target_s)
    yield Result(f"{label}: mean age", mean(flight.mean_s for flight in flights), "s")
    yield Result(f"{label}: live", mean(f.live for f in flights), "%", note=interval([f.live for f in flights]))
    yield Result(f"{label}: arrived, at least", min(f.arrived for f in flights), "%", at_least=90 if target_s else None)


def cost_of_the_key(cases: list[tuple[str, int]]) -> Result:
    """Six UAVs for eight robots over 600 m by 600 m, which suffice."""

    def connected(city: str, seed: int, max_age_s: float | None) -> float:
        scenario = with_buffers(mission_in(city, seed, mission={"max_age_s": max_age_s}))
        return 100 * simulate(scenario, seed=seed, duration_s=300).summary.connected_share

    costs = [connected(*case, None) - connected(*case, 150.0) for case in cases]
    return Result(
        "a fleet that suffices: cost of max_age_s 150", mean(costs), "points", at_most=1, note=interval(costs)
    )


def _gain(name: str, gains: list[float], unit: str) -> Result:
    return Result(name, mean(gains), unit, at_least=0, note=interval(gains))
