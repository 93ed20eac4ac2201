"""The compiled part of the search over space and time: what one relay would gain at each site, and its best way.

Sites are numbered row by row. A grade runs from 0 to 255, and a route is as good as its worst link.
"""

import math

import numpy as np

from uav_relay_planner.arrays import Bools, Floats, Ints
from uav_relay_planner.mission.policies.roadmap import Grades
from uav_relay_planner.world.kernels import allocating_kernel, helper, kernel, subroutine

_FULL = 255.0
_WELL_SERVED = 225  # a guess with this grade is not worth a search for a better site
_NEVER = -1e9
_ENTRY = -2
_CROWDED = 30.0


@helper
def _lookup(window: Grades, x: int, y: int, site: int, columns: int) -> int:
    """The grade of the link to a site in the window around a cell."""
    radius = window.shape[0] // 2
    i, j = site // columns - y + radius, site % columns - x + radius
    return int(window[i, j]) if 0 <= i <= 2 * radius and 0 <= j <= 2 * radius else 0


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
                link = _lookup(air[slots[best]], sites[best] % columns, sites[best] // columns, sites[j], columns)
                contact[j] = max(contact[j], min(contact[best], link))
                if link and contact[best] == 0:
                    islands[j] = -3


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
    for step in range(len(tracks)):
        sites, box, own, gain = tracks[step], boxes[step], contacts[step], gains[step]
        count = _connect(sites, air_slots[step], air, to_base, contact, islands)
        bridges, values = np.zeros((count + 1, rows, columns), np.uint8), np.zeros(count + 1)
        for row in range(box[1], box[3]):
            for column in range(box[0], box[2]):
                own[row, column], gain[row, column] = to_base[row, column], 0.0
        for j in range(relays):
            if sites[j] >= 0:
                window, x, y = air[air_slots[step, j]], sites[j] % columns, sites[j] // columns
                worth -= contact_weights[step] * (1 - contact[j] / _FULL)
                _raise_to(own if contact[j] else bridges[islands[j]], window, x, y, contact[j] or 255, box)
                if not contact[j]:
                    values[islands[j]] += contact_weights[step]
        for guess in range(firsts[step], firsts[step + 1]):
            window, x, y = ground[slots[guess]], centres[slots[guess], 0], centres[slots[guess], 1]
            grade, island, access, weight = int(direct[slots[guess]]), count, 0, weights[guess] / _FULL
            for j in range(relays):
                link = _lookup(window, x, y, sites[j], columns) if sites[j] >= 0 else 0
                grade = max(grade, min(link, contact[j]))
                if link > access and not contact[j]:
                    island, access = islands[j], link
            served[guess] = grade / _FULL
            worth += weight * grade
            if grade >= _WELL_SERVED:
                continue
            if access > grade:
                values[island] += weight * (access - grade)
            bridge = bridges[island if access > grade else count]
            x0, x1 = max(x - radius, box[0]), min(x + radius + 1, box[2])
            for row in range(max(y - radius, box[1]), min(y + radius + 1, box[3])):
                links, reach, bridged, total = window[row - y + radius], own[row], bridge[row], gain[row]
                for column in range(x0, x1):
                    better = np.int32(min(links[np.uint64(column - x + radius)], reach[np.uint64(column)])) - grade
                    total[np.uint64(column)] += weight * max(better, 0) * (bridged[np.uint64(column)] == 0)
        for row in range(box[1], box[3]):
            for column in range(box[0], box[2]):
                gain[row, column] -= contact_weights[step] * (1 - own[row, column] / _FULL)
                for island in range(count):
                    gain[row, column] += values[island] * min(own[row, column], bridges[island, row, column]) / _FULL
    return worth


@allocating_kernel
def best_track(
    gains: Floats,
    contacts: Grades,
    allowed: Bools,
    boxes: Ints,
    start: int,
    entries: Ints,
    radii: Floats,
    costs: Floats,
    gap_cost: float,
    beam: float,
    track: Ints,
) -> float:
    """The sites, step by step, with the most gain less the cost of flying, by dynamic programming.

    The relay sets out from `start` in any step from `entries[0]` to `entries[1]`, and is absent (-1) before. In each
    step it flies within a radius, at a cost per cell; in the last, it flies anywhere.
    """
    steps, (rows, columns) = len(gains), allowed.shape
    before, worth = np.full((rows, columns), _NEVER), np.full((rows, columns), _NEVER)
    came = np.empty((steps, rows, columns), np.int32)
    floor = _NEVER / 2
    for step in range(steps - 1):
        box, reach, top = boxes[step], int(radii[step]), _NEVER
        worth[box[1] : box[3], box[0] : box[2]] = _NEVER
        for y in range(box[1], box[3]):
            for x in range(box[0], box[2]):
                value, origin = before[y, x], y * columns + x
                if origin == start and entries[0] <= step <= entries[1] and value < 0.0:
                    value, origin = 0.0, _ENTRY
                elif value < floor:
                    continue
                for v in range(max(y - reach, box[1]), min(y + reach + 1, box[3])):
                    for u in range(max(x - reach, box[0]), min(x + reach + 1, box[2])):
                        length = math.sqrt((u - x) ** 2 + (v - y) ** 2)
                        offer = value - costs[step] * length
                        if offer <= worth[v, u] or length > radii[step] or not allowed[v, u]:
                            continue
                        for part in range(1, int(length + 0.5)):  # the cells on the way
                            share = part / int(length + 0.5)
                            row, column = int(y + share * (v - y) + 0.5), int(x + share * (u - x) + 0.5)
                            offer -= 1e9 * (not allowed[row, column]) + gap_cost * (contacts[step, row, column] == 0)
                        if offer > worth[v, u]:
                            worth[v, u], came[step, v, u] = offer, origin
        for y in range(box[1], box[3]):
            for x in range(box[0], box[2]):
                before[y, x] = worth[y, x] + gains[step, y, x]
                top = max(top, before[y, x])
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
            if allowed[y, x] and before[y, x] + gains[steps - 1, y, x] > best:
                best, site = before[y, x] + gains[steps - 1, y, x], y * columns + x
    for step in range(steps - 1, -1, -1):
        track[step] = max(site, -1)
        site = came[step, site // columns, site % columns] if site >= 0 else site
    return best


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
    best_track(gains, grades, np.ones((1, 1), np.bool_), boxes, 0, one, values, values, 1.0, 1.0, one.copy())
