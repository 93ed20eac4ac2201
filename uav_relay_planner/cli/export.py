"""Write a plan as GeoJSON, as KML or as QGroundControl missions."""

import argparse
import json
import re
import zipfile
from pathlib import Path
from typing import Any

from uav_relay_planner.cli.arguments import check_outputs
from uav_relay_planner.errors import InputError

_BY_SUFFIX = {".geojson": "geojson", ".kml": "kml", ".kmz": "kml"}
_NOT_WRITTEN = (".plan", ".gpx", ".csv", ".shp", ".gpkg", ".waypoints")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("plan", type=Path, metavar="PLAN", help="as `uav-relay plan --out` wrote it")
    parser.add_argument("--scenario", type=Path, required=True, metavar="FILE", help="the scenario that it is for")
    parser.add_argument(
        "--format", choices=("geojson", "kml", "qgc"), help="default: kml for a .kml or .kmz, and otherwise geojson"
    )
    parser.add_argument("--out", type=Path, required=True, help="a file; for qgc a folder, with one .plan for each UAV")


def run(arguments: argparse.Namespace) -> int:
    from uav_relay_planner.formats.export import plan_as_geojson, plan_as_missions
    from uav_relay_planner.formats.export_kml import plan_as_kml
    from uav_relay_planner.formats.plan import load_plan
    from uav_relay_planner.formats.scenario import load_scenario
    from uav_relay_planner.model.map_checks import plan_guess_notes
    from uav_relay_planner.views.terminal import print_notes

    kind = _format(arguments.format, arguments.out)
    plan, scenario = load_plan(arguments.plan), load_scenario(arguments.scenario)
    notes, inputs = list(scenario.notes), [arguments.plan, arguments.scenario, *scenario.files]
    if kind == "qgc":
        missions = plan_as_missions(plan, scenario, notes)
        files = _named(missions, arguments.out)
        notes.append("launch the UAVs one at a time, in the order listed" if files else "the plan deploys no UAV")
        if unstated := [uav.id for uav in scenario.settings.uavs if uav.id in missions and uav.pad is None]:
            notes.append(f"no `pad` is stated for {', '.join(unstated)}: each must take off from its planned home")
        if stale := sorted(path.name for path in arguments.out.glob("*.plan") if path not in files):
            notes.append(f"{arguments.out} also holds {', '.join(stale)}, of no UAV in this plan")
    else:
        files = {arguments.out: (plan_as_kml if kind == "kml" else plan_as_geojson)(plan, scenario)}
        notes += plan_guess_notes(scenario.world, plan)
    for source in inputs:
        check_outputs(source, *files)
    print_notes(notes)
    for path, content in files.items():
        _write(path, content)
        print(path)
    return 0


def _format(stated: str | None, out: Path) -> str:
    suffix = out.suffix.lower()
    if stated is None and suffix in _NOT_WRITTEN:
        raise InputError(f"{out}: give a name that ends in .geojson, .kml or .kmz, or `--format qgc` and a folder")
    if stated and _BY_SUFFIX.get(suffix, stated) != stated:
        raise InputError(f"{out}: its name does not fit `--format {stated}`; change one of the two")
    return stated or _BY_SUFFIX.get(suffix, "geojson")


def _write(path: Path, content: Any) -> None:
    from uav_relay_planner.formats.files import replacing, write_text

    if not isinstance(content, str):
        write_text(path, json.dumps(content, indent=1, ensure_ascii=False, allow_nan=False) + "\n")
    elif path.suffix.lower() == ".kmz":
        with replacing(path) as scratch, zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("doc.kml", content)
    else:
        write_text(path, content)


def _named(missions: dict[str, Any], folder: Path) -> dict[Path, Any]:
    if folder.is_file():
        raise InputError(f"{folder}: is a file; give a folder, which gets one .plan for each UAV")
    files, taken = {}, set()
    for name, mission in missions.items():
        stem = re.sub(r"[^\w-]", "_", name)[:50]
        while stem.lower() in taken:
            stem += "_"
        taken.add(stem.lower())
        files[folder / f"{stem}.plan"] = mission
    return files
