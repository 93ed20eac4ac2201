"""Exhaustive search for small detour cases. It shares only the SNRs with the planners."""

from itertools import combinations, product

import numpy as np

from uav_relay_planner.model.detours import Task


def water_filled(caps: np.ndarray, budgets: np.ndarray) -> np.ndarray:
    """The greatest sum of log2(1 + y) with y <= caps [case, user] and sum(y) within each budget, by bisection."""
    low, high = np.zeros_like(budgets), budgets.copy()
    for _ in range(50):
        level = (low + high) / 2
        fits = np.minimum(caps, level[:, None]).sum(axis=1) <= budgets
        low, high = np.where(fits, level, low), np.where(fits, high, level)
    return np.log2(1 + np.minimum(caps, low[:, None])).sum(axis=1)


def exhaustive_mbps(task: Task, side: int) -> float:
    """The best mean sum of rates over all tracks on a grid in the corridors, and over all associations."""
    corridor_m, users = task.snapshot.options.detour.corridor_m, task.users.shape[1]
    grid = np.array([(x, y, 0) for x, y in product(np.linspace(-corridor_m, corridor_m, side), repeat=2)])
    fleet, last, totals, before = range(len(task.uavs)), len(task.times_s) - 1, np.zeros(1), None
    for slot in range(last + 1):
        offsets = grid if 0 < slot < last else np.zeros((1, 3))
        joint = np.array(list(product(range(len(offsets)), repeat=len(fleet))))
        places = task.routes[:, slot] + offsets[joint]  # [state, uav]
        snrs = [task.snrs(np.full(len(joint), slot), np.ascontiguousarray(places[:, uav])) for uav in fleet]
        rates = [
            sum(water_filled(up * (np.array(choice) == uav), onward) for uav, (up, onward) in enumerate(snrs))
            for choice in product(fleet, repeat=users)
        ]
        if before is not None:
            totals = np.array([np.where(_can_fly(task, before, state), totals, -np.inf).max() for state in places])
        totals, before = totals + np.max(rates, axis=0), places
    return float(totals.max()) / (last + 1) * task.snapshot.radio.bandwidth_hz / 1e6


def _can_fly(task: Task, before: np.ndarray, after: np.ndarray) -> np.ndarray:
    allowed = (np.linalg.norm(after - before, axis=2) <= task.steps_m + 1e-7).all(axis=1)
    shares = np.linspace(0, 1, 21)[:, None, None]
    for a, b in combinations(range(len(after)), 2):
        gaps = (1 - shares) * (before[:, a] - before[:, b]) + shares * (after[a] - after[b])
        allowed &= np.linalg.norm(gaps, axis=2).min(axis=0) >= task.snapshot.flight.separation_m
    return allowed
