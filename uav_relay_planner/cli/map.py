"""Report what a map file holds, and what was guessed or skipped in reading it."""

import argparse
import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

from uav_relay_planner.cli.arguments import check_outputs
from uav_relay_planner.errors import InputError

if TYPE_CHECKING:
    from uav_relay_planner.formats.maps.load import Map
    from uav_relay_planner.model.scenario import Settings

_MAP_OPTIONS: tuple[str, ...] = (
    "crs",
    "height_field",
    "height_unit",
    "default_height_m",
    "level_height_m",
    "layer",
    "raster",
    "band",
)
_MAP_OPTIONS += ("tree_height_m",)
_GRID_OPTIONS = ("obstacle_height_m", "unknown")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a map, or a scenario that names one")
    parser.add_argument("--json", action="store_true", help="print the report as JSON")
    parser.add_argument("--plot", type=Path, metavar="PICTURE", help="draw the map to a .png, .svg or .pdf")
    parser.add_argument("--degrees", action="store_true", help="mark latitude and longitude on the picture")
    add_map_options(parser)


def add_map_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("how to read a map (in a scenario: the keys of `map` and `occupancy`)").add_argument
    add("--crs", help="its coordinate system, such as EPSG:32630, or `local` for metres east and north")
    add("--height-field", metavar="NAME", help="the property or column with the height")
    add("--height-unit", choices=("m", "ft", "dm", "cm", "mm"), help="the unit of heights that name none")
    add("--default-height", dest="default_height_m", type=float, metavar="M", help="for buildings with no height")
    add("--level-height", dest="level_height_m", type=float, metavar="M", help="for buildings with levels only")
    add("--tree-height", dest="tree_height_m", type=float, metavar="M", help="for woods with no height")
    add("--layer", metavar="NAME", help="the layer of a GeoPackage, the map in a zip file, or the world of an SDF file")
    add("--raster", choices=("above_ground", "surface", "terrain", "canopy"), help="what a raster holds")
    add("--band", type=int, metavar="N", help="the band of a raster that holds the heights, counted from 1")
    add("--terrain", metavar="FILE", help="a GeoTIFF, SRTM tile or ASCII grid of the ground's elevation")
    add("--obstacle-height", dest="obstacle_height_m", type=float, metavar="M", help="of a grid's occupied cells")
    add("--unknown", choices=("occupied", "free"), help="what a grid's unknown cells count as")


def run(arguments: argparse.Namespace) -> int:
    from uav_relay_planner.formats.scenario import is_scenario, load_scenario_and_map

    check_outputs(arguments.file, arguments.plot)
    settings, notes = None, []
    if is_scenario(arguments.file):
        if any(getattr(arguments, key) is not None for key in (*_MAP_OPTIONS, *_GRID_OPTIONS, "terrain")):
            raise InputError(f"{arguments.file} is a scenario, which says how to read its map; set the options there")
        scenario, city = load_scenario_and_map(arguments.file)
        of_the_map = city.report.lines()
        settings, notes = scenario.settings, [note for note in scenario.notes if note not in of_the_map]
    else:
        city = load_bare_map(arguments)[2]
    summary = _summary(arguments.file, city)
    summary["notes"] = notes + summary["notes"]
    if arguments.degrees and not (arguments.plot and city.origin):
        raise InputError("--degrees needs --plot, and a map or an `origin` that says where on Earth it is")
    if arguments.plot:
        from uav_relay_planner.views.city import save_map_picture

        save_map_picture(
            city.world, arguments.plot, arguments.file.name, settings, city.origin if arguments.degrees else None
        )
    print(json.dumps(summary, indent=1) if arguments.json else _text(summary, city))
    return 0


def load_bare_map(arguments: argparse.Namespace, **more: Any) -> tuple[dict[str, Any], "Settings", "Map"]:
    """The keys of a scenario that the options stand for, with `more` of them; their settings; and the map."""
    from pydantic import ValidationError

    from uav_relay_planner.formats.maps.load import load_map
    from uav_relay_planner.formats.problems import explain
    from uav_relay_planner.formats.scenario import map_error_of
    from uav_relay_planner.model.scenario import Settings

    given = {key: value for key, value in vars(arguments).items() if value is not None}
    source, grid = ({key: given[key] for key in keys if key in given} for keys in (_MAP_OPTIONS, _GRID_OPTIONS))
    data = {"map": {"file": str(arguments.file), **source}, "terrain": arguments.terrain, "occupancy": grid, **more}
    try:
        settings = Settings.model_validate({"version": 1, "robots": [], "uavs": [], **data})
    except ValidationError as error:
        raise InputError(explain(error, data, Settings)[1]) from None
    city = load_map(settings, Path())
    return data, settings.model_copy(update={"map_error": map_error_of(settings, city)}), city


def _summary(path: Path, city: "Map") -> dict[str, Any]:
    import shapely

    world, report, terrain = city.world.solid, city.report, city.world.terrain
    bounds = shapely.total_bounds([b.footprint for b in world.buildings]) if world.buildings else None
    ground = None
    if terrain:
        lowest_m, highest_m = (float(z) + terrain.datum_m for z in (terrain.heights_m.min(), terrain.heights_m.max()))
        figures = {"cell_m": terrain.cell_m, "lowest_m": lowest_m, "highest_m": highest_m, "datum_m": terrain.datum_m}
        ground = {key: round(value, 2) for key, value in figures.items()}
    return {
        "file": str(path),
        "format": report.format or "scenario",
        "crs": report.crs,
        "origin": city.origin.model_dump(exclude_none=True) if city.origin else None,
        "buildings": report.buildings,
        "parts": report.parts,
        "prisms": len(world.buildings),
        "tallest_m": round(max((building.height_m for building in world.buildings), default=0.0), 2),
        "bounds_m": None if bounds is None else bounds.round(2).tolist(),
        "terrain": ground,
        "vegetation": _vegetation(city),
        "structures": report.structures.entries(),
        "read": report.read.entries(),
        "guessed": report.guessed.entries(),
        "skipped": report.skipped.entries(),
        "taken_to_be_low": report.low.entries(),
        "notes": report.notes,
    }


def _vegetation(city: "Map") -> dict[str, float] | None:
    if not (patches := city.world.vegetation.buildings):
        return None
    figures = {
        "area_ha": sum(patch.footprint.area for patch in patches) / 1e4,
        "guessed_ha": sum(patch.footprint.area for patch in patches if patch.guess) / 1e4,
        "lowest_m": min(patch.height_m for patch in patches),
        "tallest_m": max(patch.height_m for patch in patches),
    }
    return {key: round(value, 2) for key, value in figures.items()}


def _text(summary: dict[str, Any], city: "Map") -> str:
    parts = f", {summary['parts']:,} parts" if summary["parts"] else ""
    count = f"{summary['buildings']:,} in the file{parts}; {summary['prisms']:,} prisms made"
    rows = [("Format", f"{summary['format']}, coordinates {summary['crs']}")]
    rows.append(("Buildings", f"{count}, the tallest {summary['tallest_m']:g} m" if summary["prisms"] else count))
    if city.origin:
        rows.append(("Origin", f"latitude {city.origin.latitude:.7f}, longitude {city.origin.longitude:.7f}"))
    if summary["bounds_m"]:
        rows.append(
            ("Extent", "east {0:,.1f} to {2:,.1f} m, north {1:,.1f} to {3:,.1f} m".format(*summary["bounds_m"]))
        )
    if summary["terrain"]:
        ground = "{lowest_m:g} to {highest_m:g} m in cells of {cell_m:g} m; z = 0 is at {datum_m:g} m"
        rows.append(("Terrain", ground.format(**summary["terrain"])))
    if summary["vegetation"]:
        woods = (
            "{area_ha:g} ha of trees, {lowest_m:g} to {tallest_m:g} m high; the height of {guessed_ha:g} ha is a guess"
        )
        rows.append(("Vegetation", woods.format(**summary["vegetation"])))
    report = city.report
    lists = {
        "Obstacles": report.structures.lines(),
        "Read": report.read.lines(),
        "Notes": summary["notes"],
        "Guessed": report.guessed.lines(),
        "Skipped": report.skipped.lines() + [f"taken to be low: {line}" for line in report.low.lines()],
    }
    rows += [("" if i else title, line) for title, lines in lists.items() for i, line in enumerate(lines)]
    return "\n".join([summary["file"], *(f"  {title:<10} {line}" for title, line in rows)])
