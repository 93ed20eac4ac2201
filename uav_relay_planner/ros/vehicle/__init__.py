"""The vehicle node."""
