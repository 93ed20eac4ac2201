"""The link reports in a bag, with where both ends were."""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np

from uav_relay_planner.arrays import Floats
from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.bags.bag import Bag
from uav_relay_planner.formats.bags.feed import Feed
from uav_relay_planner.formats.bags.sources import find_sources
from uav_relay_planner.formats.link_logs.samples import MAX_SAMPLES, RSSI, SNR, Samples
from uav_relay_planner.model.options.fleet import BASE
from uav_relay_planner.model.reports import LinkReport, PoseReport
from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.world.world import World

_MAX_AGE_S = 2.0


def read_bag(bag: Bag, scenario: Scenario, notes: list[str]) -> Samples:
    """The SNR where most reports have one, since it holds the noise too, and else the RSSI."""
    absent = find_sources(bag, scenario, robots_needed=False).simulated
    uavs = tuple(uav for uav in scenario.settings.uavs if uav.id not in absent)
    recorded = replace(scenario, settings=scenario.settings.model_copy(update={"uavs": uavs}))
    feed = Feed(bag, find_sources(bag, recorded, robots_needed=False))
    obstacles = [building for report in feed.first_maps() for building in report.buildings]
    tracks, links = defaultdict[str, list](list), list[LinkReport]()
    for report in (report for step in feed.steps() for report in step.reports):
        if isinstance(report, PoseReport):
            tracks[report.id].append((report.time_s, *report.position))
        elif isinstance(report, LinkReport) and len(links) < MAX_SAMPLES:
            links.append(report)
    notes += [*bag.warnings, *feed.warnings]
    if not links:
        raise InputError("it has no LinkReport on link_reports; record that topic together with the poses")

    measured = {key: np.array([getattr(link, key) for link in links], float) for key in (SNR, RSSI)}
    measured[RSSI][measured[RSSI] >= 0] = math.nan  # drivers give zero for a level that they lack
    quantity = SNR if 2 * np.isfinite(measured[SNR]).sum() >= np.isfinite(measured[RSSI]).sum() else RSSI
    ids, times_s = np.array([(link.source, link.target) for link in links]), np.array([link.time_s for link in links])
    points = np.full((len(links), 2, 3), math.nan)
    if base := scenario.settings.base:
        points[ids == BASE] = base.position
    for name, track in tracks.items():
        rows, ends = np.nonzero(ids == name)
        points[rows, ends] = _along(np.array(sorted(track)), times_s[rows])
    usable = np.isfinite(points).all(axis=(1, 2)) & (np.abs(measured[quantity]) < 300) & (ids[:, 0] != ids[:, 1])
    if not usable.all():
        notes.append(f"skipped: reports without {quantity}, or without a pose of both ends: {(~usable).sum():,}")
    world = World([*scenario.world.buildings, *obstacles], scenario.world.terrain) if obstacles else scenario.world
    pairs = [(source, target) for source, target in ids[usable].tolist()]
    return Samples(world, points[usable, 0], points[usable, 1], quantity, measured[quantity][usable], pairs)


def _along(track: Floats, times_s: Floats) -> Floats:
    """The places at these times, or NaN where no pose is near in time."""
    after = np.searchsorted(track[:, 0], times_s)
    ages_s = [np.abs(track[rows.clip(0, len(track) - 1), 0] - times_s) for rows in (after - 1, after)]
    places = np.column_stack([np.interp(times_s, track[:, 0], track[:, axis]) for axis in (1, 2, 3)])
    return np.where(np.minimum(*ages_s)[:, None] <= _MAX_AGE_S, places, math.nan)
