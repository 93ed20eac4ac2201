"""Which topics of a bag feed which inputs of a scenario."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import TypeVar

from uav_relay_planner.errors import InputError, suggest
from uav_relay_planner.formats.bags.bag import Bag
from uav_relay_planner.formats.bags.tf import TfTree, tf_topics
from uav_relay_planner.formats.messages.poses import POSE_TYPES
from uav_relay_planner.model.options.fleet import RobotSpec, UavSpec
from uav_relay_planner.model.options.topics import PoseSource
from uav_relay_planner.model.scenario import Scenario

GRID, OBSTACLES = "nav_msgs/OccupancyGrid", "uav_relay_planner/ObstacleArray"
POSE_NAMES = {kind: name for name, kind in POSE_TYPES.items()}
NO_MAP = "none"
_LISTING = "without --scenario, the command lists the topics"

Spec = TypeVar("Spec", RobotSpec, UavSpec)


@dataclass(frozen=True)
class Sources:
    scenario: Scenario  # with each pose's topic and type as the bag has them
    simulated: tuple[str, ...]  # the UAVs that are not in the bag
    maps: tuple[str, ...]
    map_frame: str
    notes: tuple[str, ...]


def find_sources(
    bag: Bag,
    scenario: Scenario,
    *,
    map_topic: str | None = None,
    map_frame: str | None = None,
    simulate_uavs: bool = False,
    robots_needed: bool = True,
) -> Sources:
    """Raises InputError if the bag lacks a robot, or a UAV whose topic the scenario names."""
    settings = scenario.settings
    if robots_needed and not settings.robots:
        raise InputError(f"{scenario.name}: there is no robot to replay: add one under `robots`; {_LISTING}")
    simulated = tuple(uav.id for uav in settings.uavs if simulate_uavs or not _is_recorded(bag, uav))
    robots = tuple(_bound(bag, robot) for robot in settings.robots)
    uavs = tuple(
        uav.model_copy(update={"pose": PoseSource()}) if uav.id in simulated else _bound(bag, uav)
        for uav in settings.uavs
    )
    poses = {robot.id: robot.pose for robot in robots} | {uav.id: uav.pose for uav in uavs if uav.id not in simulated}
    _refuse_shared(poses)
    maps = _map_topics(bag, map_topic)
    notes = [f"simulated UAVs: {_some(simulated)}"] if simulated else []
    if recorded := [uav.id for uav in uavs if uav.id not in simulated]:
        notes.append(f"UAVs that fly as recorded, whatever is planned (see --simulate-uavs): {_some(recorded)}")
    notes += [f"obstacles come from {topic}" for topic in maps]
    if map_topic is None and not maps and (grids := [name for name, t in bag.topics.items() if t.kind == GRID]):
        notes.append(f"no grid is taken for the map; --map-topic chooses among {_some(grids)}")
    if (frame := (map_frame or _map_frame(bag, poses, maps)).lstrip("/")) != "map" and not map_frame:
        notes.append(f"the bag has no frame 'map', so '{frame}' stands for it; --map-frame chooses another")
    bound = replace(scenario, settings=settings.model_copy(update={"robots": robots, "uavs": uavs}))
    return Sources(bound, simulated, maps, frame, tuple(notes))


def find_topic(bag: Bag, name: str, kinds: Collection[str] = ()) -> str | None:
    """A relative name also matches in a namespace, if only one has it. With `kinds`, only a topic of those counts."""
    whole = "/" + name.strip("/")
    fitting = [topic for topic, about in bag.topics.items() if not kinds or about.kind in kinds]
    if whole in fitting:
        return whole
    matches = [] if name.startswith("/") else [topic for topic in fitting if topic.endswith(whole)]
    return matches[0] if len(matches) == 1 else None


def namespace_of(topic: str, trees: Iterable[str]) -> str:
    """That of the tf topics which place the frames of this topic."""
    trees = list(trees)
    around = [namespace for namespace in trees if topic.startswith(f"{namespace}/")]
    return max(around, key=len, default=trees[0] if len(trees) == 1 else "")


def _is_recorded(bag: Bag, uav: UavSpec) -> bool:
    default = f"/{uav.id}/pose"
    return bool(uav.pose.topic) or uav.pose.type == "tf" or any(topic.endswith(default) for topic in bag.topics)


def _bound(bag: Bag, vehicle: Spec) -> Spec:
    source, name = vehicle.pose, vehicle.id
    or_simulate = ", or add --simulate-uavs" if isinstance(vehicle, UavSpec) else ""
    if source.type == "tf":
        known = [topic for topics in tf_topics(bag).values() for topic in topics]
        topic = find_topic(bag, source.topic or "tf") or (None if source.topic else find_topic(bag, "tf_static"))
        if topic not in known:
            mend = f"set its `pose: {{topic: ...}}` to one of {_some(known)}" if known else _LISTING
            lacking = source.topic or "/tf"
            raise InputError(f"{bag.path}: it has no {lacking}, which places '{name}'; {mend}{or_simulate}")
        return vehicle.model_copy(update={"pose": source.model_copy(update={"topic": topic})})
    wanted = source.topic_of(name)
    usable = [topic for topic, about in bag.topics.items() if about.kind in POSE_NAMES]
    if (topic := find_topic(bag, wanted)) is None:
        mend = f"set `pose: {{topic: ...}}` to one of {_some(_nearest_first(wanted, usable))}" if usable else _LISTING
        raise InputError(f"{bag.path}: it has no message on '{wanted}', the pose of '{name}'; {mend}{or_simulate}")
    if (kind := bag.topics[topic].kind) not in POSE_NAMES:
        raise InputError(
            f"{bag.path}: {topic}, the pose of '{name}', carries {kind}; a pose is one of "
            f"{', '.join(POSE_TYPES)}, or comes by `pose: {{type: tf, frame: ...}}`"
        )
    if POSE_NAMES[kind] == "NavSatFix" and source.has_own_frame:
        raise InputError(f"{bag.path}: {topic} carries NavSatFix: remove the offset and yaw_deg of '{name}'")
    return vehicle.model_copy(update={"pose": source.model_copy(update={"topic": topic, "type": POSE_NAMES[kind]})})


def _refuse_shared(poses: dict[str, PoseSource]) -> None:
    readers: dict[str | None, str] = {}
    for name, source in poses.items():
        if source.type != "tf" and readers.setdefault(source.topic, name) != name:
            raise InputError(
                f"'{readers[source.topic]}' and '{name}' share the pose topic {source.topic}: give each its own"
            )


def _map_topics(bag: Bag, chosen: str | None) -> tuple[str, ...]:
    if chosen == NO_MAP:
        return ()
    if chosen is None:
        return tuple(filter(None, (find_topic(bag, "map", [GRID]), find_topic(bag, "obstacles", [OBSTACLES]))))
    if topic := find_topic(bag, chosen, [GRID, OBSTACLES]):
        return (topic,)
    maps = [name for name, about in bag.topics.items() if about.kind in (GRID, OBSTACLES)]
    mend = suggest(chosen, maps) if maps else "it has no OccupancyGrid or ObstacleArray at all"
    raise InputError(f"{bag.path}: it has no map on '{chosen}', which --map-topic names; {mend}")


def _map_frame(bag: Bag, poses: dict[str, PoseSource], maps: Iterable[str]) -> str:
    """`map`, unless the bag has no such frame, and the map and the poses from tf all hang from one other."""
    placed = {name: source for name, source in poses.items() if source.type == "tf" and not source.has_own_frame}
    frames = {source.frame_of(name).lstrip("/") for name, source in placed.items()}
    grids, trees = _first_frames(bag, maps), tf_topics(bag)
    if "map" in grids or not (frames or grids) or len(trees) > 1:
        return "map"
    in_metres = [source for source in poses.values() if source.type not in ("tf", "NavSatFix")]
    if "map" in _first_frames(bag, [source.topic or "" for source in in_metres if not source.has_own_frame]):
        return "map"
    tree = TfTree()
    for message in bag.messages([topic for topics in trees.values() for topic in topics]):
        tree.add(*message)
        if "map" in tree:
            return "map"
    roots = {tree.root(frame) for frame in grids | {frame for frame in frames if frame in tree}}
    return roots.pop() if len(roots) == 1 else "map"


def _first_frames(bag: Bag, topics: Iterable[str]) -> set[str]:
    headers = (getattr(bag.first(topic), "header", None) for topic in topics)
    return {header.frame_id.lstrip("/") or "map" for header in headers if header}


def _nearest_first(word: str, names: list[str]) -> list[str]:
    return get_close_matches(word, names, len(names), cutoff=0)


def _some(names: Collection[str]) -> str:
    return ", ".join(list(names)[:10]) + (f" and {len(names) - 10} more" if len(names) > 10 else "")
