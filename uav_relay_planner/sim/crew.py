"""The simulated ground crew. It changes the pack of each UAV that stands on its pad, as far as the stock allows."""

from collections.abc import Mapping

from uav_relay_planner.model.scenario import Settings
from uav_relay_planner.model.stock import CHANGED_BELOW, Stock
from uav_relay_planner.sim.aircraft import Aircraft


class Crew:
    def __init__(self, settings: Settings, aircraft: Mapping[str, Aircraft]) -> None:
        self._swap_s = settings.simulation.battery_swap_s if settings.swap_s is None else settings.swap_s
        self._aircraft: dict[str, Aircraft] = {}
        self._stock = Stock(settings.batteries)
        self._down_s: dict[str, float] = {}  # since when each has stood with a used pack, the first first
        self._emptied: set[str] = set()  # those whose pack has gone to a charger
        self._unflown: set[str] = set()
        self.packs_used = 0  # that have flown
        for name, uav in aircraft.items():
            self.add(name, uav)

    def add(self, name: str, uav: Aircraft) -> None:
        if uav.battery_wh:
            self._aircraft[name] = uav
            self._unflown.add(name)

    def work(self, now_s: float) -> None:
        for name, uav in self._aircraft.items():
            if uav.airborne and name in self._unflown:
                self._unflown.remove(name)
                self.packs_used += 1
            if uav.charge < CHANGED_BELOW and not uav.armed and uav.is_on_pad:
                self._down_s.setdefault(name, now_s)
            else:
                self._down_s.pop(name, None)
        for name in [name for name, down_s in self._down_s.items() if now_s - down_s >= self._swap_s - 1e-6]:
            self._change(name, now_s)

    def _change(self, name: str, now_s: float) -> None:
        uav = self._aircraft[name]
        has_pack = self._stock.charged(now_s) > 0
        if name not in self._emptied and (has_pack or self._stock.packs_per_s):
            self._stock.hand_in(now_s)
            self._emptied.add(name)
            uav.charge = 0.0
        if has_pack:
            self._stock.take()
            self._emptied.remove(name)
            self._unflown.add(name)
            uav.charge = 1.0
