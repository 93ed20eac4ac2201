"""Fences and no-fly zones from the files that pilots have."""
