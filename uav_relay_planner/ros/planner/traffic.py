"""Polls the `aircraft.json` of a receiver on the ground, outside the executor."""

import math
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from dataclasses import replace
from functools import partial

from rclpy.node import Node

from uav_relay_planner.formats.traffic import Listing, read_listing, surveyed
from uav_relay_planner.model.reports import TrafficReport
from uav_relay_planner.model.scenario import Settings
from uav_relay_planner.model.status import Diagnostic
from uav_relay_planner.ros.shared.worker import Worker

_STALE_S = 5.0


class TrafficFeed:
    """The receiver's clock may be wrong, so a listing counts from its arrival, once it has been seen to change."""

    def __init__(
        self,
        node: Node,
        source: str,
        settings: Settings,
        now_s: Callable[[], float],
        observe: Callable[[TrafficReport], None],
    ) -> None:
        surveyed(settings.origin)
        self.worker = Worker(node, "traffic")
        self._read = partial(read_listing, source, settings)
        self._now_s = now_s
        self._observe = observe
        self._written_s = math.nan
        self._changed_s = time.monotonic()
        self._problem = ""

    def poll(self) -> None:
        if not self.worker.busy:
            self.worker.submit(self._read, self._take)

    def diagnostics(self) -> Iterator[Diagnostic]:
        if (silent_s := time.monotonic() - self._changed_s) > _STALE_S:
            cause = self._problem or "the receiver writes nothing new"
            yield Diagnostic("no_traffic_feed", "error", f"no crewed aircraft is seen for {silent_s:.0f} s: {cause}")

    def _take(self, read: "Future[Listing]") -> None:
        self._problem = str(read.exception() or "")
        if read.exception():
            return
        listing = read.result()
        is_new = not math.isnan(self._written_s) and listing.written_s != self._written_s
        self._written_s = listing.written_s
        if is_new:
            self._changed_s = time.monotonic()
            for report in listing.aircraft:
                self._observe(replace(report, time_s=self._now_s() + report.time_s))
