"""Puts the fences and zones in the files that a scenario names into its `flight` section.

Whatever in a file might close air at the site is either understood, or stops the load by name. What lies far away
never does.
"""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from uav_relay_planner.arrays import Floats
from uav_relay_planner.errors import InputError, suggest
from uav_relay_planner.formats import conversions
from uav_relay_planner.formats.downloads import check_not_an_error_page
from uav_relay_planner.formats.files import beside, naming, read_text, unzipped
from uav_relay_planner.formats.fleet_files import names_a_file, source_of
from uav_relay_planner.formats.problems import shown
from uav_relay_planner.formats.zones.ardupilot import is_fence_text, read_fence_text
from uav_relay_planner.formats.zones.json_zones import read_json
from uav_relay_planner.formats.zones.kml import read_kml
from uav_relay_planner.formats.zones.shapes import Doubt, Names, Reading, Shape
from uav_relay_planner.formats.zones.site import Site, on_earth
from uav_relay_planner.model.map_checks import places_of
from uav_relay_planner.model.options.flight import Flight, Zone
from uav_relay_planner.model.options.maps import ZoneSource
from uav_relay_planner.model.scenario import Settings
from uav_relay_planner.world.buildings import polygons_of
from uav_relay_planner.world.frames import MAX_REACH_M
from uav_relay_planner.world.terrain import Terrain

MAX_BYTES = 256 * 2**20
NEAR_M = 50_000  # of a country's zones, those further than this from the mission are left out
DOUBT_M = 20_000  # what was not understood stops the load within this of the mission

Named = list[tuple[str, ZoneSource]]  # each file, with the key that names it


def without_zone_files(data: dict[str, Any]) -> tuple[dict[str, Any], Named]:
    """The files are read last, as they need the origin and the ground."""
    if not isinstance(data.get("flight"), dict):
        return data, []
    flight, files = dict(data["flight"]), []
    if names_a_file(flight.get("geofence")):
        files.append(("geofence", flight.pop("geofence")))
    if names_a_file(zones := flight.get("no_fly_zones")) or isinstance(zones, list):
        entries = zones if isinstance(zones, list) else [zones]
        files += [("no_fly_zones", entry) for entry in entries if names_a_file(entry)]
        flight["no_fly_zones"] = [entry for entry in entries if not names_a_file(entry)]
    return data | {"flight": flight}, [(key, source_of(ZoneSource, entry, f"flight.{key}")) for key, entry in files]


def with_zone_files(
    settings: Settings, files: Named, folder: Path, terrain: Terrain | None, notes: list[str]
) -> Flight:
    flight = settings.flight
    if settings.origin is None:
        raise InputError(
            f"{files[0][1].file} is in degrees, and nothing ties the scenario's metres to the Earth; "
            "add `origin: {latitude: ..., longitude: ...}`, the place of [0, 0]"
        )
    reach_m = max((np.abs(np.asarray(places)[:, :2]).max() for _, places in places_of(settings)), default=0.0)
    for key, source in files:
        path = beside(folder, source.file)
        reading = Reading(source, is_fence=key == "geofence")
        site = Site(settings.origin, terrain, reading.report)
        with naming(path):
            _read(path, reading)
            _choose(reading)
            flight = _with_shapes(flight, reading, site, 1.5 * reach_m)
        notes += [note for line in reading.report.lines() if (note := f"{path.name}: {line}") not in notes]
    return flight


def _read(path: Path, reading: Reading) -> None:
    conversions.refuse_foreign(path, conversions.ZONES)
    if path.suffix.lower() in (".kmz", ".zip"):
        with unzipped(path, _member, MAX_BYTES) as member:
            return _read(member, reading)
    text = read_text(path, MAX_BYTES, reading.report.notes)
    check_not_an_error_page(text)
    if re.search(r"^AC \w", text[:100_000], re.MULTILINE) and not text.lstrip().startswith(("<", "{", "[")):
        raise conversions.not_read(path, *conversions.OPENAIR)
    if is_fence_text(text):
        read_fence_text(text, reading)
    else:
        (read_kml if text.lstrip().startswith("<") else read_json)(text, reading)


def _member(names: list[str]) -> str:
    found = [name for name in names if name.lower().endswith((".kml", ".json", ".geojson"))]
    if len(found) != 1:
        raise InputError(f"it holds {len(found)} KML or JSON files; unpack it, and name each file that you need")
    return found[0]


def _choose(reading: Reading) -> None:
    source, report = reading.source, reading.report
    known = {name for entries in (reading.shapes, reading.doubts) for entry in entries for name in entry.names}
    for name in filter(None, (source.name, *source.skip)):
        if name not in known:
            raise InputError(f"it has no shape named {shown(name)}; {suggest(name, known)}")
    if not known and "zones marked NO_RESTRICTION" not in report.skipped.counts:
        raise InputError("; ".join(["it holds no polygon or circle", *report.lines()]))

    def is_wanted(names: Names) -> bool:
        return source.name in (None, *names) and set(source.skip).isdisjoint(names)

    reading.shapes = [shape for shape in reading.shapes if is_wanted(shape.names)]
    reading.doubts = [doubt for doubt in reading.doubts if is_wanted(doubt.names)]


def _with_shapes(flight: Flight, reading: Reading, site: Site, reach_m: float) -> Flight:
    """`reach_m` is how far the mission extends from the origin."""
    usual = "fence" if reading.is_fence else "zone"
    fences = [shape for shape in reading.shapes if (shape.role or usual) == "fence"]
    doubts = list(reading.doubts)
    near: list[tuple[Shape, shapely.Geometry]] = []
    near_m = NEAR_M + reach_m
    for shape in (shape for shape in reading.shapes if (shape.role or usual) == "zone"):
        places = np.vstack(shape.rings)
        try:
            is_far = _distance_m(site, places) > near_m + shape.radius_m
            area = shapely.Polygon() if is_far else site.area(shape, near_m)
        except InputError as error:
            doubts.append(Doubt(shape.names, str(error), places, shape.radius_m))
            continue
        if area.distance(shapely.Point(0, 0)) <= near_m:
            near.append((shape, area))
        else:
            site.report.skipped.add(f"zones over {NEAR_M // 1000} km from the mission")
    _settle(doubts, reading, site, DOUBT_M + reach_m)
    if not near:
        _check_the_place(reading.shapes, site, near_m)
    zones = [zone for shape, area in near for zone in site.zones(shape, area)]
    flight = flight.model_copy(update={"no_fly_zones": tuple(dict.fromkeys([*flight.no_fly_zones, *zones]))})
    return _fenced(flight, fences, site, near_m) if fences or reading.is_fence else flight


def _distance_m(site: Site, places: Floats) -> float:
    """What has no place on Earth may be anywhere."""
    places = on_earth(places)
    return site.distance_m(places) if len(places) else 0.0


def _settle(doubts: list[Doubt], reading: Reading, site: Site, within_m: float) -> None:
    stopping = []
    for doubt in doubts:
        if _distance_m(site, doubt.places) > within_m + doubt.reach_m:
            site.report.skipped.add(f"entries not understood, over {DOUBT_M // 1000} km away", doubt.names[0])
        elif doubt.is_mark and (reading.is_fence or _is_label(doubt, reading.shapes)):
            site.report.skipped.add("points and lines that only mark a place", doubt.names[0])
        else:
            stopping.append(doubt)
    if stopping:
        others = list(dict.fromkeys(shown(doubt.names[0]) for doubt in stopping))[1:]
        more = f". {len(others):,} more cannot be read: {', '.join(others[:20])}" if others else ""
        raise InputError(f"{stopping[0].message}, or name it under `skip` if it closes no air{more}")


def _is_label(mark: Doubt, shapes: list[Shape]) -> bool:
    """A pin or a line within the extent of a zone of its own name."""
    for shape in shapes:
        if shape.names[0] == mark.names[0]:
            corners = np.vstack(shape.rings)
            if ((corners.min(axis=0) <= mark.places) & (mark.places <= corners.max(axis=0))).all():
                return True
    return False


def _check_the_place(shapes: list[Shape], site: Site, near_m: float) -> None:
    """A file with nothing near the mission may be the wrong one."""
    places = [np.vstack(shape.rings) for shape in shapes]
    nearest_m = min(
        (_distance_m(site, each) - shape.radius_m for each, shape in zip(places, shapes, strict=True)), default=0.0
    )
    if nearest_m <= near_m:
        return
    swapped = (on_earth(each[:, ::-1]) for each in places)
    if nearest_m > MAX_REACH_M or any(len(each) and site.distance_m(each) <= near_m for each in swapped):
        raise InputError(
            f"its nearest shape is {nearest_m / 1000:,.0f} km from the origin; "
            "is it for another place, or are latitude and longitude swapped?"
        )
    site.report.notes.append(f"its nearest shape is {nearest_m / 1000:,.0f} km away; check that it covers this place")


def _fenced(flight: Flight, fences: list[Shape], site: Site, near_m: float) -> Flight:
    """Of several shapes to stay inside, UAVs keep to the common part."""
    if len(fences) != 1 and not (fences and fences[0].role):
        names = [shape.names[0] for shape in fences]
        mend = f"write `{{file: ..., name: ...}}` and {suggest('', names)}" if names else "draw one, or remove the key"
        raise InputError(f"a geofence is one shape to stay inside, and it holds {len(fences)}; {mend}")
    areas = [site.area(shape, MAX_REACH_M, inside=True) for shape in fences]
    if not (away_m := min(area.distance(shapely.Point(0, 0)) for area in areas)) <= near_m:
        raise InputError(f"its fence is {away_m / 1000:,.0f} km from the origin; is it for another place?")
    if flight.geofence:
        areas.append(shapely.make_valid(shapely.Polygon(flight.geofence)))
    parts = polygons_of(shapely.intersection_all(areas))
    if len(parts) != 1:
        raise InputError("its fence is not one connected area; draw one outline that does not cross itself")
    site.report.guessed.add("fences, of which UAVs keep to the common part", count=len(areas) * (len(areas) > 1))
    holes = [Zone(name="a hole in the fence", outline=tuple(hole.coords[:-1])) for hole in parts[0].interiors]
    update = {
        "geofence": tuple(parts[0].exterior.coords[:-1]),
        "no_fly_zones": tuple(dict.fromkeys([*flight.no_fly_zones, *holes])),
        "ceiling_m": _ceiling_m(flight, fences, parts[0], site),
    }
    return flight.model_copy(update=update)


def _ceiling_m(flight: Flight, fences: list[Shape], area: shapely.Polygon, site: Site) -> float | None:
    ceiling_m = flight.ceiling_m
    for shape in fences:
        name = shape.names[0]
        floor_m = site.above_ground_m(shape.band.floor, name, area, lowest=False) or 0.0
        if floor_m > flight.altitude_m[0]:
            raise InputError(f"its fence starts {floor_m:.0f} m above the ground; raise flight.altitude_m to that")
        site.report.skipped.add("floors of a fence, which UAVs pass from their pads", name, count=floor_m > 0)
        if shape.band.ceiling is None or shape.band.ceiling.height_m == 0:
            continue
        top_m = site.above_ground_m(shape.band.ceiling, name, area, lowest=True)
        if top_m is None:
            raise InputError(f"the ceiling of {shown(name)} counts from the sea; add `origin.altitude_m` or `terrain`")
        if top_m < flight.altitude_m[1]:
            raise InputError(f"its fence ends {top_m:.0f} m above the ground; lower flight.altitude_m to that")
        if top_m < (ceiling_m or math.inf):
            site.report.notes.append(f"its fence ends {top_m:.0f} m above the ground, which is now flight.ceiling_m")
            ceiling_m = top_m
    return ceiling_m
