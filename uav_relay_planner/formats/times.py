"""The times of a track's points as people and loggers write them, in seconds. NaN is a time that is missing."""

import math
import re
from datetime import date, datetime
from functools import lru_cache

import numpy as np
from dateutil import parser

from uav_relay_planner.angles import FULL_WIDTH
from uav_relay_planner.arrays import Floats
from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.problems import shown

UNTIMED = "or set `timed: false` to drive it at `speed_mps`"
_NAMES = {
    1e-9: "ns nsec nanos nanoseconds",
    1e-6: "us µs μs usec micros microseconds",
    1e-3: "ms msec millis milliseconds",
    1.0: "s sec secs seconds",
    60.0: "min mins minutes",
    3600.0: "h hr hours",
}
UNITS_S = {name: unit_s for unit_s, names in _NAMES.items() for name in names.split()}
_SLOWEST_MPS = 0.02  # no robot creeps so, which tells that a unit is wrong
_DAY_S = 86_400
_SET_UNIT = "if not, write `{file: ..., time_unit: ...}`"
_CLOCK = re.compile(
    r"(\d{1,3}):(\d\d?)(?::(\d\d?))?([.,]\d+)?\s*(?:([AP])\.?M\b\.?)?\s*"
    r"(?:(Z|UTC|GMT|[A-Z]{1,3}[SD]?T)(?![A-Z]))?\s*(?:([-+])(\d\d?):?(\d\d)?\b)?",
    re.IGNORECASE,
)
_COMPACT = re.compile(r"(\d{4})-?(\d\d)-?(\d\d)[T_ ](\d\d)-?(\d\d)-?(\d\d)")
_DATE = re.compile(r"(\d{1,4})([-./:])\s?(\d{1,2})\2\s?(\d{1,4})")
_EAST_ASIAN_DATE = re.compile(r"(\d{4})\s?[年년]\s?(\d\d?)\s?[月월]\s?(\d\d?)\s?[日일]")
_OTHER_CLOCK = re.compile(r"(\d\d?)[h時时] ?(\d\d?)[m分] ?(\d\d?)[s秒]?$|(?<=\s)(\d\d?)\.(\d\d)\.(\d\d)$")
_SUMMER = re.compile(r"[A-Z]+DT|[A-Z]EST|BST", re.IGNORECASE)
_MONTHS = (  # beside the English names: German, French, Spanish, Italian and Dutch
    "januar janv janvier ene enero gen gennaio januari",
    "februar févr février febrero febbraio februari",
    "mär märz mrz mars marzo mrt maart",
    "avr avril abr abril aprile",
    "mai mayo mag maggio mei",
    "juni juin junio giu giugno",
    "juli juil juillet julio lug luglio",
    "août ago agosto augustus",
    "septembre septiembre set settembre",
    "okt oktober octobre octubre ott ottobre",
    "novembre noviembre",
    "dez dezember déc décembre dic diciembre dicembre",
)


class _Words(parser.parserinfo):
    MONTHS = [(*own, *more.split()) for own, more in zip(parser.parserinfo.MONTHS, _MONTHS, strict=True)]  # noqa: RUF012
    JUMP = [*parser.parserinfo.JUMP, "de", "um"]  # noqa: RUF012


def plain_stamp(stamp: str) -> str:
    """2024年5月1日, 10h00m20s and the 10.00.20 of Nordic clocks, with dashes and colons."""
    if not stamp.isascii():
        stamp = _EAST_ASIAN_DATE.sub(r"\1-\2-\3 ", stamp.translate(FULL_WIDTH)).strip()
    return stamp if ":" in stamp else _OTHER_CLOCK.sub(lambda found: ":".join(filter(None, found.groups())), stamp)


def seconds_of_numbers(times: Floats, unit_s: float | None, steps_m: Floats, notes: list[str]) -> Floats:
    """Without a unit, it is the largest in which the track neither starts far in the future nor creeps."""
    known = times[np.isfinite(times)]
    if not len(known):
        return times
    first, last, middle = known[0], known[-1], np.median(known)
    if unit_s is None and 30_000 < first < last < min(first + 1, 80_000):
        notes.append("guessed: its times are days, as a spreadsheet counts them")
        return ((times - first) * _DAY_S).round(3)
    if unit_s is None:
        speed = typical_speed(times, steps_m)
        is_whole = not (known % 1).any() or middle > 1e11
        units_s = [unit_s for unit_s in (1.0, 1e-3, 1e-6, 1e-9) if middle * unit_s < 1e11] or [1e-9]
        unit_s = next((u for u in units_s if not is_whole or not speed / u < _SLOWEST_MPS), units_s[0])
        if unit_s != 1:
            notes.append(f"guessed: its times are {_NAMES[unit_s].split()[-1]}; {_SET_UNIT}")
    return ((times - first) * unit_s).round(6)


def typical_speed(times: Floats, steps_m: Floats) -> float:
    """Over the legs on which the robot moves. NaN where there is none."""
    durations = np.diff(times)
    moving = (durations > 0) & (steps_m > 0)
    return float(np.percentile(steps_m[moving] / durations[moving], 75, method="lower")) if moving.any() else math.nan


def seconds_of_stamps(stamps: list[str], unit_s: float | None, steps_m: Floats, notes: list[str]) -> Floats:
    """Only differences matter, so 01/02/2024 needs no ruling unless the track runs into another day."""
    if all(re.fullmatch(r"(\d+:\d\d([.,]\d+)?)?", stamp) for stamp in stamps):
        return _two_numbers(stamps, unit_s, steps_m, notes)
    days, clocks_s = zip(*map(_day_and_clock, stamps), strict=True)
    if not any(days):
        return _past_midnight(np.array(clocks_s), _DAY_S)
    readings = [np.array([_day_s(day, day_first) for day in days]) for day_first in (True, False)]
    read = [np.isfinite(days_s).sum() for days_s in readings]
    valid = [days_s - np.nanmin(days_s) for days_s, count in zip(readings, read, strict=True) if 0 < count == max(read)]
    times_s = valid[0] + clocks_s if valid else np.full(len(stamps), np.nan)
    if 2 * np.isfinite(times_s).sum() <= sum(map(bool, stamps)):
        point = next(i for i, stamp in enumerate(stamps) if stamp and np.isnan(times_s[i]))
        raise InputError(
            f"point {point + 1} has the time {shown(stamps[point])}; write it as 2024-02-01T12:00:00Z, {UNTIMED}"
        )
    if not np.allclose(valid[0], valid[-1], equal_nan=True):
        raise InputError(f"{shown(stamps[-1])} may start with the day or the month; write it as 2024-02-01T12:00:00Z")
    return times_s


def _two_numbers(stamps: list[str], unit_s: float | None, steps_m: Floats, notes: list[str]) -> Floats:
    """00:30 is half a minute or half an hour."""
    parts = np.array([stamp.replace(",", ".").split(":") if stamp else ["nan"] * 2 for stamp in stamps], dtype=float)
    counts = parts @ (60, 1)
    if unit_s is None:
        is_short = np.nanmax(parts[:, 0]) > 23 or np.nanmax(counts % 1) > 0 or typical_speed(counts, steps_m) < 20
        unit_s = 1.0 if is_short else 60.0
        reading, other = ("minutes and seconds", "min") if is_short else ("hours and minutes", "s")
        notes.append(f"guessed: its times are {reading}; if not, write `{{file: ..., time_unit: {other}}}`")
    return _past_midnight(counts * unit_s, 3600 if unit_s == 1 else _DAY_S)


def _past_midnight(times_s: Floats, turn_s: float) -> Floats:
    known = np.isfinite(times_s)
    times_s[known] += turn_s * np.cumsum(np.diff(times_s[known], prepend=0) < -0.75 * turn_s)
    return times_s


def _day_and_clock(stamp: str) -> tuple[str, float]:
    """The words for the date, and the seconds since its midnight in UTC."""
    stamp = re.sub(r"^(\d{4}):(\d\d):", r"\1-\2-", stamp) if ":" in stamp else _COMPACT.sub(r"\1-\2-\3 \4:\5:\6", stamp)
    clock = _CLOCK.search(stamp)
    if not clock:
        return stamp, 0.0 if _DATE.fullmatch(stamp) else math.nan
    hours, minutes, seconds, fraction, half, zone, sign, zone_hours, zone_minutes = clock.groups()
    hour = int(hours) % 12 + 12 * (half.upper() == "P") if half else int(hours)
    ahead_s = int(zone_hours or 0) * 3600 + int(zone_minutes or 0) * 60
    ahead_s = (-ahead_s if sign == "-" else ahead_s) if sign else 3600 * bool(zone and _SUMMER.fullmatch(zone))
    clock_s = hour * 3600 + int(minutes) * 60 + int(seconds or 0) + float((fraction or "0").replace(",", "."))
    day = f"{stamp[: clock.start()].rstrip('T_')} {stamp[clock.end() :].partition('(')[0]}".strip(" ,@")
    return day, clock_s - ahead_s if int(minutes) < 60 and int(seconds or 0) <= 60 else math.nan


@lru_cache(maxsize=1024)
def _day_s(words: str, day_first: bool) -> float:
    try:
        if numbers := _DATE.fullmatch(words):
            a, b, c = int(numbers[1]), int(numbers[3]), int(numbers[4])
            day_first = day_first or numbers[2] == "."
            year, month, day = (a, b, c) if len(numbers[1]) == 4 else (c, b, a) if day_first else (c, a, b)
            return date(year + 2000 * (year < 100), month, day).toordinal() * _DAY_S
        return (
            parser.parse(words[:60], _Words(dayfirst=not words.isdecimal()), default=datetime(2000, 1, 1)).toordinal()
            * _DAY_S
        )
    except (ValueError, OverflowError):
        return math.nan
