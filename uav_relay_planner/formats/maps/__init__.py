"""A reader for each map format, and the steps that they share."""
