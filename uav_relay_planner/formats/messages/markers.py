"""What RViz draws: the fleet with its links and paths, and the map."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

from uav_relay_planner.arrays import Point
from uav_relay_planner.formats.messages.factory import Message
from uav_relay_planner.formats.messages.writer import MessageWriter
from uav_relay_planner.model.options.fleet import BASE
from uav_relay_planner.model.plan import Link, Plan
from uav_relay_planner.model.status import Status
from uav_relay_planner.world.world import World

Colour = tuple[float, float, float, float]

MAX_MAP_POINTS = 400_000
_LINES, _CUBES, _SPHERES, _TEXT = 5, 6, 7, 9  # the constants of visualization_msgs/Marker
_DELETE_ALL = 3
_GREEN, _RED, _AMBER = (0.0, 0.62, 0.45, 1.0), (0.9, 0.2, 0.1, 1.0), (0.9, 0.62, 0.0, 1.0)
_BLUE, _PALE_BLUE = (0.34, 0.71, 0.91, 1.0), (0.34, 0.71, 0.91, 0.35)
_WHITE, _GREY = (1.0, 1.0, 1.0, 1.0), (0.6, 0.6, 0.6, 0.6)


def status_markers(writer: MessageWriter, status: Status) -> Message:
    plan, network, base = status.plan or Plan(), status.network or Plan(), writer.settings.base
    where = status.positions | ({BASE: base.position} if base else {})
    uavs = {uav.id for uav in writer.settings.uavs}
    robots = [name for name in status.positions if name not in uavs]
    linked = {end for link in network.links for end in (link.source, link.target)}
    served = linked - {entry.id for entry in network.unserved}
    silent = {contact.id: contact for contact in status.contacts if contact.state != "heard"}
    texts = {name: f"{name}: silent for {contact.silent_s:.0f} s" for name, contact in silent.items()}
    layers = [
        ("base", _CUBES, 10.0, _WHITE, [base.position] if base else []),
        ("robots", _CUBES, 6.0, _GREEN, [where[name] for name in robots if name in served]),
        ("unserved", _CUBES, 6.0, _RED, [where[name] for name in robots if name not in served]),
        ("believed", _SPHERES, 3.0, _AMBER, [place for contact in silent.values() for place in contact.places]),
        ("uavs", _SPHERES, 6.0, _BLUE, [point for name, point in where.items() if name in uavs]),
        ("sites", _SPHERES, 10.0, _PALE_BLUE, list(plan.positions.values())),
        ("links", _LINES, 1.5, _GREEN, _ends((link for link in network.links if not link.fragile), where)),
        ("fragile_links", _LINES, 1.5, _AMBER, _ends((link for link in network.links if link.fragile), where)),
        ("planned_links", _LINES, 0.6, _PALE_BLUE, _ends(plan.links, where | plan.positions)),
        ("paths", _LINES, 0.6, _WHITE, [point for command in status.commands for point in _segments(command.path)]),
    ]
    labels = [
        _marker(
            writer, status.time_s, "labels", _TEXT, 8.0, _WHITE, (x, y, z + 10), id=index, text=texts.get(name, name)
        )
        for index, (name, (x, y, z)) in enumerate(where.items())
    ]
    return _array(writer, status.time_s, layers, labels)


def map_markers(writer: MessageWriter, world: World, time_s: float) -> Message:
    """The roofs and upright edges of the buildings, tallest first up to a limit, and the limits of flight."""
    edges: list[Point] = []
    for building in sorted(world.buildings, key=lambda building: -building.top_m):
        for ring in (building.footprint.exterior, *building.footprint.interiors):
            roof = [(x, y, building.top_m) for x, y, *_ in ring.coords]
            foot_m = building.ground_m + building.min_height_m
            edges += _segments(roof) + [end for x, y, z in roof[1:] for end in ((x, y, z), (x, y, foot_m))]
        if len(edges) > MAX_MAP_POINTS:
            break
    flight = writer.settings.flight

    def outlines(rings: Iterable[Sequence[tuple[float, float]]]) -> list[Point]:
        return [end for ring in rings for end in _segments([(x, y, flight.altitude_m[0]) for x, y in (*ring, ring[0])])]

    layers = [
        ("buildings", _LINES, 0.5, _GREY, edges[:MAX_MAP_POINTS]),
        ("geofence", _LINES, 1.5, _AMBER, outlines([flight.geofence] if flight.geofence else [])),
        ("no_fly_zones", _LINES, 1.5, _RED, outlines(zone.corners for zone in flight.no_fly_zones)),
    ]
    return _array(writer, time_s, layers, [])


def _segments(points: Sequence[Point]) -> list[Point]:
    return [end for segment in pairwise(points) for end in segment]


def _ends(links: Iterable[Link], where: dict[str, Point]) -> list[Point]:
    known = (link for link in links if link.source in where and link.target in where)
    return [where[end] for link in known for end in (link.source, link.target)]


def _array(
    writer: MessageWriter, time_s: float, layers: list[tuple[str, int, float, Colour, list[Point]]], more: list[Message]
) -> Message:
    markers = [writer.make("visualization_msgs/Marker", header=writer.header(time_s), action=_DELETE_ALL)]
    markers += [
        _marker(writer, time_s, name, shape, size_m, colour, (0.0, 0.0, 0.0), points=list(map(writer.point, points)))
        for name, shape, size_m, colour, points in layers
        if points  # RViz shows an empty list as an error
    ]
    return writer.make("visualization_msgs/MarkerArray", markers=markers + more)


def _marker(
    writer: MessageWriter,
    time_s: float,
    name: str,
    shape: int,
    size_m: float,
    colour: Colour,
    at: Point,
    **more: object,
) -> Message:
    scale = {_LINES: (size_m, 0.0, 0.0), _TEXT: (0.0, 0.0, size_m)}.get(shape, (size_m, size_m, size_m))
    return writer.make(
        "visualization_msgs/Marker",
        header=writer.header(time_s),
        ns=name,
        type=shape,
        pose=writer.pose(at),
        scale=writer.point(scale, "geometry_msgs/Vector3"),
        color=writer.make("std_msgs/ColorRGBA", **dict(zip("rgba", colour, strict=True))),
        **more,
    )
