"""Sections of a scenario that belong to one part of the package."""
