"""Places from GPX and CSV files, with their names and times."""

import math
import re
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from uav_relay_planner.errors import InputError, suggest
from uav_relay_planner.formats.files import read_text
from uav_relay_planner.formats.maps.coordinates import parse_crs, to_degrees
from uav_relay_planner.formats.problems import shown
from uav_relay_planner.formats.table import Table, parse_table
from uav_relay_planner.formats.xml_text import parse_xml
from uav_relay_planner.model.options.maps import TrackSource

MAX_BYTES = 128 * 2**20
MAX_POINTS = 500_000

_COLUMNS = {
    "id": "id name robot robotid uav vehicle",
    "latitude": "latitude lat",
    "longitude": "longitude lon lng long",
    "x": "x east easting",
    "y": "y north northing",
    "z": "z up height",
    "time": "time t timestamp stamp datetime seconds timeutc",
}
_ROLES = {name + unit: role for role, names in _COLUMNS.items() for name in names.split() for unit in ("m", "deg", "")}
_ROLES |= dict.fromkeys(("times", "ts", "timesec", "timestamps"), "time")
_DATE = re.compile(r"(\d{1,4})([-./])(\d{1,2})\2(\d{1,4}),?[ T]+(.*)")
_CLOCK = re.compile(r"(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*([AP]M)?", re.IGNORECASE)
_UNTIMED = "or set `timed: false` to drive it at `speed_mps`"


@dataclass(frozen=True)
class Track:
    places: list[Any]  # as a scenario states them
    times_s: list[float] = field(default_factory=list)  # from the first; empty where the file has none


def read_track(path: Path, source: TrackSource, notes: list[str]) -> Track:
    text = read_text(path, MAX_BYTES, notes)
    places, times_s = _gpx_track(text, source, notes) if is_xml(text) else _csv_track(text, source, notes)
    if not 0 < len(places) <= MAX_POINTS:
        raise InputError(f"it has {len(places):,} points, and a route takes from 1 to {MAX_POINTS:,}")
    if not times_s:
        return Track(places)
    steps_s = np.diff(times_s, prepend=-math.inf)
    if (steps_s < 0).any():
        raise InputError(f"time runs backwards at point {np.argmax(steps_s < 0) + 1}; sort it by time, {_UNTIMED}")
    instants_s, first, counts = np.unique(np.subtract(times_s, times_s[0]), return_index=True, return_counts=True)
    if len(instants_s) == 1 < len(places):
        raise InputError(f"all its points have the same time; correct them, {_UNTIMED}")
    if repeats := len(places) - len(instants_s):
        notes.append(f"guessed: points with the time of the one before, spread over the next second: {repeats:,}")
    apart_s = np.minimum(np.diff(instants_s, append=math.inf), 1.0) / counts
    places_in_turn = np.arange(len(places)) - first.repeat(counts)
    return Track(places, (instants_s.repeat(counts) + places_in_turn * apart_s.repeat(counts)).round(9).tolist())


def is_xml(text: str) -> bool:
    return text.lstrip().startswith("<")


def _chosen(names: list[str], name: str | None) -> str:
    if name is None and len(set(names)) > 1:
        raise InputError(f"it holds several tracks; write `{{file: ..., name: ...}}` and {suggest('', set(names))}")
    if name is not None and name not in names:
        raise InputError(f"it has no track named '{name}'; {suggest(name, set(names))}")
    return name or names[0]


def parse_gpx(text: str) -> Element:
    root = parse_xml(text)
    if root.tag != "gpx":
        raise InputError(f"not GPX: it starts with <{root.tag}>; export it as GPX or CSV")
    return root


def gpx_place(point: Element, number: int) -> dict[str, float]:
    try:
        return {"latitude": float(point.attrib["lat"]), "longitude": float(point.attrib["lon"])}
    except (KeyError, ValueError):
        raise InputError(f"point {number} needs `lat` and `lon` in degrees, and has {shown(point.attrib)}") from None


def _gpx_track(text: str, source: TrackSource, notes: list[str]) -> tuple[list[Any], list[float]]:
    root = parse_gpx(text)
    tracks = [(track, track.findall("trkseg/trkpt")) for track in root.findall("trk")]
    routes = [(route, route.findall("rtept")) for route in root.findall("rte")]
    found = [each for each in tracks + (routes if source.name else []) if each[1]]
    found = found or [each for each in routes if each[1]] or [(root, root.findall("wpt"))]
    names = [(owner.findtext("name") or "").strip() or str(i) for i, (owner, _) in enumerate(found, 1)]
    chosen = _chosen(names, source.name)
    points = [point for name, (_, own) in zip(names, found, strict=True) if name == chosen for point in own]
    others = sum(element.tag in ("trkpt", "rtept", "wpt") for element in root.iter()) - len(points)
    if others and not source.name:
        notes.append(f"skipped: waypoints and route points beside the track: {others:,}")
    if any(point.find("ele") is not None for point in points):
        notes.append("skipped: its elevations; the route is put on the ground")
    stamps = [(point.findtext("time") or "").strip() for point in points]
    times_s = _seconds(stamps) if source.timed and any(stamps) else []
    return [gpx_place(point, i) for i, point in enumerate(points, 1)], times_s


def _roles(header: list[str]) -> list[str | None]:
    """`Latitude (deg)`, `x_m` and `field.latitude` are known by their main word."""
    return [_ROLES.get(re.sub(r"[\W_]", "", name.lower().rstrip(".").rpartition(".")[2])) for name in header]


def table_of_places(text: str, *, needs_places: bool = True) -> tuple[Table, dict[str, int]]:
    """A table, and the column that has each role."""

    def is_header(row: list[str]) -> bool:
        roles = set(_roles(row))
        return {"x", "y"} <= roles or {"latitude", "longitude"} <= roles or (not needs_places and "id" in roles)

    table = parse_table(text, is_header, "x and y in metres, or latitude and longitude")
    roles = _roles(table.header)
    for role in filter(None, roles):
        if roles.count(role) > 1 and role != "id":
            names = " and ".join(shown(name) for name, r in zip(table.header, roles, strict=True) if r == role)
            raise InputError(f"the columns {names} both stand for {role}; rename or remove one")
    return table, {role: roles.index(role) for role in roles if role}


def places_in(table: Table, columns: dict[str, int], crs_name: str | None, *, optional: bool = False) -> list[Any]:
    """None for a row with no place, where that is allowed."""
    in_degrees = {"latitude", "longitude"} <= columns.keys()
    axes = ("latitude", "longitude") if in_degrees else ("x", "y")
    if not columns.keys() >= set(axes):
        return [None] * len(table.rows)
    first, second = (np.array(table.numbers(columns[axis], optional=optional)) for axis in axes)
    for row in np.flatnonzero(np.isnan(first) != np.isnan(second)):
        raise InputError(f"line {table.lines[row]}: give both {axes[0]} and {axes[1]}")
    known = ~np.isnan(first)
    crs = parse_crs(crs_name) if crs_name and not in_degrees else None
    if crs is not None and known.any():
        first[known], second[known] = to_degrees(crs, np.column_stack([first, second])[known])
    elif not (in_degrees or crs_name) and (np.hypot(first, second) > 500_000).any():
        raise InputError("x and y are too large for metres from the origin; write `{file: ..., crs: EPSG:...}`")
    ups = np.nan_to_num(table.numbers(columns["z"], optional=True)) if "z" in columns else np.zeros(len(first))
    rows = np.column_stack([first, second, ups]).tolist()
    if in_degrees or crs is not None:
        rows = [dict(zip(("latitude", "longitude", "height_m"), row, strict=True)) for row in rows]
    return [row if is_known else None for row, is_known in zip(rows, known, strict=True)]


def _csv_track(text: str, source: TrackSource, notes: list[str]) -> tuple[list[Any], list[float]]:
    table, columns = table_of_places(text)
    names = table.cells(columns["id"]) if "id" in columns else []
    if source.name is not None or len(set(names)) < len(names):  # with no id repeated, they number the points
        chosen = _chosen(names, source.name)
        rows = [i for i, name in enumerate(names) if name == chosen]
        table = Table(table.header, [table.rows[i] for i in rows], [table.lines[i] for i in rows], table.delimiter)
    if unused := [shown(name) for i, name in enumerate(table.header) if name and i not in columns.values()]:
        notes.append(f"skipped: the columns {', '.join(unused[:20])}")
    places = places_in(table, columns, source.crs)
    if "time" not in columns or not source.timed or not table.rows:
        return places, []
    stamps = table.cells(columns["time"])
    if any(":" in stamp for stamp in stamps):
        return places, _seconds(stamps)
    times = table.numbers(columns["time"])
    if 30_000 < times[0] < times[-1] < min(times[0] + 1, 80_000):
        notes.append("guessed: its times are days, as a spreadsheet counts them")
        return places, [round((time - times[0]) * 86_400, 3) for time in times]
    for above, per_second, unit in ((1e17, 1e9, "nano"), (1e14, 1e6, "micro"), (1e11, 1e3, "milli")):
        if times[0] > above:
            notes.append(f"guessed: its times are {unit}seconds since 1970")
            return places, [(time - times[0]) / per_second for time in times]
    return places, times


def _seconds(stamps: list[str]) -> list[float]:
    """Only differences matter, so 01/02/2024 needs no ruling unless the track runs into another day."""
    readings = [[_instant_s(stamp, day_first) for stamp in stamps] for day_first in (True, False)]
    valid = [np.subtract(times, times[0]) for times in readings if not np.isnan(times).any()]
    if not valid:
        point = max(int(np.argmax(np.isnan(times))) for times in readings)
        raise InputError(
            f"point {point + 1} has the time {shown(stamps[point])}; write it as 2024-02-01T12:00:00Z, {_UNTIMED}"
        )
    if np.abs(valid[0] - valid[-1]).max() > 1e-3:
        raise InputError(f"{shown(stamps[-1])} may start with the day or the month; write it as 2024-02-01T12:00:00Z")
    return valid[0].tolist()


def _instant_s(stamp: str, day_first: bool) -> float:
    try:
        date = _DATE.fullmatch(stamp)
        clock = _CLOCK.fullmatch(date[5] if date else stamp)
        if not clock:
            instant = datetime.fromisoformat(re.sub(r"\s*(UTC|GMT)$", "Z", stamp))
            return (instant if instant.tzinfo else instant.replace(tzinfo=UTC)).timestamp()
        hours = int(clock[1]) % 12 + 12 * (clock[4].upper() == "PM") if clock[4] else int(clock[1])
        seconds = hours * 3600 + int(clock[2]) * 60 + float((clock[3] or "0").replace(",", "."))
        if not date:
            return seconds
        a, b, c = int(date[1]), int(date[3]), int(date[4])
        year, month, day = (a, b, c) if len(date[1]) == 4 else (c, b, a) if day_first or date[2] == "." else (c, a, b)
        return datetime(year + 2000 * (year < 100), month, day, tzinfo=UTC).timestamp() + seconds
    except (ValueError, OverflowError):
        return math.nan
