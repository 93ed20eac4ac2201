"""The `traffic` section, and the crewed aircraft of a simulation."""

from itertools import pairwise
from typing import Annotated, Literal

from pydantic import Field, model_validator

from uav_relay_planner.section import Id, Metres, NonNegative, Number, Positive, Section

Fix = tuple[NonNegative, Metres, Metres, Metres]


class TrafficOptions(Section):
    lowest_m: Annotated[Positive, Field(le=1000)] = 20.0
    """How low above the ground a UAV goes to give way. Keep it above the trees and wires that the map lacks."""
    geoid_m: Annotated[Number, Field(ge=-110, le=90)] | None = None
    """The height of sea level above the ellipsoid here. Without it, a GNSS altitude may be 130 m off, and not 30 m."""
    qnh_hpa: Annotated[Number, Field(ge=900, le=1090)] | None = None
    """Today's pressure at sea level. Without it, a pressure altitude may be 300 m off, and not 60 m."""


class CrewedAircraft(Section):
    """An aircraft with a transponder, which gives way to nobody."""

    id: Id
    track: Annotated[tuple[Fix, ...], Field(max_length=100_000)] = ()
    """Where it is, as [time_s, east, north, up] in the map frame."""
    file: str | None = None
    """In place of a track, ADS-B reports as the Python library `traffic` saves them in JSON. It needs an `origin`."""
    start_s: NonNegative = 0.0
    """When the time of its track begins."""
    altitude: Literal["gnss", "pressure"] = "gnss"
    """Which altitude it sends."""
    altitude_error_m: Metres = 0.0
    """How much higher than the truth that puts it."""
    heard_by: Literal["ground", "uavs", "all"] = "all"
    """Who has a receiver."""

    @model_validator(mode="after")
    def _flies(self) -> "CrewedAircraft":
        if (self.file is None) == (not self.track):
            raise ValueError("an aircraft has either a `track` or a `file`")
        if len(self.track) == 1 or any(after[0] <= before[0] for before, after in pairwise(self.track)):
            raise ValueError("a track needs at least two points, with times that rise")
        return self
