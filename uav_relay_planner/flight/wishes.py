"""The queue of bookings that wait for other UAVs to move their ways home."""

from dataclasses import dataclass

from uav_relay_planner.flight.booking import Booking
from uav_relay_planner.flight.parameters import TransitParameters


@dataclass
class _Wish:
    booking: Booking
    since_s: float
    until_s: float
    leads_since_s: float | None = None


class Wishes:
    """A UAV keeps its own bookings clear of the wishes that are older than its own."""

    def __init__(self, tuning: TransitParameters) -> None:
        self._tuning = tuning
        self._queue: dict[str, _Wish] = {}

    def __contains__(self, name: str) -> bool:
        return name in self._queue

    def advance(self, now_s: float) -> None:
        """The oldest wish may need a younger one met first, so it leads only for a while."""
        self._queue = {name: wish for name, wish in self._queue.items() if now_s <= wish.until_s}
        if not self._queue:
            return
        oldest = min(self._queue.values(), key=lambda wish: wish.since_s)
        if oldest.leads_since_s is None:
            oldest.leads_since_s = now_s
        elif now_s - oldest.leads_since_s >= self._tuning.wish_leads_s:
            oldest.since_s = now_s
            oldest.leads_since_s = None

    def make(self, name: str, booking: Booking, now_s: float) -> None:
        """A UAV that asks again keeps its place."""
        wish = self._queue.setdefault(name, _Wish(booking, now_s, now_s))
        wish.booking = booking
        wish.until_s = now_s + self._tuning.wish_s

    def drop(self, name: str) -> None:
        self._queue.pop(name, None)

    def ahead_of(self, name: str) -> list[tuple[str, Booking]]:
        own = self._queue.get(name)
        return [(other, wish.booking) for other, wish in self._queue.items() if not own or wish.since_s < own.since_s]

    def of_others(self, name: str) -> list[Booking]:
        return [wish.booking for other, wish in self._queue.items() if other != name]
