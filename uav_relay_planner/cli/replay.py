"""`uav-relay replay`: a mission over a ROS bag."""

import argparse
import sys
from collections.abc import Iterable
from pathlib import Path

from uav_relay_planner.cli.arguments import check_outputs
from uav_relay_planner.cli.runs import add_run_arguments, check_run_arguments, present
from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.files import naming


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bag", type=Path, metavar="BAG", help="a rosbag2 folder, or an .mcap, .db3 or ROS 1 .bag file")
    parser.add_argument(
        "--scenario", type=Path, metavar="FILE", help="without it, list the usable topics and print one to start from"
    )
    add_run_arguments(parser)
    parser.add_argument("--mcap", type=Path, metavar="out.mcap", help="write goals, topology and markers for Foxglove")
    parser.add_argument("--simulate-uavs", action="store_true", help="also those whose poses are in the bag")
    parser.add_argument("--map-topic", metavar="TOPIC", help="default: map and obstacles; `none` takes no map")
    parser.add_argument("--map-frame", metavar="FRAME", help="the frame of the scenario's coordinates; default: map")


def run(arguments: argparse.Namespace) -> int:
    try:
        return _replay(arguments) if arguments.scenario else _describe(arguments)
    except InputError as error:
        raise InputError(_printable(str(error))) from error


def _describe(arguments: argparse.Namespace) -> int:
    from uav_relay_planner.formats.bags.bag import open_bag
    from uav_relay_planner.formats.bags.starter import starter_text
    from uav_relay_planner.views.terminal import working

    for option in ("planner", "report", "plot", "out", "mcap", "simulate_uavs", "map_topic", "map_frame"):
        if getattr(arguments, option):
            raise InputError(
                f"--{option.replace('_', '-')} needs --scenario; "
                "`uav-relay replay BAG > scenario.yaml` writes one to start from"
            )
    with working("Reading the bag"), open_bag(arguments.bag) as bag, naming(bag.path):
        text = starter_text(bag)
    _warn(bag.warnings)
    sys.stdout.write(text)
    return 0


def _replay(arguments: argparse.Namespace) -> int:
    from uav_relay_planner.formats.bags.bag import open_bag
    from uav_relay_planner.formats.bags.sources import find_sources
    from uav_relay_planner.formats.scenario import load_scenario
    from uav_relay_planner.views.terminal import print_notes, progress

    planners = check_run_arguments(arguments, arguments.scenario)
    if arguments.out and arguments.out.suffix.lower() == ".mcap":
        raise InputError(f"{arguments.out}: --out writes figures as JSON; for an MCAP file, use --mcap")
    scenario = load_scenario(arguments.scenario)
    with open_bag(arguments.bag) as bag:
        for source in (arguments.scenario, bag.path / "metadata.yaml", *bag.files):
            check_outputs(source, arguments.report, arguments.plot, arguments.out, arguments.mcap)
        _warn(known := bag.warnings)
        choices = {name: getattr(arguments, name) for name in ("map_topic", "map_frame", "simulate_uavs")}
        sources = find_sources(bag, scenario, **choices)
        print_notes(map(_printable, (*scenario.notes, *sources.notes)))

        from uav_relay_planner.sim.replay import replay

        with progress(f"Replaying {', '.join(planners)}") as show:
            result = replay(bag, sources, planners, seed=arguments.seed, mcap=arguments.mcap, on_progress=show)
    _warn(text for text in result.warnings if text not in known)
    present(result.runs, arguments)
    return 0


def _warn(warnings: Iterable[str]) -> None:
    for text in warnings:
        print(f"warning: {_printable(text)}", file=sys.stderr)


def _printable(text: str) -> str:
    """The names in a bag must not steer the terminal."""
    return "".join(letter if letter.isprintable() or letter == "\n" else repr(letter)[1:-1] for letter in text)
