"""What to bring: the fewest UAVs that keep the robots connected for a share of the time, and their packs.

Short flights without batteries find how many relays it takes. The cycle of a battery turns that into a fleet, and whole
missions then confirm that fleet or correct it.
"""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from statistics import fmean

import numpy as np

from uav_relay_planner.errors import InputError
from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.sim.record import Run
from uav_relay_planner.sim.simulate import simulate
from uav_relay_planner.studies import needs
from uav_relay_planner.studies.runner import run_study
from uav_relay_planner.studies.study import Study
from uav_relay_planner.studies.summary import interval
from uav_relay_planner.studies.sweep import fingerprint, varied

MOST_RELAYS = 24
_SAMPLES = 4
_SAMPLE_S = 150.0
_BLOCKS = 6  # of a mission; their means are taken as independent
_GAIN = 0.005  # one more UAV that adds less is of no use
_TIRELESS = {"battery_wh": None, "endurance_min": None}
_Figures = dict[str, float]


@dataclass(frozen=True)
class Request:
    scenario: Scenario
    planner: str
    duration_s: float
    connected: float  # the share of the robots' time that is asked for
    seeds: range
    journal: Path
    jobs: int
    time_limit_s: float


@dataclass(frozen=True)
class Estimate:
    """Shares are from 0 to 1. An early one comes from short flights and arithmetic."""

    uavs: int
    connected: float
    half_width: float
    delivered: float
    stores: needs.Stores | None
    relays: int | None = None  # of an early one


class Sizing:
    def __init__(self, request: Request, show: Callable[[str, float], None] = lambda label, share: None) -> None:
        scenario = request.scenario
        if not (scenario.settings.uavs and scenario.settings.robots):
            raise InputError("list the robots, and at least one UAV of the make that you fly")
        self._request = request
        self._show = show
        self._began_s = time.monotonic()
        self._plans = needs.plans_along(_with_uavs(scenario, MOST_RELAYS), request.planner, request.duration_s)
        self._cycle = needs.cycle_for(scenario, list(self._plans.values()))
        if self._cycle and self._cycle.station_s < self._cycle.out_s / 2:
            raise InputError("a battery hardly covers the flight to a usual site and back; move the pads nearer")
        self.flown: dict[int, Estimate] = {}
        self.is_out_of_time = False

    def estimates(self) -> Iterator[Estimate]:
        """Each as soon as it is known."""
        request = self._request
        early: dict[int, Estimate] = {}
        relays: int | None = max(*(len(plan.uavs) for plan in self._plans.values()), 1)
        while relays is not None:
            early[relays] = self._sample(relays)
            yield early[relays]
            relays = self._next(early, MOST_RELAYS)
        uavs: int | None = _best(early, request.connected).uavs
        while uavs is not None and not self.is_out_of_time:
            began_s = time.monotonic()
            self.flown[uavs] = self._fly(uavs)
            yield self.flown[uavs]
            uavs = self._next(self.flown, 2 * MOST_RELAYS)
            ends_s = 2 * time.monotonic() - began_s - self._began_s
            self.is_out_of_time = uavs is not None and ends_s > request.time_limit_s

    @property
    def answer(self) -> Estimate:
        return _best(self.flown, self._request.connected)

    def limits(self) -> Iterator[str]:
        """What holds the mission back however many UAVs there are, in words."""
        for time_s, plan in self._plans.items():
            if plan.unserved or plan.bottleneck:
                why = plan.bottleneck or f"'{plan.unserved[0].id}' is not served: {plan.unserved[0].reason}"
                yield f"after {time_s / 60:.0f} min, with {MOST_RELAYS} relays to choose from, {why}"

    def _next(self, known: dict[int, Estimate], most: int) -> int | None:
        """One fewer while the target is met, and one more while it is missed and the last two have helped."""
        fewest = min(known)
        largest = max(known)
        if known[fewest].connected >= self._request.connected:
            return fewest - 1 if fewest > 1 else None
        if any(estimate.connected >= self._request.connected for estimate in known.values()) or largest >= most:
            return None
        is_flat = largest - 2 in known and known[largest].connected - known[largest - 2].connected < 2 * _GAIN
        return None if is_flat else largest + 1

    def _sample(self, relays: int) -> Estimate:
        request = self._request
        cycle = self._cycle
        deployed_s = 60.0 + 1.5 * (cycle.out_s if cycle else 40.0)
        times_s = needs.moments_s(request.scenario, request.duration_s, _SAMPLES)
        measure = partial(_short_flight, request.scenario, deployed_s, times_s)
        seeds = range(request.seeds.start, request.seeds.start + _SAMPLES)
        trials = self._run("relays", relays, measure, seeds)
        _, connected, half_width = interval([trial["connected"] for trial in trials])
        uavs = needs.uavs_for(relays, cycle, request.duration_s)
        packs = max(round(relays * (request.duration_s / cycle.station_s + 0.5)), relays) if cycle else 0
        delivered = fmean(trial["delivered"] for trial in trials)
        return Estimate(uavs, connected, half_width, delivered, self._stores(packs, uavs), relays)

    def _fly(self, uavs: int) -> Estimate:
        request = self._request
        trials = self._run("UAVs", uavs, partial(_whole_mission, request.scenario, request.duration_s), request.seeds)
        half_width = interval([trial[f"block{i}"] for trial in trials for i in range(_BLOCKS) if f"block{i}" in trial])[
            2
        ]
        packs = round(max(trial["packs"] for trial in trials))
        connected = fmean(trial["connected"] for trial in trials)
        delivered = fmean(trial["delivered"] for trial in trials)
        return Estimate(uavs, connected, half_width, delivered, self._stores(packs, uavs))

    def _stores(self, packs: int, uavs: int) -> needs.Stores | None:
        request = self._request
        return (
            needs.Stores.for_use(request.scenario, max(packs, uavs), uavs, request.duration_s) if self._cycle else None
        )

    def _run(self, factor: str, level: int, measure: Callable[..., _Figures], seeds: range) -> list[_Figures]:
        request = self._request
        stamp = fingerprint(request.scenario, request.duration_s)
        study = Study(f"size {factor}", "", factor, [level], [request.planner], {}, measure, fingerprint=stamp)
        show = partial(self._show, f"{level} {factor}")
        return list(run_study(study, request.journal, seeds, jobs=request.jobs, on_progress=show).values())


def _best(known: dict[int, Estimate], wanted: float) -> Estimate:
    """The smallest that meets the target, or else that comes as near to it as any."""
    enough = min(wanted, max(estimate.connected for estimate in known.values()) - _GAIN)
    meets = [size for size, estimate in known.items() if estimate.connected >= wanted]
    return known[min(meets or (size for size, estimate in known.items() if estimate.connected >= enough))]


def _with_uavs(scenario: Scenario, count: int) -> Scenario:
    """With packs enough, since their number is the question. A fault of a UAV that is left out goes with it."""
    settings = scenario.settings
    dropped = {uav.id for uav in settings.uavs[count:]}
    faults = {
        key: tuple(fault for fault in getattr(settings.simulation, key) if fault.id not in dropped)
        for key in ("faults", "sensor_faults")
    }
    changes = {
        "simulation": settings.simulation.model_copy(update=faults),
        "batteries": settings.batteries.model_copy(update={"packs": None}),
    }
    return replace(scenario, settings=varied(settings.model_copy(update=changes), "uavs", count))


def _short_flight(
    scenario: Scenario, deployed_s: float, times_s: list[float], relays: int, planner: str, seed: int
) -> _Figures:
    duration_s = deployed_s + _SAMPLE_S
    case = needs.later(_with_uavs(scenario, relays), max(times_s[seed % _SAMPLES] - duration_s, 0.0), duration_s)
    settings = case.settings
    changes = {
        "uavs": tuple(uav.model_copy(update=_TIRELESS) for uav in settings.uavs),
        "mission": settings.mission.model_copy(update={"duration_s": None}),
        "simulation": settings.simulation.model_copy(update={"faults": (), "sensor_faults": ()}),
    }
    run = _flown(replace(case, settings=settings.model_copy(update=changes)), planner, seed, duration_s)
    return {"connected": _connected(run, deployed_s, duration_s)[0], "delivered": _delivered(run)}


def _whole_mission(scenario: Scenario, duration_s: float, uavs: int, planner: str, seed: int) -> _Figures:
    case = _with_uavs(scenario, uavs)
    mission = case.settings.mission.model_copy(update={"duration_s": duration_s})
    run = _flown(
        replace(case, settings=case.settings.model_copy(update={"mission": mission})), planner, seed, duration_s
    )
    edges_s = np.linspace(0, duration_s, _BLOCKS + 1).tolist()
    blocks = {f"block{i}": share for i in range(_BLOCKS) for share in _connected(run, edges_s[i], edges_s[i + 1])}
    summary = run.summary
    return blocks | {"connected": summary.connected_share, "delivered": _delivered(run), "packs": summary.packs_used}


def _flown(scenario: Scenario, planner: str, seed: int, duration_s: float) -> Run:
    simulation = scenario.settings.simulation
    if "step_s" not in simulation.model_fields_set:
        coarse = simulation.model_copy(update={"step_s": 1.0})
        scenario = replace(scenario, settings=scenario.settings.model_copy(update={"simulation": coarse}))
    return simulate(scenario, planner, seed=seed, duration_s=duration_s)


def _connected(run: Run, from_s: float, until_s: float) -> list[float]:
    """The share, or nothing where no frame falls in that time."""
    frames = [frame for frame in run.frames if from_s <= frame.time_s <= until_s and frame.robots]
    return [fmean(1 - len(frame.outages) / len(frame.robots) for frame in frames)] if frames else []


def _delivered(run: Run) -> float:
    return run.summary.delivered_mbit / run.summary.offered_mbit if run.summary.offered_mbit else 1.0
