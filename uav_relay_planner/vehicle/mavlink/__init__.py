"""The MAVLink back end, for PX4 and ArduPilot multicopters."""
