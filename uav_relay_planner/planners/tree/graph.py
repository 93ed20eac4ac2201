"""Sites in tiles, sets of them as words, and the links between them."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from uav_relay_planner.arrays import Bools, Floats, Ints
from uav_relay_planner.planners.tree import kernels
from uav_relay_planner.planners.tree.clock import Clock
from uav_relay_planner.planners.tree.kernels import PLACE, TILE, WORD, WORK, Graph, Groups
from uav_relay_planner.world.world import World

WORK_AT_A_TIME = 300_000  # about a millisecond, after which the clock is read
_REMEMBERED_PAIRS = 65_521  # of tiles, at 1 KiB each
_INSIDE = 1 - 1e-9  # rounding must not carry a link over its limit


def tile_numbers(points: Floats) -> Ints:
    """A number for each point, such that each run of TILE numbers lies close together. Tile 0 stays free."""
    if not len(points):
        return np.empty(0, np.int64)
    x, y = points[:, 0] - points[:, 0].min(), points[:, 1] - points[:, 1].min()
    width_m, height_m = x.max() + 1e-3, y.max() + 1e-3
    side_m = max(math.sqrt(TILE * width_m * height_m / len(points)), width_m / 30_000)
    strips = (x / side_m).astype(np.uint16)
    order = np.lexsort(((y * (60_000 / height_m)).astype(np.uint16), strips))
    counts = np.bincount(strips)
    gaps = -counts % TILE
    numbers = np.empty(len(points), np.int64)
    numbers[order] = TILE + np.arange(len(points)) + np.repeat(gaps.cumsum() - gaps, counts)
    return numbers


def build_graph(points: Floats, numbers: Ints, world: World, apart_m: float, clear_m: float, blocked_m: float) -> Graph:
    """Sites link from `apart_m` up to `clear_m` where they see each other, and else up to `blocked_m`."""
    tiles = int(numbers.max(initial=0)) // TILE + 1
    padded = np.zeros((tiles * TILE, 3))
    padded[numbers] = points
    present = pack(numbers, tiles)
    labels = np.column_stack([present, present, np.arange(tiles)])
    boxes = group(padded, labels, np.zeros(1, np.int64)).boxes
    slots = 1 if world.is_empty else min(tiles * tiles, _REMEMBERED_PAIRS)
    return Graph(
        padded,
        boxes,
        present,
        max(apart_m, 1e-3) ** 2 * _INSIDE,
        clear_m**2 * _INSIDE,
        blocked_m**2 * _INSIDE,
        world.index,
        np.full(slots, -1),
        np.empty((slots, 2 * TILE), np.int64),
        np.zeros(2, np.int64),
        np.empty((0, tiles), np.int64),
    )


def pack(sites: Ints | Iterable[int], tiles: int) -> Ints:
    """The set of these distinct sites."""
    numbers = sites if isinstance(sites, np.ndarray) else np.fromiter(sites, np.int64)
    words = np.zeros(tiles, np.int64)
    np.add.at(words, numbers >> 6, 1 << (numbers & 63))
    return words


def unpack(words: Ints) -> Ints:
    """The sites of a set."""
    tiles = words.nonzero()[0]
    bits = np.unpackbits(words[tiles].view(np.uint8), bitorder="little").view(np.bool_).nonzero()[0]
    return tiles[bits >> 6] * TILE + (bits & 63)


def group(points: Floats, labels: Ints, starts: Ints) -> Groups:
    """Labels in groups that begin at these rows."""
    first, count = np.concatenate([starts, [len(labels)]]), len(starts)
    groups = Groups(first, labels, np.empty((len(labels), 6)), np.empty((count, 6)), np.zeros(count, np.int64))
    kernels.measure(points, groups)
    return groups


def linked(graph: Graph, sources: Ints, wanted: Ints, clock: Clock | None = None) -> Ints:
    """The wanted sites that link to any of the sources; only some of them if the clock runs out."""
    tiles = sources.nonzero()[0]
    labels = np.empty((len(tiles), 3), np.int64)
    labels[:, WORD], labels[:, PLACE] = sources[tiles], tiles
    groups = group(graph.points, labels, np.zeros(1, np.int64))
    found, tile = np.zeros(len(wanted), np.int64), 0
    while True:
        tile = kernels.spread(graph, groups, 0, wanted, found, tile, graph.counters[WORK] + WORK_AT_A_TIME)
        if tile == len(wanted) or (clock and clock.out):
            break
    if len(graph.bridges):
        found |= wanted & np.bitwise_or.reduce(graph.bridges[(graph.bridges[:, tiles] & sources[tiles]).any(axis=1)])
    return found


def bridges_of(graph: Graph, groups: Groups) -> tuple[Graph, Bools]:
    """The graph with only the bridges that the groups touch, and whether each group touches each."""
    if not (len(graph.bridges) and len(groups.labels)):
        return graph, np.zeros((len(groups.zones), len(graph.bridges)), np.bool_)
    touches = graph.bridges[:, groups.labels[:, PLACE]] & groups.labels[:, WORD] != 0
    used = touches.any(axis=1)
    by_group = np.logical_or.reduceat(touches[used], groups.first[:-1], axis=1)
    return graph._replace(bridges=graph.bridges[used]), np.ascontiguousarray(by_group.T)


def clear_of(graph: Graph, taken: Ints, wanted: Ints) -> Ints:
    """The wanted sites that keep their distance from those taken."""
    near = graph._replace(apart_m2=0.0, clear_m2=graph.apart_m2, blocked_m2=graph.apart_m2, bridges=graph.bridges[:0])
    return wanted & ~linked(near, taken, wanted)


def rings(graph: Graph, first: Ints, allowed: Ints, clock: Clock) -> Iterator[Ints]:
    """The allowed sites by hops: those of `first`, then those that link to them, and so on."""
    ring = first & allowed
    while ring.any():
        yield ring
        if clock.out:
            return
        allowed = allowed & ~ring
        ring = linked(graph, ring, allowed, clock)


def around(graph: Graph, point: Floats, radius_m: float) -> Ints:
    """The sites of the tiles that come within a horizontal distance of a point."""
    gaps = np.maximum(np.maximum(graph.boxes[:, :2] - point[:2], point[:2] - graph.boxes[:, 3:5]), 0.0)
    return graph.present * (gaps[:, 0] ** 2 + gaps[:, 1] ** 2 <= radius_m**2)
