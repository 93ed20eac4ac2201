"""From the latest reports to a planner's snapshot, and what has changed between two of them."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace

from uav_relay_planner.arrays import Point
from uav_relay_planner.mission.estimation.inputs import Inputs
from uav_relay_planner.mission.estimation.measured_links import MeasuredLinks
from uav_relay_planner.mission.estimation.silence import Silence
from uav_relay_planner.mission.estimation.tracking import Estimate
from uav_relay_planner.mission.policies.policy import Change
from uav_relay_planner.model.options.fleet import BASE, Demand, RobotSpec
from uav_relay_planner.model.plan import Plan
from uav_relay_planner.model.scenario import Settings
from uav_relay_planner.model.snapshot import Robot, Snapshot, Uav

_SAME_PLACE_M = 2.0


class SnapshotBuilder:
    def __init__(self, settings: Settings, inputs: Inputs, silence: Silence, links: MeasuredLinks) -> None:
        # Aircraft overshoot and drift, so their sites are further apart than they themselves must be.
        flight = settings.flight
        apart = {"separation_m": flight.separation_m and flight.separation_m + flight.margin_m}
        self._settings = settings.model_copy(update={"flight": flight.model_copy(update=apart)})
        self._inputs, self._silence, self._links = inputs, silence, links
        self._backlog_s: dict[str, float] = {}

    def snapshot(self, now_s: float, period_s: float, uavs: Sequence[Uav], occupied: tuple[Point, ...]) -> Snapshot:
        settings, silence, links = self._settings, self._silence, self._links
        specs = self._inputs.present(now_s, silence.sought("out_of_reach"))
        robots = tuple(self._robot(spec, now_s) for spec in specs if not silence.is_given_up(spec.id))
        base, demands = settings.base.position if settings.base else None, _between(self._inputs.demands, robots)
        return Snapshot(
            settings, links.world, links.radio, base, robots, tuple(uavs), demands, now_s, period_s, occupied
        )

    def unplaced(self, now_s: float) -> tuple[Robot, ...]:
        return tuple(self._robot(self._inputs.robots[name], now_s) for name in self._silence.sought("unplaced"))

    def carry_over(self, network: Plan | None, elapsed_s: float) -> None:
        """A robot that is cut off collects data, up to a bound, and sends it all once it is connected."""
        most_s = self._settings.mission.backlog_s
        self._backlog_s = {
            entry.id: min(self._backlog_s.get(entry.id, 0.0) + elapsed_s, most_s)
            for entry in (network.unserved if network else ())
        }

    def _robot(self, spec: RobotSpec, now_s: float) -> Robot:
        if belief := self._silence.belief(spec.id):
            seen = Estimate(belief.likeliest[0])
        else:
            track = self._inputs.tracks[spec.id]
            raw = Estimate(track.pose.position, error_m=track.pose.error_m)
            seen = track.estimate if self._settings.mission.anticipate else raw
            if not self._inputs.fresh(spec.id, now_s):
                seen = Estimate(seen.position, error_m=seen.error_m)
        backlog_mbit = spec.rate_mbps * self._backlog_s.get(spec.id, 0.0)
        return Robot(
            spec.id, seen.position, spec.rate_mbps, spec.priority, backlog_mbit, seen.velocity_mps, seen.error_m
        )


def without(snapshot: Snapshot, names: Collection[str]) -> Snapshot:
    if not names:
        return snapshot
    robots = tuple(robot for robot in snapshot.robots if robot.id not in names)
    return replace(snapshot, robots=robots, demands=_between(snapshot.demands, robots))


def _between(demands: tuple[Demand, ...] | None, robots: Sequence[Robot]) -> tuple[Demand, ...] | None:
    ends = {BASE, *(robot.id for robot in robots)}
    return demands and tuple(demand for demand in demands if demand.source in ends and demand.target in ends)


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
