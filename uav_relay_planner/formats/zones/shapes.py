"""What a reader of zones hands on: shapes in degrees, with their floors and ceilings as the file states them."""

import re
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from uav_relay_planner.arrays import Floats
from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.maps.attributes import parse_length
from uav_relay_planner.formats.maps.layer import FOOT_M, UNITS_M, Report, unit_m_of
from uav_relay_planner.formats.problems import shown

MAX_CORNERS = 5_000_000
_SIDES = {
    "floor": "lowerlimit lowerlimitaltitude lower floor lowerval loweralt loweraltitude lowerheight minaltitude "
    "minalt minheight altitudemin altmin bottom base",
    "ceiling": "upperlimit upperlimitaltitude upper ceiling upperval upperalt upperaltitude upperheight maxaltitude "
    "maxalt maxheight altitudemax altmax top",
}
_UNITS = ("uomdimensions", "uom", "unit", "units", "heightunit", "altitudeunit")
_REFERENCES = ("verticalreference", "verticaldatum", "reference", "altref", "ref", "code", "datum")
_PREFIXES = {"floor": ("lower", "lowerlimit", "floor"), "ceiling": ("upper", "upperlimit", "ceiling")}
_NO_LIMIT = ("", "none", "null", "sfc", "gnd", "ground", "surface", "unl", "unlim", "unltd", "unlimited")
_WORDS = re.compile(r"(fl)?\s*(.*?)\s*(a?msl|asl|agl|a?sfc|gnd|std|wgs84)?")
_ABOVE_SEA = re.compile(r"msl|\basl|\bsea\b|std|wgs.?84|absolute|qnh|egm|ellipsoid|\bnh?n\b")
_RADIUS_UNITS_M = UNITS_M | {"": 1.0, "km": 1e3, "nm": 1852.0, "mi": 1609.344}
_OPENAIP_UNITS, _OPENAIP_DATUMS = {0: "m", 1: "ft", 6: "fl"}, {0: "agl", 1: "amsl", 2: "std"}


@dataclass(frozen=True)
class Limit:
    height_m: float
    above_sea: bool = False


@dataclass(frozen=True)
class Shape:
    names: tuple[str, ...]  # the first is for messages
    rings: list[Floats]  # of longitude and latitude: the outline and then its holes, or the centre of a circle
    radius_m: float | None = None
    floor: Limit | None = None
    ceiling: Limit | None = None
    role: Literal["fence", "zone"] | None = None  # where the file says which it is


@dataclass
class Reading:
    """The shapes of one file so far."""

    unit: str | None  # of limits that name none
    report: Report = field(default_factory=Report)
    shapes: list[Shape] = field(default_factory=list)
    corners: int = 0

    def add(self, names: tuple[str, ...], rings: Any, radius_m: float | None = None, **more: Any) -> None:
        """A zone that cannot be read is an error, since flying on without it would be worse."""
        try:
            arrays = [np.array([corner[:2] for corner in ring], dtype=float).reshape(len(ring), 2) for ring in rings]
        except (TypeError, ValueError, KeyError):
            arrays = []
        if not arrays or any(
            len(ring) < (3 if radius_m is None else 1) or not np.isfinite(ring).all() for ring in arrays
        ):
            raise InputError(f"{shown(names[0])} has malformed coordinates, or fewer than three corners; correct it")
        if radius_m is not None and not radius_m > 0:
            raise InputError(f"{shown(names[0])} is a circle, and needs a radius above zero")
        self.corners += sum(map(len, arrays))
        if self.corners > MAX_CORNERS:
            raise InputError(
                f"it has over {MAX_CORNERS:,} corners, which is the limit; cut out the region that you need"
            )
        self.shapes.append(Shape(names, arrays, radius_m, **more))

    def limits(self, name: str, properties: dict[str, Any]) -> dict[str, Limit | None]:
        """The floor and the ceiling among a shape's properties."""
        plain = plain_keys(properties)
        limits = {side: self._limit(name, side, plain) for side in _SIDES}
        if "apt1faaid" in plain or "mapeff" in plain:  # in the FAA's facility maps, the ceiling is that for the UAV
            return {"floor": limits["ceiling"], "ceiling": None}
        return limits

    def _limit(self, name: str, side: str, plain: dict[str, Any]) -> Limit | None:
        keys = (
            (stem + unit + datum, unit, datum)
            for stem in _SIDES[side].split()
            for unit in ("", "m", "ft")
            for datum in ("", "agl", "amsl", "msl")
        )
        key, unit, datum = next((each for each in keys if each[0] in plain), (None, "", ""))
        if key is None:
            return None
        value, prefixes = plain[key], (key, *_PREFIXES[side])
        unit = unit or _first(plain, [*(prefix + word for prefix in prefixes for word in _UNITS), *_UNITS])
        datum = datum or _first(plain, [prefix + word for prefix in (*prefixes, "altitude") for word in _REFERENCES])
        datum = datum or _first(plain, [word for word in _REFERENCES if word != "code"])
        if isinstance(value, dict):  # as openAIP has it
            unit, datum = (value.get(word, "") for word in ("unit", "referenceDatum"))
            unit, datum, value = _OPENAIP_UNITS.get(unit, unit), _OPENAIP_DATUMS.get(datum, datum), value.get("value")
        text, unit, datum = (str(word).strip().lower() for word in (value, unit, datum))
        if text in _NO_LIMIT or datum in ("unl", "unltd"):
            return None
        words = _WORDS.fullmatch(re.sub(r"(?<=\d)[, ](?=\d{3}\s*(ft|feet))", "", text)[:60].replace("\n", " "))
        number, own_unit_m = parse_length(words[2] if words else "")
        is_level = unit == "fl" or bool(words and words[1])
        unit_m = 100 * FOOT_M if is_level else own_unit_m or unit_m_of(unit or self.unit or "m")
        if not words or not np.isfinite(number) or unit_m is None:
            raise InputError(
                f"the {side} of {shown(name)} is {shown(f'{value} {unit}'.strip())}; write it as 120 m AGL"
            )
        if number and not (is_level or own_unit_m or unit or self.unit):
            self.report.guessed.add("limits with no unit, taken as metres (`height_unit`)", name)
        return Limit(number * unit_m, is_level or bool(_ABOVE_SEA.search(words[3] or datum)))


def plain_keys(properties: dict[str, Any]) -> dict[str, Any]:
    """In lower case and without punctuation, and without those that hold nothing."""
    return {re.sub(r"[\W_]", "", key.lower()): value for key, value in properties.items() if value not in (None, "")}


def radius_m_in(properties: dict[str, Any]) -> float | None:
    plain = plain_keys(properties)
    for key_unit in ("", "m", "ft", "km", "nm"):
        if (value := plain.get(f"radius{key_unit}")) is not None:
            words = re.fullmatch(r"(.*?)\s*([a-z]*)", str(value).strip().lower()[:60], re.DOTALL)
            assert words
            unit = words[2] or key_unit or str(_first(plain, ["radiusunit", "radiusunits", "radiusuom"])).lower()
            if unit not in _RADIUS_UNITS_M:
                raise InputError(f"a radius is {shown(value)} in the unknown unit {shown(unit)}; write it in metres")
            return parse_length(words[1])[0] * _RADIUS_UNITS_M[unit]
    return None


def _first(plain: dict[str, Any], keys: list[str]) -> Any:
    return next((plain[key] for key in keys if key in plain), "")
