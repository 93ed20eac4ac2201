"""The true quality of a plan's links."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from uav_relay_planner.arrays import Bools, Floats, Ints, Point, as_points
from uav_relay_planner.model.plan import Link
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.radio.links import link_quality
from uav_relay_planner.world.world import Caution

_AT_THE_EDGE = 0.75  # the chance of a link that an error of position can take out of reach


def measure_links(snapshot: Snapshot, relays: Mapping[str, Point], links: Sequence[Link]) -> list[Link]:
    """The links with their SNR, margin, sight, capacity and fragility, for relays at these positions."""
    if not links:
        return []
    radio = snapshot.radio
    starts, ends, in_air, error_m = _ends(snapshot, relays, links)
    margins, clear = link_quality(snapshot.world, radio, starts, ends, in_air == 2)
    closed = margins >= 0
    fragile = closed & ~withstand(snapshot, starts, ends, in_air, error_m)
    figures = zip(margins.tolist(), clear.tolist(), radio.rate_mbps(margins).tolist(), fragile.tolist(), strict=True)
    return [
        replace(link, snr_db=db + radio.snr_min_db, margin_db=db, clear=sees, capacity_mbps=rate, fragile=weak)
        for link, (db, sees, rate, weak) in zip(links, figures, strict=True)
    ]


def withstand(
    snapshot: Snapshot,
    starts: Floats,
    ends: Floats,
    in_air: ArrayLike,
    error_m: ArrayLike,
    *,
    share: float = 1.0,
    lenient: bool = False,
    drift_m: float = 0.0,
) -> Bools:
    """Whether links that close on the map still do with any error within a share of the bounds.

    `in_air` counts the relays among a link's two ends, which come last; `error_m` is that of its start. A relay may
    also be `drift_m` off sideways.
    """
    bounds = snapshot.settings.map_error
    if not (bounds.position_m or bounds.height_ratio or drift_m or np.any(error_m)):
        return np.ones(len(ends), np.bool_)
    return _chances(snapshot, starts, ends, in_air, error_m, "lenient" if lenient else "strict", share, drift_m) == 1


def chance_to_hold(snapshot: Snapshot, starts: Floats, ends: Floats, in_air: ArrayLike, error_m: ArrayLike) -> Floats:
    """An estimate for errors spread evenly within the bounds. It is 1 just where a lenient `withstand` says yes."""
    return _chances(snapshot, starts, ends, in_air, error_m, "weighed", 1.0, 0.0)


def _chances(
    snapshot: Snapshot,
    starts: Floats,
    ends: Floats,
    in_air: ArrayLike,
    error_m: ArrayLike,
    mode: Caution,
    share: float,
    drift_m: float,
) -> Floats:
    bounds, world = snapshot.settings.map_error, snapshot.world
    air, doubts_m, gap = np.equal(in_air, 2), np.empty((len(ends), 3)), ends - starts
    doubts_m[:, 0] = share * np.asarray(error_m) + drift_m * air
    doubts_m[:, 1] = drift_m * np.not_equal(in_air, 0)
    doubts_m[:, 2] = np.subtract(2, in_air)
    flat_m = np.hypot(gap[:, 0], gap[:, 1]) + doubts_m[:, 0] + doubts_m[:, 1]
    doubts_m[:, :2] += share * bounds.position_m

    def in_reach(clear: ArrayLike | None) -> Bools:
        margins_db = snapshot.radio.margin_db(flat_m, gap[:, 2], clear, air=bool(air.all()))
        if air.any() != air.all():
            margins_db = np.where(air, snapshot.radio.margin_db(flat_m, gap[:, 2], clear, air=True), margins_db)
        return margins_db >= 0

    if world.is_empty:
        return np.where(in_reach(None), 1.0, _AT_THE_EDGE)
    sight = world.chance_of_sight(starts, ends, doubts_m, share * bounds.height_ratio, mode)
    if world.terrain:
        sight *= world.clear(starts, ends)
    through_walls, in_sight = in_reach(np.array([[False], [True]]))
    return np.where(through_walls, 1.0, sight * np.where(in_sight, 1.0, _AT_THE_EDGE))


def _ends(
    snapshot: Snapshot, relays: Mapping[str, Point], links: Sequence[Link]
) -> tuple[Floats, Floats, Ints, Floats]:
    """The links as `withstand` takes them: a robot comes first, then the base, then a relay."""
    where = {**snapshot.ground_nodes, **relays}
    errors_m = {robot.id: robot.error_m for robot in snapshot.robots}
    pairs = [
        (link.target, link.source) if link.source in relays or link.target in errors_m else (link.source, link.target)
        for link in links
    ]
    return (
        as_points([where[start] for start, _ in pairs]),
        as_points([where[end] for _, end in pairs]),
        np.array([(start in relays) + (end in relays) for start, end in pairs], np.int64),
        np.array([errors_m.get(start, 0.0) for start, _ in pairs]),
    )


def closes(link: Link) -> bool:
    """Whether a measured link works. A relay exactly at the edge of the reach counts as inside."""
    return link.margin_db is not None and link.margin_db >= 0
