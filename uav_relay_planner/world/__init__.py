"""Buildings, terrain, line of sight and geodetic frames."""
