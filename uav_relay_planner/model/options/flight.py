"""The `flight` and `map_error` sections."""

import math
from functools import cached_property
from typing import Annotated, Any

import shapely
from pydantic import (
    Field,
    SerializerFunctionWrapHandler,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_serializer,
    model_validator,
)

from uav_relay_planner.section import Corner, NonNegative, Position, Positive, Ring, Section
from uav_relay_planner.world.buildings import polygons_of

Altitude = Annotated[Positive, Field(le=30_000)]
Radius = Annotated[Positive, Field(le=500_000)]


def circle(center: tuple[float, float], radius_m: float, *, inside: bool = False) -> tuple[tuple[float, float], ...]:
    """A polygon around a circle, or inside it, that is off by half a metre at most."""
    half_turn = math.acos(radius_m / (radius_m + 0.5))
    count = max(math.ceil(math.pi / half_turn), 32)
    reach_m = radius_m if inside else radius_m / math.cos(math.pi / count)
    angles = (2 * math.pi * i / count for i in range(count))
    return tuple((center[0] + reach_m * math.cos(angle), center[1] + reach_m * math.sin(angle)) for angle in angles)


class Circle(Section):
    """A round geofence."""

    center: Corner
    """The middle of the circle."""
    radius_m: Radius
    """The radius of the circle."""


class Zone(Section):
    """Air that no UAV enters. A bare list of corners stands for `{outline: CORNERS}`."""

    name: str = ""
    """What messages call it."""
    outline: Ring | None = None
    """The corners of a polygon."""
    holes: tuple[Ring, ...] = ()
    """Polygons inside the outline that are not part of the zone."""
    center: Corner | None = None
    """The middle of a round zone, in place of an outline."""
    radius_m: Radius | None = None
    """The radius of a round zone."""
    floor_m: NonNegative = 0.0
    """The height above the ground at which the zone starts. UAVs may fly under it."""
    ceiling_m: Positive | None = None
    """The height above the ground at which the zone ends. UAVs may fly over it. By default it has no end."""

    @model_validator(mode="before")
    @classmethod
    def _bare_corners(cls, value: Any) -> Any:
        return {"outline": value} if isinstance(value, list | tuple) else value

    @model_validator(mode="after")
    def _has_volume(self) -> "Zone":
        if not (self.center is None) == (self.radius_m is None) == (self.outline is not None):
            raise ValueError("a zone has either an `outline`, or a `center` and a `radius_m`")
        if self.ceiling_m is not None and self.ceiling_m <= self.floor_m:
            raise ValueError(f"ceiling_m ({self.ceiling_m:g}) must be above floor_m ({self.floor_m:g})")
        return self

    @model_serializer(mode="wrap")
    def _as_stated(self, as_keys: SerializerFunctionWrapHandler) -> Any:
        keys = as_keys(self)
        return keys["outline"] if self.model_fields_set == {"outline"} else keys

    @property
    def corners(self) -> tuple[tuple[float, float], ...]:
        return circle(self.center, self.radius_m) if self.center and self.radius_m else self.outline or ()

    @cached_property
    def shape(self) -> shapely.Geometry:
        polygon = shapely.Polygon(self.corners, self.holes)
        return shapely.union_all(polygons_of(polygon) or [shapely.make_valid(polygon)])

    @property
    def is_banded(self) -> bool:
        """Whether there is air under it or over it."""
        return self.floor_m > 0 or self.ceiling_m is not None

    def band_m(self, clearance_m: float = 0.0) -> tuple[float, float]:
        """The heights above the ground between which it is closed."""
        return self.floor_m - clearance_m if self.floor_m else -math.inf, (self.ceiling_m or math.inf) + clearance_m


class Flight(Section):
    altitude_m: tuple[Altitude, Altitude] = (50.0, 50.0)
    """Where relays hover, above the ground: one altitude, or [lowest, highest]."""
    separation_m: NonNegative = 10.0
    """The least distance between two UAVs."""
    clearance_m: Annotated[NonNegative, Field(le=1000)] = 3.0
    """The least distance from a building, sideways or above its roof. It is kept from zones and the fence too."""
    above_guess_m: Annotated[NonNegative, Field(le=10_000)] = 30.0
    """How much higher UAVs stay above a building whose height is a guess. They go round it if they cannot."""
    margin_m: Annotated[Positive, Field(le=100)] = 1.5
    """How far a UAV may be from where its pose and its goal put it. UAVs in transit keep this much more apart."""
    ceiling_m: Altitude | None = None
    """No UAV climbs higher above the ground, not even on its way."""
    max_speed_mps: Positive = 10.0
    """The fastest that a UAV is asked to fly."""
    max_acceleration_mps2: Positive = 3.0
    """The hardest that a UAV is asked to speed up or brake."""
    geofence: Ring | None = None
    """No UAV leaves this polygon. It may also be a circle, or a file."""
    no_fly_zones: tuple[Zone, ...] = ()
    """No UAV enters these zones. An entry, or the whole list, may also be a file."""
    alternates: Annotated[tuple[Position, ...], Field(max_length=100)] = ()
    """Places to land for a UAV whose pad is blocked or out of reach. Without one, it lands on open ground."""

    @field_validator("altitude_m", mode="before")
    @classmethod
    def _one_altitude(cls, value: Any) -> Any:
        return value if isinstance(value, list | tuple) else (value, value)

    @field_validator("geofence", mode="wrap")
    @classmethod
    def _round_fence(cls, value: Any, as_ring: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
        if not isinstance(value, dict):
            return as_ring(value)
        fence = Circle.model_validate(value, context=info.context)
        return circle(fence.center, fence.radius_m, inside=True)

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
    """How far a wall may be from where the map has it."""
    height_ratio: Annotated[NonNegative, Field(le=1)] = 0.0
    """By what share of its height a building may be taller than the map says."""
