"""Topic names and qualities of service."""

from collections import defaultdict, deque
from collections.abc import Callable
from typing import Any

from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription
from rclpy.validate_topic_name import validate_topic_name

from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.messages.factory import ros_class
from uav_relay_planner.model.options.topics import PoseSource
from uav_relay_planner.model.scenario import Scenario

try:
    from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import PublisherEventCallbacks, SubscriptionEventCallbacks

LATEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)  # matches every publisher
STREAM = QoSProfile(depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT)
BURST = QoSProfile(depth=100)  # for one message of each of several things
RELIABLE = QoSProfile(depth=1)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)

VIA = "over_mesh"  # the namespace at the planner's end of a simulated mesh
MAX_VEHICLES = 2000  # each costs the executor time at every wake


def subscribe(
    node: Node, kind: str, topic: str, callback: Callable, qos: QoSProfile = LATEST, raw: bool = False
) -> Any:
    # The default event handlers double what the executor waits on, only to warn of mismatches that we intend.
    events = SubscriptionEventCallbacks(use_default_callbacks=False)
    return node.create_subscription(ros_class(kind), topic, callback, qos, event_callbacks=events, raw=raw)


def subscribe_once_published(node: Node, kind: str, topic: str, callback: Callable[[bytes], None]) -> None:
    """Pass on each message once, still serialised, whatever its publisher's durability and reliability.

    No one subscription does that: a latched one never matches a volatile publisher, a volatile one misses what was
    sent before it, and a best-effort one may lose a large message.
    """
    has_info = hasattr(Subscription, "CallbackType")  # Humble does not tell when a message was sent
    seen: deque[tuple[int, int]] = deque(maxlen=16 if has_info else 1)

    def take(data: bytes, info: dict[str, int]) -> None:
        sample = info["source_timestamp"], len(data)
        if sample not in seen or not info["source_timestamp"]:
            seen.append(sample)
            callback(data)

    def take_by_content(data: bytes) -> None:
        take(data, {"source_timestamp": hash(data)})

    for qos in (LATCHED, RELIABLE, LATEST):
        subscribe(node, kind, topic, take if has_info else take_by_content, qos, raw=True)


def advertise(node: Node, kind: str, topic: str, qos: QoSProfile = RELIABLE) -> Any:
    events = PublisherEventCallbacks(use_default_callbacks=False)
    return node.create_publisher(ros_class(kind), topic, qos, event_callbacks=events)


def check_names(node: Node, scenario: Scenario) -> None:
    """Refuse an id that cannot be part of a topic's name, a bad pose topic, and one that two vehicles share."""
    vehicles: list[Any] = [*scenario.settings.robots, *scenario.settings.uavs]
    if len(vehicles) > MAX_VEHICLES:
        raise InputError(f"{scenario.name}: a node serves up to {MAX_VEHICLES} robots and UAVs, not {len(vehicles)}")
    readers = defaultdict(list)
    for vehicle in vehicles:
        topic = vehicle.pose.topic_of(vehicle.id)
        if _flaw(node, f"{vehicle.id}/battery"):
            raise InputError(
                f"{scenario.name}: the id '{vehicle.id}' cannot be part of a topic's name: "
                "use only letters, digits and underscores, and start with a letter"
            )
        if flaw := _flaw(node, topic):
            raise InputError(f"{scenario.name}: the pose topic '{topic}' of '{vehicle.id}' is not valid: {flaw}")
        if vehicle.pose.type == "tf":
            frame = vehicle.pose.frame_of(vehicle.id).lstrip("/")
            readers[f"frame '{frame}' on '{node.resolve_topic_name(tf_topic(vehicle.pose))}'"].append(vehicle.id)
        else:
            readers[f"pose topic '{node.resolve_topic_name(topic)}'"].append(vehicle.id)
    for source, names in readers.items():
        if len(names) > 1:
            raise InputError(f"{scenario.name}: '{names[0]}' and '{names[1]}' share the {source}: give each its own")


def through(node: Node, via: str, topic: str) -> str:
    """The name of a vehicle's topic at the planner's end of a simulated mesh. Without one, it is the topic itself."""
    return node.resolve_topic_name(via) + node.resolve_topic_name(topic) if via else topic


def tf_topic(source: PoseSource) -> str:
    """That of the moving transforms. The static ones are on the same name with `_static`."""
    return (source.topic or "/tf").removesuffix("_static")


def _flaw(node: Node, topic: str) -> str:
    try:
        validate_topic_name(topic)
        node.resolve_topic_name(topic)
    except (InvalidTopicNameException, RuntimeError, ValueError) as error:
        return str(error).splitlines()[0].rstrip(":")
    return ""
