"""The planners, a folder per family, and what they share."""
