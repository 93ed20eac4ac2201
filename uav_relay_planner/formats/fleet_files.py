"""Puts the content of the GPX and CSV files that a scenario names in the place of their names."""

import math
import re
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from uav_relay_planner.errors import InputError
from uav_relay_planner.formats import tracks
from uav_relay_planner.formats.files import beside, naming
from uav_relay_planner.formats.places import as_places, coordinates_in, table_of_places
from uav_relay_planner.formats.problems import explain, shown
from uav_relay_planner.model.options.maps import FleetSource, TrackSource
from uav_relay_planner.model.scenario import MAX_ROBOTS, MAX_UAVS

_FIGURES = {"robots": ("rate_mbps", "priority", "speed_mps"), "uavs": ("max_speed_mps", "battery_wh", "endurance_min")}


def with_fleet_files(data: dict[str, Any], folder: Path, notes: list[str]) -> dict[str, Any]:
    data = dict(data)
    for key in _FIGURES:
        if names_a_file(data.get(key)):
            source = source_of(FleetSource, data[key], key)
            path, own_notes = beside(folder, source.file), list[str]()
            with naming(path):
                data[key] = _members(tracks.read_places(path, own_notes), key, source, own_notes)
            notes += [f"{path.name}: {note}" for note in own_notes]
        elif isinstance(data.get(key), list):
            data[key] = [_with_route(member, key, folder, notes) for member in data[key]]
    return data


def names_a_file(value: Any) -> bool:
    return (isinstance(value, str) and "." in value) or (isinstance(value, dict) and "file" in value)


def source_of(model: Any, value: Any, where: str) -> Any:
    try:
        return model.model_validate(value)
    except ValidationError as error:
        raise InputError(f"{where}: {explain(error, value, model)[1]}") from None


def _with_route(member: Any, key: str, folder: Path, notes: list[str]) -> Any:
    if not isinstance(member, dict) or not names_a_file(member.get("route")):
        return member
    source = source_of(TrackSource, member["route"], f"the route of {shown(member.get('id'))}")
    path, own_notes = beside(folder, source.file), list[str]()
    with naming(path):
        track = tracks.read_track(path, source, own_notes, on_ground=key == "robots")
    timing = {"route_times_s": track.times_s} if track.times_s and key == "robots" else {}
    if timing and "speed_mps" in member:
        own_notes.append("its times set the pace, not `speed_mps`; set `timed: false` for that")
    if track.times_s and not timing:
        own_notes.append("skipped: its times; a UAV's planner sets the pace")
    notes += [f"{path.name}: {note}" for note in own_notes]
    return timing | member | {"route": track.places}


def _members(text: str, key: str, source: FleetSource, notes: list[str]) -> list[dict[str, Any]]:
    if tracks.is_xml(text):
        points = tracks.parse_gpx(text).findall("wpt")
        if not points:
            raise InputError("it has no waypoints to stand for vehicles; a track goes under a robot's `route`")
        names = [(point.findtext("name") or "").strip() for point in points]
        return [{"id": names[i], "position": tracks.gpx_place(point, i + 1)} for i, point in enumerate(points)]
    table, columns = table_of_places(text, needs_places=False)
    if len(table.rows) > (most := MAX_ROBOTS if key == "robots" else MAX_UAVS):
        raise InputError(
            f"it has {len(table.rows):,} rows, and the limit is {most:,}; a track goes under a robot's `route`"
        )
    if "id" not in columns:
        raise InputError("it needs a column `id`, with the name of each vehicle")
    if not table.rows:
        notes.append("it has a header and no rows, so it adds no vehicle")
    for present, absent in (("x", "y"), ("y", "x"), ("latitude", "longitude"), ("longitude", "latitude")):
        if present in columns and absent not in columns:
            raise InputError(f"it has a column for {present} and none for {absent}; add it")
    rows, in_degrees = coordinates_in(table, columns, source, notes)
    places = as_places(rows, in_degrees, source, key == "robots", notes)
    members: list[dict[str, Any]] = []
    for row, (name, place) in enumerate(zip(table.cells(columns["id"]), places, strict=True)):
        if not name:
            raise table.fault(row, columns["id"], "needs the vehicle's id")
        if name.lower() in ("total", "totals", "sum"):
            raise table.fault(row, columns["id"], "looks like a row of sums, not a vehicle; remove the row")
        members.append({"id": name} | ({"position": place} if math.isfinite(rows[row, 0]) else {}))
    for column, title in enumerate(table.header):
        name = re.sub(r"[\W_]+", "_", title.lower()).strip("_")
        figure = next((f for f in _FIGURES[key] if f.replace("_", "") == name.replace("_", "")), None)
        if figure:
            for member, number in zip(members, table.numbers(column, optional=True), strict=True):
                member |= {} if math.isnan(number) else {figure: number}
        elif title and column not in columns.values():
            if near := get_close_matches(name, _FIGURES[key], n=1):
                raise InputError(f"unknown column {shown(title)}; did you mean '{near[0]}'?")
            notes.append(f"skipped: the column {shown(title)}")
    return members
