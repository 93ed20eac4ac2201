"""Diagnostics about something that happened once. They stand for a while, so that a slow reader sees them."""

from typing import Literal

from uav_relay_planner.model.status import Diagnostic

STANDS_S = 10.0
_MOST = 100


class Notices:
    def __init__(self) -> None:
        self._standing: dict[tuple[str, str], tuple[Diagnostic, float | None]] = {}

    def post(self, code: str, level: Literal["ok", "warn", "error"], message: str, subject: str = "") -> None:
        self._standing.pop((code, subject), None)
        self._standing[code, subject] = Diagnostic(code, level, message, subject), None
        if len(self._standing) > _MOST:
            del self._standing[next(iter(self._standing))]

    def advance(self, now_s: float) -> None:
        """A notice's time counts from the next tick, since a bad report's own may be wrong."""
        self._standing = {
            key: (notice, now_s if since_s is None else min(since_s, now_s))
            for key, (notice, since_s) in self._standing.items()
            if since_s is None or now_s - since_s < STANDS_S
        }

    @property
    def standing(self) -> list[Diagnostic]:
        return [notice for notice, _ in self._standing.values()]
