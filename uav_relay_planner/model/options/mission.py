"""The `mission` section."""

from uav_relay_planner.section import Positive, Section


class MissionOptions(Section):
    period_s: Positive = 2.0
    """The time between two plans."""
    stale_s: Positive = 5.0
    """A pose older than this counts as silent."""
