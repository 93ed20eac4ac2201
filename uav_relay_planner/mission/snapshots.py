"""From the latest reports to a planner's snapshot, and what has changed between two of them."""

import math
from collections.abc import Mapping, Sequence

from uav_relay_planner.arrays import Point
from uav_relay_planner.flight.deconfliction import Deconflictor
from uav_relay_planner.mission.estimation.inputs import Inputs
from uav_relay_planner.mission.estimation.measured_links import MeasuredLinks
from uav_relay_planner.mission.estimation.tracking import Estimate
from uav_relay_planner.mission.fleet.roster import Fleet
from uav_relay_planner.mission.policies.policy import Change
from uav_relay_planner.model.options.fleet import BASE, RobotSpec
from uav_relay_planner.model.plan import Plan
from uav_relay_planner.model.scenario import Settings
from uav_relay_planner.model.snapshot import Robot, Snapshot

_SAME_PLACE_M = 2.0


class SnapshotBuilder:
    def __init__(
        self, settings: Settings, inputs: Inputs, fleet: Fleet, links: MeasuredLinks, traffic: Deconflictor
    ) -> None:
        self._traffic = traffic
        self._settings, self._inputs, self._fleet, self._links = settings, inputs, fleet, links
        self._backlog_s: dict[str, float] = {}

    def snapshot(self, now_s: float, period_s: float, uavs: Sequence[str], sites: Mapping[str, Point]) -> Snapshot:
        settings, demands = self._settings, self._inputs.demands
        robots = tuple(self._robot(spec, now_s) for spec in self._inputs.present(now_s))
        if demands:
            ends = {BASE, *(robot.id for robot in robots)}
            demands = tuple(demand for demand in demands if demand.source in ends and demand.target in ends)
        return Snapshot(
            settings,
            self._links.world,
            self._links.radio,
            settings.base.position if settings.base else None,
            robots,
            tuple(self._fleet.uav(name, sites.get(name)) for name in uavs),
            demands,
            now_s,
            period_s,
            self._fleet.occupied() + self._traffic.lost_goals,
        )

    def carry_over(self, network: Plan | None, elapsed_s: float) -> None:
        """A robot that is cut off collects data, up to a bound, and sends it all once it is connected."""
        most_s = self._settings.mission.backlog_s
        self._backlog_s = {
            entry.id: min(self._backlog_s.get(entry.id, 0.0) + elapsed_s, most_s)
            for entry in (network.unserved if network else ())
        }

    def _robot(self, spec: RobotSpec, now_s: float) -> Robot:
        track = self._inputs.tracks[spec.id]
        seen = (
            track.estimate
            if self._settings.mission.anticipate
            else Estimate(track.pose.position, error_m=track.pose.error_m)
        )
        if not self._inputs.fresh(spec.id, now_s):
            seen = Estimate(seen.position, error_m=seen.error_m)
        backlog_mbit = spec.rate_mbps * self._backlog_s.get(spec.id, 0.0)
        return Robot(
            spec.id, seen.position, spec.rate_mbps, spec.priority, backlog_mbit, seen.velocity_mps, seen.error_m
        )


def change_between(before: Snapshot, after: Snapshot) -> Change:
    if (
        before.world is not after.world
        or before.demands != after.demands
        or before.ground_nodes.keys() != after.ground_nodes.keys()
        or [uav.id for uav in before.uavs] != [uav.id for uav in after.uavs]
    ):
        return Change.TASK
    still = all(
        (a.position, a.velocity_mps, a.error_m) == (b.position, b.velocity_mps, b.error_m)
        for a, b in zip(before.robots, after.robots, strict=True)
    )
    others_still = len(before.occupied) == len(after.occupied) and all(
        math.dist(a, b) <= _SAME_PLACE_M for a, b in zip(before.occupied, after.occupied, strict=True)
    )
    return Change.NOTHING if still and others_still and before.radio is after.radio else Change.MOTION
