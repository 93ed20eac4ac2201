"""The `mission` section."""

from typing import Annotated, Literal

from pydantic import Field

from uav_relay_planner.section import Id, NonNegative, Positive, Section


class MissionOptions(Section):
    control_link: Literal["mesh", "separate"] = "mesh"
    """Whether poses and goals cross the relays' own links, or another radio that always works."""
    planner_on: Id | None = None
    """The robot that carries the planner. By default the base does, or the first robot where there is no base."""
    period_s: Positive = 2.0
    """The time between two plans."""
    stale_s: Positive = 5.0
    """A pose older than this counts as silent."""
    leave_s: Positive = 60.0
    """A robot that is silent although it should be heard is served for this long. Then it has left."""
    search_s: Positive = 900.0
    """A robot that is silent where no relay could hear it is searched for this long. Then it is given up."""
    search_radius_m: Annotated[Positive, Field(le=100_000)] = 450.0
    """A robot whose place was never known is searched for within this distance of the planner."""
    anticipate: bool = True
    """Plan ahead, and move only when it pays. Without it, each period's plan is flown as the planner made it."""
    rota: bool = True
    """Keep up only as many relays as the batteries can sustain. Without it, every charged UAV may fly at once."""
    duration_s: Positive | None = None
    """When the mission ends and every UAV flies home, from the planner's start. By default it goes on."""
    max_age_s: Positive | None = None
    """The longest that a robot's data should wait. UAVs fetch it where no link reaches. By default none does."""
    static: bool = False
    """Deploy once and never move again: a baseline."""
    backlog_s: NonNegative = 30.0
    """An unserved robot carries over at most the data of this time."""
    standby_uavs: Annotated[int, Field(ge=0, le=100, strict=True)] = 0
    """Up to this many spare UAVs hover where they cover the worst loss of one relay."""
    battery_reserve: Annotated[NonNegative, Field(le=0.7)] = 0.15
    """The share of a full battery that is left on landing."""
    wind_mps: Annotated[NonNegative, Field(le=30)] = 5.0
    """The wind that batteries are budgeted for, unless the UAVs measure a stronger one."""
