"""A search over layouts that judges each by the whole network: every node's own radio, and the air time.

`tree` and `flow` end with it where their own, faster models of a link leave something to gain.
"""

from uav_relay_planner.planners.annealing.search import Annealer, Annealing, Flows, warm_up

__all__ = ["Annealer", "Annealing", "Flows", "warm_up"]
