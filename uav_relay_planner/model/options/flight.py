"""The `flight` and `map_error` sections."""

from typing import Annotated, Any

from pydantic import Field, field_validator, model_validator

from uav_relay_planner.section import NonNegative, Positive, Ring, Section

Altitude = Annotated[Positive, Field(le=30_000)]


class Flight(Section):
    altitude_m: tuple[Altitude, Altitude] = (50.0, 50.0)
    """Where relays hover, above the ground: one altitude, or [lowest, highest]."""
    separation_m: NonNegative = 10.0
    """The least distance between two UAVs."""
    clearance_m: Annotated[NonNegative, Field(le=1000)] = 3.0
    """The least distance from a building, sideways or above its roof."""
    margin_m: Annotated[Positive, Field(le=100)] = 1.5
    """How far a UAV may be from where its pose and its goal put it. UAVs in transit keep this much more apart."""
    ceiling_m: Altitude | None = None
    """No UAV climbs higher above the ground, not even on its way."""
    max_speed_mps: Positive = 10.0
    max_acceleration_mps2: Positive = 3.0
    geofence: Ring | None = None
    """No UAV leaves this polygon."""
    no_fly_zones: tuple[Ring, ...] = ()
    """No UAV enters these polygons, at any altitude."""

    @field_validator("altitude_m", mode="before")
    @classmethod
    def _one_altitude(cls, value: Any) -> Any:
        return value if isinstance(value, list | tuple) else (value, value)

    @model_validator(mode="after")
    def _ordered(self) -> "Flight":
        low, high = self.altitude_m
        if low > high:
            raise ValueError(f"altitude_m is [lowest, highest]: write [{high:g}, {low:g}]")
        if self.ceiling_m is not None and self.ceiling_m < high:
            raise ValueError(f"ceiling_m ({self.ceiling_m:g}) is below altitude_m ({high:g}): raise it")
        return self


class MapError(Section):
    """Bounds on how wrong the map may be."""

    position_m: Annotated[NonNegative, Field(le=100)] = 0.0
    height_ratio: Annotated[NonNegative, Field(le=1)] = 0.0
