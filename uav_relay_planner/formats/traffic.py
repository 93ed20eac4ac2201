"""Crewed aircraft: the `aircraft.json` of readsb and dump1090, and recorded tracks."""

import http.client
import math
import urllib.request
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.files import beside, naming, read_text
from uav_relay_planner.formats.json_text import json_documents
from uav_relay_planner.model import traffic
from uav_relay_planner.model.options.traffic import Fix
from uav_relay_planner.model.reports import TrafficReport
from uav_relay_planner.model.scenario import Settings
from uav_relay_planner.world.frames import Origin

MAX_BYTES = 16 * 2**20
FOOT_M = 0.3048
KNOT_MPS = 1852 / 3600
_REACH_M = 50_000.0  # from the origin, beyond which no aircraft matters
_TIMEOUT_S = 3.0


@dataclass(frozen=True)
class Listing:
    written_s: float  # on the receiver's clock
    aircraft: tuple[TrafficReport, ...]  # with times that count from then


def surveyed(origin: Origin | None) -> Origin:
    if origin is None or origin.altitude_m is None:
        raise InputError("crewed aircraft cannot be placed without `origin: {latitude, longitude, altitude_m}`: add it")
    return origin


def read_listing(source: str, settings: Settings) -> Listing:
    """From a file, or an http or https URL."""
    origin = surveyed(settings.origin)
    with naming(source):
        text = _download(source) if source.startswith(("http://", "https://")) else read_text(Path(source), MAX_BYTES)
        data = next(json_documents(text))
        rows = data.get("aircraft") if isinstance(data, dict) else None
        if not isinstance(rows, list) or (written_s := _number(data, "now")) is None:
            raise InputError("expected the aircraft.json of readsb or dump1090, with `now` and `aircraft`")
        found = [_report(row, origin, settings) for row in rows if isinstance(row, dict)]
    return Listing(written_s, tuple(report for report in found if report))


def read_track(path: Path, origin: Origin, geoid_m: float) -> tuple[Fix, ...]:
    """The records of one flight, as the library `traffic` saves them. Time counts from the first."""
    rows = next(json_documents(read_text(path, MAX_BYTES)))
    fixes = {}
    for row in rows if isinstance(rows, list) else ():
        if not isinstance(row, dict):
            continue
        time_ms = _number(row, "last_position", "timestamp")
        place = _place(row, origin, "latitude", "longitude")
        altitude_ft = _number(row, "geoaltitude")
        if time_ms is not None and place and altitude_ft is not None:
            fixes[time_ms / 1000] = (*place, altitude_ft * FOOT_M - geoid_m - (origin.altitude_m or 0.0))
    if len(fixes) < 2:
        raise InputError(
            "expected a list of records with `timestamp` in milliseconds, `latitude`, `longitude` and `geoaltitude`, "
            f"of which at least two lie within {_REACH_M / 1000:.0f} km of the origin"
        )
    first_s = min(fixes)
    return tuple((time_s - first_s, *fixes[time_s]) for time_s in sorted(fixes))


def with_tracks(settings: Settings, folder: Path) -> Settings:
    """Each simulated aircraft gets the track of its file."""
    aircraft = list(settings.simulation.traffic)
    for number, spec in enumerate(aircraft):
        if spec.file is not None:
            origin = surveyed(settings.origin)
            with naming(path := beside(folder, spec.file)):
                track = read_track(path, origin, settings.traffic.geoid_m or 0.0)
            aircraft[number] = spec.model_copy(update={"track": track, "file": None})
    simulation = settings.simulation.model_copy(update={"traffic": tuple(aircraft)})
    return settings.model_copy(update={"simulation": simulation}) if aircraft else settings


def _download(url: str) -> str:
    try:
        with urllib.request.urlopen(url, timeout=_TIMEOUT_S) as answer:
            data: bytes = answer.read(MAX_BYTES + 1)
    except (OSError, ValueError, http.client.HTTPException) as error:
        raise InputError(f"it cannot be fetched: {error}") from error
    if len(data) > MAX_BYTES:
        raise InputError(f"it is larger than {MAX_BYTES >> 20} MiB")
    return data.decode("utf-8-sig", "replace")


def _report(row: dict[str, Any], origin: Origin, settings: Settings) -> TrafficReport | None:
    """The second name of each figure is that of older versions of dump1090."""
    place = _place(row, origin, "lat", "lon")
    age_s = max(_number(row, "seen_pos", "seen") or 0.0, 0.0)
    if place is None or age_s > traffic.LASTS_S or row.get("alt_baro", row.get("altitude")) == "ground":
        return None
    options = settings.traffic
    altitudes_ft: dict[traffic.Altitude, float | None] = {
        "gnss": _number(row, "alt_geom"),
        "pressure": _number(row, "alt_baro", "altitude"),
    }
    heights = [
        (traffic.altitude_error_m(kind, options), traffic.above_sea_m(kind, feet * FOOT_M, options))
        for kind, feet in altitudes_ft.items()
        if feet is not None
    ]
    datum_m = origin.altitude_m or 0.0
    error_m, altitude_m = min(heights, default=(math.inf, datum_m))
    speed_kt = _number(row, "gs", "speed")
    track_deg = _number(row, "track")
    climb_mps = (_number(row, "geom_rate", "baro_rate", "vert_rate") or 0.0) * FOOT_M / 60
    velocity_mps = None
    if speed_kt is not None and track_deg is not None:
        velocity_mps = traffic.velocity_of(speed_kt * KNOT_MPS, track_deg, climb_mps)
    name = str(row.get("hex", "unknown")).strip().upper()[:40]
    return TrafficReport(name, -age_s, (*place, altitude_m - datum_m), velocity_mps, error_m)


def _place(row: dict[str, Any], origin: Origin, north: str, east: str) -> tuple[float, float] | None:
    latitude = _number(row, north)
    longitude = _number(row, east)
    if latitude is None or longitude is None or abs(latitude) > 90 or abs(longitude) > 180:
        return None
    x, y = map(float, origin.to_local(latitude, longitude))
    return (x, y) if math.hypot(x, y) <= _REACH_M else None


def _number(row: dict[str, Any], *keys: str) -> float | None:
    """The first that is given. One that is given as something else must not make an aircraft vanish in silence."""
    for key in keys:
        if (value := row.get(key)) is None:
            continue
        try:
            number = float(value)
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"`{key}` is {str(value)[:40]!r}, which is no number") from None
        if math.isfinite(number):
            return number
    return None
