"""The truth of simulated missions at every step, as CSV, for users who judge a run themselves."""

import csv
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from uav_relay_planner.formats.files import replacing
from uav_relay_planner.formats.table import as_text
from uav_relay_planner.model.status import Status
from uav_relay_planner.sim.truth import State

COLUMNS = ("time_s", "id", "x_m", "y_m", "z_m", "kind", "airborne", "charge", "silent", "piloted", "planner")


class TrackFile:
    def __init__(self, file: TextIO) -> None:
        self._rows = csv.writer(file, lineterminator="\n")
        self._rows.writerow(COLUMNS)

    def add(self, planner: str, state: State, _: Status) -> None:
        for kind, places in (("robot", state.robots), ("uav", state.uavs)):
            for name, position in places.items():
                charge = f"{state.charges[name]:.5f}" if name in state.charges else ""
                place = (f"{value:.3f}" for value in position)
                flags = int(name in state.airborne), charge, int(name in state.silent), int(name in state.piloted)
                self._rows.writerow((round(state.time_s, 6), as_text(name), *place, kind, *flags, planner))


@contextmanager
def writing_tracks(path: Path) -> Iterator[TrackFile]:
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        yield TrackFile(file)
