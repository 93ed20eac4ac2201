"""The policy of each planner family."""

from uav_relay_planner.mission.policy import Policy, TreePolicy
from uav_relay_planner.mission.steady import SteadyPolicy
from uav_relay_planner.model.options.mission import MissionOptions
from uav_relay_planner.planners.registry import family_of


def policy_of(planner: str, options: MissionOptions) -> Policy:
    family_of(planner)
    return SteadyPolicy() if options.anticipate else TreePolicy()
