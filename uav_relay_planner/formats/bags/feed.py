"""The reports in a bag, in steps of the recording's time."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from hashlib import sha256

import numpy as np

from uav_relay_planner.arrays import as_point
from uav_relay_planner.errors import InputError, suggest
from uav_relay_planner.formats.bags.bag import Bag, decode
from uav_relay_planner.formats.bags.blocks import Channel
from uav_relay_planner.formats.bags.doubts import PoseDoubts
from uav_relay_planner.formats.bags.sources import GRID, Sources, find_topic, namespace_of
from uav_relay_planner.formats.bags.tf import TfTree, tf_topics
from uav_relay_planner.formats.messages.factory import Message
from uav_relay_planner.formats.messages.frames import Frames, MessageError
from uav_relay_planner.formats.messages.maps import read_grid, read_obstacles
from uav_relay_planner.formats.messages.poses import PoseReader
from uav_relay_planner.formats.messages.reports import read_battery, read_demands, read_link, read_route
from uav_relay_planner.formats.messages.vehicle import STATE, STATUS, read_state, read_status
from uav_relay_planner.model.options.fleet import BASE
from uav_relay_planner.model.reports import MapReport, PoseReport, Report
from uav_relay_planner.model.scenario import check_demands
from uav_relay_planner.section import MAX_COORDINATE_M
from uav_relay_planner.world.buildings import Building

MAX_SILENCE_S = 600.0  # a longer one is a clock that was set, or a recorder that was paused
MAP_PERIOD_S = 10.0  # a mapper's grid is taken in at most this often
_TF_GRACE_S = 5.0  # a recording often starts with a pose, just before the transform that places it
_FALLBACKS = 4  # how many messages of a step are tried, newest first, for one that can be used
_MAX_LINK_REPORTS = 10_000  # in a step
_MAX_WARNINGS = 100

Read = Callable[[Message, float], Report]
Recorded = tuple[int, Channel, bytes]


@dataclass(frozen=True)
class Step:
    time_s: float  # since the first message, without long silences
    zero_ns: int  # the time on the recording's clock that `time_s` counts from
    share: float  # of the bag
    reports: list[Report]  # since the step before


class Feed:
    """Of each topic a step takes the newest message, as the node's subscriptions do, timed by when it was recorded."""

    def __init__(self, bag: Bag, sources: Sources) -> None:
        self._bag, self._sources, self._scenario = bag, sources, sources.scenario
        settings, self._tf_topics = sources.scenario.settings, tf_topics(bag)
        self._trees = {namespace: TfTree() for namespace in {"", *self._tf_topics}}
        self._frames = {
            namespace: Frames(settings, sources.map_frame, partial(tree.lookup, target=sources.map_frame))
            for namespace, tree in self._trees.items()
        }
        self._poses = {namespace: PoseReader(self._scenario, frames) for namespace, frames in self._frames.items()}
        self._readers: dict[str, Read] = {}
        self._by_tf: dict[str, int | None] = {}  # when each vehicle's transform last changed
        self._unheard = {robot.id: robot.pose for robot in settings.robots}
        self._unheard |= {uav.id: uav.pose for uav in settings.uavs if uav.id not in sources.simulated}
        self._waiting: dict[str, list[Recorded]] = {}
        self._mapped_s: dict[str, float] = {}
        self._grids: dict[str, tuple[object, tuple[Building, ...]]] = {}
        self._refusals: dict[str, str] = {}  # the first of each topic
        self._refused: Counter[str] = Counter()
        self._unplaced: dict[str, str] = {}  # the topics whose frame tf does not know yet
        self._events: list[str] = []
        self._doubts = PoseDoubts(self._scenario)
        self._zero_ns = bag.start_ns
        self._links = self._subscribe()

    @property
    def warnings(self) -> list[str]:
        refused = [f"{topic}: {self._refusals[topic]} (messages left out: {n:,})" for topic, n in self._refused.items()]
        unheard = [f"{self._why_unheard(name)}; it was left out" for name in self._unheard]
        told = {source.topic for source in self._unheard.values()}
        unplaced = [f"{topic} was left out: {why}" for topic, why in self._unplaced.items() if topic not in told]
        return [*self._events, *refused, *unplaced, *unheard, *self._doubts.warnings]

    def first_maps(self) -> list[MapReport]:
        """The buildings stood before their map was published, so the first of each topic holds from the start."""
        reports = []
        for topic in self._sources.maps:
            with suppress(InputError):  # the message comes again in its turn, when tf may know its frame
                if message := self._bag.first(topic):
                    reports.append(self._read_map(topic, message, 0.0))
        return reports

    def steps(self) -> Iterator[Step]:
        """Raises InputError if no robot can be placed."""
        step_ns = round(self._scenario.settings.simulation.step_s * 1e9)
        trees = {topic: self._trees[name] for name, topics in self._tf_topics.items() for topic in topics}
        now_ns, last_ns = 0, None
        for recorded in self._bag.messages([*self._readers, *trees]):
            time_ns, topic = recorded[0], recorded[1].topic
            if last_ns is None:
                self._zero_ns = time_ns
            elif time_ns - last_ns > MAX_SILENCE_S * 1e9:
                yield self._step(now_ns)
                now_ns += step_ns
                self._zero_ns = time_ns - now_ns
                self._warn(f"skipped {(time_ns - last_ns) / 1e9:,.0f} s without a message, at {now_ns / 1e9:g} s")
            last_ns = time_ns
            while time_ns > self._zero_ns + now_ns:
                yield self._step(now_ns)
                now_ns += step_ns
            if topic in trees:
                trees[topic].add(*recorded)
            else:
                waiting = self._waiting.setdefault(topic, [])
                waiting.append(recorded)
                del waiting[: -(_MAX_LINK_REPORTS if topic == self._links else _FALLBACKS)]
        yield replace(self._step(0 if last_ns is None else last_ns - self._zero_ns), share=1.0)
        robots = [robot.id for robot in self._scenario.settings.robots]
        if robots and all(name in self._unheard for name in robots):
            raise InputError(f"{self._bag.path}: {self._why_unheard(robots[0])}")

    def _subscribe(self) -> str | None:
        """Returns the topic of link reports, of which every message counts."""
        settings = self._scenario.settings

        def listen(name: str, kind: str, read: Read) -> str | None:
            if topic := find_topic(self._bag, name, [kind]):
                self._readers.setdefault(topic, read)
            return topic

        for topic in self._sources.maps:
            self._readers[topic] = partial(self._read_map, topic)
        for name, source in self._unheard.items():
            if source.type == "tf":
                self._by_tf[name] = None
            else:
                self._readers[source.topic_of(name)] = partial(self._poses[self._namespace(name)].read, name)
        for robot in settings.robots:
            listen(f"{robot.id}/plan", "nav_msgs/Path", partial(self._read_route, robot.id))
        for uav in (uav.id for uav in settings.uavs if uav.id in self._unheard):
            listen(f"{uav}/battery", "sensor_msgs/BatteryState", partial(read_battery, uav))
            if not listen(f"{uav}/state", STATE, partial(read_state, uav)):
                listen(f"{uav}/status", STATUS, partial(read_status, uav))
        listen("demands", "uav_relay_planner/DemandArray", self._read_demands)
        if self._sources.simulated:  # what the radios measured, they measured somewhere else
            return None
        return listen("link_reports", "uav_relay_planner/LinkReport", read_link)

    def _step(self, now_ns: int) -> Step:
        now_s, reports = now_ns / 1e9, list[Report]()
        for topic in [topic for topic in self._readers if topic in self._waiting]:
            if topic in self._sources.maps and now_s - self._mapped_s.get(topic, -math.inf) < MAP_PERIOD_S:
                continue
            waiting = self._waiting.pop(topic)
            if topic == self._links:
                reports += filter(None, map(self._report, waiting))
            elif report := next(filter(None, map(self._report, reversed(waiting))), None):
                reports.append(report)
                if isinstance(report, MapReport):
                    self._mapped_s[topic] = now_s
        reports += filter(None, (self._from_tf(name, now_s) for name in self._by_tf))
        for report in reports:
            if isinstance(report, PoseReport):
                self._unheard.pop(report.id, None)
        share = (self._zero_ns + now_ns - self._bag.start_ns) / max(self._bag.end_ns - self._bag.start_ns, 1)
        return Step(now_s, self._zero_ns, min(max(share, 0.0), 1.0), reports)

    def _report(self, recorded: Recorded) -> Report | None:
        time_ns, channel, data = recorded
        topic = channel.topic
        time_s = max(time_ns - self._zero_ns, 0) / 1e9
        try:
            report = self._readers[topic](message := decode(channel, data), time_s)
            if self._unplaced.pop(topic, None) and time_s > _TF_GRACE_S and not isinstance(report, MapReport):
                self._warn(f"{topic}: tf places its frame only from {time_s:.0f} s on; what came before was left out")
            return (
                self._doubts.add(_checked(report), message.header.frame_id)
                if isinstance(report, PoseReport)
                else report
            )
        except AttributeError:
            self._refuse(topic, f"its {channel.kind} lacks the standard fields")
        except InputError as error:
            if getattr(error, "code", "") != "unknown_frame":
                self._refuse(topic, str(error))
            elif not self._tf_topics:  # nothing later in the bag can mend it
                raise InputError(f"{self._bag.path}: {topic}: {_for_a_bag(error)}") from error
            else:
                self._unplaced[topic] = _for_a_bag(error)
                if topic in self._sources.maps:  # it may be the only one, so it waits for its frame
                    self._waiting.setdefault(topic, [recorded])
        return None

    def _warn(self, text: str) -> None:
        if len(self._events) < _MAX_WARNINGS:
            self._events.append(text)

    def _refuse(self, topic: str, reason: str) -> None:
        self._refusals.setdefault(topic, reason)
        self._refused[topic] += 1

    def _from_tf(self, name: str, now_s: float) -> PoseReport | None:
        namespace = self._namespace(name)
        tree, frames = self._trees[namespace], self._frames[namespace]
        source = frames.source(name)
        frame = source.frame_of(name).lstrip("/")
        target = tree.root(frame) if source.has_own_frame else frames.map_frame
        changed_ns = tree.changed_ns(frame, target)  # None for something that is fixed, and so always there
        if frame not in tree or (changed_ns is not None and changed_ns == self._by_tf[name]):
            return None
        if (to_target := tree.lookup(frame, target)) is None:
            return None
        self._by_tf[name] = changed_ns
        position = as_point(frames.of_pose(name, target).apply(to_target.translation_m))
        time_s = now_s if changed_ns is None else max(changed_ns - self._zero_ns, 0) / 1e9
        try:
            return self._doubts.add(_checked(PoseReport(name, time_s, position)), target)
        except MessageError as error:
            self._refuse(source.topic_of(name), str(error))
            return None

    def _read_map(self, topic: str, message: Message, time_s: float) -> MapReport:
        to_map = self._frames[namespace_of(topic, self._tf_topics)].to_map(message.header.frame_id, "set --map-frame")
        if self._bag.topics[topic].kind != GRID:
            return MapReport(topic, time_s, read_obstacles(message, to_map, self._scenario))
        info = message.info  # a mapper repeats its grid, and tracing a large one takes a second
        cells = sha256(message.data).digest()
        key = info.width, info.height, info.resolution, info.origin, to_map.apply(np.eye(3)).tobytes(), cells
        if topic not in self._grids or self._grids[topic][0] != key:
            self._grids[topic] = key, read_grid(message, to_map, self._scenario)
        return MapReport(topic, time_s, self._grids[topic][1])

    def _read_route(self, robot: str, path: Message, time_s: float) -> Report:
        try:
            return read_route(robot, path, self._frames[self._namespace(robot)], time_s)
        except MessageError as error:  # a route is a hint, and no reason to stop
            raise MessageError(_for_a_bag(error)) from error

    def _read_demands(self, array: Message, time_s: float) -> Report:
        settings, report = self._scenario.settings, read_demands(array, time_s)
        check_demands(report.demands, {robot.id for robot in settings.robots} | ({BASE} if settings.base else set()))
        return report

    def _namespace(self, vehicle: str) -> str:
        return namespace_of(self._frames[""].source(vehicle).topic_of(vehicle), self._tf_topics)

    def _why_unheard(self, name: str) -> str:
        source, tree = self._unheard[name], self._trees[self._namespace(name)]
        topic, frame = source.topic_of(name), source.frame_of(name).lstrip("/")
        if source.type != "tf" or topic in self._refusals:
            reason = self._unplaced.get(topic) or self._refusals.get(topic, "none can be read")
            return f"no pose of '{name}' on {topic} can be used: {reason}"
        if frame not in tree:
            mend = suggest(frame, tree.frames())
            return f"{topic} has no frame '{frame}', the `pose: {{frame: ...}}` of '{name}'; {mend}"
        root = tree.root(frame)
        return (
            f"{topic} leads from '{frame}' to '{root}', and not to '{self._sources.map_frame}': set --map-frame, "
            f"or give '{name}' `pose: {{offset: [east, north, up]}}`, the zero of '{root}'"
        )


def _checked(report: PoseReport) -> PoseReport:
    if not all(abs(value) <= MAX_COORDINATE_M for value in report.position):
        raise MessageError(f"the pose of '{report.id}' is NaN, infinite or out of range")
    return report


def _for_a_bag(error: Exception) -> str:
    """Nothing can be published into a recording."""
    return str(error).removesuffix(", or publish that transform on tf")
