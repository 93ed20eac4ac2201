"""The true quality of a plan's links."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from uav_relay_planner.arrays import Point, as_points
from uav_relay_planner.model.plan import Link
from uav_relay_planner.model.snapshot import Snapshot


def measure_links(snapshot: Snapshot, relays: Mapping[str, Point], links: Sequence[Link]) -> list[Link]:
    """The links with their SNR, margin, sight, capacity and fragility, for relays at these positions."""
    if not links:
        return []
    medium, radio, where = snapshot.medium, snapshot.radio, {**snapshot.ground_nodes, **relays}
    errors_m = {robot.id: robot.error_m for robot in snapshot.robots}
    # A robot comes first, then the base, then a relay.
    pairs = [
        (link.target, link.source) if link.source in relays or link.target in errors_m else (link.source, link.target)
        for link in links
    ]
    firsts, lasts = zip(*pairs, strict=True)
    starts, ends = as_points([where[name] for name in firsts]), as_points([where[name] for name in lasts])
    in_air = np.array([(start in relays) + (end in relays) for start, end in pairs], np.int64)
    radios = (None, None) if medium.alike else (medium.radios(firsts), medium.radios(lasts))
    margins, clear = medium.quality(starts, ends, in_air, *radios)
    error_m = np.array([errors_m.get(name, 0.0) for name in firsts])
    fragile = (margins >= 0) & ~medium.withstand(starts, ends, in_air, error_m, *radios)
    figures = zip(margins.tolist(), clear.tolist(), radio.rate_mbps(margins).tolist(), fragile.tolist(), strict=True)
    return [
        replace(link, snr_db=db + radio.snr_min_db, margin_db=db, clear=sees, capacity_mbps=rate, fragile=weak)
        for link, (db, sees, rate, weak) in zip(links, figures, strict=True)
    ]


def closes(link: Link) -> bool:
    """Whether a measured link works. A relay exactly at the edge of the reach counts as inside."""
    return link.margin_db is not None and link.margin_db >= 0
