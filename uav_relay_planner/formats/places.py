"""Places in the columns of a table."""

import math
import re
from contextlib import suppress
from dataclasses import replace

import numpy as np

from uav_relay_planner.angles import parse_degrees
from uav_relay_planner.arrays import Floats
from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.maps.coordinates import parse_crs, to_degrees
from uav_relay_planner.formats.maps.layer import UNITS_M
from uav_relay_planner.formats.problems import shown
from uav_relay_planner.formats.table import Table, parse_table
from uav_relay_planner.formats.times import UNITS_S
from uav_relay_planner.model.options.maps import FleetSource

Place = list[float] | dict[str, float]  # as a scenario states it

_LENGTHS_M = UNITS_M | {"km": 1000.0, "": 1.0}
_ANGLES = dict.fromkeys(("", "deg", "degree", "degrees", "dd", "wgs84"), 1.0) | {"rad": math.degrees(1), "e7": 1e-7}
_TIMES_S = UNITS_S | dict.fromkeys(("", "utc", "gmt"))
# The names of each role, the most trusted first, and the units that may follow them.
_COLUMNS: dict[str, tuple[str, dict]] = {
    "id": ("robot robotid uav vehicle id name", {"": None}),
    "latitude": ("latitude lat breite breitengrad latitud", _ANGLES),
    "longitude": ("longitude lon lng long länge längengrad longitud", _ANGLES),
    "x": ("x east easting posx positionx posex tx", _LENGTHS_M),
    "y": ("y north northing posy positiony posey ty", _LENGTHS_M),
    "z": ("z up height posz positionz posez tz", _LENGTHS_M),
    "time": ("stamp timestamp time datetime t seconds timeboot elapsed elapsedtime zeit uhrzeit temps", _TIMES_S),
    "fraction": ("nanosec nsec nsecs", {"": None}),
    "date": ("date day", {"": None, "utc": None}),
}
_ROLES = {
    name + unit: (role, rank, scale)
    for role, (names, units) in _COLUMNS.items()
    for rank, name in enumerate(names.split())
    for unit, scale in units.items()
} | dict.fromkeys(("times", "timestamps"), ("time", 2, None))
_SECOND_CHOICE = 100
_NO_POSITION = re.compile(r"orientation|rotation|twist|velocity|angular|linear|accel|covariance")
_BOTH = re.compile(
    r"lat(itude)?\W*_?l(on|ng|ong|ongitude)|l(on|ng|ong|ongitude)\W*_?lat(itude)?|coord(inate)?s|location|gps|wkt|geom(etry)?",
    re.IGNORECASE,
)
_WKT_POINT = re.compile(r"POINT\s*Z?\s*\(\s*(\S+)\s+([^\s)]+)[^)]*\)", re.IGNORECASE)
_GAPS = [
    re.compile(gap) for gap in (r"\s*[;/]\s*", r",\s+", r"(?<=[NSEW]),?\s+(?=\d)", r"\s+(?=[NSEW]\s*\d)", r"\s+", ",")
]
_PLAIN = re.compile(r"[-+]?\d*\.?\d+([eE][-+]?\d+)?")
_GROUND_VEHICLE_M = 10.0  # a robot that is never lower than this has heights above the sea


def _role(title: str) -> tuple[str, int, float | None] | None:
    """`Latitude (deg)`, `x_m` and `field.pose.position.x` are known by their main word."""
    *path, word = re.split(r"[./]", title.lower().rstrip("."))
    if _NO_POSITION.search("".join(path)) or _BOTH.fullmatch(title):
        return None
    word = re.sub(r"[\W_]", "", word)
    if word in ("sec", "secs"):  # the whole seconds of a ROS stamp
        return "time", 4, 1.0
    if (role := _ROLES.get(word)) or not (role := _ROLES.get(re.sub("^(gps|gnss)", "", word))):
        return role
    return role[0], role[1] + _SECOND_CHOICE, role[2]


def stated_scale(table: Table, column: int) -> float | None:
    """What turns a column into metres, degrees or seconds, going by the unit in its name."""
    role = _role(table.header[column])
    return role[2] if role else None


def table_of_places(text: str, *, needs_places: bool = True) -> tuple[Table, dict[str, int]]:
    """A table, and the column that has each role."""

    def is_header(row: list[str]) -> bool:
        roles = {role[0] for role in map(_role, row) if role}
        return {"x", "y"} <= roles or {"latitude", "longitude"} <= roles or (not needs_places and "id" in roles)

    wanted = "x and y in metres, or latitude and longitude"

    def parsed() -> Table:
        try:
            return parse_table(text, is_header, wanted)
        except InputError:  # the others only now, as a title above the header may look like either
            with suppress(InputError):
                return parse_table(text, lambda row: any(map(_BOTH.fullmatch, row)), wanted)
            with suppress(InputError):
                return parse_table(text, lambda row: needs_places and is_header(row), wanted, " ")
            raise

    table = _with_hemispheres(_with_pairs_apart(parsed()))
    columns: dict[str, int] = {}
    for (role, rank), column in sorted((role[:2], i) for i, role in enumerate(map(_role, table.header)) if role):
        if role in columns and role not in ("id", "time", "fraction") and rank < _SECOND_CHOICE:
            names = f"{shown(table.header[columns[role]])} and {shown(table.header[column])}"
            raise InputError(f"the columns {names} both stand for {role}; rename or remove one")
        if role not in columns or (role == "id" and not needs_places and column < columns[role]):
            columns[role] = column
    return table, columns


def _with_pairs_apart(table: Table) -> Table:
    """A column that holds both angles, as a web map copies them or as WKT has them, becomes two."""
    both = next((i for i, title in enumerate(table.header) if _BOTH.fullmatch(title)), None)
    if both is None or any(role and role[0] in ("x", "latitude") for role in map(_role, table.header)):
        return table
    is_east_first = table.header[both].lower().startswith(("lon", "lng"))
    pairs = [_pair(cell, is_east_first) for cell in table.cells(both)]
    if not any(second for _, second in pairs):  # the names of places, perhaps
        return table
    rows = [[*row[:both], *pair, *row[both + 1 :]] for row, pair in zip(table.rows, pairs, strict=True)]
    return replace(table, header=[*table.header[:both], "latitude", "longitude", *table.header[both + 1 :]], rows=rows)


def _pair(cell: str, is_east_first: bool) -> tuple[str, str]:
    if point := _WKT_POINT.fullmatch(cell):
        return point[2], point[1]
    text = cell.strip("()[] ")
    for gap in _GAPS:
        if len(parts := gap.split(text, 2)) == 2 and all(re.search(r"\d", part) for part in parts):
            return (parts[1], parts[0]) if is_east_first or re.search("[EW]", parts[0]) else (parts[0], parts[1])
    return cell, ""


def _with_hemispheres(table: Table) -> Table:
    """Loggers write the letter in a column after the angle's."""
    for column, role in reversed(list(enumerate(map(_role, table.header[:-1])))):
        letters = {"latitude": {"N", "S"}, "longitude": {"E", "W"}}.get(role[0] if role else "")
        if letters and (found := {cell.upper() for cell in table.cells(column + 1)} - {""}) and found <= letters:
            rows = [
                [*row[:column], " ".join(row[column : column + 2]).strip(), *row[column + 2 :]] for row in table.rows
            ]
            table = replace(table, header=table.header[: column + 1] + table.header[column + 2 :], rows=rows)
    return table


def coordinates_in(
    table: Table, columns: dict[str, int], source: FleetSource, notes: list[str], *, lenient: bool = False
) -> tuple[Floats, bool]:
    """Rows of x, y and z, or of latitude, longitude and z, and whether they are the latter.

    A row with no place holds NaN. So does one that cannot be read, where `lenient`, unless most are like it.
    """
    in_degrees = {"latitude", "longitude"} <= columns.keys()
    axes = ("latitude", "longitude") if in_degrees else ("x", "y")
    if not columns.keys() >= set(axes):
        return np.full((len(table.rows), 3), np.nan), False
    first, second = (_axis(table, columns[axis], axis, notes, lenient) for axis in axes)
    for row in () if lenient else np.flatnonzero(np.isnan(first) != np.isnan(second)):
        raise InputError(f"line {table.lines[row]}: give both {axes[0]} and {axes[1]}")
    known = ~np.isnan(first + second)
    crs = parse_crs(source.crs) if source.crs and not in_degrees else None
    if crs is not None and known.any():
        first[known], second[known] = to_degrees(crs, np.column_stack([first, second])[known])
    elif not (in_degrees or source.crs) and known.any() and np.median(np.hypot(first, second)[known]) > 500_000:
        raise InputError("x and y are too large for metres from the origin; write `{file: ..., crs: EPSG:...}`")
    ups_m = _axis(table, columns["z"], "z", notes, lenient) if "z" in columns else np.full(len(first), np.nan)
    return np.column_stack([first, second, ups_m]), in_degrees or crs is not None


def _axis(table: Table, column: int, axis: str, notes: list[str], lenient: bool) -> Floats:
    is_angle, title = axis in ("latitude", "longitude"), shown(table.header[column])

    def read(lenient: bool) -> Floats:
        if is_angle:
            return _angles(table, column, "NS" if axis == "latitude" else "EW", lenient)
        return np.array(table.numbers(column, optional=True, lenient=lenient), dtype=float)

    values, scale = read(lenient), stated_scale(table, column) or 1.0
    if lenient and 2 * np.isfinite(values).sum() < sum(cell.lower() not in ("", "nan") for cell in table.cells(column)):
        read(False)
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    if is_angle and scale == 1 and len(sizes) and np.median(sizes) > 360:
        if (sizes % 1).any() or np.median(sizes) < 1_800_000:
            raise InputError(f"the column {title} is not in degrees; if it is ddmm.mm, add N or S, and E or W")
        notes.append(f"guessed: the column {title} counts in steps of 1e-7 degrees, as MAVLink does")
        scale = 1e-7
    return values * scale


def _angles(table: Table, column: int, hemispheres: str, lenient: bool) -> Floats:
    angles = np.full(len(table.rows), np.nan)
    for row, cell in enumerate(table.cells(column)):
        try:
            angles[row] = float(cell) if _PLAIN.fullmatch(cell) else parse_degrees(cell, hemispheres)
        except ValueError as error:
            if cell and not lenient:
                raise table.fault(row, column, str(error)) from None
    return angles


def as_places(rows: Floats, in_degrees: bool, source: FleetSource, on_ground: bool, notes: list[str]) -> list[Place]:
    """`on_ground` is for vehicles that cannot fly, whose heights show when they count from the sea."""
    rows, ups_m = rows.copy(), rows[np.isfinite(rows).all(axis=1), 2]
    most_m = _GROUND_VEHICLE_M if in_degrees else 10 * _GROUND_VEHICLE_M  # in metres, a roof is likelier
    is_off = on_ground and len(ups_m) > 0 and (np.percentile(ups_m, 10) > most_m or np.median(ups_m) < -most_m / 5)
    if source.heights == "above_sea" or (source.heights is None and is_off):
        if source.heights is None:
            notes.append(
                f"guessed: its heights of about {np.median(ups_m):.0f} m count from the sea, so the places were put "
                "on the ground; to keep them, write `{file: ..., heights: above_ground}`"
            )
        rows[:, 2] = 0.0
    rows[:, 2] = np.nan_to_num(rows[:, 2])
    if in_degrees:
        return [dict(zip(("latitude", "longitude", "height_m"), row, strict=True)) for row in rows.tolist()]
    return rows.tolist()
