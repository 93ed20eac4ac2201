"""CSV files with a link in each row."""

import csv
import io
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from uav_relay_planner.arrays import Floats
from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.files import read_text
from uav_relay_planner.formats.link_logs.samples import MAX_SAMPLES, PATH_LOSS, RSSI, SNR, Samples, to_map
from uav_relay_planner.formats.problems import shown
from uav_relay_planner.formats.table import Table, as_text, parse_table
from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.section import MAX_COORDINATE_M
from uav_relay_planner.world.world import World

MAX_BYTES = 256 * 2**20
PREDICTED, MARGIN = "predicted_loss_db", "fade_margin_db"
_IN_DEGREES = ("lon_a", "lat_a", "height_a_m", "lon_b", "lat_b", "height_b_m")
_IN_METRES = ("x_a_m", "y_a_m", "height_a_m", "x_b_m", "y_b_m", "height_b_m")
_DISTANCE, _FREQUENCY = "distance_m", "frequency_mhz"
_WANTED = f"{', '.join(_IN_DEGREES)}; or x_a_m, y_a_m, x_b_m and y_b_m in place of the degrees"
_SYNONYMS = {"longitude": "lon", "lng": "lon", "latitude": "lat", "east": "x", "north": "y", "z": "height"}
_UNITS = ("m", "deg", "db", "dbm")
_NO_SIGNAL = {"", "inf", "+inf", "-inf", "nan", "na", "n/a", "#n/a", "null", "none", "-"}
_SAME_BAND = 0.1  # frequencies that differ by less than this share differ by less than 1 dB in free space


def _key(name: str) -> str:
    """The same for `Height A (m)`, `heightA` and `height_a_m`."""
    words = re.findall(r"[a-z\d]+", name.lower())
    return "".join(_SYNONYMS.get(word, word) for word in words if word not in _UNITS)


def _column(table: Table, name: str) -> int | None:
    found = [column for column, title in enumerate(table.header) if _key(title) == _key(name)]
    if len(found) > 1:
        raise InputError(f"the columns {', '.join(shown(table.header[c]) for c in found)} all mean {name}; keep one")
    return found[0] if found else None


def _names_all(header: Sequence[str], names: Sequence[str]) -> bool:
    return set(map(_key, names)) <= set(map(_key, header))


def _names_ends(header: list[str]) -> bool:
    return _names_all(header, _IN_DEGREES) or _names_all(header, _IN_METRES)


def _numbers(table: Table, name: str, low: float, high: float) -> Floats:
    column = _column(table, name) or 0
    numbers = np.array(table.numbers(column))
    for row in np.flatnonzero((numbers < low) | (numbers > high)):
        raise table.fault(int(row), column, f"is not between {low:g} and {high:g}; correct it or remove the row")
    return numbers


def _checked(table: Table) -> Table:
    if not 0 < len(table.rows) <= MAX_SAMPLES:
        raise InputError(f"it has {len(table.rows):,} rows under its header; give from 1 to {MAX_SAMPLES:,} links")
    return table


def read_pairs(path: Path, notes: list[str]) -> Table:
    return _checked(parse_table(read_text(path, MAX_BYTES, notes), _names_ends, _WANTED))


def ends_of(table: Table, scenario: Scenario) -> tuple[Floats, Floats]:
    """Both ends of each row in the map frame. Heights count from the ground."""
    in_degrees = _names_all(table.header, _IN_DEGREES)
    names, limits = (_IN_DEGREES, (360.0, 90.0)) if in_degrees else (_IN_METRES, (MAX_COORDINATE_M,) * 2)
    east, north, height_m = (
        np.concatenate([_numbers(table, name, -limit, limit) for name in names[axis::3]])
        for axis, limit in enumerate((*limits, 1e5))
    )
    if in_degrees:
        east, north = to_map(scenario, north, east)
    points = np.column_stack([east, north, scenario.world.ground_m(east, north) + height_m])
    return points[: len(table.rows)], points[len(table.rows) :]


def rows_in_band(table: Table, frequency_hz: float | None) -> list[int]:
    """The rows that do not state another frequency."""
    if frequency_hz is None or (column := _column(table, _FREQUENCY)) is None:
        return list(range(len(table.rows)))
    stated_hz = 1e6 * np.array(table.numbers(column, optional=True))
    return np.flatnonzero(~(np.abs(stated_hz / frequency_hz - 1) > _SAME_BAND)).tolist()


def with_predictions(table: Table, columns: dict[str, Floats]) -> str:
    """The table as CSV with more columns, in its own delimiter and decimal mark."""
    has_commas = table.delimiter != "," and any(re.fullmatch(r"-?\d+,\d+", c) for row in table.rows[:1000] for c in row)
    kept = [column for column, title in enumerate(table.header) if _key(title) not in map(_key, (PREDICTED, MARGIN))]
    cells = (
        [f"{value:.2f}".replace(".", "," if has_commas else ".") for value in row]
        for row in zip(*columns.values(), strict=True)
    )
    added = [list(columns), *cells]
    text = io.StringIO()
    csv.writer(text, delimiter=table.delimiter, lineterminator="\n").writerows(
        [*(as_text(row[column]) for column in kept), *last]
        for row, last in zip([table.header, *table.rows], added, strict=True)
    )
    return text.getvalue()


def read_measured(path: Path, scenario: Scenario, notes: list[str]) -> Samples:
    """Rows with both ends, or with only the distance of a clear link, and with one measured quantity."""
    text = read_text(path, MAX_BYTES, notes)
    wanted = f"{_WANTED}; or just {_DISTANCE}"
    table = _checked(parse_table(text, lambda row: _names_ends(row) or _names_all(row, [_DISTANCE]), wanted))
    quantity = next((name for name in (RSSI, SNR, PATH_LOSS) if _column(table, name) is not None), None)
    if quantity is None:
        raise InputError(f"no column holds a measurement; name one {RSSI}, {SNR} or {PATH_LOSS}")
    column, frequency_hz = _column(table, quantity) or 0, scenario.settings.radio.carrier_hz
    in_band = rows_in_band(table, frequency_hz)
    if frequency_hz and len(in_band) < len(table.rows):
        notes.append(f"skipped: rows not at the radio's {frequency_hz / 1e6:g} MHz: {len(table.rows) - len(in_band):,}")
    heard = [row for row in in_band if table.rows[row][column].lower() not in _NO_SIGNAL]
    if quantity != SNR:  # drivers give zero for a level that they lack
        heard = [row for row in heard if not re.fullmatch(r"[-+]?0([.,]0*)?( ?dBm?)?", table.rows[row][column])]
    if len(heard) < len(in_band):
        notes.append(f"skipped: rows without a signal, which leaves the fit too hopeful: {len(in_band) - len(heard):,}")
    if not heard:
        raise InputError(f"no row has a {quantity} at the radio's frequency; check the columns, and the radio")
    table = table.only(heard)
    values = _numbers(table, quantity, *{RSSI: (-200, 10), SNR: (-100, 200), PATH_LOSS: (0, 400)}[quantity])
    if _names_ends(table.header):
        has_places = scenario.settings.origin is not None or not _names_all(table.header, _IN_DEGREES)
        return Samples(scenario.world, *ends_of(table, scenario), quantity, values, has_places=has_places)
    ends = np.outer(_numbers(table, _DISTANCE, 0, MAX_COORDINATE_M), [1, 0, 0])
    notes.append("guessed: every link was level and clear, since the rows give only distances")
    return Samples(World(), np.zeros_like(ends), ends, quantity, values, has_places=False)
