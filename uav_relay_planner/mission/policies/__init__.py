"""For each kind of plan: when to plan, which sites to fly to, and how to route."""
