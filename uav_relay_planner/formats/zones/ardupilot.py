"""The fences that ArduPilot's ground stations save as text: a list of MAVLink items, or of bare corners."""

import re

from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.problems import shown
from uav_relay_planner.formats.zones.limits import Band
from uav_relay_planner.formats.zones.shapes import Reading, Role

_POLYGONS: dict[float, Role] = {5001: "fence", 5002: "zone"}
_CIRCLES: dict[float, Role] = {5003: "fence", 5004: "zone"}
_ROUND_HOME = 5005
_COMMAND, _FIRST_PARAMETER, _LATITUDE, _LONGITUDE, _ITEM_COLUMNS = 3, 4, 8, 9, 12


def is_fence_text(text: str) -> bool:
    return bool(re.match(r"\s*(#[^\r\n]*[\r\n]\s*)*(QGC WPL|[-+]?\d+[.,]\d+[\s,;]+[-+]?\d)", text[:10_000]))


def read_fence_text(text: str, reading: Reading) -> None:
    has_items = "QGC WPL" in text
    rows = []
    for number, line in enumerate(text.splitlines(), 1):
        if line.strip() and not line.lstrip().startswith(("#", "QGC WPL")):
            rows.append(_numbers(number, line, _ITEM_COLUMNS if has_items else 2))
    if has_items:
        _read_items(rows, reading)
        return
    corners = [(longitude, latitude) for latitude, longitude in rows]
    has_return_point = len(corners) > 4 and corners[1] == corners[-1]
    with reading.entry(("shape 1",), None):
        reading.add_area(("shape 1",), [corners[has_return_point:]], {}, Band(), "fence" if has_return_point else None)


def _numbers(number: int, line: str, count: int) -> list[float]:
    words = re.split(r"[\s,;]+", line.strip()) if "." in line else re.split(r"[\s;]+", line.strip().replace(",", "."))
    try:
        if len(words) == count:
            return list(map(float, words))
    except ValueError:
        pass
    raise InputError(f"line {number} of the fence needs {count} numbers, and is {shown(line)}; save it again")


def _read_items(rows: list[list[float]], reading: Reading) -> None:
    """Each corner of a polygon says how many it has. Waypoints, return points and rally points close no air."""
    items = [row for row in rows if row[_COMMAND] in (*_POLYGONS, *_CIRCLES, _ROUND_HOME)]
    first = number = 0
    while first < len(items):
        number += 1
        names = (f"shape {number}",)
        command = items[first][_COMMAND]
        size = items[first][_FIRST_PARAMETER]
        own = items[first : first + int(size)] if command in _POLYGONS and 1 <= size <= len(items) else [items[first]]
        first += len(own)
        ring = [(row[_LONGITUDE], row[_LATITUDE]) for row in own]
        with reading.entry(names, None):
            if command == _ROUND_HOME:
                raise InputError("it is a circle round wherever the UAV is armed; draw it round a fixed place")
            if command in _CIRCLES:
                reading.add_circle(names, ring[0], size, _CIRCLES[command])
            elif [(row[_COMMAND], row[_FIRST_PARAMETER]) for row in own] != [(command, size)] * len(own) or len(
                own
            ) != size:
                raise InputError(f"it lacks some of its {size:g} corners; save the fence again")
            else:
                reading.add_area(names, [ring], {}, Band(), _POLYGONS[command])
