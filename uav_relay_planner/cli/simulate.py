"""`uav-relay simulate`: a whole mission in the built-in simulator."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from uav_relay_planner.cli.arguments import positive
from uav_relay_planner.cli.runs import add_run_arguments, check_run_arguments, present
from uav_relay_planner.formats.files import naming

if TYPE_CHECKING:
    from uav_relay_planner.model.scenario import Scenario


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a scenario")
    parser.add_argument("--duration", type=positive, metavar="S", help="default: the scenario's simulation.duration_s")
    add_run_arguments(parser)


def prepare(arguments: argparse.Namespace) -> tuple["Scenario", list[str]]:
    """The scenario, and the planners to fly it with."""
    from uav_relay_planner.formats.scenario import load_scenario
    from uav_relay_planner.views.terminal import print_notes

    planners = check_run_arguments(arguments, arguments.file)
    scenario = load_scenario(arguments.file)
    print_notes(scenario.notes)
    return scenario, planners


def run(arguments: argparse.Namespace) -> int:
    scenario, planners = prepare(arguments)

    from uav_relay_planner.sim.simulate import simulate
    from uav_relay_planner.views.terminal import progress

    runs = []
    for planner in planners:
        with naming(arguments.file), progress(f"Simulating {planner}") as show:
            runs.append(
                simulate(scenario, planner, seed=arguments.seed, duration_s=arguments.duration, on_progress=show)
            )
    present(runs, arguments)
    return 0
