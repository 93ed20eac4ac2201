"""The `mission` section."""

from typing import Annotated

from pydantic import Field

from uav_relay_planner.section import NonNegative, Positive, Section


class MissionOptions(Section):
    period_s: Positive = 2.0
    """The time between two plans."""
    stale_s: Positive = 5.0
    """A pose older than this counts as silent."""
    leave_s: Positive = 60.0
    """A silent robot is served where it was last seen for this long. Then it has left."""
    anticipate: bool = True
    """Plan ahead, and move only when it pays. Without it, each period's plan is flown as the planner made it."""
    static: bool = False
    """Deploy once and never move again: a baseline."""
    backlog_s: NonNegative = 30.0
    """An unserved robot carries over at most the data of this time."""
    standby_uavs: Annotated[int, Field(ge=0, le=100, strict=True)] = 0
    """Up to this many spare UAVs hover where they cover the worst loss of one relay."""
    battery_reserve: Annotated[NonNegative, Field(le=0.7)] = 0.15
    """The share of a full battery that is left on landing."""
