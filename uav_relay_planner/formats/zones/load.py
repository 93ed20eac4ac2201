"""Puts the fences and zones in the files that a scenario names into its `flight` section."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from uav_relay_planner.errors import InputError, suggest
from uav_relay_planner.formats import conversions
from uav_relay_planner.formats.downloads import check_not_an_error_page
from uav_relay_planner.formats.files import beside, naming, read_text, unzipped
from uav_relay_planner.formats.fleet_files import names_a_file, source_of
from uav_relay_planner.formats.maps.layer import Report
from uav_relay_planner.formats.problems import shown
from uav_relay_planner.formats.zones.json_zones import read_json
from uav_relay_planner.formats.zones.kml import read_kml
from uav_relay_planner.formats.zones.shapes import Limit, Reading, Shape
from uav_relay_planner.model.map_checks import places_of
from uav_relay_planner.model.options.flight import Flight, Zone, circle
from uav_relay_planner.model.options.maps import ZoneSource
from uav_relay_planner.model.scenario import Settings
from uav_relay_planner.world.buildings import polygons_of
from uav_relay_planner.world.frames import MAX_REACH_M, Origin
from uav_relay_planner.world.terrain import Terrain

MAX_BYTES = 256 * 2**20
NEAR_M = 50_000  # of a country's zones, those further than this from the mission are left out
_EDGE_DEG = 0.02  # an edge is straight in degrees, and so bent on the map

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
        path, reading = beside(folder, source.file), Reading(source.height_unit)
        with naming(path):
            shapes = _chosen(_read(path, reading), source, reading.report)
            site = _Site(settings.origin, terrain, NEAR_M + 1.5 * reach_m, reading.report)
            flight = _with_shapes(flight, key, shapes, site)
        notes += [note for line in reading.report.lines() if (note := f"{path.name}: {line}") not in notes]
    return flight


def _read(path: Path, reading: Reading) -> list[Shape]:
    conversions.refuse_foreign(path, conversions.ZONES)
    if path.suffix.lower() in (".kmz", ".zip"):
        with unzipped(path, _member, MAX_BYTES) as member:
            return _read(member, reading)
    text = read_text(path, MAX_BYTES, reading.report.notes)
    check_not_an_error_page(text)
    if re.search(r"^AC \w", text[:100_000], re.MULTILINE) and not text.lstrip().startswith(("<", "{", "[")):
        raise conversions.not_read(path, *conversions.OPENAIR)
    (read_kml if text.lstrip().startswith("<") else read_json)(text, reading)
    return reading.shapes


def _member(names: list[str]) -> str:
    found = [name for name in names if name.lower().endswith((".kml", ".json", ".geojson"))]
    if len(found) != 1:
        raise InputError(f"it holds {len(found)} KML or JSON files; unpack it, and name each file that you need")
    return found[0]


def _chosen(shapes: list[Shape], source: ZoneSource, report: Report) -> list[Shape]:
    known = {name for shape in shapes for name in shape.names}
    for name in filter(None, (source.name, *source.skip)):
        if name not in known:
            raise InputError(f"it has no shape named {shown(name)}; {suggest(name, known)}")
    if not shapes and "zones marked NO_RESTRICTION" not in report.skipped.counts:
        raise InputError("; ".join(["it holds no polygon or circle", *report.lines()]))
    return [s for s in shapes if source.name in (None, *s.names) and set(source.skip).isdisjoint(s.names)]


def _with_shapes(flight: Flight, key: str, shapes: list[Shape], site: "_Site") -> Flight:
    role = "fence" if key == "geofence" else "zone"
    fences = [shape for shape in shapes if (shape.role or role) == "fence"]
    zones = list(site.zones([shape for shape in shapes if (shape.role or role) == "zone"]))
    update: dict[str, Any] = {}
    if role == "fence" or (fences and flight.geofence is None):
        area = site.fence(fences)
        update["geofence"] = tuple(area.exterior.coords[:-1])
        zones += [Zone(name="a hole in the fence", outline=tuple(hole.coords[:-1])) for hole in area.interiors]
        tops_m = [site.above_ground_m(s.ceiling, s, area, lowest=True) for s in fences if s.ceiling]
        if math.isfinite(top_m := min(filter(None, tops_m), default=math.inf)) and top_m < (
            flight.ceiling_m or math.inf
        ):
            if top_m < flight.altitude_m[1]:
                raise InputError(f"its fence ends {top_m:.0f} m above the ground; lower flight.altitude_m to that")
            site.report.notes.append(f"its fence ends {top_m:.0f} m above the ground, which is now flight.ceiling_m")
            update["ceiling_m"] = top_m
    elif fences and tuple(site.fence(fences).exterior.coords[:-1]) != flight.geofence:
        site.report.skipped.add("shapes to stay inside, as the scenario has another geofence", count=len(fences))
    update["no_fly_zones"] = tuple(dict.fromkeys([*flight.no_fly_zones, *zones]))
    return flight.model_copy(update=update)


@dataclass(frozen=True)
class _Site:
    """Brings shapes into the map frame, and their limits to heights above the ground."""

    origin: Origin
    terrain: Terrain | None
    near_m: float
    report: Report

    def zones(self, shapes: list[Shape]) -> Iterator[Zone]:
        areas = [self._area(shape) for shape in shapes]
        self._check_near(areas)
        for shape, area in zip(shapes, areas, strict=True):
            if _distance_m(area) > self.near_m:
                self.report.skipped.add(f"zones over {NEAR_M // 1000} km from the mission")
                continue
            floor_m = max(self.above_ground_m(shape.floor, shape, area, lowest=True) or 0.0, 0.0)
            ceiling_m = self.above_ground_m(shape.ceiling, shape, area, lowest=False)
            if ceiling_m is not None and ceiling_m <= floor_m:
                self.report.guessed.add(
                    "zones whose ceiling is not above their floor, closed at all heights", shape.names[0]
                )
                floor_m, ceiling_m = 0.0, None
            for part in polygons_of(area):
                outline, *holes = (tuple(ring.coords[:-1]) for ring in (part.exterior, *part.interiors))
                yield Zone(
                    name=shape.names[0], outline=outline, holes=tuple(holes), floor_m=floor_m, ceiling_m=ceiling_m
                )

    def fence(self, shapes: list[Shape]) -> shapely.Polygon:
        """Of several that a plan says to stay inside, their common part."""
        if len(shapes) != 1 and not (shapes and shapes[0].role):
            names = [shape.names[0] for shape in shapes]
            mend = (
                f"write `{{file: ..., name: ...}}` and {suggest('', names)}" if names else "draw one, or remove the key"
            )
            raise InputError(f"a geofence is one shape to stay inside, and it holds {len(shapes)}; {mend}")
        areas = [self._area(shape, inside=True) for shape in shapes]
        self._check_near(areas)
        parts = polygons_of(shapely.intersection_all(areas))
        if len(parts) != 1:
            raise InputError("its fence is not one connected area; draw one outline that does not cross itself")
        self.report.guessed.add("fences, of which UAVs keep to the common part", count=len(shapes) * (len(shapes) > 1))
        self.report.skipped.add("floors of a fence", count=sum(bool(s.floor and s.floor.height_m) for s in shapes))
        return parts[0]

    def _area(self, shape: Shape, *, inside: bool = False) -> shapely.Geometry:
        if any((np.abs(ring) > (180, 90)).any() for ring in shape.rings):
            raise InputError(f"{shown(shape.names[0])} is not in longitude and latitude; export it in WGS 84")

        def local(degrees: np.ndarray) -> np.ndarray:
            return np.column_stack(self.origin.to_local(degrees[:, 1], degrees[:, 0]))

        if shape.radius_m is not None:
            return shapely.Polygon(circle(local(shape.rings[0])[0], min(shape.radius_m, MAX_REACH_M), inside=inside))
        # Each longitude is counted from the first, so that an outline may straddle the 180th meridian.
        first = np.array([shape.rings[0][0, 0], 0.0])
        outline, *holes = ((ring - first + (180, 90)) % (360, 360) - (180, 90) + first for ring in shape.rings)
        polygon = shapely.Polygon(outline, holes)
        area = shapely.union_all(polygons_of(shapely.transform(polygon.segmentize(_EDGE_DEG), local)))
        if area.is_empty:
            raise InputError(f"{shown(shape.names[0])} encloses no area; correct it, or name it under `skip`")
        return area

    def _check_near(self, areas: list[shapely.Geometry]) -> None:
        if areas and (nearest_m := min(map(_distance_m, areas))) > self.near_m:
            raise InputError(
                f"its nearest shape is {nearest_m / 1000:,.0f} km from the origin; "
                "is it for another place, or are latitude and longitude swapped?"
            )

    def above_ground_m(self, limit: Limit | None, shape: Shape, area: Any, *, lowest: bool) -> float | None:
        """The least or the greatest height that a limit has over the area. None where that cannot be known."""
        if limit is None or not limit.above_sea:
            return limit.height_m if limit else None
        if terrain := self.terrain:
            corners = (np.reshape(area.bounds, (2, 2)) - (terrain.x0_m, terrain.y0_m)) / terrain.cell_m
            (x0, y0), (x1, y1) = corners.clip(0, np.array(terrain.heights_m.shape[::-1]) - 1).astype(int)
            ground_m = terrain.heights_m[y0 : y1 + 2, x0 : x1 + 2] + terrain.datum_m
            return limit.height_m - float(ground_m.max() if lowest else ground_m.min())
        if self.origin.altitude_m is not None:
            return limit.height_m - self.origin.altitude_m
        what = (
            "limits above the sea, left out as the ground's elevation is unknown (add `origin.altitude_m` or `terrain`)"
        )
        self.report.guessed.add(what, shape.names[0], count=limit.height_m != 0)
        return None


def _distance_m(area: shapely.Geometry) -> float:
    return float(area.distance(shapely.Point(0, 0)))
