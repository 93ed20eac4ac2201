"""The arguments and outputs that `simulate`, `replay` and `journal` share."""

import argparse
import json
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

from uav_relay_planner.cli.arguments import add_seed, check_outputs, planner_names

if TYPE_CHECKING:
    from uav_relay_planner.sim.record import Run


def add_run_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--planner", action="append", metavar="NAME", help="default: tree; repeat it, or use commas, to compare several"
    )
    add_seed(parser)
    add_output_arguments(parser)


def add_output_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--report", type=Path, metavar="report.html", help="write a page that plays the mission back")
    parser.add_argument("--plot", type=Path, metavar="mission.png", help="draw the mission (.png, .svg or .pdf)")
    parser.add_argument("--animation", type=Path, metavar="mission.gif", help="film the first planner's mission")
    parser.add_argument("--out", type=Path, metavar="figures.json", help="write each planner's figures")


def check_run_arguments(arguments: argparse.Namespace, source: Path) -> list[str]:
    """The planners to run, once everything that can be refused early has been."""
    check_output_arguments(arguments, source)
    return planner_names(arguments.planner)


def check_output_arguments(arguments: argparse.Namespace, source: Path) -> None:
    from uav_relay_planner.views.animation import check_animation_path
    from uav_relay_planner.views.canvas import check_picture_path

    further = (getattr(arguments, name, None) for name in ("tracks", "journal"))
    check_outputs(source, arguments.report, arguments.plot, arguments.animation, arguments.out, *further)
    check_animation_path(arguments.animation)
    check_picture_path(arguments.plot)


def present(runs: Sequence["Run"], arguments: argparse.Namespace) -> None:
    from uav_relay_planner.formats.files import write_text
    from uav_relay_planner.views.terminal import print_runs

    if arguments.out:
        figures = [{"planner": run.planner, "seed": run.seed, **asdict(run.summary)} for run in runs]
        write_text(arguments.out, json.dumps({"version": 1, "runs": figures}, indent=1, ensure_ascii=False) + "\n")
    if arguments.report:
        from uav_relay_planner.views.report import save_report

        save_report(runs, arguments.report)
    if arguments.plot:
        from uav_relay_planner.views.run import save_run_picture

        save_run_picture(runs, arguments.plot)
    if arguments.animation:
        from uav_relay_planner.views.animation import save_animation

        save_animation(runs[0], arguments.animation)
    print_runs(runs)
