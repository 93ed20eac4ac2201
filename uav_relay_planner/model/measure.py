"""The true quality of a plan's links."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from uav_relay_planner.arrays import Point
from uav_relay_planner.model.plan import Link
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.radio.links import link_quality


def measure_links(snapshot: Snapshot, relays: Mapping[str, Point], links: Sequence[Link]) -> list[Link]:
    """The links with their SNR, margin, sight and capacity, for relays at these positions."""
    if not links:
        return []
    where = {**snapshot.ground_nodes, **relays}
    radio = snapshot.radio
    margins, clear = link_quality(
        snapshot.world,
        radio,
        [where[link.source] for link in links],
        [where[link.target] for link in links],
        [link.source in relays and link.target in relays for link in links],
    )
    return [
        replace(link, snr_db=margin + radio.snr_min_db, margin_db=margin, clear=sees, capacity_mbps=rate)
        for link, margin, sees, rate in zip(
            links, margins.tolist(), clear.tolist(), radio.rate_mbps(margins).tolist(), strict=True
        )
    ]


def closes(link: Link) -> bool:
    """Whether a measured link works. A relay exactly at the edge of the reach counts as inside."""
    return link.margin_db is not None and link.margin_db >= 0
