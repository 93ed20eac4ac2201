"""Where and when the way home of a leg starts, if its UAV falls silent on that leg."""

import math
from dataclasses import dataclass, replace

from uav_relay_planner.arrays import Point
from uav_relay_planner.flight.booking import Gathering, gathering_at
from uav_relay_planner.flight.claims import Claim
from uav_relay_planner.flight.parameters import TransitParameters
from uav_relay_planner.flight.profile import Follows, Profile
from uav_relay_planner.flight.segments import between
from uav_relay_planner.flight.space import Space
from uav_relay_planner.flight.timetable import flight_s, lag_s
from uav_relay_planner.model.options.vehicle import VehicleOptions


@dataclass(frozen=True)
class GatheringRules:
    space: Space
    options: VehicleOptions
    tuning: TransitParameters

    def choose(
        self, profile: Profile, claim: Claim, fallback: Point | None, carries_on: bool
    ) -> tuple[Gathering, bool]:
        """A way home starts at the goal. On a take-off, or on a long leg that leads away, it starts behind the UAV.

        The flag says that the gathering covers only the first part of the leg.
        """
        options = self.options
        pace = profile.pace
        if fallback:
            leaves_s = max(options.leave_station_after_s, options.fall_back_after_s)
            gathering = gathering_at(fallback, [Claim(claim.goal, fallback)], leaves_s, pace)
            return replace(gathering, ready_s=max(gathering.ready_s, options.return_after_s)), False
        start, goal = claim.start, claim.goal
        if self.must_hurry(profile, claim):
            return gathering_at(goal, [claim], options.hold_after_s, pace), False
        is_climb = math.dist(start[:2], goal[:2]) <= self.space.margin_m and goal[2] > start[2]
        leads_away = math.dist(goal[:2], profile.pad[:2]) > math.dist(start[:2], profile.pad[:2])
        is_long = flight_s(pace, start, goal) > self.tuning.long_leg_s
        turns_back = (is_climb or (is_long and leads_away and not carries_on)) and self.space.escape(start) is not None
        if not turns_back or profile.follows is not Follows.CLEARANCES:
            return gathering_at(goal, [claim], options.return_after_s, pace), False
        if is_climb or claim.apex:
            return gathering_at(start, [claim], options.return_after_s, pace), False
        unheard_s = 2 * self.tuning.rebook_s + options.goal_max_age_s + options.hold_after_s + lag_s(pace, start, goal)
        reach = between(start, goal, 1.25 * unheard_s / flight_s(pace, start, goal))
        return gathering_at(start, [Claim(start, reach)], options.return_after_s, pace), reach != goal

    def must_hurry(self, profile: Profile, claim: Claim) -> bool:
        """In closed air, a silent UAV flies on and home at once. From a crewed aircraft it only moves aside."""
        if profile.follows is not Follows.CLEARANCES or profile.has_traffic or self.space.is_down(claim.goal):
            return False
        return self.space.is_in_closed_air(claim.start, claim.start)
