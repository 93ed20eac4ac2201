"""The compiled part of the search over space and time: what one relay would gain at each site, and its best way.

Sites are numbered row by row. A grade runs from 0 to 255, and a route is as good as its worst link.
"""

import math
from functools import cache
from itertools import product

import numpy as np
from numpy.typing import NDArray

from uav_relay_planner.arrays import Bools, Floats, Ints
from uav_relay_planner.mission.policies.roadmap import Grades
from uav_relay_planner.world.kernels import allocating_kernel, helper, kernel, subroutine

Masks = NDArray[np.uint64]

_FULL = 255.0
_WELL_SERVED = 225  # a guess with this grade is not worth a search for a better site
_SOUND = 128  # a link with this grade is relied on through a step
_NEVER = -1e9
_ENTRY = -2
_CROWDED = 30.0


@helper
def _grade(windows: Grades, slot: int, dx: int, dy: int) -> int:
    """Of the link to the site that lies this far from the middle of a window."""
    radius = windows.shape[1] // 2
    return int(windows[slot, dy + radius, dx + radius]) if max(abs(dx), abs(dy)) <= radius else 0


@helper
def _lookup(windows: Grades, slot: int, x: int, y: int, site: int, columns: int) -> int:
    """The same for a numbered site, in the window around a cell."""
    return _grade(windows, slot, site % columns - x, site // columns - y)


@subroutine
def _raise_to(grades: Grades, window: Grades, x: int, y: int, most: int, box: Ints) -> None:
    radius = window.shape[0] // 2
    x0, x1 = max(x - radius, box[0]), min(x + radius + 1, box[2])
    for row in range(max(y - radius, box[1]), min(y + radius + 1, box[3])):
        for column in range(x0, x1):
            grades[row, column] = max(grades[row, column], min(window[row - y + radius, column - x + radius], most))


@subroutine
def _connect(sites: Ints, slots: Ints, air: Grades, to_base: Grades, contact: Ints, islands: Ints) -> int:
    """Each relay's widest route to the base, by Prim's method. Those without one are numbered by their island."""
    columns, count = to_base.shape[1], 0
    for j in range(len(sites)):
        contact[j] = to_base[sites[j] // columns, sites[j] % columns] if sites[j] >= 0 else 0
        islands[j] = -2 if sites[j] >= 0 else -1  # -2 has yet to be reached, and -3 is part of the present island
    while True:
        best = -1
        for j in range(len(sites)):
            if islands[j] == -3 or (islands[j] == -2 and (best < 0 or contact[j] > contact[best])):
                best = j
                if islands[j] == -3:
                    break
        if best < 0:
            return count
        if islands[best] == -2 and contact[best] == 0:
            count += 1
        islands[best] = count - 1 if contact[best] == 0 else -1
        for j in range(len(sites)):
            if islands[j] == -2:
                link = _lookup(air, slots[best], sites[best] % columns, sites[best] // columns, sites[j], columns)
                contact[j] = max(contact[j], min(contact[best], link))
                if link and contact[best] == 0:
                    islands[j] = -3


@subroutine
def _spans(grades: Grades, box: Ints, spans: Ints) -> tuple[int, int]:
    """The rows of a box that have a grade above zero, and in `spans` the same for the columns of each row."""
    top, bottom = box[3], box[1]
    for row in range(box[1], box[3]):
        left, right = box[0], box[2]
        while left < right and grades[row, left] == 0:
            left += 1
        while left < right and grades[row, right - 1] == 0:
            right -= 1
        spans[row, 0], spans[row, 1] = left, right
        if left < right:
            top, bottom = min(top, row), row + 1
    return top, bottom


@allocating_kernel
def survey(
    tracks: Ints,
    air_slots: Ints,
    air: Grades,
    to_base: Grades,
    firsts: Ints,
    slots: Ints,
    weights: Floats,
    ground: Grades,
    centres: Ints,
    direct: Grades,
    contact_weights: Floats,
    boxes: Ints,
    gains: Floats,
    contacts: Grades,
    served: Floats,
) -> float:
    """The worth of these tracks, (steps, relays), and the grade with which each guess is `served`.

    Inside the box of each step, it also writes what one more relay `gains` at each site, and its own `contacts`.
    """
    (rows, columns), relays, radius = to_base.shape, tracks.shape[1], air.shape[1] // 2
    contact, islands, worth = np.empty(relays, np.int64), np.empty(relays, np.int64), 0.0
    cells, spans = np.empty((relays, 2), np.int64), np.empty((rows, 2), np.int64)
    bridges, values = np.empty((relays + 1, rows, columns), np.uint8), np.empty(relays + 1)
    for step in range(len(tracks)):
        sites, box, own, gain = tracks[step], boxes[step], contacts[step], gains[step]
        count = _connect(sites, air_slots[step], air, to_base, contact, islands)
        bridges[: count + 1, box[1] : box[3]], values[:] = 0, 0.0
        for row in range(box[1], box[3]):
            for column in range(box[0], box[2]):
                own[row, column], gain[row, column] = to_base[row, column], 0.0
        for j in range(relays):
            if sites[j] >= 0:
                window, x, y = air[air_slots[step, j]], sites[j] % columns, sites[j] // columns
                cells[j, 0], cells[j, 1] = x, y
                worth -= contact_weights[step] * (1 - contact[j] / _FULL)
                _raise_to(own if contact[j] else bridges[islands[j]], window, x, y, contact[j] or 255, box)
                if not contact[j]:
                    values[islands[j]] += contact_weights[step]
        top, bottom = _spans(own, box, spans)
        for guess in range(firsts[step], firsts[step + 1]):
            slot = slots[guess]
            x, y = centres[slot, 0], centres[slot, 1]
            grade, island, access, weight = int(direct[slot]), count, 0, weights[guess] / _FULL
            for j in range(relays):
                link = _grade(ground, slot, cells[j, 0] - x, cells[j, 1] - y) if sites[j] >= 0 else 0
                grade = max(grade, min(link, contact[j]))
                if link > access and not contact[j]:
                    island, access = islands[j], link
            served[guess] = grade / _FULL
            worth += weight * grade
            if grade >= _WELL_SERVED:
                continue
            if access > grade:
                values[island] += weight * (access - grade)
            island = island if access > grade else count
            for row in range(max(y - radius, top), min(y + radius + 1, bottom)):
                i, k = np.uint64(row - y + radius), np.uint64(row)
                for column in range(max(x - radius, spans[row, 0]), min(x + radius + 1, spans[row, 1])):
                    u, c = np.uint64(column - x + radius), np.uint64(column)
                    better = np.int32(min(ground[slot, i, u], own[k, c])) - np.int32(grade)
                    gain[k, c] += weight * (max(better, np.int32(0)) * (bridges[island, k, c] == 0))
        for row in range(box[1], box[3]):
            for column in range(box[0], box[2]):
                gain[row, column] -= contact_weights[step] * (1 - own[row, column] / _FULL)
                for island in range(count):
                    gain[row, column] += values[island] * min(own[row, column], bridges[island, row, column]) / _FULL
    return worth


@allocating_kernel
def keep_links(
    ways: Ints,
    firsts: Ints,
    pairs: Ints,
    weights: Floats,
    ground: Grades,
    centres: Ints,
    direct: Grades,
    contacts: Grades,
    boxes: Ints,
    masks: Masks,
    bit_worth: Floats,
) -> float:
    """The worth of the guesses that one node sees at both ends of a step, so that no handover leaves a gap.

    `ways` has the relays' starts before their tracks, and `pairs` each guess's windows at both ends. The other guesses
    of a step share 64 bits by weight, and `masks` gets those that each site sees at the start and at the end.
    """
    columns, radius, worth = contacts.shape[2], ground.shape[1] // 2, 0.0
    open_weights = weights.copy()
    for step in range(len(firsts) - 1):
        box, missed = boxes[step], 0.0
        for guess in range(firsts[step], firsts[step + 1]):
            a, b = pairs[guess, 0], pairs[guess, 1]
            kept = min(direct[a], direct[b]) >= _SOUND
            for j in range(ways.shape[1]):
                if not kept and min(ways[step, j], ways[step + 1, j]) >= 0:
                    before = _lookup(ground, a, centres[a, 0], centres[a, 1], ways[step, j], columns)
                    after = _lookup(ground, b, centres[b, 0], centres[b, 1], ways[step + 1, j], columns)
                    kept = min(before, after) >= _SOUND
            worth += weights[guess] * kept
            open_weights[guess] *= not kept
            missed += open_weights[guess]
        if box[2] <= box[0]:
            continue
        masks[step, :, box[1] : box[3], box[0] : box[2]] = 0
        bit_worth[step], reached, used = missed / 64, 0.0, 0
        for guess in range(firsts[step], firsts[step + 1] if missed > 0 else 0):
            reached += open_weights[guess]
            bits = np.uint64(0)
            while used < 64 and used + 0.5 < 64 * reached / missed:
                bits, used = bits | (np.uint64(1) << np.uint64(used)), used + 1
            for end in range(2 if bits else 0):
                slot = pairs[guess, end]
                window, x, y = ground[slot], centres[slot, 0], centres[slot, 1]
                for row in range(max(y - radius, box[1]), min(y + radius + 1, box[3])):
                    links, seen = window[row - y + radius], masks[step, end, row]
                    for column in range(max(x - radius, box[0]), min(x + radius + 1, box[2])):
                        seen[np.uint64(column)] |= bits * np.uint64(links[np.uint64(column - x + radius)] >= _SOUND)
        for row in range(box[1], box[3]):
            for column in range(box[0], box[2]):
                masks[step, 1, row, column] *= np.uint64(contacts[step, row, column] > 0)
    return worth


@helper
def _count_bits(bits: np.uint64) -> int:
    count = 0
    while bits:  # the compiler makes one instruction of this
        bits, count = bits & (bits - np.uint64(1)), count + 1
    return count


@subroutine
def _offer(offers: Floats, values: Floats, leaving: Masks, arriving: Masks, bit_worth: float, cost: float) -> None:
    for i in range(len(offers)):
        offers[i] = values[i] - cost + bit_worth * _count_bits(leaving[i] & arriving[i])


@subroutine
def _pay(offers: Floats, tolls: Floats) -> None:
    for i in range(len(offers)):
        offers[i] -= tolls[i]


@subroutine
def _take_better(offers: Floats, worth: Floats, taken: Ints, move: int) -> None:
    for i in range(len(offers)):
        taken[i] = move if offers[i] > worth[i] else taken[i]
        worth[i] = max(worth[i], offers[i])


@allocating_kernel
def best_track(
    gains: Floats,
    contacts: Grades,
    masks: Masks,
    bit_worth: Floats,
    allowed: Bools,
    boxes: Ints,
    start: int,
    entries: Ints,
    radii: Floats,
    moves: Ints,
    lengths: Floats,
    costs: Floats,
    gap_cost: float,
    beam: float,
    track: Ints,
) -> float:
    """The sites, step by step, with the most gain less the cost of flying, by dynamic programming.

    The relay sets out from `start` in any step from `entries[0]` to `entries[1]`, and is absent (-1) before. In each
    step it flies within a radius, at a cost per cell; in the last, it flies anywhere. A flight gains the worth of each
    bit that the `masks` of both its ends have. A relay that is walled in is absent throughout.
    """
    steps, (rows, columns) = len(gains), allowed.shape
    before, came = np.full((rows, columns), _NEVER), np.empty((steps, rows, columns), np.int32)
    # Each step is copied into flat arrays with a closed rim, so that a move is one long loop without a branch.
    rim = np.abs(moves[:, 0]).max()
    size = (rows + 2 * rim + 2) * (columns + rim)
    values, tolls, offers, worth = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    leaving, arriving, taken = np.empty(size, np.uint64), np.empty(size, np.uint64), np.empty(size, np.int64)
    floor, start_x, start_y = _NEVER / 2, start % columns, start // columns
    for step in range(steps - 1):
        x0, y0, x1, y1 = boxes[step]
        width, first, end, top = x1 - x0 + rim, size, 0, _NEVER
        origin, used = (rim + 1 - y0) * width - x0, (y1 - y0 + 2 * rim + 2) * width
        values[:used], tolls[:used], worth[:used] = -np.inf, 0.0, _NEVER
        enters = entries[0] <= step <= entries[1] and before[start_y, start_x] < 0.0
        for y in range(y0, y1):
            for x in range(x0, x1):
                i = origin + y * width + x
                leaving[i], arriving[i] = masks[step, 0, y, x], masks[step, 1, y, x]
                tolls[i] = 1e9 * (not allowed[y, x]) + gap_cost * (contacts[step, y, x] == 0)
                if enters and x == start_x and y == start_y:
                    values[i], leaving[i] = 0.0, leaving[i] * np.uint64(step == entries[1] == 0)
                elif before[y, x] >= floor:
                    values[i] = before[y, x]
                else:
                    continue
                first, end = min(first, i), i + 1
        for move in range(len(lengths) if first < end else 0):
            if lengths[move] > radii[step]:
                break
            to = first + moves[move, 1] * width + moves[move, 0]
            own = offers[: end - first]
            _offer(own, values[first:], leaving[first:], arriving[to:], bit_worth[step], costs[step] * lengths[move])
            for part in range(moves[move, 2]):
                _pay(own, tolls[first + moves[move, 4 + 2 * part] * width + moves[move, 3 + 2 * part] :])
            _take_better(own, worth[to:], taken[to:], move)
        for y in range(y0, y1):
            for x in range(x0, x1):
                i = origin + y * width + x
                before[y, x] = _NEVER
                if worth[i] > _NEVER and allowed[y, x]:
                    source = (y - moves[taken[i], 1]) * columns + x - moves[taken[i], 0]
                    before[y, x] = worth[i] + gains[step, y, x]
                    came[step, y, x], top = _ENTRY if enters and source == start else source, max(top, before[y, x])
        floor = max(top - beam, _NEVER / 2)

    last = came[steps - 1]
    for y in range(rows):
        for x in range(columns):
            last[y, x] = y * columns + x
    if entries[1] >= steps - 1 and before[start // columns, start % columns] < 0.0:
        before[start // columns, start % columns], last[start // columns, start % columns] = 0.0, _ENTRY
    _spread(before, last, costs[steps - 1])
    best, site = _NEVER, -1
    for y in range(rows):
        for x in range(columns):
            if allowed[y, x] and before[y, x] > _NEVER / 2 and before[y, x] + gains[steps - 1, y, x] > best:
                best, site = before[y, x] + gains[steps - 1, y, x], y * columns + x
    for step in range(steps - 1, -1, -1):
        track[step] = max(site, -1)
        site = came[step, site // columns, site % columns] if site >= 0 else site
    return best


@cache
def moves_within(reach: int) -> tuple[Ints, Floats]:
    """The flights of up to so many cells, shortest first, and their lengths.

    A row has the offset, the number of cells on the way, and the offsets of those.
    """
    offsets = sorted(product(range(-reach, reach + 1), repeat=2), key=lambda offset: math.hypot(*offset))
    lengths = np.hypot(*np.transpose(offsets))
    moves = np.zeros((len(offsets), 3 + 4 * reach), np.int64)
    for row, offset, cells in zip(moves, offsets, np.rint(lengths).astype(int).tolist(), strict=True):
        way = np.floor(np.outer(np.arange(1, cells), offset) / max(cells, 1) + 0.5)
        row[: 3 + way.size] = *offset, len(way), *way.ravel()
    return moves, lengths


@subroutine
def _spread(worth: Floats, origins: Ints, cost: float) -> None:
    """A chamfer transform: each cell takes the best worth of any other, less the cost of the distance."""
    rows, columns = worth.shape
    for way in (1, -1):
        for i in range(rows):
            y = i if way > 0 else rows - 1 - i
            for j in range(columns):
                x = j if way > 0 else columns - 1 - j
                for k in range(4):
                    v, u = (y, x - way) if k == 3 else (y - way, x + k - 1)
                    if 0 <= v < rows and 0 <= u < columns:
                        offer = worth[v, u] - cost * (1.0 if k & 1 else 1.4142)
                        if offer > worth[y, x]:
                            worth[y, x], origins[y, x] = offer, origins[v, u]


@kernel
def adjust(gains: Floats, others: Ints, apart: float, before: Ints, loyalty: Floats) -> None:
    """Close the sites beside the other relays, and favour the relay's own earlier track."""
    (_, rows, columns), reach = gains.shape, int(apart)
    for step in range(len(gains)):
        if before[step] >= 0:
            gains[step, before[step] // columns, before[step] % columns] += loyalty[step]
        for site in others[step]:
            y, x = site // columns, site % columns
            for v in range(max(y - reach, 0), min(y + reach + 1, rows) if site >= 0 else 0):
                for u in range(max(x - reach, 0), min(x + reach + 1, columns)):
                    gains[step, v, u] -= _CROWDED * ((u - x) ** 2 + (v - y) ** 2 <= apart**2)


def warm_up() -> None:
    sites, one, boxes = np.zeros((2, 1), np.int64), np.zeros(2, np.int64), np.zeros((2, 4), np.int64)
    grades, gains, values = np.zeros((2, 1, 1), np.uint8), np.zeros((2, 1, 1)), np.zeros(2)
    firsts, direct = np.zeros(3, np.int64), np.zeros(1, np.uint8)
    survey(
        sites,
        sites,
        grades,
        grades[0],
        firsts,
        one,
        values,
        grades,
        boxes,
        direct,
        values,
        boxes,
        gains,
        grades,
        values,
    )
    adjust(gains, sites, 1.0, one, values)
    masks, allowed = np.zeros((2, 2, 1, 1), np.uint64), np.ones((1, 1), np.bool_)
    keep_links(sites, one, sites, values, grades, boxes, direct, grades, boxes, masks, values)
    best_track(
        gains, grades, masks, values, allowed, boxes, 0, one, values, *moves_within(1), values, 1.0, 1.0, one.copy()
    )
