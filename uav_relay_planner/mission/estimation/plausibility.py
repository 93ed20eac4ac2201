"""Which poses to believe. One that the vehicle cannot have reached waits until those after it confirm it."""

import math
from dataclasses import dataclass

from uav_relay_planner.arrays import Point
from uav_relay_planner.flight.segments import off_m
from uav_relay_planner.mission.estimation.tracking import REWIND_S
from uav_relay_planner.mission.notices import Notices
from uav_relay_planner.model.reports import PoseReport
from uav_relay_planner.model.scenario import Settings
from uav_relay_planner.world.world import World

_JITTER_S = 1.0  # a report is timed by its arrival, which may be this much later than that of the one before
_BASELINE_S = 0.5  # over a shorter time, a velocity from two poses is mostly noise
_LONG_GAP = 1.5  # times the usual interval between poses


@dataclass(frozen=True)
class MotionLimits:
    """What a vehicle can do at most. These are generous, so that neither a gust nor a pilot raises doubt."""

    speed_mps: float
    acceleration_mps2: float
    slack_m: float  # the error of a pose, beside the one that it states
    confirm_s: float  # how long the poses after a jump must agree with one another


# A false pose of a robot costs only a needless flight, and a true one after a silence is precious.
ROBOT = MotionLimits(speed_mps=40.0, acceleration_mps2=math.inf, slack_m=15.0, confirm_s=1.0)


class _Run:
    """Poses of which each follows from those before it."""

    def __init__(self, pose: PoseReport, confirmed_s: float = -math.inf) -> None:
        self.last = self._anchor = pose
        self.count = 1
        self.confirmed_s = confirmed_s  # from this time on, one more pose makes it the truth
        self._velocity_mps: Point | None = None

    def add(self, pose: PoseReport) -> None:
        self.last, self.count = pose, self.count + 1
        if (dt_s := pose.time_s - self._anchor.time_s) >= _BASELINE_S:
            (x, y, z), (u, v, w) = self._anchor.position, pose.position
            self._anchor, self._velocity_mps = pose, ((u - x) / dt_s, (v - y) / dt_s, (w - z) / dt_s)

    def reaches(self, pose: PoseReport, limits: MotionLimits) -> bool:
        reach_m = limits.speed_mps * (pose.time_s - self.last.time_s + _JITTER_S / 2)
        return math.dist(pose.position, self.last.position) <= reach_m + self._slack_m(pose, limits)

    def leads_to(self, pose: PoseReport, limits: MotionLimits, interval_s: float) -> bool:
        """Whether the pose is within reach, and as near to the course as the manoeuvres of one interval leave it."""
        last = self.last
        if math.dist(pose.position, last.position) <= limits.slack_m:
            return True
        if not self.reaches(pose, limits):
            return False
        if self._velocity_mps is None or limits.acceleration_mps2 == math.inf:
            return True
        dt_s = pose.time_s - last.time_s
        (x, y, z), (u, v, w) = last.position, self._velocity_mps
        behind, ahead = ((x + u * t, y + v * t, z + w * t) for t in (-_JITTER_S, dt_s + _JITTER_S))
        swerve_m = limits.acceleration_mps2 * min(dt_s, interval_s) ** 2 / 2
        return off_m(behind, ahead, pose.position) <= swerve_m + self._slack_m(pose, limits)

    def _slack_m(self, pose: PoseReport, limits: MotionLimits) -> float:
        return limits.slack_m + self.last.error_m + pose.error_m


@dataclass
class _Source:
    believed: _Run
    heard_s: float
    interval_s: float = math.inf  # the longest time between two poses that is no silence
    doubted: _Run | None = None


class PoseGate:
    def __init__(self, settings: Settings, notices: Notices) -> None:
        self._notices = notices
        self._sources: dict[str, _Source] = {}
        self.set_fleet(settings)

    def set_fleet(self, settings: Settings) -> None:
        flight = settings.flight
        confirm_s = min(2.0, settings.mission.stale_s / 2)
        self._limits = {
            uav.id: MotionLimits(
                max(2 * (uav.max_speed_mps or flight.max_speed_mps), 20.0),
                2 * flight.max_acceleration_mps2,
                3 * flight.margin_m,
                confirm_s,
            )
            for uav in settings.uavs
        }

    def admits(self, pose: PoseReport, world: World) -> bool:
        source = self._sources.get(pose.id)
        if source is None or pose.time_s < source.heard_s - REWIND_S:
            self._sources[pose.id] = _Source(_Run(pose), pose.time_s)
            return True
        if pose.time_s < source.heard_s:
            return False  # a newer one has overtaken it
        limits, gap_s = self._limits.get(pose.id, ROBOT), pose.time_s - source.heard_s
        usual_s, source.heard_s = source.interval_s, pose.time_s
        source.interval_s = max(_LONG_GAP * min(gap_s, usual_s), _JITTER_S)
        if source.believed.leads_to(pose, limits, usual_s):
            source.believed.add(pose)
            source.doubted = None
            return True
        if source.believed.count == 1 and not self._is_impossible(pose, world):
            source.believed, source.doubted = _Run(pose), None  # a first pose is no better than the second
            return True
        if source.doubted and source.doubted.leads_to(pose, limits, usual_s):
            source.doubted.add(pose)
            return self._confirms(source, source.doubted, world)
        if gap_s > usual_s and source.believed.reaches(pose, limits):
            source.doubted = _Run(pose)  # it may have flown there unheard, so the next pose settles it
        else:
            source.doubted = _Run(pose, pose.time_s + limits.confirm_s)
            self._post(pose, source, "it is not believed until those after it confirm it")
        return False

    def doubts(self, name: str) -> bool:
        """Whether the newest pose was not believed."""
        return self._sources[name].doubted is not None

    def has_one_pose(self, name: str) -> bool:
        return self._sources[name].believed.count == 1

    def forget(self, name: str) -> None:
        self._sources.pop(name, None)

    def _confirms(self, source: _Source, run: _Run, world: World) -> bool:
        pose = run.last
        if pose.time_s < run.confirmed_s - 1e-6:
            return False
        if self._is_impossible(pose, world):
            self._post(pose, source, "that is inside a building or under the ground, so it is not believed")
            return False
        if run.confirmed_s > -math.inf:
            self._post(pose, source, "those after it agree, so it is believed now")
        source.believed, source.doubted = run, None
        return True

    def _is_impossible(self, pose: PoseReport, world: World) -> bool:
        limits = self._limits.get(pose.id)
        return limits is not None and is_buried(world, pose.position, limits.slack_m)

    def _post(self, pose: PoseReport, source: _Source, verdict: str) -> None:
        jump_m = math.dist(pose.position, source.believed.last.position)
        self._notices.post("pose_jump", "warn", f"the pose of '{pose.id}' jumped by {jump_m:.0f} m; {verdict}", pose.id)


def is_buried(world: World, point: Point, depth_m: float) -> bool:
    """Whether a point is more than this far under the ground or under a building's roof."""
    x, y, z = point
    return z + depth_m < float(world.ground_m(x, y)) or bool(world.solid.obstructed((x, y, z + depth_m))[0])
