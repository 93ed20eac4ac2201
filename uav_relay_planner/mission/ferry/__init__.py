"""Fetching by air the data that no link carries."""
