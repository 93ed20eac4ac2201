"""Routes from GPX and CSV files, without their bad points."""

import math
import re
from bisect import bisect_right
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from uav_relay_planner.arrays import Bools, Floats
from uav_relay_planner.errors import InputError, suggest
from uav_relay_planner.formats import conversions
from uav_relay_planner.formats.files import read_text
from uav_relay_planner.formats.places import Place, as_places, coordinates_in, stated_scale, table_of_places
from uav_relay_planner.formats.problems import shown
from uav_relay_planner.formats.table import MAX_TITLE_ROWS, Table
from uav_relay_planner.formats.times import UNITS_S, UNTIMED, plain_stamp, seconds_of_numbers, seconds_of_stamps
from uav_relay_planner.formats.xml_text import parse_xml
from uav_relay_planner.model.options.maps import TrackSource
from uav_relay_planner.world.frames import MAX_REACH_M

MAX_BYTES = 128 * 2**20
MAX_POINTS = 500_000
_DEGREE_M = 111_200.0
_STRAY_POINTS = 3  # a jump away and back that lasts longer is not taken for a glitch
_CLOCK_SET_S = 30 * 86_400  # so long a gap at an end is a receiver that did not know the date yet


@dataclass(frozen=True)
class Itinerary:
    places: list[Place]
    times_s: list[float] = field(default_factory=list)  # from the first; empty where the file has none


@dataclass(frozen=True)
class _Points:
    rows: Floats  # x, y and z, or latitude, longitude and z; NaN where there is no place
    in_degrees: bool
    labels: list[str]
    times: list[str] | Floats  # empty where there are none
    unit_s: float | None = None


def read_track(path: Path, source: TrackSource, notes: list[str], *, on_ground: bool = True) -> Itinerary:
    text = read_places(path, notes)
    points = _gpx_points(text, source, notes) if is_xml(text) else _csv_points(text, source, notes)
    kept = np.flatnonzero(_has_a_fix(points))
    if not len(kept):
        raise InputError("none of its points has a usable place; check its latitudes and longitudes")
    xy_m = _roughly_in_metres(points, kept)
    times_s = _times_s(points, kept, np.hypot(*np.diff(xy_m, axis=0).T), notes)
    if times_s is not None and len(kept) > 2 and (np.diff(times_s) < 0).all():
        notes.append("guessed: its newest point comes first, so it was read from the end")
        kept, xy_m, times_s = kept[::-1], xy_m[::-1], times_s[::-1]
    good = ~_strays(xy_m, times_s)
    if times_s is not None:
        times_s = _in_order(times_s, [points.labels[i] for i in kept], notes)
        good &= np.isfinite(times_s)
    if dropped := sorted(set(range(len(points.rows))) - set(kept[good].tolist())):
        cases = ", ".join(points.labels[i] for i in dropped[:3]) + ", ..." * (len(dropped) > 3)
        notes.append(f"skipped: points with no fix, no time or a place far off the track: {len(dropped):,} ({cases})")
    places = as_places(points.rows[kept[good]], points.in_degrees, source, on_ground, notes)
    return Itinerary(places, [] if times_s is None else _spread(times_s[good], notes))


def read_places(path: Path, notes: list[str]) -> str:
    conversions.refuse_foreign(path, conversions.TRACKS)
    return read_text(path, MAX_BYTES, notes)


def is_xml(text: str) -> bool:
    return text.lstrip().startswith("<")


def _check_count(points: int) -> None:
    if not 0 < points <= MAX_POINTS:
        raise InputError(f"it has {points:,} points, and a route takes from 1 to {MAX_POINTS:,}")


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
    latitude, longitude = _gpx_degrees(point)
    if math.isnan(latitude):
        raise InputError(f"point {number} needs `lat` and `lon` in degrees, and has {shown(point.attrib)}")
    return {"latitude": latitude, "longitude": longitude}


def _gpx_degrees(point: Element) -> tuple[float, float]:
    try:
        return float(point.attrib["lat"].replace(",", ".")), float(point.attrib["lon"].replace(",", "."))
    except (KeyError, ValueError):
        return math.nan, math.nan


def _gpx_points(text: str, source: TrackSource, notes: list[str]) -> _Points:
    if source.name is None:
        _check_count(text.count("<trkpt") or 1)
    root = parse_gpx(text)
    tracks = [(track, track.findall("trkseg/trkpt")) for track in root.findall("trk")]
    routes = [(route, route.findall("rtept")) for route in root.findall("rte")]
    found = [each for each in tracks + (routes if source.name else []) if each[1]]
    found = found or [each for each in routes if each[1]] or [(root, root.findall("wpt"))]
    names = [(owner.findtext("name") or "").strip() or str(i) for i, (owner, _) in enumerate(found, 1)]
    chosen = _chosen(names, source.name)
    points = [point for name, (_, own) in zip(names, found, strict=True) if name == chosen for point in own]
    _check_count(len(points))
    others = sum(element.tag in ("trkpt", "rtept", "wpt") for element in root.iter()) - len(points)
    if others and not source.name:
        notes.append(f"skipped: waypoints and route points beside the track: {others:,}")
    if any(point.find("ele") is not None for point in points):
        notes.append("skipped: its elevations; the route is put on the ground")
    rows = np.array([(*_gpx_degrees(point), 0.0) for point in points])
    if np.isnan(rows[:, 0]).all():
        gpx_place(points[0], 1)
    stamps = [(point.findtext("time") or "").strip() for point in points] if source.timed else []
    return _Points(rows, True, [f"point {i + 1}" for i in range(len(points))], stamps)


def _csv_points(text: str, source: TrackSource, notes: list[str]) -> _Points:
    if source.name is None and (rows := len(re.findall(r"[^\s,;|][^\r\n]*", text))) > MAX_POINTS + MAX_TITLE_ROWS:
        _check_count(rows - 1)
    table, columns = table_of_places(text)
    if not columns.keys() & {"x", "latitude"}:
        raise InputError("no column holds places; name two of them x and y in metres, or latitude and longitude")
    names = table.cells(columns["id"]) if "id" in columns else []
    if source.name is not None or (names and _names_tracks(table, columns)):
        chosen = _chosen(names, source.name)
        table = table.only([i for i, name in enumerate(names) if name == chosen])
    _check_count(len(table.rows))
    if unused := [shown(name) for i, name in enumerate(table.header) if name and i not in columns.values()]:
        notes.append(f"skipped: the columns {', '.join(unused[:20])}")
    coordinates, in_degrees = coordinates_in(table, columns, source, notes, lenient=True)
    labels, column = [f"line {line}" for line in table.lines], columns.get("time", columns.get("date"))
    if column is None or not source.timed:
        return _Points(coordinates, in_degrees, labels, [])
    unit_s = UNITS_S.get(source.time_unit or "") or stated_scale(table, column)
    stamps = [plain_stamp(cell) for cell in table.cells(column)]
    if 2 * sum(bool(re.search(r":|\d[-/T_]\d", stamp)) for stamp in stamps) > sum(map(bool, stamps)):
        if columns.get("date", column) != column and all(re.match(r"\d\d?:|$", stamp) for stamp in stamps):
            stamps = [
                stamp and f"{plain_stamp(day)} {stamp}"
                for day, stamp in zip(table.cells(columns["date"]), stamps, strict=True)
            ]
        return _Points(coordinates, in_degrees, labels, stamps, unit_s)
    numbers = np.array(table.numbers(column, lenient=True))
    if 2 * np.isfinite(numbers).sum() <= sum(map(bool, stamps)) > 0:
        table.numbers(column, optional=True)
    if "fraction" in columns and table.header[column].endswith(("sec", "secs")):
        numbers += np.array(table.numbers(columns["fraction"], lenient=True)) / 1e9
    return _Points(coordinates, in_degrees, labels, numbers, unit_s)


def _names_tracks(table: Table, columns: dict[str, int]) -> bool:
    """Whether the column of ids tells vehicles apart, rather than numbering or labelling the points of one."""
    title, names = table.header[columns["id"]].lower(), table.cells(columns["id"])
    if not re.search(r"name|^\W*id\W*$", title):
        return True
    axes = [columns[axis] for axis in ("x", "y", "latitude", "longitude") if axis in columns]
    places: dict[str, set[tuple[str, ...]]] = {}
    for name, row in zip(names, table.rows, strict=True):
        places.setdefault(name, set()).add(tuple(row[axis] for axis in axes))
    # A label stays with its place, and a vehicle's name goes along with it.
    moving = {name for name, own in places.items() if len(own) > 1}
    if "" in places or not moving:
        return False
    if "time" in columns:  # a label may also say what the one vehicle is doing
        stamps = table.cells(columns["time"])
        if len(set(stamps)) < len(stamps):
            return True
    return len(moving) == len(places)


def _has_a_fix(points: _Points) -> Bools:
    first, second, _ = points.rows.T
    if not points.in_degrees:
        return np.isfinite(first + second)
    has_fix = (np.abs(first) <= 90) & (np.abs(second) <= 180) & ((first != 0) | (second != 0))
    if has_fix.sum() > 2:
        kept = np.flatnonzero(has_fix)
        xy_m = _roughly_in_metres(points, kept)
        has_fix[kept] = np.hypot(*(xy_m - np.percentile(xy_m, 50, axis=0, method="lower")).T) < 2 * MAX_REACH_M
    return has_fix


def _roughly_in_metres(points: _Points, kept: np.ndarray) -> Floats:
    first, second, _ = points.rows[kept].T
    if not points.in_degrees:
        return np.column_stack([first, second])
    east = (second - np.percentile(second, 50, method="lower") + 180) % 360 - 180
    return np.column_stack([east * math.cos(math.radians(np.median(first))), first]) * _DEGREE_M


def _times_s(points: _Points, kept: np.ndarray, steps_m: Floats, notes: list[str]) -> Floats | None:
    if isinstance(points.times, np.ndarray):
        times_s = seconds_of_numbers(points.times[kept], points.unit_s, steps_m, notes)
    elif points.times and any(stamps := [points.times[i] for i in kept]):
        times_s = seconds_of_stamps(stamps, points.unit_s, steps_m, notes)
    else:
        return None
    if np.isfinite(times_s).sum() < min(2, len(times_s)):
        notes.append("skipped: its times, as too few points have one; it is driven at `speed_mps`")
        return None
    return times_s


def _strays(xy_m: Floats, times_s: Floats | None) -> Bools:
    """The few points that a jump leads to, where a jump is a leg that the rest of the track shows to be impossible."""
    steps_m = np.hypot(*np.diff(xy_m, axis=0).T)
    if len(steps_m) < 3:
        return np.zeros(len(xy_m), dtype=bool)
    is_jump = steps_m > max(20_000, 100 * np.percentile(steps_m, 40, method="lower"))
    if times_s is not None:
        speeds_mps = steps_m / np.maximum(np.abs(np.diff(times_s)), 1.0)
        usual_mps = np.percentile(np.nan_to_num(speeds_mps), 40, method="lower")
        is_jump |= speeds_mps > max(100, 20 * usual_mps)
    stretches = np.concatenate([[0], np.cumsum(is_jump)])
    sizes = np.bincount(stretches)
    return ((sizes <= _STRAY_POINTS) & (sizes < sizes.max()))[stretches]


def _in_order(times_s: Floats, labels: list[str], notes: list[str]) -> Floats:
    """A time that is missing or out of turn is taken from its neighbours. At either end it stays NaN."""
    timed = np.flatnonzero(np.isfinite(times_s))
    if len(backwards := np.flatnonzero(np.diff(times_s[timed]) < 0)):
        rising = timed[_longest_rise(times_s[timed].tolist())]
        if len(rising) < max(2, len(timed) - max(1, len(timed) // 10)):
            raise InputError(f"time runs backwards at {labels[timed[backwards[0] + 1]]}; sort it by time, {UNTIMED}")
        timed = rising
    stretches = np.concatenate([[0], np.cumsum(np.diff(times_s[timed]) > _CLOCK_SET_S)])
    if 2 * (sizes := np.bincount(stretches)).max() > len(timed):
        timed = timed[stretches == sizes.argmax()]
    if mended := timed[-1] - timed[0] + 1 - len(timed):
        notes.append(
            f"guessed: points whose time is missing or out of turn, timed between their neighbours: {mended:,}"
        )
    return np.interp(np.arange(len(times_s)), timed, times_s[timed], left=np.nan, right=np.nan)


def _longest_rise(values: list[float]) -> list[int]:
    """The indices of a longest subsequence that never falls."""
    ends, last, before = list[float](), list[int](), list[int]()
    for i, value in enumerate(values):
        length = bisect_right(ends, value)
        before.append(last[length - 1] if length else -1)
        ends[length : length + 1], last[length : length + 1] = [value], [i]
    chain = [last[-1]]
    while before[chain[-1]] >= 0:
        chain.append(before[chain[-1]])
    return chain[::-1]


def _spread(times_s: Floats, notes: list[str]) -> list[float]:
    """From the first, and each later than the one before."""
    instants_s, first, counts = np.unique((times_s - times_s[0]).round(6), return_index=True, return_counts=True)
    if len(instants_s) == 1 < len(times_s):
        raise InputError(f"all its points have the same time; correct them, {UNTIMED}")
    if repeats := len(times_s) - len(instants_s):
        notes.append(f"guessed: points with the time of the one before, spread over the next second: {repeats:,}")
    apart_s = np.minimum(np.diff(instants_s, append=math.inf), 1.0) / counts
    places_in_turn = np.arange(len(times_s)) - first.repeat(counts)
    return (instants_s.repeat(counts) + places_in_turn * apart_s.repeat(counts)).round(9).tolist()
