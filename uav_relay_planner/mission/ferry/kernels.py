"""Simulated annealing over the ferries' stops, scored by the ages that they leave.

Each robot stands for `SAMPLES` possible futures, one bit each. Time runs in steps, and places are numbered sites.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from uav_relay_planner.arrays import Bools, Floats, Ints
from uav_relay_planner.world.kernels import allocating_kernel, helper, subroutine

SAMPLES = 48
MOST_STOPS = 7
DRAWS = 6  # random numbers for each move
_NEVER_S = -1e9
_HOT = 0.15
_COLD = 0.004


class Lattice(NamedTuple):
    """The first sites are the cells of a grid, row by row. The others lie above single robots."""

    x0_m: float
    y0_m: float
    cell_m: float
    columns: int
    rows: int
    sites: Floats  # east and north
    allowed: Bools  # as a stop
    delivers: Bools  # the base hears it
    home: Ints  # the nearest site at which the base surely does
    aims: Ints  # sites that are worth a try


class Outlook(NamedTuple):
    step_s: float
    steps_a_period: int
    heard: NDArray[np.int64]  # the samples that each site hears, by robot, period and site
    linked: NDArray[np.int64]  # those that reach the base without a ferry, by robot and period
    in_passing: NDArray[np.int64]  # those for which a contact in flight lasts long enough, by step
    ages_s: Floats
    weights: Floats
    foresight_s: float  # a moment this much later is worth e times less
    tails: Floats  # what data made now would cost from each age on
    tails_per_s: float
    cut_off_cost: float  # of a step without a live link


class Ferries(NamedTuple):
    booked: Ints  # the site of each at each step until it is free, or -1
    free_s: Floats
    starts: Floats
    speeds_mps: Floats
    stop_s: float
    carried_s: Floats  # when the data was made that each holds now, by ferry, robot and sample


@helper
def cell_at(lattice: Lattice, x: float, y: float) -> int:
    column = min(max(int((x - lattice.x0_m) / lattice.cell_m + 0.5), 0), lattice.columns - 1)
    row = min(max(int((y - lattice.y0_m) / lattice.cell_m + 0.5), 0), lattice.rows - 1)
    return row * lattice.columns + column


@helper
def _tail(outlook: Outlook, age_s: float) -> float:
    return outlook.tails[min(int(age_s * outlook.tails_per_s), len(outlook.tails) - 1)]


@subroutine
def _fly(lattice: Lattice, ferries: Ferries, step_s: float, ferry: int, stops: Ints, at: Ints, rests: Bools) -> None:
    """Fill in the ferry's site at each step. After its stops it goes to where the base hears it, and stays."""
    steps = len(at)
    x = ferries.starts[ferry, 0]
    y = ferries.starts[ferry, 1]
    time_s = ferries.free_s[ferry]
    step = 0
    while step < steps and step * step_s < time_s:
        at[step] = ferries.booked[ferry, step]
        rests[step] = False
        step += 1
    site = cell_at(lattice, x, y)
    for number in range(MOST_STOPS + 1):
        is_last = number == MOST_STOPS or stops[number] < 0
        site = lattice.home[site] if is_last else stops[number]
        east_m = lattice.sites[site, 0] - x
        north_m = lattice.sites[site, 1] - y
        leg_s = math.sqrt(east_m * east_m + north_m * north_m) / ferries.speeds_mps[ferry]
        while step < steps and (is_last or step * step_s < time_s + leg_s + ferries.stop_s):
            share = (step * step_s - time_s) / max(leg_s, 1e-9)
            rests[step] = share >= 1
            at[step] = site if share >= 1 else cell_at(lattice, x + share * east_m, y + share * north_m)
            step += 1
        if is_last:
            return
        x += east_m
        y += north_m
        time_s += leg_s + ferries.stop_s


@subroutine
def _cost(
    lattice: Lattice, outlook: Outlook, ferries: Ferries, at: Ints, rests: Bools, scratch: Floats, holds: Ints
) -> float:
    """Data that is never renewed would cost its whole tail. Each delivery swaps the old tail for a younger one."""
    count, steps = at.shape
    known_s = scratch[count]  # when the base's newest data was made
    known_worth = scratch[count + 1]  # of that moment
    total = 0.0
    for robot in range(len(outlook.ages_s)):
        age_s = outlook.ages_s[robot]
        worth = math.exp(age_s / outlook.foresight_s)
        cost = SAMPLES * worth * _tail(outlook, age_s)
        cut_off = SAMPLES * steps
        for sample in range(SAMPLES):
            known_s[sample] = -age_s
            known_worth[sample] = worth
        for ferry in range(count):
            holds[ferry] = 0
            for sample in range(SAMPLES):
                scratch[ferry, sample] = ferries.carried_s[ferry, robot, sample]
                holds[ferry] |= int(scratch[ferry, sample] > _NEVER_S) << sample
        for step in range(steps):
            now_s = step * outlook.step_s
            period = step // outlook.steps_a_period
            live = outlook.linked[robot, period]
            for ferry in range(count):
                site = at[ferry, step]
                if site < 0:
                    continue
                heard = outlook.heard[robot, period, site]
                if lattice.delivers[site]:
                    live |= heard
                    held = holds[ferry] & ~live
                    holds[ferry] = 0
                    for sample in range(SAMPLES if held else 0):
                        if held >> sample & 1 and scratch[ferry, sample] > known_s[sample]:
                            cost -= known_worth[sample] * _tail(outlook, now_s - known_s[sample])
                            known_s[sample] = scratch[ferry, sample]
                            known_worth[sample] = math.exp(-known_s[sample] / outlook.foresight_s)
                            cost += known_worth[sample] * _tail(outlook, now_s - known_s[sample])
                else:
                    heard &= -1 if rests[ferry, step] else outlook.in_passing[step]
                    holds[ferry] |= heard
                    for sample in range(SAMPLES if heard else 0):
                        scratch[ferry, sample] = now_s if heard >> sample & 1 else scratch[ferry, sample]
            worth = math.exp(-now_s / outlook.foresight_s) if live else 0.0
            for sample in range(SAMPLES if live else 0):
                if live >> sample & 1:
                    cost += worth * outlook.tails[0] - known_worth[sample] * _tail(outlook, now_s - known_s[sample])
                    cut_off -= 1
                    known_s[sample] = now_s
                    known_worth[sample] = worth
        for sample in range(SAMPLES):
            cost -= known_worth[sample] * _tail(outlook, steps * outlook.step_s - known_s[sample])
        total += outlook.weights[robot] * (max(cost, 0.0) + outlook.cut_off_cost * cut_off)
    return total / SAMPLES + 1e-9


@subroutine
def _change(lattice: Lattice, stops: Ints, draws: Floats) -> bool:
    """One random move on one ferry's stops. False where it cannot be made."""
    count = 0
    while count < MOST_STOPS and stops[count] >= 0:
        count += 1
    kind = draws[0]
    first = int(draws[1] * count)
    aim = lattice.aims[int(draws[2] * len(lattice.aims))]
    if count == 0 or kind < 0.15:
        if count == MOST_STOPS:
            return False
        first = int(draws[1] * (count + 1))
        for number in range(count, first, -1):
            stops[number] = stops[number - 1]
        stops[first] = aim
    elif kind < 0.25:
        for number in range(first, count):
            stops[number] = stops[number + 1] if number + 1 < count else -1
    elif kind < 0.35:
        stops[first] = aim
    elif kind < 0.45:
        last = int(draws[2] * count)
        first, last = min(first, last), max(first, last)
        for number in range((last - first + 1) // 2):
            stops[first + number], stops[last - number] = stops[last - number], stops[first + number]
        return first != last
    else:
        reach_m = lattice.cell_m * (3.0 if kind < 0.8 else 9.0)
        x = lattice.sites[stops[first], 0] + reach_m * (draws[2] - 0.5)
        y = lattice.sites[stops[first], 1] + reach_m * (draws[3] - 0.5)
        site = cell_at(lattice, x, y)
        if site == stops[first] or not lattice.allowed[site]:
            return False
        stops[first] = site
    return True


@allocating_kernel
def anneal(lattice: Lattice, outlook: Outlook, ferries: Ferries, stops: Ints, draws: Floats) -> float:
    """Better each ferry's `stops`, which end at the first -1, in place. Returns their cost."""
    count, steps = ferries.booked.shape
    at = np.empty((count, steps), np.int64)
    rests = np.empty((count, steps), np.bool_)
    scratch = np.empty((count + 2, SAMPLES))
    holds = np.empty(count, np.int64)
    present = stops.copy()
    before = np.empty(MOST_STOPS, np.int64)
    for ferry in range(count):
        _fly(lattice, ferries, outlook.step_s, ferry, present[ferry], at[ferry], rests[ferry])
    cost = best = _cost(lattice, outlook, ferries, at, rests, scratch, holds)
    for move in range(len(draws)):
        ferry = int(draws[move, 4] * count)
        for number in range(MOST_STOPS):
            before[number] = present[ferry, number]
        if not _change(lattice, present[ferry], draws[move]):
            continue
        _fly(lattice, ferries, outlook.step_s, ferry, present[ferry], at[ferry], rests[ferry])
        tried = _cost(lattice, outlook, ferries, at, rests, scratch, holds)
        heat = _HOT * (_COLD / _HOT) ** (move / len(draws))
        if math.log(tried / cost) <= -heat * math.log(draws[move, 5] + 1e-12):
            cost = tried
        else:
            for number in range(MOST_STOPS):
                present[ferry, number] = before[number]
            _fly(lattice, ferries, outlook.step_s, ferry, present[ferry], at[ferry], rests[ferry])
        if cost < best:
            best = cost
            for index in range(stops.size):
                stops.flat[index] = present.flat[index]
    return best


def warm_up() -> None:
    one = np.zeros(1, np.int64)
    ones = np.ones(1)
    yes = np.ones(1, np.bool_)
    lattice = Lattice(0.0, 0.0, 1.0, 1, 1, np.zeros((1, 2)), yes, yes, one, one)
    outlook = Outlook(1.0, 1, one.reshape(1, 1, 1), one.reshape(1, 1), one, ones, ones, 1.0, ones, 1.0, 0.0)
    ferries = Ferries(one.reshape(1, 1), np.zeros(1), np.zeros((1, 2)), np.ones(1), 1.0, np.zeros((1, 1, SAMPLES)))
    anneal(lattice, outlook, ferries, np.full((1, MOST_STOPS), -1), np.zeros((0, DRAWS)))
