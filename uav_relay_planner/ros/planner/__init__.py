"""The planner node, and what listens to the fleet or to the planner as it does."""
