"""`uav-relay gazebo`: a scenario as a Gazebo Harmonic world."""

import argparse
from pathlib import Path

from uav_relay_planner.cli.arguments import add_seed, check_outputs
from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.files import naming


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="SCENARIO", help="a scenario")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="gets world.sdf and bridge.yaml")
    parser.add_argument(
        "--autopilot",
        choices=("gazebo", "px4"),
        default="gazebo",
        help="px4 leaves the UAVs out, for PX4 to add, and loads its sensor systems",
    )
    add_seed(parser)


def run(arguments: argparse.Namespace) -> int:
    from uav_relay_planner.formats.gazebo.world import BRIDGE_FILE, WORLD_FILE
    from uav_relay_planner.formats.scenario import load_scenario
    from uav_relay_planner.sim.gazebo import export_world
    from uav_relay_planner.views.terminal import print_notes

    folder = arguments.out
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file; give --out a folder")
    check_outputs(arguments.file, folder / WORLD_FILE, folder / BRIDGE_FILE)
    scenario = load_scenario(arguments.file)
    print_notes(scenario.notes)
    with naming(arguments.file):
        files = export_world(scenario, folder, arguments.seed, px4=arguments.autopilot == "px4")
    settings = scenario.settings
    print(f"{len(scenario.world.buildings)} buildings, {len(settings.robots)} robots, {len(settings.uavs)} UAVs")
    print(*(f"wrote {path}" for path in files), sep="\n")
    return 0
