"""`uav-relay journal`: the figures and the report of a journalled mission, and the check that its decisions recur."""

import argparse
import sys
from pathlib import Path

from uav_relay_planner.cli.runs import add_output_arguments, check_output_arguments, present


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a journal")
    parser.add_argument("--verify", action="store_true", help="run the events again; fail unless every decision recurs")
    add_output_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    from uav_relay_planner.formats.journal.reader import Journal
    from uav_relay_planner.sim.review import as_run, verify
    from uav_relay_planner.views.terminal import print_notes, progress

    check_output_arguments(arguments, arguments.file)
    journal = Journal(arguments.file)
    if journal.is_cut_short:
        print_notes([f"{arguments.file} was cut short, and is read as far as it goes"])
    if not arguments.verify or any((arguments.report, arguments.plot, arguments.animation, arguments.out)):
        with progress("Reading the journal") as show:
            flown = as_run(journal, show)
        present([flown], arguments)
    problem = ""
    if arguments.verify:
        with progress("Running the events again") as show:
            verdict = verify(journal, show)
        problem = verdict.difference or ("" if verdict.ticks else "it holds no decision")
        print(f"The decisions of {verdict.ticks:,} ticks recur bit for bit.")
    if journal.is_damaged:
        problem = problem or "a part of it is damaged, and nothing after that was read"
    if problem:
        print(f"uav-relay journal: {arguments.file}: {problem}", file=sys.stderr)
    return 1 if problem else 0
