"""The mission loop over a recording."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path

from uav_relay_planner.formats.bags.bag import Bag
from uav_relay_planner.formats.bags.feed import Feed, Step
from uav_relay_planner.formats.bags.output import writing_mission
from uav_relay_planner.formats.bags.sources import Sources
from uav_relay_planner.formats.files import naming
from uav_relay_planner.mission.events import Start
from uav_relay_planner.model.reports import MapReport
from uav_relay_planner.model.status import Status
from uav_relay_planner.planners.registry import DEFAULT_PLANNER
from uav_relay_planner.sim.record import Run
from uav_relay_planner.sim.recorder import Recorder
from uav_relay_planner.sim.replay_fleet import ReplayFleet
from uav_relay_planner.sim.station import Station


@dataclass(frozen=True)
class Replay:
    runs: tuple[Run, ...]  # one for each planner
    warnings: tuple[str, ...]  # what the bag lacked, and what was left out


def replay(
    bag: Bag,
    sources: Sources,
    planners: Sequence[str] = (DEFAULT_PLANNER,),
    *,
    seed: int = 0,
    mcap: Path | None = None,
    on_progress: Callable[[float], None] | None = None,
) -> Replay:
    """The planners go through the bag side by side, each with UAVs of its own."""
    feed = Feed(bag, sources)
    scenario = sources.scenario
    maps = feed.first_maps()
    with naming(scenario.name):
        trials = [_Trial(sources, planner, seed, maps) for planner in planners]
    output = writing_mission(mcap, scenario.settings, sources.map_frame, planners, seed) if mcap else nullcontext()
    with output as file:
        for step in feed.steps():
            for trial in trials:
                status = trial.advance(step)
                if file:
                    file.add(trial.mission.planner, status, trial.mission.world, step.zero_ns)
            if on_progress:
                on_progress(step.share)
    warnings = (*bag.warnings, *feed.warnings)
    events = [(0.0, f"warning: {text}") for text in warnings]
    return Replay(tuple(trial.recorder.run(events) for trial in trials), warnings)


class _Trial:
    """One planner's mission. The map, with what the bag adds to it, stands for the true world."""

    def __init__(self, sources: Sources, planner: str, seed: int, maps: Sequence[MapReport]) -> None:
        self._station = Station(sources.scenario, Start(planner, seed))
        self.mission = self._station.mission
        for report in maps:
            self._station.hear(report)
        self._world = self.mission.world
        self._fleet = ReplayFleet(sources.scenario, sources.simulated, self._world, seed)
        self.recorder = Recorder(sources.scenario, planner, seed, self._world)

    def advance(self, step: Step) -> Status:
        mission = self.mission
        for report in self._fleet.advance(step.time_s, step.reports, self._world):
            self._station.hear(report)
        if mission.world is not self._world:
            self._world = mission.world
            self.recorder.set_world(self._world)
        with naming(mission.scenario.name):
            status = self._station.tick(step.time_s)
        self._fleet.obey(status.commands)
        self.recorder.add(self._fleet.state(), status)
        return status
