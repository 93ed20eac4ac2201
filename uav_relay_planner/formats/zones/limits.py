"""The floor, the ceiling and the radius among a zone's properties. What cannot be understood is an InputError."""

import math
import re
from dataclasses import dataclass
from typing import Any

from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.maps.attributes import parse_length
from uav_relay_planner.formats.maps.layer import FOOT_M, UNITS_M, Report, unit_m_of
from uav_relay_planner.formats.problems import shown
from uav_relay_planner.model.options.maps import ZoneSource
from uav_relay_planner.world.frames import MAX_REACH_M

HIGHEST_M = 30_000.0
# These say how high one may fly at least as often as where a zone ends.
_MAXIMA = "maxaltitude maxalt maxheight altitudemax altmax heightmax heightlimit altitudelimit"
_SIDES = {
    "floor": "lowerlimit lowerlimitaltitude lower floor lowerval loweralt loweraltitude lowerheight minaltitude "
    "minalt minheight altitudemin altmin heightmin bottom base",
    "ceiling": "upperlimit upperlimitaltitude upper ceiling upperval upperalt upperaltitude upperheight top " + _MAXIMA,
}
_UNITS = ("uomdimensions", "uom", "unit", "units", "heightunit", "altitudeunit")
_REFERENCES = ("verticalreference", "verticaldatum", "reference", "altref", "ref", "code", "datum")
_PREFIXES = {"floor": ("lower", "lowerlimit", "floor"), "ceiling": ("upper", "upperlimit", "ceiling")}
_NO_LIMIT = ("", "none", "null", "sfc", "gnd", "ground", "surface", "unl", "unlim", "unltd", "unlimited")
_WORDS = re.compile(r"(fl)?\s*(.*?)\s*(a?msl|asl|agl|a?sfc|gnd|std|wgs84)?")
_ABOVE_SEA = re.compile(r"msl|\basl|\bsea\b|std|wgs.?84|absolute|qnh|egm|ellipsoid|\bnh?n\b|^alt$")
_ABOVE_GROUND = re.compile(r"^$|agl|sfc|gnd|ground|surface|terrain|relative|^hei|^aal$")
_FACILITY_MAP = re.compile(r"apt\d.*|airspace\d|mapeff|(airs|ar?pt)count|.*laanc.*|uasfm.*")
_BUFFERS = ("buffer", "bufferzone", "bufferdistance", "bufferdist", "bufferradius", "buffersize", "standoff")
_RADII = ("radius", "rayon", "raggio", "straal", "raio")
_WIDTHS = ("diameter", "width", "corridorwidth")
_RADIUS_UNITS_M = UNITS_M | {"": 1.0, "km": 1e3, "nm": 1852.0, "mi": 1609.344}
_OPENAIP_UNITS, _OPENAIP_DATUMS = {0: "m", 1: "ft", 6: "fl"}, {0: "agl", 1: "amsl", 2: "std"}


@dataclass(frozen=True)
class Limit:
    height_m: float
    above_sea: bool = False


@dataclass(frozen=True)
class Band:
    floor: Limit | None = None
    ceiling: Limit | None = None


def band_in(properties: dict[str, Any], name: str, source: ZoneSource, report: Report, *, is_fence: bool) -> Band:
    """The heights between which a zone is closed, or a fence open."""
    plain = plain_keys(properties)
    is_facility_map = "ceiling" in plain and any(map(_FACILITY_MAP.fullmatch, plain))  # the FAA's, in feet
    unit = source.height_unit or ("ft" if is_facility_map else "")
    floor = _limit(name, "floor", plain, unit, report)
    ceiling = _limit(name, "ceiling", plain, unit, report)
    if is_fence or ceiling is None or _key("floor", plain) or source.ceiling == "of_zone":
        return Band(floor, ceiling)
    if is_facility_map or source.ceiling == "of_flight":
        return Band(floor=ceiling)
    stem = (_key("ceiling", plain) or ("",))[0]
    if stem in _MAXIMA.split() or "CEILING" in properties:
        raise InputError(
            f"{shown(name)} has a greatest height and no floor, so the air may be closed under it or over it; "
            "set `ceiling` to of_zone or of_flight"
        )
    if stem == "ceiling":
        report.guessed.add("zones with only a ceiling, closed under it and open over it (`ceiling`)", name)
    return Band(ceiling=ceiling)


def _key(side: str, plain: dict[str, Any]) -> tuple[str, str, str] | None:
    """The stem, the unit and the datum that make up the name of a limit."""
    names = (
        (stem, unit, datum)
        for stem in _SIDES[side].split()
        if any(key.startswith(stem) for key in plain)
        for unit in ("", "m", "ft")
        for datum in ("", "agl", "amsl", "msl")
    )
    return next((parts for parts in names if "".join(parts) in plain), None)


def _limit(name: str, side: str, plain: dict[str, Any], usual_unit: str, report: Report) -> Limit | None:
    if (parts := _key(side, plain)) is None:
        return None
    key = "".join(parts)
    value = plain[key]
    prefixes = (key, *_PREFIXES[side])
    unit = parts[1] or _first(plain, [*(prefix + word for prefix in prefixes for word in _UNITS), *_UNITS])
    own_datum = parts[2] or _first(plain, [prefix + word for prefix in (*prefixes, "altitude") for word in _REFERENCES])
    datum = own_datum or _first(plain, [word for word in _REFERENCES if word != "code"])
    if isinstance(value, dict):  # as openAIP has it
        unit = _OPENAIP_UNITS.get(value.get("unit", ""), value.get("unit", ""))
        datum = own_datum = _OPENAIP_DATUMS.get(value.get("referenceDatum", ""), value.get("referenceDatum", ""))
        value = value.get("value")
    text, unit, datum = (str(word).strip().lower() for word in (value, unit, datum))
    if text in _NO_LIMIT or datum in ("unl", "unltd"):
        return None
    words = _WORDS.fullmatch(re.sub(r"(?<=\d)[, ](?=\d{3}\s*(ft|feet))", "", text)[:60].replace("\n", " "))
    number, own_unit_m = parse_length(words[2] if words else "")
    is_level = unit == "fl" or bool(words and words[1])
    unit_m = 100 * FOOT_M if is_level else own_unit_m or unit_m_of(unit or usual_unit or "m")
    if number <= -999:  # a mark for "none", such as the FAA's -9998
        return None
    stated = f"the {side} of {shown(name)} is {shown(f'{value} {unit}'.strip())}"
    if not words or not math.isfinite(number) or unit_m is None:
        raise InputError(f"{stated}; write it as 120 m AGL")
    if isinstance(value, str) and _may_be_thousands(words[2]) and 1000 * number * unit_m < HIGHEST_M:
        raise InputError(f"{stated}, which may be {number:g} or {1000 * number:g}; write it without the point")
    datum = words[3] or datum
    above_sea = is_level or bool(_ABOVE_SEA.search(datum))
    height_m = number * unit_m
    if side == "ceiling" and (height_m > HIGHEST_M or (height_m < 0 and not above_sea)):
        return None
    if side == "floor" and (height_m > HIGHEST_M or number in (9999, 99999)):
        raise InputError(f"{stated}, which is no height; write it as 120 m AGL")
    if side == "floor" and number and own_datum and not (above_sea or _ABOVE_GROUND.search(datum)):
        raise InputError(f"{stated} above the unknown {shown(datum)}; write AGL or AMSL")
    if number and not (is_level or own_unit_m or unit or usual_unit):
        report.guessed.add("limits with no unit, taken as metres (`height_unit`)", name)
    return Limit(height_m, above_sea)


def _may_be_thousands(text: str) -> bool:
    return bool(re.match(r"[1-9]\d{0,2}\.\d{3}(?!\d)", text))


def plain_keys(properties: dict[str, Any]) -> dict[str, Any]:
    """In lower case and without punctuation, and without those that hold nothing."""
    return {re.sub(r"[\W_]", "", key.lower()): value for key, value in properties.items() if value not in (None, "")}


def buffer_m_in(properties: dict[str, Any]) -> float:
    """How far a zone reaches beyond its outline."""
    return _distance_m(plain_keys(properties), _BUFFERS) or 0.0


def radius_m_in(properties: dict[str, Any]) -> float | None:
    """How far a zone reaches from its point or its line."""
    plain = plain_keys(properties)
    radius_m = _distance_m(plain, _RADII)
    if radius_m is None and (width_m := _distance_m(plain, _WIDTHS)) is not None:
        radius_m = width_m / 2
    return (radius_m or 0.0) + buffer_m_in(properties) or radius_m


def _distance_m(plain: dict[str, Any], stems: tuple[str, ...]) -> float | None:
    names = ((stem, unit) for stem in stems for unit in ("", "m", "ft", "km", "nm", "meters", "metres", "feet"))
    stem, key_unit = next((name for name in names if "".join(name) in plain), ("", ""))
    if not stem:
        return None
    value = plain[stem + key_unit]
    words = re.fullmatch(r"(.*?)\s*([a-z]*)\.?", str(value).strip().lower()[:60], re.DOTALL)
    assert words
    unit = words[2] or key_unit or str(_first(plain, [stem + word for word in ("unit", "units", "uom")])).lower()
    distance_m = parse_length(words[1])[0] * _RADIUS_UNITS_M.get(unit, math.nan)
    is_ambiguous = isinstance(value, str) and _may_be_thousands(words[1]) and 1000 * distance_m < HIGHEST_M
    if is_ambiguous or not 0 <= distance_m <= MAX_REACH_M:
        raise InputError(f"its {stem} is {shown(value)}; write it in metres, as 1500 m")
    return distance_m


def _first(plain: dict[str, Any], keys: list[str]) -> Any:
    return next((plain[key] for key in keys if key in plain), "")
