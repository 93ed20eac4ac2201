"""Carrying real files from the robots to the base, over whatever contacts there are."""
