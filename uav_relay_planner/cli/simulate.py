"""`uav-relay simulate`: a whole mission in the built-in simulator."""

import argparse
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from uav_relay_planner.cli.arguments import positive
from uav_relay_planner.cli.runs import add_run_arguments, check_run_arguments, present
from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.files import naming

if TYPE_CHECKING:
    from uav_relay_planner.model.scenario import Scenario


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_mission_arguments(parser)
    parser.add_argument(
        "--tracks", type=Path, metavar="tracks.csv", help="write where everybody truly is at every step"
    )
    parser.add_argument("--journal", type=Path, metavar="journal.mcap", help="write every event and decision")


def add_mission_arguments(parser: argparse.ArgumentParser) -> None:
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

    from uav_relay_planner.formats.journal.writer import writing_journal
    from uav_relay_planner.sim.simulate import simulate
    from uav_relay_planner.sim.tracks import writing_tracks
    from uav_relay_planner.views.terminal import progress

    if arguments.journal and len(planners) > 1:
        raise InputError("--journal holds one mission: name one planner")
    runs = []
    with ExitStack() as files:
        tracks = arguments.tracks and files.enter_context(writing_tracks(arguments.tracks))
        journal = arguments.journal and files.enter_context(writing_journal(arguments.journal, scenario))
        fly = partial(simulate, scenario, seed=arguments.seed, duration_s=arguments.duration, journal=journal)
        for planner in planners:
            with naming(arguments.file), progress(f"Simulating {planner}") as show:
                runs.append(fly(planner, on_progress=show, on_step=partial(tracks.add, planner) if tracks else None))
    present(runs, arguments)
    return 0
