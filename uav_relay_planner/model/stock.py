"""The packs and chargers on the ground. The simulator's crew works by this, and the planner keeps count by it."""

import math

from uav_relay_planner.model.options.batteries import Batteries

CHANGED_BELOW = 0.8  # a fuller pack stays in its UAV


class Stock:
    def __init__(self, batteries: Batteries) -> None:
        self._charge_s = 60 * batteries.charge_min
        self._chargers_free_s = [-math.inf] * batteries.chargers
        self._ready_s: list[float] = []  # of the packs that have been handed in
        self._charged = math.inf if batteries.packs is None else float(batteries.packs)

    @property
    def packs_per_s(self) -> float:
        """What the chargers can supply for good."""
        return math.inf if self._charged == math.inf else len(self._chargers_free_s) / self._charge_s

    def charged(self, now_s: float) -> float:
        return self._charged + sum(ready_s <= now_s for ready_s in self._ready_s)

    def next_s(self, now_s: float, behind: int = 0) -> float:
        """When a charged pack is there for a UAV that has this many before it, of those that are in stock now."""
        if self._charged > behind:
            return now_s
        place = behind - int(self._charged)
        return max(self._ready_s[place], now_s) if place < len(self._ready_s) else math.inf

    def hand_in(self, now_s: float) -> None:
        """A used pack takes the first charger that is free."""
        if self._chargers_free_s and self._charged < math.inf:
            ready_s = max(self._chargers_free_s.pop(0), now_s) + self._charge_s
            self._chargers_free_s.append(ready_s)
            self._ready_s.append(ready_s)

    def take(self) -> None:
        if self._charged > 0:
            self._charged -= 1
        elif self._ready_s:
            self._ready_s.pop(0)
