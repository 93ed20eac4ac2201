"""What the console knows. A fleet writes here and never waits; each browser takes the newest when it is ready."""

import json
import threading
import time

import numpy as np

from uav_relay_planner.flight.pads import pads_of
from uav_relay_planner.model.coverage import AMPLE_DB, Window, coverage
from uav_relay_planner.model.diagnostics import CODES
from uav_relay_planner.model.options.fleet import BASE
from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.views.viewer import Json, as_json, scene
from uav_relay_planner.world.world import World

_COVERAGE_CELLS = 320  # across
_COVERAGE_S = 2.0
_REST = 4.0  # times as long as the last coverage took, so that a planner on this computer keeps the processor


class Feed:
    def __init__(self, scenario: Scenario, *, is_practice: bool) -> None:
        self._scenario = scenario
        self._is_practice = is_practice
        self._world = scenario.world
        self._changed = threading.Condition()
        self._number = 0
        self._situation = "null"
        self._published_s = time.monotonic()
        self._maps = 0
        self._drawing = threading.Lock()  # of the browsers' threads alone
        self._extent: Window | None = None  # of the last map that was sent
        self._coverage: Json = {}
        self._coverage_due_s = 0.0

    def publish(self, situation: str) -> None:
        """As `views.situation` writes it."""
        with self._changed:
            self._situation = situation
            self._number += 1
            self._published_s = time.monotonic()
            self._changed.notify_all()

    def set_world(self, world: World) -> None:
        self._world = world
        self._maps += 1

    def after(self, number: int, patience_s: float) -> tuple[int, str]:
        """The newest situation with its age, once it is newer than this number or the patience has run out."""
        with self._changed:
            self._changed.wait_for(lambda: self._number != number, patience_s)
            age_s = time.monotonic() - self._published_s
            return self._number, f'{{"age_s":{age_s:.2f},"map":{self._maps},"situation":{self._situation}}}'

    def scene(self) -> str:
        with self._drawing:
            maps = self._maps
            mends = {name: code.mend for name, code in CODES.items() if code.mend}
            return as_json({"scene": self._ground(), "map": maps, "practice": self._is_practice, "mends": mends})

    def coverage(self) -> str:
        """Rows from the north, with a digit for a cell: 0 for no link, 1 for a weak one, 2 for an ample one."""
        with self._drawing:
            started_s = time.monotonic()
            now = json.loads(self._situation)
            if now and started_s >= self._coverage_due_s:
                self._coverage = self._covered(now)
                self._coverage_due_s = started_s + max(_COVERAGE_S, (1 + _REST) * (time.monotonic() - started_s))
            return as_json(self._coverage)

    def _ground(self) -> Json:
        now = json.loads(self._situation)
        settings = self._scenario.settings
        places = [*pads_of(self._scenario).values(), *([settings.base.position] if settings.base else [])]
        places += [at for robot in settings.robots for at in (robot.position, *robot.route) if at]
        places += [node["at"] for node in (*now["robots"], *now["uavs"]) if node["at"]] if now else []
        ground = scene(self._scenario, self._world, places)
        self._extent = ground["extent"]
        return ground

    def _covered(self, now: Json) -> Json:
        ground = {robot["id"]: tuple(robot["at"]) for robot in now["robots"] if robot["at"]}
        ground |= {BASE: tuple(now["base"])} if now["base"] else {}
        relays = {uav["id"]: tuple(uav["at"]) for uav in now["uavs"] if uav["relays"]}
        window = self._extent or self._ground()["extent"]
        cell_m = max(window[2] - window[0], window[3] - window[1]) / _COVERAGE_CELLS
        x0, y0, cell_m, margin_db = coverage(
            self._scenario.settings.medium(self._world), ground, relays, window, cell_m
        )
        digits = (ord("0") + (margin_db >= 0).astype(np.uint8) + (margin_db >= AMPLE_DB))[::-1]
        extent = x0, y0, x0 + cell_m * digits.shape[1], y0 + cell_m * digits.shape[0]
        return {"extent": extent, "rows": [row.tobytes().decode() for row in digits]}
