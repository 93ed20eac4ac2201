"""What the relays' tracks are worth, and what one more relay would gain at each site and step. Compiled.

Sites are numbered row by row. A grade runs from 0 to 255, and a route is as good as its worst link.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from uav_relay_planner.arrays import Floats, Ints
from uav_relay_planner.mission.policies.roadmap import Grades, Links
from uav_relay_planner.world.kernels import allocating_kernel, helper, kernel, subroutine

Masks = NDArray[np.uint64]

_FULL = 255.0
_WELL_SERVED = 225  # a guess with this grade is not worth a search for a better site
_SOUND = 128  # a link with this grade is relied on through a step
_CROWDED = 30.0


class Guesses(NamedTuple):
    """Places that robots may be at, step by step."""

    firsts: Ints  # where each step begins
    slots: Ints  # the window of each; or a row with its windows at the start and the end of the step
    weights: Floats


class Prospects(NamedTuple):
    """What one more relay would find at each step and site. Only the sites inside the step's box are written."""

    boxes: Ints  # x0, y0, x1, y1
    gains: Floats
    contacts: Grades  # of its own route to the base
    masks: Masks  # the guesses that it sees at the start and the end of a step, as bits
    bit_worth: Floats

    @classmethod
    def empty(cls, steps: int, shape: tuple[int, ...]) -> "Prospects":
        """For so many steps and a last one."""
        return cls(
            np.zeros((steps + 1, 4), np.int64),
            np.zeros((steps + 1, *shape)),
            np.zeros((steps + 1, *shape), np.uint8),
            np.empty((steps, 2, *shape), np.uint64),
            np.zeros(steps),
        )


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
    links: Links,
    guesses: Guesses,
    contact_weights: Floats,
    prospects: Prospects,
    served: Floats,
) -> float:
    """The worth of these tracks, (steps, relays), and the grade with which each guess is `served`.

    It also writes the gains and the contacts of the `prospects`.
    """
    air, to_base, ground, centres, direct = links
    firsts, slots, weights = guesses
    boxes, gains, contacts, _, _ = prospects
    (rows, columns), relays, radius = to_base.shape, tracks.shape[1], air.shape[1] // 2
    contact, islands, worth = np.empty(relays, np.int64), np.empty(relays, np.int64), 0.0
    cells, spans = np.empty((relays, 2), np.int64), np.empty((rows, 2), np.int64)
    bridges, values = np.empty((relays + 1, rows, columns), np.uint8), np.empty(relays + 1)
    for step in range(len(tracks)):
        sites, box, own, gain = tracks[step], boxes[step], contacts[step], gains[step]
        count = _connect(sites, air_slots[step], air, to_base, contact, islands)
        bridges[: count + 1, box[1] : box[3], box[0] : box[2]], values[:] = 0, 0.0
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
            if grade >= _WELL_SERVED or box[2] <= box[0]:
                continue
            if access > grade:
                values[island] += weight * (access - grade)
            else:
                island = count
            if x + radius < box[0] or x - radius >= box[2]:
                continue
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
def keep_links(ways: Ints, links: Links, handovers: Guesses, prospects: Prospects) -> float:
    """The worth of the guesses that one node sees at both ends of a step, so that no handover leaves a gap.

    `ways` has the relays' starts before their tracks. The other guesses of a step share 64 bits by weight, which are
    written into the masks of the `prospects`.
    """
    _, _, ground, centres, direct = links
    firsts, pairs, weights = handovers
    boxes, _, contacts, masks, bit_worth = prospects
    columns, radius, worth = contacts.shape[2], ground.shape[1] // 2, 0.0
    open_weights = weights.copy()
    xs, ys = ways % columns, ways // columns
    for step in range(len(firsts) - 1):
        box, missed = boxes[step], 0.0
        for guess in range(firsts[step], firsts[step + 1]):
            a, b = pairs[guess, 0], pairs[guess, 1]
            kept = min(direct[a], direct[b]) >= _SOUND
            for j in range(ways.shape[1]):
                if not kept and min(ways[step, j], ways[step + 1, j]) >= 0:
                    before = _grade(ground, a, xs[step, j] - centres[a, 0], ys[step, j] - centres[a, 1])
                    if before >= _SOUND:
                        after = _grade(ground, b, xs[step + 1, j] - centres[b, 0], ys[step + 1, j] - centres[b, 1])
                        kept = after >= _SOUND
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
                    grades, seen = window[row - y + radius], masks[step, end, row]
                    for column in range(max(x - radius, box[0]), min(x + radius + 1, box[2])):
                        seen[np.uint64(column)] |= bits * np.uint64(grades[np.uint64(column - x + radius)] >= _SOUND)
        for row in range(box[1], box[3]):
            for column in range(box[0], box[2]):
                masks[step, 1, row, column] *= np.uint64(contacts[step, row, column] > 0)
    return worth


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
    sites = np.zeros((2, 1), np.int64)
    one = np.zeros(2, np.int64)
    values = np.zeros(2)
    grades = np.zeros((2, 1, 1), np.uint8)
    links = Links(grades, grades[0], grades, sites, np.zeros(1, np.uint8))
    prospects = Prospects.empty(1, (1, 1))
    survey(sites, sites, links, Guesses(np.zeros(3, np.int64), one, values), values, prospects, values)
    adjust(prospects.gains, sites, 1.0, one, values)
    keep_links(sites, links, Guesses(one, sites, values), prospects)
