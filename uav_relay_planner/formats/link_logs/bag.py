"""The link reports in a bag or a journal, with where both ends were."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from uav_relay_planner.arrays import Floats
from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.bags.bag import Bag
from uav_relay_planner.formats.bags.feed import Feed
from uav_relay_planner.formats.bags.sources import find_sources
from uav_relay_planner.formats.journal.reader import Journal
from uav_relay_planner.formats.link_logs.samples import MAX_SAMPLES, RSSI, SNR, Samples, to_map
from uav_relay_planner.model.options.fleet import BASE
from uav_relay_planner.model.reports import LinkReport, NeighbourReport, PoseReport
from uav_relay_planner.model.scenario import Scenario, Settings
from uav_relay_planner.world.world import World

_MAX_AGE_S = 2.0


def read_bag(bag: Bag, scenario: Scenario, notes: list[str]) -> Samples:
    absent = find_sources(bag, scenario, robots_needed=False).simulated
    uavs = tuple(uav for uav in scenario.settings.uavs if uav.id not in absent)
    recorded = replace(scenario, settings=scenario.settings.model_copy(update={"uavs": uavs}))
    feed = Feed(bag, find_sources(bag, recorded, robots_needed=False))
    obstacles = [building for report in feed.first_maps() for building in report.buildings]
    world = scenario.world.with_buildings(obstacles)
    samples = _samples((report for step in feed.steps() for report in step.reports), scenario.settings, world, notes)
    notes += [*bag.warnings, *feed.warnings]
    return samples


def read_journal(journal: Journal, scenario: Scenario, notes: list[str]) -> Samples:
    """That mission may have had another base and another origin."""
    then = journal.scenario
    samples = _samples(
        (entry for step in journal.steps() for entry in step.entries), then.settings, scenario.world, notes
    )
    if journal.is_cut_short or journal.is_damaged:
        notes.append("it is cut short or damaged; the links up to there were taken")
    if then.settings.origin is None or then.settings.origin == scenario.settings.origin or not len(samples.values):
        return samples
    points = np.vstack([samples.starts, samples.ends])
    east_m, north_m = to_map(scenario, *then.settings.origin.to_geodetic(*points.T[:2]))
    up_m = points[:, 2] - then.world.ground_m(*points.T[:2]) + scenario.world.ground_m(east_m, north_m)
    starts, ends = np.split(np.column_stack([east_m, north_m, up_m]), 2)
    return replace(samples, starts=starts, ends=ends, has_places=scenario.settings.origin is not None)


def _samples(reports: Iterable[object], settings: Settings, world: World, notes: list[str]) -> Samples:
    """The SNR where most reports have one, since it holds the noise too, and else the RSSI."""
    tracks, links = defaultdict[str, list](list), list[LinkReport]()
    for report in reports:
        if isinstance(report, PoseReport):
            tracks[report.id].append((report.time_s, *report.position))
        elif isinstance(report, LinkReport | NeighbourReport) and len(links) < MAX_SAMPLES:
            links += report.links if isinstance(report, NeighbourReport) else [report]
    if not links:
        raise InputError("it has no LinkReport on link_reports; record that topic together with the poses")

    measured = {key: np.array([getattr(link, key) for link in links], float) for key in (SNR, RSSI)}
    measured[RSSI][measured[RSSI] >= 0] = math.nan  # drivers give zero for a level that they lack
    quantity = SNR if 2 * np.isfinite(measured[SNR]).sum() >= np.isfinite(measured[RSSI]).sum() else RSSI
    ids, times_s = np.array([(link.source, link.target) for link in links]), np.array([link.time_s for link in links])
    points = np.full((len(links), 2, 3), math.nan)
    if base := settings.base:
        points[ids == BASE] = base.position
    for name, track in tracks.items():
        rows, ends = np.nonzero(ids == name)
        points[rows, ends] = _along(np.array(sorted(track)), times_s[rows])
    usable = np.isfinite(points).all(axis=(1, 2)) & (np.abs(measured[quantity]) < 300) & (ids[:, 0] != ids[:, 1])
    if not usable.all():
        notes.append(f"skipped: reports without {quantity}, or without a pose of both ends: {(~usable).sum():,}")
    pairs = [(source, target) for source, target in ids[usable].tolist()]
    return Samples(world, points[usable, 0], points[usable, 1], quantity, measured[quantity][usable], pairs)


def _along(track: Floats, times_s: Floats) -> Floats:
    """The places at these times, or NaN where no pose is near in time."""
    after = np.searchsorted(track[:, 0], times_s)
    ages_s = [np.abs(track[rows.clip(0, len(track) - 1), 0] - times_s) for rows in (after - 1, after)]
    places = np.column_stack([np.interp(times_s, track[:, 0], track[:, axis]) for axis in (1, 2, 3)])
    return np.where(np.minimum(*ages_s)[:, None] <= _MAX_AGE_S, places, math.nan)
