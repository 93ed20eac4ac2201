"""What a bag holds that could place a vehicle, and whose it may be."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from uav_relay_planner.arrays import Point, as_point
from uav_relay_planner.formats.bags.bag import Bag, decode
from uav_relay_planner.formats.bags.sources import POSE_NAMES, namespace_of
from uav_relay_planner.formats.bags.tf import TfTree, tf_topics
from uav_relay_planner.formats.messages.factory import Message
from uav_relay_planner.formats.messages.frames import MessageError
from uav_relay_planner.formats.messages.geometry import xyz
from uav_relay_planner.section import MAX_COORDINATE_M

_BODY = re.compile(r"(.*?)[/_]?(base_link|base_footprint|base|body)")
_USUAL_BODIES = ("base_link", "base_footprint")
_NOT_A_VEHICLE = re.compile(
    r"(?<![a-z])(goals?|initial_?pose|setpoints?|target|waypoints?|clicked|home|origin|desired|command|cmd)(?![a-z])"
    r"|/fmu/in/|motion_reference"
)
# The parts of a name that tell of a device or a program, and not of the vehicle that carries it.
_DEVICE = re.compile(
    r"mavros|fmu|out|ap|ground_truth|.*_(locali[sz]ation|measurements|estimat(e|or|ion))"
    r"|model|platform|sensors?|base|rtabmap|amcl|(local|global)_position|raw|.*_(controller|node|driver)"
    r"|(gps|gnss|navsat|ublox|rtk|imu|ekf|ukf|odom|odometry|wheel|camera|zed|t265|lidar|slam|vio|locali[sz]ation)"
    r"(\d*|_.*)"
)
_NUMBERED = re.compile(r"[a-z]+_?\d+(?=_)|(?<=_)[a-z]+\d+$", re.IGNORECASE)


@dataclass(frozen=True)
class Candidate:
    """A topic, or a frame in tf, that could be a vehicle's pose."""

    topic: str
    type: str  # as in a scenario
    frame: str  # that of the messages; for tf, the vehicle's own
    root: str  # `map` if tf leads there, and otherwise as far as it leads
    start: Point  # in `map` if it can be; for a fix, latitude, longitude and altitude
    owner: str | None  # the vehicle that the name suggests; None for a goal or the like


def survey(bag: Bag) -> list[Candidate]:
    namespaces = tf_topics(bag)
    trees = {namespace: TfTree() for namespace in {"", *namespaces}}
    tree_of = {topic: trees[namespace] for namespace, topics in namespaces.items() for topic in topics}
    found = {
        topic: first for topic, about in bag.topics.items() if about.kind in POSE_NAMES if (first := _first(bag, topic))
    }
    starts: dict[tuple[str, str], tuple[str, Point]] = {}  # of each topic and frame, by the best root so far

    def look() -> None:
        for key, tree, frame, point in _places(found, trees, namespaces):
            root = "map" if frame in ("", "map") or tree.lookup(frame, "map") else tree.root(frame)
            if key not in starts or starts[key][0] != root:
                to_root = tree.lookup(frame or "map", root)
                if to_root and _is_finite(start := as_point(to_root.apply(point))):
                    starts[key] = root, start

    looked_ns = -math.inf
    for time_ns, channel, data in bag.messages(tree_of):
        tree_of[channel.topic].add(time_ns, channel, data)
        if time_ns - looked_ns > 1e9:
            looked_ns = time_ns
            look()
    look()
    candidates = []
    for topic, (frame, point) in found.items():
        kind = POSE_NAMES[bag.topics[topic].kind]
        root, start = ("", point) if kind == "NavSatFix" else starts.get((topic, frame), (frame, point))
        if root != "map":
            start = point
        candidates.append(Candidate(topic, kind, frame, root, start, _topic_owner(topic)))
    for (topic, frame), (root, start) in sorted(starts.items()):
        if topic in tree_of:
            body = _BODY.fullmatch(frame)
            owner = _owner(body[1] if body else frame) or _owner(topic.rpartition("/")[0])
            candidates.append(Candidate(topic, "tf", frame, root, start, owner))
    return candidates


def _places(
    found: dict[str, tuple[str, Point]], trees: dict[str, TfTree], namespaces: dict[str, list[str]]
) -> Iterator[tuple[tuple[str, str], TfTree, str, Point]]:
    for topic, (frame, point) in found.items():
        yield (topic, frame), trees[namespace_of(topic, namespaces)], frame, point
    for namespace, topics in namespaces.items():
        for frame in _bodies(trees[namespace], guess=not found):
            yield (topics[0], frame), trees[namespace], frame, (0.0, 0.0, 0.0)


def _bodies(tree: TfTree, guess: bool) -> list[str]:
    """The frames with the usual names of a vehicle's body, or else those that move and are no odometry's zero."""
    bodies = [frame for frame in tree.frames() if _is_body(tree, frame)]
    if bodies or not guess:
        return bodies
    return [frame for frame in tree.moving_frames() if not frame.endswith(("odom", "map"))]


def _is_body(tree: TfTree, frame: str) -> bool:
    """Not a part of another body, such as an arm, nor a thing that stands still, such as a dock."""
    body, root = _BODY.fullmatch(frame), tree.root(frame)
    if not body or root == frame or root.endswith(_USUAL_BODIES):
        return False
    carriers = filter(None, map(_BODY.fullmatch, tree.ancestors(frame)[:-1]))
    if any(carrier[1] != body[1] for carrier in carriers):
        return False
    return frame.endswith(_USUAL_BODIES) or tree.changed_ns(frame, root) is not None


def _first(bag: Bag, topic: str) -> tuple[str, Point] | None:
    """The frame and the place of the first message that has one."""
    for _, channel, data in bag.messages([topic]):
        with suppress(MessageError, AttributeError):
            message = decode(channel, data)
            if point := _place(message):
                return message.header.frame_id.lstrip("/"), point
    return None


def _place(message: Message) -> Point | None:
    if not hasattr(message, "latitude"):
        point = xyz(getattr(message.pose, "pose", message.pose).position)
        return point if _is_finite(point) else None
    latitude, longitude = float(message.latitude), float(message.longitude)
    if message.status.status == -1 or not (abs(latitude) <= 90 and abs(longitude) <= 360) or latitude == longitude == 0:
        return None
    return latitude, (longitude + 180) % 360 - 180, float(message.altitude)


def _is_finite(point: Point) -> bool:
    return all(abs(value) <= MAX_COORDINATE_M for value in point)


def _topic_owner(topic: str) -> str | None:
    namespace, _, name = topic.rpartition("/")
    if _NOT_A_VEHICLE.search(topic.lower()):
        return None
    numbered = _NUMBERED.search(name)
    return _owner(namespace) or (_owner(numbered[0]) if numbered else "")


def _owner(namespace: str) -> str:
    return "/".join(part for part in namespace.split("/") if part and not _DEVICE.fullmatch(part.lower()))
