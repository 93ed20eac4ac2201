"""The journal of a mission: every event and every decision, as MCAP."""
