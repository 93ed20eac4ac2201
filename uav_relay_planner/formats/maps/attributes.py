"""Heights from the tags, properties or columns of buildings, under the names and in the forms that files use."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from uav_relay_planner.angles import FULL_WIDTH
from uav_relay_planner.errors import InputError, suggest
from uav_relay_planner.formats.maps import structures
from uav_relay_planner.formats.maps.coordinates import crs_name, vertical_unit_m
from uav_relay_planner.formats.maps.layer import FOOT_M, UNITS_M, Layer, Report, check_count, option, unit_m_of
from uav_relay_planner.formats.maps.structures import Structure
from uav_relay_planner.formats.problems import shown
from uav_relay_planner.model.options.maps import MapSource

if TYPE_CHECKING:
    from pyproj import CRS

TALLEST_M = 1000.0  # no building is taller
_AGREEING = 1.2  # two heights within this ratio do not disagree, as a geographic map is allowed that error

# Names in lower case without punctuation, the most trusted first. Any may end in a unit.
_NAMES = {
    "height": "height buildingheight measuredheight heightroof roofheightagl bldgheight bldheight bldghgt bldght "
    "renderheight tipheight tttlh maxheight heightmax relhmax hgt hoehe höhe gebaeudehoehe hauteur altura altezza "
    "hoogte korkeus hmax estheight avgheight meanheight heightmean hmean heightwall heightagl agl h",
    "roof_elevation": "roofelevation roofelev topelevation topelev heightamsl abshmax b3hdakmax b3hdak70p",
    "ground_elevation": "groundelevation groundelev groundheight groundlevel baseelevation abshmin b3hmaaiveld",
    "datum": "heightreference heightref heightdatum",
    "min_height": "minheight buildingminheight renderminheight",
    "levels": "buildinglevels levels numfloors floors storeys stories storeysaboveground numstories nblev nbetages "
    "floorcount geschosse",
    "roof_levels": "rooflevels",
    "roof_height": "roofheight buildingroofheight",
    "min_level": "buildingminlevel minlevel minfloor",
    "building": "building",
    "part": "buildingpart",
    "kind": "class fclass kind type obstacletype structuretype typecode",
    "subtype": "subtype",
    "tower_type": "towertype",
    "bridge_structure": "bridgestructure",
    "unit": "heightunit heightunits heightuom verticalunit verticalunits zunit zunits uom unit units",
    "underground": "isunderground location",
    "land": "landuse landcover leisure natural highway waterway boundary place",
    "use": "amenity shop tourism aeroway historic military office sport barrier railway parking craft",
    "new_york": "doittid",
    "faa": "oasnumber oas",
    "generator": "generatorsource generatormethod",
    "hub_height": "heighthub hubheight thh",
    "rotor": "rotordiameter rotordiam trd",
    "width": "diameter width",
    "layer": "layer",
} | {key: re.sub(r"[_:]", "", key) for key in structures.KEYS}
_NAMES |= {key: " ".join(state + _NAMES[key] for state in ("", "disused", "abandoned")) for key in structures.KEYS}
_OF_STRUCTURES = frozenset(("kind", "subtype", "generator", "hub_height", "tower_type", *structures.KEYS))
_OF_PARTS = frozenset(("part", "building"))  # files with these tags mean a gap by `min_height`
_NESTED = {"tags", "other_tags", "all_tags", "source_tags"}
_PAIR = re.compile(r'"((?:[^"\\]|\\.)*)"\s*(?:=>|:)\s*"((?:[^"\\]|\\.)*)"')
_STATISTIC = re.compile(r"(max|avg|mean|median)_?(height|h)|(height|relh|h)_?(max|avg|mean|median)", re.IGNORECASE)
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


def is_of_use(key: str) -> bool:
    return key in _NESTED or role_of(key) is not None


def _flat(properties: Iterable[tuple[str, Any]]) -> Iterator[tuple[str, Any]]:
    """With the tags that osmtogeojson, GDAL and Overture keep inside one property."""
    for key, value in properties:
        yield key, value
        if key in _NESTED and value:
            pairs = _PAIR.findall(value) if isinstance(value, str) else value
            for pair in pairs.items() if isinstance(pairs, dict) else pairs if isinstance(pairs, list) else ():
                if isinstance(pair, list | tuple) and len(pair) == 2:
                    yield str(pair[0]), pair[1]


def parse_length(value: Any) -> tuple[float, float | None]:
    """A number, and the metres in its unit if it names one. Of a list such as `237;16`, the largest. NaN for others."""
    if type(value) in (int, float):
        return (float(value) if abs(value) < 1e300 else math.nan), None
    lengths = []
    for text in str(value)[:1000].translate(FULL_WIDTH).lower().split(";")[:20]:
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

    def __init__(self, source: MapSource, report: Report, *, is_osm: bool = False) -> None:
        self.source, self.report, self.is_osm = source, report, is_osm
        self.unit_m = unit_m_of(source.height_unit) or (1.0 if is_osm else None)
        self.labels: list[str] = []
        self.rows: list[dict[str, Value]] = []
        self.structures: list[Structure | None] = []
        self.keys: set[str] = set()

    def add(self, label: str, properties: Iterable[tuple[str, Any]], dimension: int = 2) -> bool:
        """Whether the feature is taken. A point (dimension 0) or a line (1) is, only if it is something tall."""
        row: dict[str, Value] = {}
        chosen = (self.source.height_field or "").lower()
        plants = None
        for key, value in _flat(properties):
            self.keys.add(key)
            role = role_of(key)
            if chosen and key.lower() == chosen:
                role = "height", -1, next((m for u, m in UNITS_M.items() if re.search(rf"[\W_]{u}\W?$", chosen)), None)
            elif role is None or (chosen and role[0] == "height"):
                continue
            if value is None or value != value or (isinstance(value, str) and value.strip().lower() in _BLANKS):
                continue
            if role[0] in ("land", "kind", "subtype") and isinstance(value, str):
                plants = plants or structures.VEGETATION.get(value.strip().lower())
            entry = role[1], value, key, role[2]
            if role[0] in ("height", "levels") and role[0] in row:
                row[f"other_{role[0]} {len(row)}"] = max(entry, row[role[0]], key=lambda each: each[0])
            if role[0] not in row or role[1] < row[role[0]][0]:
                row[role[0]] = entry
        if not row.keys().isdisjoint(("roof_elevation", "datum")):
            _count_from_the_ground(label, row)
        if "unit" in row:
            self._apply_unit(label, row)
        is_plain = row.keys().isdisjoint(_OF_STRUCTURES) and not structures.is_named(_word(row, "building"))
        structure = None if is_plain else structures.structure_of(partial(_word, row))
        if plants and dimension and not structure and row.keys().isdisjoint(_OF_PARTS):
            structure = plants
        if dimension < 2 and not (structure := structure or _other_structure(row, dimension)):
            self._leave_out(label, row, ("points", "lines")[dimension])
            return False
        self.labels.append(label)
        self.rows.append(row)
        self.structures.append(structure)
        check_count(len(self.rows))
        return True

    def state_unit(self, members: Iterable[tuple[str, Any]]) -> None:
        """Take the unit of heights from what a file says of itself. A bare `units` may be that of its coordinates."""
        for key, name in members:
            if (role_of(key) or "-")[0] == "unit" and isinstance(name, str) and not self.source.height_unit:
                if "height" in key.lower() and unit_m_of(name) is None:
                    raise InputError(f"its heights are in the unknown unit {shown(name)}; set {option('height_unit')}")
                if unit_m_of(name) and ("height" in key.lower() or unit_m_of(name) != 1):
                    self.unit_m = unit_m_of(name)
                    self.report.notes += [f"its heights are in {shown(name)}, going by its `{key}`"] * (
                        self.unit_m != 1
                    )

    def _apply_unit(self, label: str, row: dict[str, Value]) -> None:
        """A column that names the unit of the row's heights. One called `units` may count flats instead."""
        _, name, key, _ = row["unit"]
        if (unit_m := unit_m_of(name)) is not None:
            row |= {role: (*entry[:3], entry[3] or unit_m) for role, entry in row.items() if "height" in role}
        elif "height" in key.lower() and not self.source.height_unit:
            raise InputError(f"{label} has heights in the unknown unit {shown(name)}; set {option('height_unit')}")

    def _leave_out(self, label: str, row: dict[str, Value], what: str) -> None:
        tag = next((role for role in (*structures.KEYS, "land", "use") if role in row), None)
        if "building" in row and what == "points":
            self.report.skipped.add("buildings mapped as a point, with no height", label)
        elif tag and (what in ("points", "lines") or tag in structures.KEYS):
            self.report.low.add(shown(f"{row[tag][2]}={row[tag][1]}"), label)
        else:
            self.report.skipped.add(what, label)

    def layer(self, outlines: Sequence[Any] | np.ndarray, crs: "CRS | None") -> Layer:
        """`outlines` has one geometry for each feature that `add` took."""
        field = self.source.height_field
        if field and self.rows and field.lower() not in map(str.lower, self.keys):
            raise InputError(f"no feature has the `height_field` '{field}'; {suggest(field, self.keys)}")
        unit_m = self.unit_m or self._evident_unit_m(crs)
        self._drop_roof_statistics()
        table = np.array([self._read(i, unit_m) for i in range(len(self.rows))], dtype=float)
        height_m, min_height_m, is_part, is_kept = table.reshape(-1, 4).T
        keep, kinds = is_kept > 0, np.array(self.structures, dtype=object)
        if (
            (keep & ~kinds.astype(bool)).any()
            and np.isnan(height_m).all()
            and self.keys
            and self.source.default_height_m is None
            and not self.is_osm
        ):
            names = ", ".join(shown(key) for key in sorted(self.keys)[:20])
            self.report.notes.append(f"no heights found; if one of {names} holds them, set {option('height_field')}")
        roofs_m = height_m[(height_m > 0) & ~kinds.astype(bool) & (is_part == 0)]
        grounds = [
            (_count(row, "ground_elevation"), _count(row, "height")) for row in self.rows if "ground_elevation" in row
        ]
        is_over_ground = bool(grounds) and all(60 < ground < height for ground, height in grounds)
        if len(roofs_m) and (is_over_ground or (len(roofs_m) >= 3 and roofs_m.min() > max(60, roofs_m.max() / 2))):
            self.report.notes.append(
                f"no building is lower than {roofs_m.min():.0f} m; if these heights are above the sea, "
                f"set {option('height_field')} to heights above the ground"
            )
        outlines, labels = np.array(outlines, dtype=object), np.array(self.labels, dtype=object)
        is_anchor = shapely.get_dimensions(outlines) == 2
        is_wood = is_anchor & np.array([bool(kind and kind.is_vegetation) for kind in kinds], dtype=bool)
        self.report.buildings -= 0 if self.is_osm else int(is_wood.sum())
        is_anchor &= ~is_wood
        if self.is_osm:
            is_anchor &= np.array([not row.keys().isdisjoint(_OF_PARTS) for row in self.rows], dtype=bool)
        layer = Layer(outlines, labels, height_m, min_height_m, is_part > 0, kinds, is_anchor, crs)
        return replace(layer, roof_m=np.array([_size_m(row, "roof_height", unit_m) for row in self.rows])).only(keep)

    def _drop_roof_statistics(self) -> None:
        """In a survey, the least height is that of the roof's lowest point, and there is no air under it."""
        lifted = [i for i, row in enumerate(self.rows) if "min_height" in row and row.keys().isdisjoint(_OF_PARTS)]
        is_survey = not self.is_osm and any(_STATISTIC.fullmatch(key) and key != "maxheight" for key in self.keys)
        floating = sum(_count(self.rows[i], "min_height") > 0 for i in lifted)
        if is_survey or floating > max(4, len(self.rows) / 2):
            for i in lifted:
                key = self.rows[i].pop("min_height")[2]
                self.report.guessed.add(f"{shown(key)} taken as the roof's lowest point, not a gap", self.labels[i])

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
        elif "faa" in row and unit_m == 1:
            doubt = "the FAA publishes its obstacles in feet"
        else:
            return unit_m
        raise InputError(f"'{row['height'][2]}' may be in feet, as {doubt}; set {option('height_unit')} to m or ft")

    def _read(self, number: int, unit_m: float) -> tuple[float, float, bool, bool]:
        """The height, the lower edge, whether it is a part, and whether it is an obstacle at all."""
        label, row, structure = self.labels[number], self.rows[number], self.structures[number]
        level_m, report = self.source.level_height_m, self.report
        height_m = self._length_m(label, row["height"], unit_m) if "height" in row else math.nan
        is_part = _word(row, "part") not in ("", "no") or _word(row, "kind") == "building_part"
        is_part = is_part and _word(row, "building") in ("", "no")
        report.parts += is_part
        left_out = math.nan, 0.0, False, False
        is_denied = "no" in (_word(row, "building"), _word(row, "building") or _word(row, "part"))
        if is_denied and not (is_part or structure):
            report.skipped.add("outlines marked as no building", label)
            return left_out
        if _word(row, "underground") in ("true", "1", "1.0", "t", "yes", "underground", "underwater"):
            report.skipped.add("buildings under the ground", label)
            return left_out
        height_m = self._safest_m(label, row, height_m, unit_m)
        if not (is_part or structure or "building" in row) and self._is_something_else(row):
            if not height_m >= (structures.TALL_M if self.is_osm else 0):
                self._leave_out(label, row, "outlines of land, water or roads")
                report.buildings -= not self.is_osm
                return left_out
            structure = structures.OTHER
        if structure:
            if structure is structures.TURBINE and height_m > 0 and "hub_height" not in row:
                report.guessed.add("wind turbines whose height may be that of the hub, with a blade added", label)
            self.structures[number], height_m = structures.sized(structure, height_m, partial(_size_m, row))
            report.structures.add(structure.kind, label)
        if "min_height" in row:
            return height_m, max(0.0, self._length_m(label, row["min_height"], unit_m, 0.0)), is_part, True
        return height_m, _count(row, "min_level") * level_m, is_part, True

    def _safest_m(self, label: str, row: dict[str, Value], height_m: float, unit_m: float) -> float:
        """The stated height, unless other evidence makes the building clearly taller. NaN without any."""
        level_m, report = self.source.level_height_m, self.report
        roof_m = _size_m(row, "roof_height", unit_m)
        evidence = []  # a height, and where it comes from
        for role, (_, _, key, _) in row.items():
            if role.startswith(("levels", "other_levels")) and 0 < (levels := _count(row, role)) < 250:
                attic_m = max(min(_count(row, "roof_levels"), 10) * level_m, roof_m)
                evidence.append((levels * level_m + attic_m, f"{shown(key)}, at {level_m:g} m a level"))
            elif role.startswith("other_height") and 0 < (other_m := _size_m(row, role, unit_m)) <= TALLEST_M:
                evidence.append((other_m, shown(key)))
        if roof_m > height_m > 0:
            evidence.append((height_m + roof_m, shown(row["roof_height"][2])))
        if {"height", "roof_elevation", "ground_elevation"} <= row.keys():
            rise = parse_length(row["roof_elevation"][1])[0] - parse_length(row["ground_elevation"][1])[0]
            if 0 < (rise_m := rise * (row["roof_elevation"][3] or row["height"][3] or unit_m)) <= TALLEST_M:
                evidence.append((rise_m, shown(row["roof_elevation"][2])))
        tallest_m, source = max(evidence, default=(math.nan, ""))
        if height_m > 0 and not tallest_m > _AGREEING * height_m:
            report.read.add(f"heights from {shown(row['height'][2])}")
            return height_m
        if height_m > 0:
            what = f"heights that disagree, taken from {source}, as {shown(row['height'][2])} is lower"
            report.guessed.add(what, f"{label}: {tallest_m:g} m, not {height_m:g} m")
        elif evidence:
            report.guessed.add(f"heights from {source}")
        return tallest_m

    def _is_something_else(self, row: dict[str, Value]) -> bool:
        """Of an outline with no `building` tag. A school is its grounds only in a file that tags its buildings."""
        if self.is_osm or "land" in row:
            return True
        return not (
            self.keys.isdisjoint(("building", "source_tags")) or row.keys().isdisjoint(("use", *structures.KEYS))
        )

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


def _count_from_the_ground(label: str, row: dict[str, Value]) -> None:
    """Makes a height of a roof's elevation, where the row has that of the ground too."""
    is_above_sea = "height" in row and re.search("msl|sea|absolute|ellipsoid", _word(row, "datum"))
    roof = row["height"] if is_above_sea else None if "height" in row else row.get("roof_elevation")
    if roof and (ground := row.get("ground_elevation")):
        (top, unit_m), (bottom, _) = parse_length(roof[1]), parse_length(ground[1])
        for role in [role for role in row if role.startswith("other_height")]:  # they may count from the sea too
            del row[role]
        row["height"] = roof[0], top - bottom, f"{roof[2]} - {ground[2]}", unit_m or roof[3]
    elif is_above_sea:
        raise InputError(
            f"the height of {label} counts from the sea, as its {shown(row['datum'][2])} says; "
            "add a column `ground_elevation`, or give heights above the ground"
        )


def _other_structure(row: dict[str, Value], dimension: int) -> Structure | None:
    """For a point or a line of no known kind, which counts if it is said to be tall."""
    land = _word(row, "land")
    is_label = _word(row, "kind") in ("building", "building_part", "address")
    if is_label or not (_size_m(row, "height") >= structures.TALL_M or _count(row, "levels") >= 2):
        return None
    if land == "tree":
        return structures.TREE
    if land and row["land"][2] in ("natural", "place", "waterway"):  # the height of a peak is that of the ground
        return None
    return None if dimension == 0 and "height" not in row and "building" not in row else structures.OTHER


def _size_m(row: dict[str, Value], role: str, usual_unit_m: float = 1.0) -> float:
    """Zero where the row has none."""
    number, unit_m = parse_length(row[role][1]) if role in row else (0.0, None)
    return number * (unit_m or row[role][3] or usual_unit_m) if 0 < number < 9999 else 0.0


def _word(row: dict[str, Value], role: str) -> str:
    return str(row[role][1]).strip().lower() if role in row else ""


def _count(row: dict[str, Value], role: str) -> float:
    return max(0.0, parse_length(row[role][1])[0]) if role in row else 0.0
