"""A ground station's MAVLink telemetry log: what a pair of SiK radios measured while the vehicle flew."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from uav_relay_planner.arrays import Floats
from uav_relay_planner.errors import InputError, require
from uav_relay_planner.formats.files import check_file
from uav_relay_planner.formats.link_logs.samples import RSSI, Samples, to_map
from uav_relay_planner.model.scenario import Scenario

MAX_BYTES = 2**30
ALOFT_M = 2.0  # lower down, the ground decides the signal
NEAREST_M = 10.0  # closer in, the error of a satellite fix decides the distance
STATION_HEIGHT_M = 1.0
_MAX_AGE_S = 2.0
_SIK_SYSTEM, _UNKNOWN, _ARMED, _NO_AUTOPILOT = 51, 255, 128, 8
# The start of a HEARTBEAT, GLOBAL_POSITION_INT, RADIO_STATUS or RADIO in MAVLink 1 or 2. To decode all is slow.
_WANTED = re.compile(rb"(?=\xfe.{4}[\x00\x21\x6d\xa6]|\xfd.{6}[\x00\x21\x6d\xa6]\x00\x00)", re.DOTALL)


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
    usable &= armed[before] & (track[before, 3] > ALOFT_M)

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
    return Samples(scenario.world, starts, ends, RSSI, _sik_dbm(levels.min(axis=1)), noise_dbm=noise_dbm)


def _sik_dbm(level: Floats) -> Floats:
    return level / 1.9 - 127


def _track_and_reports(data: bytes, notes: list[str]) -> tuple[Floats, Floats]:
    """Rows of time, latitude, longitude, height above home and armed; and of time, both signals and both noises."""
    armed: dict[int, bool] = {}
    tracks, reports, radios = defaultdict[int, list](list), defaultdict[str, list](list), Counter[int]()
    for time_s, message in _messages(data):
        kind, system = message.get_type(), message.get_srcSystem()
        if kind == "HEARTBEAT":
            if message.autopilot != _NO_AUTOPILOT:
                armed[system] = bool(message.base_mode & _ARMED)
        elif kind == "GLOBAL_POSITION_INT":
            if (message.lat or message.lon) and abs(message.lat) <= 90e7:
                place = message.lat / 1e7, message.lon / 1e7, message.relative_alt / 1e3
                tracks[system].append((time_s, *place, armed.get(system, False)))
        else:
            radios[system] += 1
            reports[kind].append((time_s, message.rssi, message.remrssi, message.noise, message.remnoise))
    if not reports:
        raise InputError("it has no RADIO_STATUS message; give the ground station's .tlog of a flight with SiK radios")
    if len(tracks) != 1:
        raise InputError(f"it has the GLOBAL_POSITION_INT of {len(tracks)} vehicles; give the log of one with a fix")
    if set(radios) != {_SIK_SYSTEM}:
        notes.append("guessed: levels are in a SiK radio's units, though another kind of radio reports them")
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
