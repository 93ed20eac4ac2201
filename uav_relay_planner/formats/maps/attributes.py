"""Heights from the tags, properties or columns of buildings, under the names and in the forms that files use."""

import math
import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from uav_relay_planner.errors import InputError, suggest
from uav_relay_planner.formats.maps.coordinates import crs_name, vertical_unit_m
from uav_relay_planner.formats.maps.layer import FOOT_M, UNITS_M, Layer, Report, check_count, option
from uav_relay_planner.formats.problems import shown
from uav_relay_planner.model.options.maps import MapSource

if TYPE_CHECKING:
    from pyproj import CRS

TALLEST_M = 1000.0  # no building is taller

# Names in lower case without punctuation, the most trusted first. Any may end in a unit.
_NAMES = {
    "height": "height buildingheight measuredheight heightroof roofheightagl bldgheight bldheight bldghgt bldght "
    "renderheight maxheight heightmax relhmax hgt hoehe höhe gebaeudehoehe hauteur altura altezza hoogte korkeus "
    "estheight avgheight meanheight heightmean heightwall h",
    "min_height": "minheight buildingminheight renderminheight",
    "levels": "buildinglevels levels numfloors floors storeys stories storeysaboveground numstories nblev nbetages "
    "floorcount geschosse",
    "roof_levels": "rooflevels",
    "min_level": "buildingminlevel minlevel minfloor",
    "building": "building",
    "part": "buildingpart",
    "kind": "kind type",
    "underground": "isunderground location",
    "land": "landuse leisure natural highway waterway boundary place",
    "new_york": "doittid",
}
_ROLES = {name: (role, rank) for role, names in _NAMES.items() for rank, name in enumerate(names.split())}
_LENGTH = re.compile(
    r"""[~≈]?\s*([-+]?\d*[.,]?\d+(?:e[-+]?\d+)?)\.?\s*([a-z]*|['′’])\.?\s*(?:(\d+\.?\d*)\s*(?:["″”]|''|in))?"""
)
_BLANKS = {"", "null", "none", "nan", "na", "n/a", "-"}

Value = tuple[int, Any, str, float | None]  # the rank of its name, the value, the name, and the unit in the name


@lru_cache(maxsize=4096)
def role_of(key: str) -> tuple[str, int, float | None] | None:
    """What a key stands for, how far it is trusted, and the unit that it names."""
    if key == "maxheight":  # in OpenStreetMap, the tallest vehicle that may enter
        return None
    name = re.sub(r"[\W_]", "", key.lower())
    if name in _ROLES:
        return *_ROLES[name], None
    for unit, unit_m in UNITS_M.items():
        if name.endswith(unit) and (stem := name.removesuffix(unit)) in _ROLES and "height" in _ROLES[stem][0]:
            return *_ROLES[stem], unit_m
    return None


def parse_length(value: Any) -> tuple[float, float | None]:
    """A number, and the metres in its unit if it names one. Of a list such as `237;16`, the largest. NaN for others."""
    if type(value) in (int, float):
        return (float(value) if abs(value) < 1e300 else math.nan), None
    lengths = []
    for text in str(value).lower().split(";")[:20]:
        match = _LENGTH.fullmatch(text.strip()[:40])
        if not match or re.fullmatch(r"[1-9]\d{0,2},\d{3}", match[1]):  # 1,250 may be either of two numbers
            return math.nan, None
        unit_m = FOOT_M if match[2] in ("'", "′", "’") else UNITS_M.get(match[2])
        if (match[2] and unit_m is None) or (match[3] and unit_m != FOOT_M):
            return math.nan, None
        lengths.append((float(match[1].replace(",", ".")) + float(match[3] or 0) / 12, unit_m))
    return max(lengths, key=lambda length: length[0] * (length[1] or 1))


class Attributes:
    """Gathers the few attributes that matter, feature by feature, and makes a layer of them at the end."""

    def __init__(self, source: MapSource, report: Report, *, is_metric: bool = False) -> None:
        self.source, self.report = source, report
        self.unit_m = {"m": 1.0, "ft": FOOT_M, None: 1.0 if is_metric else None}[source.height_unit]
        self.labels: list[str] = []
        self.rows: list[dict[str, Value]] = []
        self.keys: set[str] = set()

    def add(self, label: str, properties: Iterable[tuple[str, Any]]) -> None:
        row: dict[str, Value] = {}
        chosen = (self.source.height_field or "").lower()
        for key, value in properties:
            self.keys.add(key)
            role = role_of(key)
            if chosen and key.lower() == chosen:
                role = "height", -1, next((m for u, m in UNITS_M.items() if re.search(rf"[\W_]{u}\W?$", chosen)), None)
            elif role is None or (chosen and role[0] == "height"):
                continue
            if value is None or value != value or (isinstance(value, str) and value.strip().lower() in _BLANKS):
                continue
            if role[0] not in row or role[1] < row[role[0]][0]:
                row[role[0]] = role[1], value, key, role[2]
        self.labels.append(label)
        self.rows.append(row)
        check_count(len(self.rows))

    def layer(self, outlines: Sequence[Any] | np.ndarray, crs: "CRS | None") -> Layer:
        """`outlines` has one geometry for each call of `add`."""
        field = self.source.height_field
        if field and self.rows and field.lower() not in map(str.lower, self.keys):
            raise InputError(f"no feature has the `height_field` '{field}'; {suggest(field, self.keys)}")
        unit_m = self.unit_m or self._evident_unit_m(crs)
        table = np.array([self._read(*each, unit_m) for each in zip(self.labels, self.rows, strict=True)], dtype=float)
        height_m, min_height_m, is_part, is_kept = table.reshape(-1, 4).T
        keep = is_kept > 0
        if keep.any() and np.isnan(height_m).all() and self.keys and self.source.default_height_m is None:
            names = ", ".join(shown(key) for key in sorted(self.keys)[:20])
            self.report.notes.append(f"no heights found; if one of {names} holds them, set {option('height_field')}")
        outlines, labels = np.array(outlines, dtype=object), np.array(self.labels, dtype=object)
        return Layer(outlines[keep], labels[keep], height_m[keep], min_height_m[keep], is_part[keep] > 0, crs)

    def _evident_unit_m(self, crs: "CRS | None") -> float:
        """The unit of bare numbers, unless something speaks for feet."""
        bare = []
        for label, row in zip(self.labels, self.rows, strict=True):
            if "height" in row and row["height"][3] is None:
                number, unit_m = parse_length(row["height"][1])
                if unit_m is None and 0 < number < 9999:
                    bare.append((number, label, row))
        unit_m = vertical_unit_m(crs)
        if not bare:
            return unit_m or 1.0
        tallest, label, row = max(bare, key=lambda entry: entry[0])
        per_level = [number / levels for number, _, each in bare if (levels := _count(each, "levels")) > 0]
        if unit_m is None:
            doubt = f"the coordinates ({crs_name(crs)}) are not in metres"
        elif tallest * unit_m > TALLEST_M:
            doubt = f"{label} is {tallest:g} high"
        elif len(per_level) >= 5 and np.median(per_level) * unit_m > 8:
            doubt = f"a level is typically {np.median(per_level):.1f} high"
        elif "new_york" in row and unit_m == 1:
            doubt = "New York City publishes its footprints in feet"
        else:
            return unit_m
        raise InputError(f"'{row['height'][2]}' may be in feet, as {doubt}; set {option('height_unit')} to m or ft")

    def _read(self, label: str, row: dict[str, Value], unit_m: float) -> tuple[float, float, bool, bool]:
        """The height, the lower edge, whether it is a part, and whether it is an obstacle at all."""
        level_m, report = self.source.level_height_m, self.report
        height_m = self._length_m(label, row["height"], unit_m) if "height" in row else math.nan
        is_part = _word(row, "part") not in ("", "no") or _word(row, "kind") == "building_part"
        is_part = is_part and _word(row, "building") in ("", "no")
        self.report.parts += is_part
        levels = _count(row, "levels")
        if not is_part and "no" in (_word(row, "building"), _word(row, "building") or _word(row, "part")):
            report.skipped.add("outlines marked as no building", label)
            return math.nan, 0.0, False, False
        if height_m > 0:
            report.read.add(f"heights from {shown(row['height'][2])}")
        elif _word(row, "underground") in ("true", "1", "underground"):
            report.skipped.add("buildings under the ground", label)
            return math.nan, 0.0, False, False
        elif 0 < levels < 250:
            height_m = (levels + min(_count(row, "roof_levels"), 10)) * level_m
            report.guessed.add(f"heights from {shown(row['levels'][2])}, at {level_m:g} m a level")
        elif "land" in row and not is_part and "building" not in row:
            report.skipped.add("outlines of land, water or roads", label)
            return math.nan, 0.0, False, False
        if "min_height" in row:
            return height_m, max(0.0, self._length_m(label, row["min_height"], unit_m, 0.0)), is_part, True
        return height_m, _count(row, "min_level") * level_m, is_part, True

    def _length_m(self, label: str, entry: Value, unit_m: float, usable: float = 1e-3) -> float:
        _, value, key, key_unit_m = entry
        number, own_unit_m = parse_length(value)
        length_m = number * (own_unit_m or key_unit_m or unit_m)
        if not (usable <= length_m <= 2 * TALLEST_M and number < 9999):
            self.report.skipped.add(f"unusable values of {shown(key)}", f"{label}: {shown(value)}")
            return math.nan
        if isinstance(value, str) and ";" in value:
            self.report.guessed.add("lists of heights, read as their largest", f"{label}: {value}")
        return length_m


def _word(row: dict[str, Value], role: str) -> str:
    return str(row[role][1]).strip().lower() if role in row else ""


def _count(row: dict[str, Value], role: str) -> float:
    return max(0.0, parse_length(row[role][1])[0]) if role in row else 0.0
