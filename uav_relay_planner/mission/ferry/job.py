"""The search for a trip, cut loose from the mission so that another thread can run it."""

import logging
from dataclasses import dataclass

from uav_relay_planner.mission.ferry.proposal import Proposal
from uav_relay_planner.mission.ferry.search import TripRequest, plan_trip
from uav_relay_planner.mission.job import PlanReady
from uav_relay_planner.planners.interface import Deadline


@dataclass(frozen=True, eq=False)
class TripJob:
    number: int
    request: TripRequest

    def run(self, deadline: Deadline | None = None) -> PlanReady:
        try:
            proposal = plan_trip(self.request, deadline or Deadline())
        except Exception as error:  # the aircraft still need their goals
            logging.getLogger(__name__).debug("the search for a trip failed", exc_info=True)
            proposal = Proposal(self.request.carriers[0].id, problem=f"{type(error).__name__}: {error}")
        return PlanReady(self.number, trip=proposal)
