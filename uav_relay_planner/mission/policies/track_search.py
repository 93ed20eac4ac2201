"""One relay's best way through space and time, given what it gains at each site. Sites are numbered row by row."""

import math
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from uav_relay_planner.arrays import Bools, Floats, Ints
from uav_relay_planner.mission.policies.kernels import Masks, Prospects
from uav_relay_planner.world.kernels import allocating_kernel, helper, subroutine

_NEVER = -1e9
_ENTRY = -2


class Reach(NamedTuple):
    """Where one relay can fly."""

    start: int
    first_step: int  # in which it is there
    radii: Floats  # in cells, of each step
    allowed: Bools
    moves: Ints  # and their lengths, from `moves_within`
    lengths: Floats


class Costs(NamedTuple):
    flight: Floats  # of one cell, in each step
    gap: float  # of passing a cell without contact
    beam: float  # a partial track that is this much worse than the best is dropped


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
def best_track(prospects: Prospects, reach: Reach, prices: Costs, track: Ints) -> float:
    """The sites, step by step, with the most gain less the cost of flying, by dynamic programming.

    The relay is absent (-1) until it sets out. In each step it flies within a radius, and in the last anywhere in the
    box. Each box holds the one before. A flight gains the worth of each bit that the masks of both its ends have. A
    relay that is walled in is absent throughout.
    """
    boxes, gains, contacts, masks, bit_worth = prospects
    start, first_step, radii, allowed, moves, lengths = reach
    costs, gap_cost, beam = prices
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
        enters = step == first_step
        for y in range(y0, y1):
            for x in range(x0, x1):
                i = origin + y * width + x
                leaving[i], arriving[i] = masks[step, 0, y, x], masks[step, 1, y, x]
                tolls[i] = 1e9 * (not allowed[y, x]) + gap_cost * (contacts[step, y, x] == 0)
                if enters and x == start_x and y == start_y:
                    values[i], leaving[i] = 0.0, leaving[i] * np.uint64(step == 0)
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
    x0, y0, x1, y1 = boxes[steps - 1]
    for y in range(y0, y1):
        for x in range(x0, x1):
            last[y, x] = y * columns + x
    if first_step >= steps - 1:
        before[start_y, start_x], last[start_y, start_x] = 0.0, _ENTRY
    _spread(before[y0:y1, x0:x1], last[y0:y1, x0:x1], costs[steps - 1])
    best, site = _NEVER, -1
    for y in range(y0, y1):
        for x in range(x0, x1):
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


def warm_up() -> None:
    reach = Reach(0, 0, np.zeros(1), np.ones((1, 1), np.bool_), *moves_within(1))
    best_track(Prospects.empty(1, (1, 1)), reach, Costs(np.zeros(2), 1.0, 1.0), np.zeros(2, np.int64))
