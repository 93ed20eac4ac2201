"""The page in `page/`, and the ground that it shows. The report and the console are this one viewer."""

import base64
import hashlib
import json
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

import numpy as np
from shapely import Polygon

from uav_relay_planner.arrays import Point
from uav_relay_planner.model.options.flight import Zone
from uav_relay_planner.model.orders import Close
from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.views.city import Window, buildings_in, rings_of, window_around
from uav_relay_planner.world.buildings import Building, polygons_of
from uav_relay_planner.world.world import World

Json = dict[str, Any]
_SHARED_SCRIPTS = ("parts.js", "ground.js", "symbols.js", "map.js", "fleet.js")
_TERRAIN_SAMPLES = 200
_MOST_BUILDINGS = 30_000  # in a wider view than the mission's own
_NEAR_FENCE = 5.0  # times the mission's width; a wider fence would shrink the mission to a dot
_OSM_NAME = re.compile(r"\.osm\b|\.pbf$|overpass", re.IGNORECASE)
_OSM_TEXT = re.compile(rb'openstreetmap|<osm\b|osm_id|"(?:way|relation)/\d|"building(?::levels)?"\s*:', re.IGNORECASE)


def page(scripts: Sequence[str], data: Json | None = None) -> str:
    """With no `data`, the page may ask its own server for it. No script but its own can run in it."""
    folder = files(__package__) / "page"
    sources = ((folder / name).read_text(encoding="utf-8") for name in (*_SHARED_SCRIPTS, *scripts))
    script = "\n".join(['"use strict";', *sources])
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    return Template((folder / "viewer.html").read_text(encoding="utf-8")).substitute(
        policy=policy if data else f"{policy}; connect-src 'self'",
        style=(folder / "viewer.css").read_text(encoding="utf-8"),
        script=script,
        data=as_json(data).replace("<", "\\u003c"),  # so that no text of the user's can end the script element
    )


def as_json(data: object) -> str:
    return json.dumps(data, separators=(",", ":"), allow_nan=False)


def scene(scenario: Scenario, world: World, places: Sequence[Point]) -> Json:
    """The map about these places. The page opens on `window`, and has the ground within `extent`."""
    flight = scenario.settings.flight
    window = window_around(places)
    if flight.geofence:
        fenced = window_around([*places, *((x, y, 0.0) for x, y in flight.geofence)])
        window = fenced if _width_m(fenced) <= _NEAR_FENCE * _width_m(window) else window
    extent = _widened(window, 1.0)
    if len(buildings_in(world, extent)) > _MOST_BUILDINGS:
        extent = window
    return {
        "title": Path(scenario.name).name,
        "window": window,
        "extent": extent,
        "buildings": prism_rows(buildings_in(world.solid, extent)),
        "vegetation": prism_rows(buildings_in(world.vegetation, extent)),
        "terrain": _terrain(world, extent),
        "fence": flight.geofence,
        "zones": [zone_shape(zone) for zone in flight.no_fly_zones if not isinstance(zone, Close)],
        "credit": _credit(scenario),
    }


def prism_rows(prisms: Iterable[Building]) -> list[list[Any]]:
    """The height, the level that it counts from and the underside, then each ring as x, y, x, y..."""
    return [
        [
            *(round(metres, 1) for metres in (prism.height_m, prism.ground_m, prism.min_height_m)),
            *(ring[:-1].round(1).ravel().tolist() for ring in rings_of(prism)),
        ]
        for prism in prisms
    ]


def prisms_of(rows: Iterable[list[Any]]) -> list[Building]:
    prisms = []
    for height_m, ground_m, min_height_m, *rings in rows:
        outline, *holes = (np.reshape(ring, (-1, 2)) for ring in rings)
        prisms += [Building(part, height_m, min_height_m, ground_m) for part in polygons_of(Polygon(outline, holes))]
    return prisms


def zone_shape(zone: Zone) -> Json:
    band = f"{zone.floor_m:g} to {zone.ceiling_m:g} m" if zone.ceiling_m else f"above {zone.floor_m:g} m"
    return {
        "name": zone.name,
        "label": ", ".join(filter(None, (zone.name, band if zone.is_banded else ""))),
        "rings": [np.round(ring, 1).tolist() for ring in (zone.corners, *zone.holes)],
    }


def rounded(at: Point | None) -> list[float] | None:
    return [round(value, 1) for value in at] if at else None


def _width_m(window: Window) -> float:
    return max(window[2] - window[0], window[3] - window[1])


def _widened(window: Window, share: float) -> Window:
    rim_m = share * _width_m(window)
    return window[0] - rim_m, window[1] - rim_m, window[2] + rim_m, window[3] + rim_m


def _terrain(world: World, extent: Window) -> list[list[float]] | None:
    """Rows from north to south."""
    if not world.terrain:
        return None
    x0, y0, x1, y1 = extent
    x, y = np.meshgrid(np.linspace(x0, x1, _TERRAIN_SAMPLES), np.linspace(y1, y0, _TERRAIN_SAMPLES))
    return world.ground_m(x, y).round(1).tolist()


def _credit(scenario: Scenario) -> str:
    """OpenStreetMap's licence asks for one, also where its data has been converted."""
    source = scenario.settings.map
    if source is None:
        return ""
    is_osm = bool(_OSM_NAME.search(str(source.file)))
    for path in scenario.files:
        with suppress(OSError), path.open("rb") as file:
            is_osm |= bool(_OSM_TEXT.search(file.read(200_000)))
    return "© OpenStreetMap contributors" if is_osm else f"Map: {Path(source.file).name}"
