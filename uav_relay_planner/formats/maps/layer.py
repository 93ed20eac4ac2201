"""What a reader hands on: outlines in the file's own coordinates, and an account of what it did."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from uav_relay_planner.arrays import Bools, Floats
from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.problems import shown
from uav_relay_planner.world.frames import Origin
from uav_relay_planner.world.terrain import Terrain

if TYPE_CHECKING:
    from pyproj import CRS

MAX_BYTES = 2**30
MAX_OUTLINES = 2_000_000
FOOT_M = 0.3048
UNITS_M = {
    name: unit_m
    for short, prefix, unit_m in (("m", "", 1.0), ("dm", "deci", 0.1), ("cm", "centi", 0.01), ("mm", "milli", 0.001))
    for name in (short, *(prefix + word for word in ("meter", "meters", "metre", "metres")))
} | dict.fromkeys(("ft", "feet", "foot", "ftus", "usft", "footus", "ussurveyfoot", "ussurveyfeet"), FOOT_M)


def unit_m_of(name: Any) -> float | None:
    """The metres in a unit of length, however its name is spelt."""
    return UNITS_M.get(re.sub(r"[\W_]", "", str(name).lower()))


def option(name: str) -> str:
    """How a user sets an option of the map."""
    return f"`{name}` (under `map`, or --{name.removesuffix('_m').replace('_', '-')} of `uav-relay map`)"


def check_count(outlines: int | np.integer) -> None:
    if outlines > MAX_OUTLINES:
        raise InputError(f"it has over {MAX_OUTLINES:,} outlines, which is the limit; cut out the part that you need")


class Tally:
    """Counts by reason, each with its first few cases."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.examples: dict[str, list[str]] = {}

    def add(self, what: str, example: Any = None, count: int | np.integer = 1) -> None:
        if count:
            self.counts[what] += int(count)
            examples = self.examples.setdefault(what, [])
            if example is not None and len(examples) < 5:
                text = str(example)
                examples.append(text if text.isprintable() and len(text) < 100 else shown(text))

    def add_each(self, what: str, examples: np.ndarray) -> None:
        for example in examples[:5]:
            self.add(what, example)
        self.add(what, count=len(examples[5:]))

    def entries(self) -> list[dict[str, Any]]:
        return [{"what": what, "count": count, "examples": self.examples[what]} for what, count in self.counts.items()]

    def lines(self) -> list[str]:
        lines = []
        for what, count in self.counts.items():
            examples = self.examples[what]
            examples = examples[: 3 if sum(map(len, examples[:3])) < 60 else 1]
            cases = f" ({', '.join(examples)}{', ...' if count > len(examples) else ''})" if examples else ""
            lines.append(f"{what}: {count:,}{cases}")
        return lines


@dataclass
class Report:
    format: str = ""
    crs: str = "local"
    buildings: int = 0  # in the file, those that had to be skipped included
    parts: int = 0
    structures: Tally = field(default_factory=Tally)  # obstacles other than buildings, by kind
    low: Tally = field(default_factory=Tally)  # things that were left out as not tall, by tag
    read: Tally = field(default_factory=Tally)
    guessed: Tally = field(default_factory=Tally)
    skipped: Tally = field(default_factory=Tally)
    notes: list[str] = field(default_factory=list)  # guesses about the file as a whole

    def lines(self) -> list[str]:
        """A line for each kind of thing that was guessed or skipped."""
        guessed, skipped = self.guessed.lines(), self.skipped.lines()
        if self.low.counts:
            skipped.append(f"things taken to be low, which `uav-relay map` lists: {self.low.counts.total():,}")
        return [*self.notes, *(f"guessed: {line}" for line in guessed), *(f"skipped: {line}" for line in skipped)]


@dataclass(frozen=True)
class Layer:
    outlines: np.ndarray  # of Shapely geometries, which may be invalid; a structure may be a point or a line
    labels: np.ndarray  # what to call each in a message
    height_m: Floats  # NaN where the file does not say
    min_height_m: Floats
    is_part: Bools
    structures: np.ndarray  # a Structure for each outline that is no plain building, and else None
    is_anchor: Bools  # whether it counts for the default origin, which a power line or a viaduct must not move
    crs: "CRS | None" = None  # None for metres east and north
    origin: Origin | None = None  # of a file in metres that says where on Earth it is
    roof_m: Floats | None = None  # the height of each roof itself, which comes on top of a guess
    terrain: Terrain | None = None  # of a file that shows the ground too

    @property
    def is_structure(self) -> Bools:
        return self.structures.astype(bool)

    @property
    def is_vegetation(self) -> Bools:
        return np.array([bool(each and each.is_vegetation) for each in self.structures], dtype=bool)

    def only(self, keep: Bools) -> "Layer":
        columns: dict[str, Any] = {
            name: value[keep] for name, value in vars(self).items() if isinstance(value, np.ndarray)
        }
        return replace(self, **columns)

    @classmethod
    def of(cls, solids: list[tuple[Any, str, float, float]], crs: "CRS | None" = None) -> "Layer":
        """From (outline, label, height, lower edge) of each building."""
        check_count(len(solids))
        table = np.array(solids, dtype=object).reshape(-1, 4)
        heights, count = table[:, 2:].astype(float), len(table)
        is_part, structures = np.zeros(count, bool), np.full(count, None)
        return cls(table[:, 0], table[:, 1], heights[:, 0], heights[:, 1], is_part, structures, ~is_part, crs)
