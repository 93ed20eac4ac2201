"""The YAML and image of a ROS map_server."""

import warnings
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import ConfigDict, Field, ValidationError, field_validator

from uav_relay_planner.arrays import Bools
from uav_relay_planner.errors import InputError, require
from uav_relay_planner.formats.files import beside, check_file, read_text
from uav_relay_planner.formats.maps.layer import MAX_BYTES, Layer, Report
from uav_relay_planner.formats.occupancy import MAX_CELLS, grid_to_buildings
from uav_relay_planner.formats.problems import explain, shown
from uav_relay_planner.formats.yaml_text import parse_yaml
from uav_relay_planner.model.options.maps import OccupancyOptions
from uav_relay_planner.section import Metres, Number, Positive, Section

Share = Annotated[Number, Field(ge=0, le=1)]
_UNKNOWN_SHADE = 205
_IMAGE_FORMATS = ["PNG", "PPM", "BMP", "JPEG", "TIFF", "GIF"]


class _Description(Section):
    model_config = ConfigDict(extra="ignore")  # other tools add keys of their own

    image: str
    resolution: Positive
    origin: tuple[Metres, Metres, Number]
    occupied_thresh: Share
    free_thresh: Share
    negate: bool = False
    mode: Literal["trinary", "scale", "raw"] = "trinary"

    @field_validator("mode", mode="before")
    @classmethod
    def _any_case(cls, value: Any) -> Any:
        return value.lower() if isinstance(value, str) else value


def read_map_server(path: Path, options: OccupancyOptions, report: Report) -> Layer:
    data = parse_yaml(read_text(path, 2**20, report.notes))
    try:
        about = _Description.model_validate(data)
    except ValidationError as error:
        raise InputError(f"as a map_server map: {explain(error, data, _Description)[1]}") from None
    for key in sorted(data.keys() - _Description.model_fields.keys()):
        report.skipped.add("unknown keys", shown(key))
    cells = _cells(beside(path.parent, about.image), about, report)[::-1]  # an image starts at its top
    patches = grid_to_buildings(cells, about.resolution, about.origin[:2], about.origin[2], options)
    occupied, unknown = np.count_nonzero(cells >= options.threshold), np.count_nonzero(cells < 0)
    report.read.add(f"occupied cells, of {cells.shape[1]} x {cells.shape[0]} at {about.resolution:g} m", count=occupied)
    report.guessed.add(f"unknown cells, taken as {options.unknown} (`occupancy.unknown`)", count=unknown)
    if "obstacle_height_m" not in options.model_fields_set:
        what = f"obstacles given a height of {options.obstacle_height_m:g} m (`occupancy.obstacle_height_m`)"
        report.guessed.add(what, count=len(patches))
    report.buildings = len(patches)
    return Layer.of([(patch.footprint, "patch", patch.height_m, 0.0) for patch in patches])


def _cells(path: Path, about: _Description, report: Report) -> NDArray[np.int8]:
    """The values that map_server would publish, except that map_saver's grey is never free."""
    levels, white, is_opaque = _pixels(path)
    shade = np.arange(white + 1) / white
    occupancy = shade if about.negate else 1 - shade
    if about.mode == "raw":
        values = np.where(np.rint(shade * 255) <= 100, np.rint(shade * 255), -1)
    else:
        scaled = np.rint(100 * (occupancy - about.free_thresh) / max(about.occupied_thresh - about.free_thresh, 1e-9))
        values = np.where(occupancy < about.free_thresh, 0, scaled if about.mode == "scale" else -1)
        values = np.where(occupancy > about.occupied_thresh, 100, values)
    grey = _UNKNOWN_SHADE * white // 255
    if about.mode == "trinary" and not about.negate and values[grey] == 0 and (levels == grey).any():
        values[grey] = -1
        report.notes.append(
            f"`free_thresh` is {about.free_thresh:g}, which frees the grey that map_saver writes for unknown cells; "
            "they stay unknown"
        )
    cells = values.astype(np.int8)[levels]
    if is_opaque is not None and about.mode != "raw":
        cells[~is_opaque] = -1
    return cells


def _pixels(path: Path) -> tuple[np.ndarray, int, Bools | None]:
    """Each pixel's brightness as a whole number, that of white, and which pixels are opaque."""
    pillow = require("PIL.Image", "raster")
    check_file(path, MAX_BYTES)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            image = pillow.open(path, formats=_IMAGE_FORMATS)
        with image:
            if image.width * image.height > MAX_CELLS:
                raise ValueError(f"it is over the limit of {MAX_CELLS:,} pixels")
            if image.mode.startswith("I"):
                return np.clip(np.asarray(image), 0, 65535), 65535, None
            if image.mode == "L" and "transparency" not in image.info:
                return np.asarray(image), 255, None
            colours = np.asarray(image.convert("RGBA"))
    except (OSError, ValueError, SyntaxError, pillow.DecompressionBombError) as error:
        raise InputError(f"cannot read the image {path} ({error}); save it as PNG or PGM") from error
    return colours[..., :3].sum(axis=2, dtype=np.uint16), 3 * 255, colours[..., 3] == 255
