"""No collision, fence or separation breach in seeded missions, and UAVs that arrive all the same.

A `mission` is the whole loop over the mesh, with robots that drive, wind, faults, and sensors that lie.
A `scramble` gives the transit worse work than a planner would: random sites, dealt again in mid-flight, then swapped,
and then everybody home. sim/breaches.py judges both on the true world,
with none of the code that routes or guards.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import shapely

from benchmarks.fleets import REAL, real_world
from benchmarks.harness import Result
from benchmarks.sensor_faults import draw_sensor_faults
from uav_relay_planner.arrays import Point, as_point
from uav_relay_planner.flight.deconfliction import Deconflictor
from uav_relay_planner.flight.pads import pads_of
from uav_relay_planner.model.reports import ControlReport, PoseReport
from uav_relay_planner.model.scenario import Scenario, Settings
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.model.status import Command
from uav_relay_planner.sim.breaches import Judge
from uav_relay_planner.sim.cities import CITY_TYPES, generate_city, street_points
from uav_relay_planner.sim.plant import Plant
from uav_relay_planner.sim.simulate import simulate
from uav_relay_planner.world.terrain import Terrain
from uav_relay_planner.world.world import World

PLACES = (*CITY_TYPES, "hills", "manhattan", "helsinki", "high-rise", "manhattan", "helsinki")
SIZE_M = 400.0
_STAGE_S = 300.0  # a UAV that has not arrived by then has failed


class Outcome(NamedTuple):
    breaches: tuple[str, ...]
    closest_m: float  # in separations
    flown_m: float
    flights: int = 0  # to a target that the UAV kept until the end of a stage
    arrivals: int = 0
    unreachable: int = 0  # walled in by buildings and zones: the UAV holds, and says so


def _world(place: str, seed: int, rng: np.random.Generator) -> tuple[World, np.ndarray]:
    """A city and the south-west corner of the part that is used."""
    if place in REAL:
        world = real_world(place)
        middle = np.array(world.buildings[rng.integers(len(world.buildings))].footprint.centroid.coords[0])
        frame = shapely.box(*middle - SIZE_M, *middle + SIZE_M)
        return World(world.buildings[i] for i in np.sort(world.footprints.query(frame))), middle - SIZE_M / 2
    if place != "hills":
        return generate_city(place, seed, SIZE_M, heights_m=(5.0, 200.0)), np.zeros(2)
    terrain = Terrain(-100.0, -100.0, 100.0, rng.uniform(0, 40, (7, 7)))
    blocks = generate_city("urban", seed, SIZE_M, heights_m=(5.0, 200.0)).buildings
    feet_m = [terrain.height_m(*shapely.get_coordinates(block.footprint).T).min() for block in blocks]
    return World((replace(b, ground_m=foot) for b, foot in zip(blocks, feet_m, strict=True)), terrain), np.zeros(2)


def hazardous_scenario(place: str, seed: int, control_link: str = "separate", **simulation: Any) -> Scenario:
    """Towers, a wrong map, noisy poses, a ceiling, a fence with a notch, two zones, and sometimes crowded pads."""
    rng = np.random.default_rng([seed, 7])
    world, corner = _world(place, seed, rng)
    notch = rng.uniform(0.2, 0.7)
    fence = np.array([(0, 0), (1, 0), (1, 1), (notch + 0.1, 1), (notch + 0.05, 0.7), (notch, 1), (0, 1)])
    zone_m = np.array([(0, 0), (70, 10), (60, 50), (30, 25), (5, 60)])
    zones = [corner + rng.uniform(0, SIZE_M - 70, 2) + zone_m * rng.uniform(0.5, 1.2) for _ in range(2)]
    area = (*corner + 20, *corner + SIZE_M - 20)
    base, *robots = street_points(world, area, 5, rng).tolist()
    error = {"position_m": 1.5, "height_ratio": 0.2} if rng.random() < 0.5 else {}
    altitude_m = [(50, 50), (40, 90), (30, 30)][rng.integers(3)]
    band = [{}, {"ceiling_m": 40}, {"floor_m": 45}][seed % 3]
    settings = {
        "version": 1,
        "area": area,
        "base": {"position": (*base[:2], base[2] + 10)},
        "robots": [{"id": f"gr{i}", "position": position, "speed_mps": 3} for i, position in enumerate(robots)],
        "uavs": [
            {"id": f"uav{i}", "max_speed_mps": rng.uniform(8, 15), "battery_wh": 60} for i in range(rng.integers(3, 7))
        ],
        "flight": {
            "altitude_m": altitude_m,
            "ceiling_m": altitude_m[1] + rng.choice([0, 30, 70]),
            "separation_m": rng.choice([5, 10, 15]),
            "geofence": (corner + SIZE_M * fence).tolist(),
            "no_fly_zones": [zones[0].tolist(), {"outline": zones[1].tolist()} | band],
        },
        "map_error": error,
        "planners": {"grid_m": 20},
        "mission": {"control_link": control_link, "period_s": 4, "anticipate": bool(seed // len(PLACES) % 4)},
        "simulation": {"world_error": error, "uav_pose_noise_m": rng.choice([0, 0.3]), **simulation},
    }
    scenario = Scenario(Settings.model_validate(settings), world, f"{place} {seed}")
    pads = pads_of(scenario)
    for uav in settings["uavs"]:  # without a stated pad, nothing could show that a parked UAV's frame is wrong
        uav["pad"] = pads[uav["id"]]
    if rng.random() < 0.3:
        x, y, _ = pads["uav0"]
        for i, uav in enumerate(settings["uavs"]):
            east, north = x + 2 * (i % 2) - 1, y + 2 * (i // 2) - 2
            uav["pad"] = east, north, float(world.ground_m(east, north))
    return replace(scenario, settings=Settings.model_validate(settings))


def mission_scenario(place: str, seed: int) -> Scenario:
    rng = np.random.default_rng([seed, 8])
    at_s, uav = float(rng.uniform(8, 45)), f"uav{rng.integers(3)}"
    duration_s, faults = [
        (60, []),
        (70, [{"at_s": at_s, "kind": "silence", "id": uav, "until_s": at_s + 15}]),
        (140, [{"at_s": at_s, "kind": "silence", "id": uav}]),  # long enough for it to fly home
        (60, [{"at_s": at_s, "kind": "restart"}]),
        (60, [{"at_s": at_s, "kind": "hold", "until_s": at_s + 8}]),
        (80, [{"at_s": at_s, "kind": "home"}]),
    ][rng.integers(6)]
    wind = rng.uniform(0, 5) * np.exp(2j * np.pi * rng.random())
    lies = draw_sensor_faults(rng, [f"gr{i}" for i in range(4)], [f"uav{i}" for i in range(3)], duration_s)
    truth = {"faults": faults, "sensor_faults": lies, "wind_mps": (wind.real, wind.imag), "mobility": "streets"}
    return hazardous_scenario(place, seed, "mesh", duration_s=duration_s, step_s=1, **truth)


def mission(place: str, seed: int) -> Outcome:
    scenario = mission_scenario(place, seed)
    summary = simulate(scenario, seed=seed).summary
    closest_m = summary.closest_approach_m or np.inf
    return Outcome(summary.breaches, closest_m / scenario.settings.flight.separation_m, summary.flown_m)


def _sites(scenario: Scenario, rng: np.random.Generator) -> list[Point]:
    """Allowed places for all UAVs, some of them as near each other as the loop ever puts them."""
    settings, airspace = scenario.settings, Snapshot.of(scenario).airspace
    area, separation_m = np.reshape(settings.area, (2, 2)), settings.flight.separation_m + settings.flight.margin_m
    airspace = replace(airspace, flight=settings.flight.model_copy(update={"separation_m": separation_m}))
    sites: list[Point] = []
    while len(sites) < len(settings.uavs):
        x, y = rng.uniform(*area)
        site = as_point([x, y, scenario.world.ground_m(x, y) + rng.uniform(*settings.flight.altitude_m)])
        if sites and rng.random() < 0.3:
            site = (sites[-1][0] + separation_m, *sites[-1][1:])
        if replace(airspace, occupied=tuple(sites)).allows(site)[0]:
            sites.append(site)
    return sites


def scramble(place: str, seed: int) -> Outcome:
    scenario, rng = hazardous_scenario(place, seed, "separate"), np.random.default_rng([seed, 9])
    plant, traffic = Plant(scenario, seed), Deconflictor(scenario.world, scenario.settings)
    judge, names = Judge(plant.world, scenario.settings.flight), list(plant.vehicles)
    sites, pads = _sites(scenario, rng), [vehicle.pad for vehicle in plant.vehicles.values()]
    stages = [
        (sites[::-1], rng.uniform(5, 25)),
        (sites, _STAGE_S),
        ([*sites[1:], sites[0]], _STAGE_S),
        (pads, _STAGE_S),
    ]
    flights = arrivals = unreachable = 0
    for places, limit_s in stages:
        targets, until_s = dict(zip(names, places, strict=True)), plant.time_s + limit_s
        while True:
            heard = plant.heard()
            velocities = {report.id: report.velocity_mps for report in heard if isinstance(report, ControlReport)}
            poses = (report for report in heard if isinstance(report, PoseReport) and report.id in targets)
            legs = traffic.step(plant.time_s, {p.id: (p.position, velocities[p.id]) for p in poses}, targets)
            before = plant.state()
            for name, leg in legs.items():
                plant.send(Command(name, leg.goal, leg.path, "transit"))
            plant.step(0.5)
            judge.judge(before, plant.state())
            walled_in = [name for name, leg in legs.items() if leg.blocked.startswith("no way")]
            there = [n for n in names if legs[n].arrived and np.allclose(plant.vehicles[n].position, targets[n], 0, 1)]
            if plant.time_s >= until_s or len(there) + len(walled_in) == len(names):
                break
        if limit_s == _STAGE_S:
            flights, arrivals, unreachable = flights + len(names), arrivals + len(there), unreachable + len(walled_in)
    closest = (judge.closest_approach_m or np.inf) / scenario.settings.flight.separation_m
    return Outcome(tuple(judge.breaches), closest, plant.state().flown_m, flights, arrivals, unreachable)


def run(full: bool) -> Iterator[Result]:
    for kind, count in ((mission, 1000 if full else 30), (scramble, 100 if full else 20)):
        outcomes = [kind(PLACES[seed % len(PLACES)], seed) for seed in range(count)]
        name, size = kind.__name__, f"{count} runs, {2 * count // 10} each in Manhattan and Helsinki"
        broken = [f"seed {seed}: {outcome.breaches[0]}" for seed, outcome in enumerate(outcomes) if outcome.breaches]
        yield Result(f"{name}s with a breach", len(broken), at_most=0, note="; ".join([size, *broken[:5]]))
        yield Result(f"{name}: closest approach", min(outcome.closest_m for outcome in outcomes), "separations")
        yield Result(f"{name}: flown in all", sum(outcome.flown_m for outcome in outcomes) / 1000, "km")
        flights, arrivals, unreachable = np.sum([outcome[3:] for outcome in outcomes], axis=0).tolist()
        if flights:
            note = f"{arrivals} of {flights} flights; {unreachable} more held for want of any way"
            yield Result(f"{name}: flights that arrive", 100 * arrivals / (flights - unreachable), "%", 99, note=note)
