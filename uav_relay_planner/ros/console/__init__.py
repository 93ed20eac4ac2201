"""The console's and the command line's side of a live planner."""
