"""The compiled inner loops: which sites link to a set of sites, and one level of the recursion.

Sites are grouped in tiles of up to 64 neighbours, so that a set of sites is one word for each tile. Site 0, alone in
tile 0, stands for the root. A label (mask, word, tile) of level k says that each of these sites heads a tree of k
relays which serves the terminals in the mask.
"""

from typing import NamedTuple

from numba.cpython.unsafe.numbers import trailing_zeros

from uav_relay_planner.arrays import Bools, Floats, Ints
from uav_relay_planner.world.index import Index
from uav_relay_planner.world.kernels import helper, kernel, subroutine
from uav_relay_planner.world.sight import CLEAR, blocker, crosses

TILE = 64
MASK, WORD, PLACE = 0, 1, 2  # the columns of a label
WORK, CUT = 0, 1  # the counters: steps done, and labels dropped for want of room
ROOT_WIDTHS = 6  # the root has room for this many times the labels of a tile
_RAY_WORK = 70


class Graph(NamedTuple):
    points: Floats  # TILE rows for each tile
    boxes: Floats  # of each tile: lowest x, y, z, then highest
    present: Ints  # the set of all sites
    apart_m2: float  # the squares of the shortest link, the longest, and the longest through a building
    clear_m2: float
    blocked_m2: float
    obstacles: Index
    owners: Ints  # which pair of tiles each row of `memory` is about
    memory: Ints  # for each site of one tile, the sites of the other that were tried, and then those that link
    counters: Ints
    bridges: Ints  # for each cluster of robots that forward, the sites that link to it, and so to each other


class Groups(NamedTuple):
    """Sets of sites. Group g is rows first[g]:first[g + 1] of `labels` and `boxes`, which hold their own extent."""

    first: Ints
    labels: Ints
    boxes: Floats
    extents: Floats  # of each group
    zones: Ints  # the row of `Table.zones` that a group may spread into; -1 for none


class Table(NamedTuple):
    labels: Ints
    worths: Floats
    first: Ints  # level k has the labels first[k, tile]:first[k, tile + 1]
    cover: Ints  # the sites that serve each terminal
    weights: Floats
    rooted: Ints  # the sites that link to the root
    zones: Ints
    width: int  # the most labels for one tile and level


@helper
def _gap_m2(a: Floats, i: int, b: Floats, j: int, high: int) -> float:
    """The squared distance from box a[i] to box b[j], or with `high` = 0 to point b[j]."""
    total = 0.0
    for axis in range(3):
        total += max(max(a[i, axis] - b[j, axis + high], b[j, axis] - a[i, axis + 3]), 0.0) ** 2
    return total


@helper
def _linked(graph: Graph, groups: Groups, row: int, tile: int, wanted: int) -> int:
    """The wanted sites of a tile that link to any site of one label. Sight is worked out once, on first need."""
    points, boxes, memory, index = graph.points, groups.boxes, graph.memory, graph.obstacles
    sources, other = groups.labels[row, WORD], groups.labels[row, PLACE]
    lowest_m = min(boxes[row, 2], graph.boxes[tile, 2])
    unobstructed = lowest_m > max(index.top, index.ground_top) or graph.blocked_m2 >= graph.clear_m2
    slot = (tile * len(graph.present) + other) % len(graph.owners)
    if not unobstructed and graph.owners[slot] != tile * len(graph.present) + other:
        graph.owners[slot] = tile * len(graph.present) + other
        for column in range(2 * TILE):
            memory[slot, column] = 0
    back = (other * len(graph.present) + tile) % len(graph.owners)
    both_ways = graph.owners[back] == other * len(graph.present) + tile
    found, wall, work = 0, CLEAR, 0
    while wanted:
        bit = trailing_zeros(wanted)
        wanted ^= 1 << bit
        site, untried, hit = tile * TILE + bit, sources, False
        work += 1
        if _gap_m2(boxes, row, points, site, 0) > graph.clear_m2:
            continue
        if not unobstructed:
            hit, untried = (sources & memory[slot, TILE + bit]) != 0, sources & ~memory[slot, bit]
        x, y, z = points[site, 0], points[site, 1], points[site, 2]
        while untried and not hit:
            source = trailing_zeros(untried)
            untried ^= 1 << source
            end = other * TILE + source
            dx, dy, dz = points[end, 0] - x, points[end, 1] - y, points[end, 2] - z
            length_m2 = dx * dx + dy * dy + dz * dz
            hit = graph.apart_m2 <= length_m2 <= graph.clear_m2
            work += 1
            if not unobstructed:
                if both_ways and memory[back, source] >> bit & 1:
                    hit = memory[back, TILE + source] >> bit & 1 != 0
                elif hit and length_m2 > graph.blocked_m2:
                    if wall < 0 or not crosses(index.walls, wall, x, y, z, dx, dy, dz):
                        wall = blocker(index, x, y, z, points[end, 0], points[end, 1], points[end, 2])
                        work += _RAY_WORK
                    hit = wall == CLEAR
                memory[slot, bit] |= 1 << source
                memory[slot, TILE + bit] |= int(hit) << source
        found |= int(hit) << bit
    graph.counters[WORK] += work
    return found


@subroutine
def _reached(graph: Graph, groups: Groups, group: int, tile: int, wanted: int) -> int:
    """The wanted sites of a tile that link to any site of a group. Near labels go first: they settle the most."""
    found, start, stop = 0, groups.first[group], groups.first[group + 1]
    nearest, least_m2 = start, graph.clear_m2 + 1.0
    for row in range(start, stop):
        gap_m2 = _gap_m2(groups.boxes, row, graph.boxes, tile, 3)
        if gap_m2 < least_m2:
            nearest, least_m2 = row, gap_m2
    graph.counters[WORK] += stop - start
    row = nearest
    for _ in range(stop - start if least_m2 <= graph.clear_m2 else 0):
        if _gap_m2(groups.boxes, row, graph.boxes, tile, 3) <= graph.clear_m2:
            found |= _linked(graph, groups, row, tile, wanted & ~found)
            if found == wanted:
                break
        row = row + 1 if row + 1 < stop else start
    return found


@kernel
def measure(points: Floats, groups: Groups) -> None:
    """Fill in the boxes of the labels and the extents of the groups."""
    for group in range(len(groups.first) - 1):
        for axis in range(3):
            groups.extents[group, axis], groups.extents[group, axis + 3] = 1e30, -1e30
        for row in range(groups.first[group], groups.first[group + 1]):
            for axis in range(3):
                word, low, high = groups.labels[row, WORD], 1e30, -1e30
                while word:
                    bit = trailing_zeros(word)
                    word ^= 1 << bit
                    value = points[groups.labels[row, PLACE] * TILE + bit, axis]
                    low, high = min(low, value), max(high, value)
                groups.boxes[row, axis], groups.boxes[row, axis + 3] = low, high
                groups.extents[group, axis] = min(groups.extents[group, axis], low)
                groups.extents[group, axis + 3] = max(groups.extents[group, axis + 3], high)


@kernel
def spread(graph: Graph, groups: Groups, group: int, wanted: Ints, found: Ints, start: int, until_work: int) -> int:
    """Mark the wanted sites that link to a group. Returns the tile at which to go on."""
    for tile in range(start, len(wanted)):
        if wanted[tile] and _gap_m2(groups.extents, group, graph.boxes, tile, 3) <= graph.clear_m2:
            found[tile] = _reached(graph, groups, group, tile, wanted[tile])
            if graph.counters[WORK] > until_work:
                return tile + 1
    return len(wanted)


@helper
def _unbeaten(table: Table, level: int, tile: int, mask: int, word: int) -> int:
    """The sites of the word that have no label yet which serves as much with no more relays."""
    for earlier in range(1, level + 1):
        for row in range(table.first[earlier, tile], table.first[earlier, tile + 1]):
            word &= ~(table.labels[row, WORD] * (mask & ~table.labels[row, MASK] == 0))
    return word


@subroutine
def _add(table: Table, counters: Ints, level: int, tile: int, mask: int, word: int) -> None:
    """Add a label to the last tile of the table, and drop what it beats."""
    labels, worths, start = table.labels, table.worths, table.first[level, tile]
    end = table.first[level, tile + 1]
    counters[WORK] += (end - start + 8) * level // 2
    word = _unbeaten(table, level, tile, mask, word)
    if word == 0:
        return
    kept = weakest = start
    for row in range(start, end):
        rest = labels[row, WORD] & ~word if labels[row, MASK] & ~mask == 0 else labels[row, WORD]
        if labels[row, MASK] == mask:
            word |= rest
        elif rest:
            labels[kept, MASK], labels[kept, WORD], worths[kept] = labels[row, MASK], rest, worths[row]
            weakest = kept if worths[kept] < worths[weakest] else weakest
            kept += 1
    worth, bits = 0.0, mask
    while bits:
        worth += table.weights[trailing_zeros(bits)]
        bits ^= 1 << trailing_zeros(bits)
    full = kept - start >= (table.width if tile else ROOT_WIDTHS * table.width)
    counters[CUT] += full
    row = weakest if full else kept
    if not full or worth > worths[row]:
        labels[row, MASK], labels[row, WORD], labels[row, PLACE], worths[row] = mask, word, tile, worth
    table.first[level, tile + 1] = kept + (not full)


@kernel
def first_level(table: Table, allowed: Ints) -> None:
    """Split the allowed sites of each tile by the terminals that they serve themselves."""
    labels, end = table.labels, 0
    for tile in range(len(allowed)):
        start = end
        if allowed[tile]:
            labels[end, MASK], labels[end, WORD], labels[end, PLACE], table.worths[end] = 0, allowed[tile], tile, 0.0
            end += 1
            for terminal in range(len(table.weights)):
                for row in range(start, end if table.cover[terminal, tile] else start):
                    inside, split = labels[row, WORD] & table.cover[terminal, tile], row
                    if inside and inside != labels[row, WORD]:
                        labels[row, WORD] ^= inside
                        split, end = end, end + 1
                    if inside:
                        labels[split, MASK] = labels[row, MASK] | 1 << terminal
                        labels[split, WORD], labels[split, PLACE] = inside, tile
                        table.worths[split] = table.worths[row] + table.weights[terminal]
        table.first[1, tile], table.first[1, tile + 1] = start, end


@helper
def _join(table: Table, counters: Ints, level: int, tile: int, allowed: int) -> None:
    """Two trees under one site make one: levels i and j give i + j - 1."""
    labels, first = table.labels, table.first
    for low in range(2, (level + 1) // 2 + 1):
        high = level + 1 - low
        for a in range(first[low, tile], first[low, tile + 1]):
            counters[WORK] += first[high, tile + 1] - first[high, tile]
            for b in range(a + 1 if low == high else first[high, tile], first[high, tile + 1]):
                word, mask = labels[a, WORD] & labels[b, WORD] & allowed, labels[a, MASK] | labels[b, MASK]
                if word and mask != labels[a, MASK] and mask != labels[b, MASK]:
                    _add(table, counters, level, tile, mask, word)


@kernel
def grow(
    graph: Graph, table: Table, groups: Groups, bridged: Bools, allowed: Ints, level: int, start: int, until_work: int
) -> int:
    """Fill one level from the groups of the level below. Returns the tile at which to go on.

    `bridged` says whether each group has a site in each of the graph's bridges.
    """
    labels, first, counters = table.labels, table.first, graph.counters
    for tile in range(start, len(allowed)):
        if counters[WORK] > until_work or first[level, tile] + ROOT_WIDTHS * table.width > len(labels):
            return tile
        first[level, tile + 1] = first[level, tile]
        if allowed[tile] == 0:
            continue
        _join(table, counters, level, tile, allowed[tile])
        for group in range(len(groups.zones)):
            mask, word = groups.labels[groups.first[group], MASK], 0
            if tile == 0:
                for row in range(groups.first[group], groups.first[group + 1]):
                    word |= groups.labels[row, WORD] & table.rooted[groups.labels[row, PLACE]] != 0
            elif groups.zones[group] >= 0:
                across, near = 0, _gap_m2(groups.extents, group, graph.boxes, tile, 3) <= graph.clear_m2
                for bridge in range(len(graph.bridges)):
                    across |= graph.bridges[bridge, tile] * bridged[group, bridge]
                if near or across:
                    word = _unbeaten(table, level, tile, mask, allowed[tile] & table.zones[groups.zones[group], tile])
                    counters[WORK] += 4 * level
                    rest, word = word & ~across, word & across
                    if near and rest:
                        word |= _reached(graph, groups, group, tile, rest)
            for own in range(first[1, tile], first[1, tile + 1] if word else 0):
                if word & labels[own, WORD]:
                    _add(table, counters, level, tile, mask | labels[own, MASK], word & labels[own, WORD])
        # A tree that the root gets as cheaply by itself need not hang anywhere else.
        for group in range(len(groups.zones) if tile == 0 else 0):
            if _unbeaten(table, level, tile, groups.labels[groups.first[group], MASK], allowed[tile]) == 0:
                groups.zones[group] = -1
    return len(allowed)
