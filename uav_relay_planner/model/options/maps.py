"""The `map`, `terrain`, `vegetation` and `occupancy` sections."""

from typing import Annotated, Any, Literal

import shapely
from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from uav_relay_planner.section import NonNegative, Positive, Ring, Section
from uav_relay_planner.world.buildings import polygons_of
from uav_relay_planner.world.vegetation import GUESSED_WOOD_M, Stand

Height = Annotated[Positive, Field(le=10_000)]
TreeHeight = Annotated[Positive, Field(le=150)]


class FileSource(Section):
    file: Annotated[str, Field(min_length=1)]
    """Relative to the scenario."""

    @model_validator(mode="before")
    @classmethod
    def _bare_file_name(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str) else value


class TerrainSource(FileSource):
    """A raster of the ground's elevation. A bare file name stands for `{file: NAME}`."""

    crs: str | None = None
    """The coordinate system, such as EPSG:32630, or `local` for metres east and north. By default the file's own."""
    height_unit: Literal["m", "ft", "dm", "cm", "mm"] | None = None
    """The unit of heights that name none."""
    band: Annotated[int, Field(ge=1, strict=True)] | None = None
    """The band that holds the heights, counted from 1, in a raster that has several."""


class MapSource(TerrainSource):
    """A map file and how to read it. A bare file name stands for `{file: NAME}`."""

    height_field: str | None = None
    """The property or column with the height above the ground. By default the common names are tried."""
    default_height_m: Height | None = None
    """For a building with no height and no levels. By default the median of the others, from 3 to 20."""
    level_height_m: Annotated[Positive, Field(le=100)] = 3.0
    """The height of one level, for a building that gives only its levels."""
    layer: str | None = None
    """The layer of a GeoPackage, the map in a zip file or the world of an SDF file, where there are several."""
    raster: Literal["above_ground", "surface", "terrain", "canopy"] | None = None
    """What a raster holds: heights of buildings, elevations of roofs and ground, of the ground, or heights of trees."""
    tree_height_m: TreeHeight | None = None
    """The height of the tallest trees, for woods and rows of trees that give none. Without it, they get a guess."""


class StandSpec(Section):
    """A wood or a clearing."""

    footprint: Ring
    """The corners of its outline."""
    height_m: Annotated[NonNegative, Field(le=150)] | None = None
    """The height of its tallest trees, or 0 for a clearing in a wood whose height is a guess. By default a guess."""
    holes: tuple[Ring, ...] = ()
    """Clearings."""

    @model_validator(mode="after")
    def _has_area(self) -> "StandSpec":
        if self.stand("").outline.is_empty:
            raise ValueError("the footprint encloses no area: give three corners that are not in one line")
        return self

    def stand(self, name: str) -> Stand:
        outline = shapely.union_all(polygons_of(shapely.Polygon(self.footprint, self.holes)))
        return Stand(outline, GUESSED_WOOD_M, name) if self.height_m is None else Stand(outline, self.height_m)


def _is_a_file(value: Any) -> str:
    is_file = isinstance(value, str | MapSource) or (isinstance(value, dict) and "file" in value)
    return "a file" if is_file else "an outline"


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str | dict) else value


Vegetation = Annotated[
    tuple[
        Annotated[
            Annotated[StandSpec, Tag("an outline")] | Annotated[MapSource, Tag("a file")], Discriminator(_is_a_file)
        ],
        ...,
    ],
    BeforeValidator(_listed),
]


class OccupancyOptions(Section):
    """How an occupancy grid, from a topic, a bag or a map_server file, becomes obstacles."""

    obstacle_height_m: Height = 10.0
    """The height of every obstacle."""
    threshold: Annotated[int, Field(ge=1, le=100, strict=True)] = 65
    """A cell of this value or more is occupied. Unless it is set, only the lethal cells of a Nav2 costmap are."""
    unknown: Literal["occupied", "free"] = "occupied"
    """What a cell counts as that has never been seen."""


class FleetSource(FileSource):
    """Robots or UAVs in a CSV file, or as the waypoints of a GPX file. A bare file name stands for `{file: NAME}`."""

    crs: str | None = None
    """The coordinate system of a CSV's x and y. By default metres east and north of the origin."""
    heights: Literal["above_ground", "above_sea"] | None = None
    """What a CSV's heights count from. Heights above the sea are left out. By default their size decides."""


class TrackSource(FleetSource):
    """A route in a GPX or CSV file. A bare file name stands for `{file: NAME}`."""

    name: str | None = None
    """The GPX track, or the value in the CSV's `id` column, where the file holds several."""
    timed: bool = True
    """Whether to keep the file's times. Otherwise the route is driven at `speed_mps`."""
    time_unit: Literal["ns", "us", "ms", "s", "min", "h"] | None = None
    """The unit of a CSV's times, or of the last number of a time such as 00:30. By default the speed decides."""


class ZoneSource(FileSource):
    """Zones or a fence in KML, GeoJSON, ED-269 or a pilot's plan. A bare file name stands for `{file: NAME}`."""

    name: str | None = None
    """The one shape to take, by its name or identifier. By default all are taken."""
    skip: tuple[str, ...] = ()
    """The names or identifiers of shapes to leave out, such as zones that you have permission to fly in."""
    height_unit: Literal["m", "ft"] | None = None
    """The unit of floors and ceilings that name none."""
    ceiling: Literal["of_zone", "of_flight"] | None = None
    """Whether a ceiling with no floor is where the zone ends, or the highest that one may fly in it."""
