"""A ground station's MAVLink telemetry log: what a pair of SiK radios measured while the vehicle flew."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from uav_relay_planner.arrays import Bools, Floats
from uav_relay_planner.errors import InputError, require
from uav_relay_planner.formats.files import check_file
from uav_relay_planner.formats.link_logs.samples import RSSI, Samples, to_map
from uav_relay_planner.model.scenario import Scenario

MAX_BYTES = 2**30
ALOFT_M = 2.0  # lower down, the ground decides the signal
NEAREST_M = 10.0  # closer in, the error of a satellite fix decides the distance
STATION_HEIGHT_M = 1.0
_MAX_AGE_S = 2.0
SIK_SYSTEM = 51  # other radios fill the same fields in units of their own
_UNKNOWN, _ARMED, _NO_AUTOPILOT, _STANDBY, _ON_GROUND = 255, 128, 8, 3, 1
_DRIFT_MPS, _MOST_DRIFT_M = 0.25, 10.0  # of a barometer on the ground
# The start of a HEARTBEAT, GLOBAL_POSITION_INT, RADIO_STATUS, RADIO or EXTENDED_SYS_STATE. To decode all is slow.
_WANTED = re.compile(rb"(?=\xfe.{4}[\x00\x21\x6d\xa6\xf5]|\xfd.{6}[\x00\x21\x6d\xa6\xf5]\x00\x00)", re.DOTALL)


def read_tlog(path: Path, scenario: Scenario, station: tuple[float, float, float] | None, notes: list[str]) -> Samples:
    """The weaker direction of each report. `station` is latitude, longitude and height above the ground."""
    check_file(path, MAX_BYTES)
    track, reports = _track_and_reports(path.read_bytes(), notes)
    armed = track[:, 4] > 0
    home = track[np.argmax(armed), 1:3]
    times_s = reports[:, 0]
    before = np.maximum(np.searchsorted(track[:, 0], times_s, "right") - 1, 0)
    # A radio keeps reporting its last level, and zero for the other end, once the link is lost.
    usable = (np.abs(times_s - track[before, 0]) <= _MAX_AGE_S) & (reports[:, 1:3] % _UNKNOWN > 0).all(axis=1)
    usable &= _is_aloft(track)[before]

    latitude, longitude, height_m = station or (*home, STATION_HEIGHT_M)
    places = np.vstack([(latitude, longitude), home, track[before, 1:3]])
    east_m, north_m = to_map(scenario, places[:, 0], places[:, 1])
    ground_m = scenario.world.ground_m(east_m[:2], north_m[:2])
    start, base = (east_m[0], north_m[0], ground_m[0] + height_m), scenario.settings.base
    if station is None and base and scenario.settings.origin:
        start = base.position
        notes.append("the ground radio is taken to be at the scenario's base; --station says otherwise")
    elif station is None:
        notes.append(f"guessed: the ground radio stood {height_m:g} m above the first take-off point; see --station")
    ends = np.column_stack([east_m[2:], north_m[2:], ground_m[1] + track[before, 3]])
    usable &= np.linalg.norm(ends - start, axis=1) >= NEAREST_M
    if not usable.any():
        raise InputError(f"none of its {len(reports):,} radio reports is from the air, over {NEAREST_M:g} m away")
    notes.append(f"skipped: reports from the ground, from close by, or without a fix or a link: {(~usable).sum():,}")
    ends = ends[usable]
    levels, noise = reports[usable, 1:3], reports[usable, 3:5]
    noise_dbm = float(_sik_dbm(np.median(noise % _UNKNOWN, axis=0)).max())
    starts = np.tile(start, (len(ends), 1))
    has_places = scenario.settings.origin is not None
    return Samples(scenario.world, starts, ends, RSSI, _sik_dbm(levels.min(axis=1)), [], noise_dbm, has_places)


def _is_aloft(track: Floats) -> Bools:
    """A barometer drifts by metres, so a flight starts with a climb and ends with a descent, and not at a height."""
    times_s, heights_m, may_fly = track[:, 0], track[:, 3], track[:, 5] > 0
    if (may_fly != (track[:, 4] > 0)).any():  # this autopilot says when it is armed on the ground
        return may_fly & (heights_m > ALOFT_M)
    after_a_climb = _has_climbed(times_s, heights_m, may_fly)
    return after_a_climb & _has_climbed(-times_s[::-1], heights_m[::-1], may_fly[::-1])[::-1]


def _has_climbed(times_s: Floats, heights_m: Floats, may_fly: Bools) -> Bools:
    climbed = np.zeros(len(times_s), bool)
    ground_m = min(heights_m[0], _MOST_DRIFT_M)
    for row, drift_m in enumerate(_DRIFT_MPS * np.diff(times_s, prepend=times_s[0]).clip(max=_MAX_AGE_S)):
        climbed[row] = may_fly[row] and heights_m[row] > max(ground_m, 0.0) + ALOFT_M
        if not climbed[row]:
            ground_m = min(heights_m[row], ground_m + drift_m if may_fly[row] else _MOST_DRIFT_M, _MOST_DRIFT_M)
    return climbed


def _sik_dbm(level: Floats) -> Floats:
    return level / 1.9 - 127


def _track_and_reports(data: bytes, notes: list[str]) -> tuple[Floats, Floats]:
    """Rows of time, latitude, longitude, height above home, armed and not landed; and of time, signals and noises."""
    armed: dict[int, bool] = {}
    standing_by: dict[int, bool] = {}
    landed: dict[int, bool] = {}
    tracks, reports = defaultdict[int, list](list), defaultdict[str, list](list)
    foreign = 0
    for time_s, message in _messages(data):
        kind, system = message.get_type(), message.get_srcSystem()
        if kind == "HEARTBEAT":
            if message.autopilot != _NO_AUTOPILOT:
                armed[system] = bool(message.base_mode & _ARMED)
                standing_by[system] = message.system_status == _STANDBY
        elif kind == "EXTENDED_SYS_STATE":
            landed[system] = message.landed_state == _ON_GROUND
        elif kind == "GLOBAL_POSITION_INT":
            if (message.lat or message.lon) and abs(message.lat) <= 90e7:
                place = message.lat / 1e7, message.lon / 1e7, message.relative_alt / 1e3
                is_armed = armed.get(system, False)
                may_fly = is_armed and not (standing_by[system] or landed.get(system))
                tracks[system].append((time_s, *place, is_armed, may_fly))
        elif system != SIK_SYSTEM:
            foreign += 1
        else:
            reports[kind].append((time_s, message.rssi, message.remrssi, message.noise, message.remnoise))
    if foreign:
        notes.append(f"skipped: reports of a radio that is no SiK, whose units are unknown: {foreign:,}")
    if not reports:
        raise InputError("it has no RADIO_STATUS message of a SiK radio; give the .tlog of a flight with a pair")
    if len(tracks) != 1:
        raise InputError(f"it has the GLOBAL_POSITION_INT of {len(tracks)} vehicles; give the log of one with a fix")
    # Older firmware sends each report under both names.
    tables = (np.array(rows, float) for rows in (*tracks.values(), reports.get("RADIO_STATUS") or reports["RADIO"]))
    track, radio = (rows[np.argsort(rows[:, 0], kind="stable")] for rows in tables)
    return track, radio


def _messages(data: bytes) -> Iterator[tuple[float, Any]]:
    """Each packet follows its time in microseconds. Checksums tell packets from damage and from lookalikes."""
    dialect = require("pymavlink.dialects.v20.ardupilotmega", "mavlink")
    decoder = dialect.MAVLink(None)
    for found in _WANTED.finditer(data, 8):
        at = found.start()
        size = data[at + 1] + (8 if data[at] == 0xFE else 12 + 13 * (data[at + 2] & 1))
        try:
            yield int.from_bytes(data[at - 8 : at], "big") / 1e6, decoder.decode(bytearray(data[at : at + size]))
        except dialect.MAVError:
            continue
