"""Write a plan as GeoJSON or as QGroundControl missions."""

import argparse
import json
import re
from pathlib import Path
from typing import Any

from uav_relay_planner.cli.arguments import check_outputs
from uav_relay_planner.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("plan", type=Path, metavar="PLAN", help="as `uav-relay plan --out` wrote it")
    parser.add_argument("--scenario", type=Path, required=True, metavar="FILE", help="the scenario that it is for")
    parser.add_argument("--format", choices=("geojson", "qgc"), default="geojson")
    parser.add_argument("--out", type=Path, required=True, help="a file for geojson; a folder for qgc, one .plan a UAV")


def run(arguments: argparse.Namespace) -> int:
    from uav_relay_planner.formats.export import plan_as_geojson, plan_as_missions
    from uav_relay_planner.formats.files import write_text
    from uav_relay_planner.formats.plan import load_plan
    from uav_relay_planner.formats.scenario import load_scenario
    from uav_relay_planner.views.terminal import print_notes

    plan, scenario = load_plan(arguments.plan), load_scenario(arguments.scenario)
    notes, inputs = list(scenario.notes), [arguments.plan, arguments.scenario]
    if scenario.settings.map:
        inputs.append(arguments.scenario.parent / scenario.settings.map.file)
    if arguments.format == "geojson":
        files = {arguments.out: plan_as_geojson(plan, scenario)}
    else:
        missions = plan_as_missions(plan, scenario)
        files = _named(missions, arguments.out)
        notes.append("launch the UAVs one at a time, in the order listed" if files else "the plan deploys no UAV")
        if unstated := [uav.id for uav in scenario.settings.uavs if uav.id in missions and uav.pad is None]:
            notes.append(f"no `pad` is stated for {', '.join(unstated)}: each must take off from its planned home")
        if stale := sorted(path.name for path in arguments.out.glob("*.plan") if path not in files):
            notes.append(f"{arguments.out} also holds {', '.join(stale)}, of no UAV in this plan")
    for source in inputs:
        check_outputs(source, *files)
    print_notes(notes)
    for path, content in files.items():
        write_text(path, json.dumps(content, indent=1, ensure_ascii=False, allow_nan=False) + "\n")
        print(path)
    return 0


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
