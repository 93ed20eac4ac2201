"""`uav-relay study`: a paper's experiments, or a sweep over a scenario of the user's."""

import argparse
import math
from pathlib import Path
from typing import TYPE_CHECKING

from uav_relay_planner.cli.arguments import add_seed, count, planner_names, positive
from uav_relay_planner.errors import InputError, require
from uav_relay_planner.formats.files import naming

if TYPE_CHECKING:
    from uav_relay_planner.studies.study import Study


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="a study, a family of them or `sweep`; none lists them")
    parser.add_argument("--out", type=Path, default=Path("out/studies"), metavar="DIR", help="default: %(default)s")
    parser.add_argument("--trials", type=count, metavar="N", help="seeded cases at each level")
    add_seed(parser)
    parser.add_argument("--planner", action="append", metavar="NAME", help="only these; repeat it, or use commas")
    parser.add_argument("--jobs", type=count, metavar="N", help="processes on this machine; default: one per core")
    parser.add_argument("--cluster", metavar="ADDRESS", help="run on the Dask cluster with this scheduler")
    sweep = parser.add_argument_group("sweep")
    sweep.add_argument("--scenario", type=Path, metavar="FILE", help="your scenario")
    sweep.add_argument("--vary", metavar="KEY=A,B,...", help="uavs, radio (presets) or any key, as flight.altitude_m")
    sweep.add_argument("--scatter", action="store_true", help="place the robots anew in each trial")
    sweep.add_argument("--duration", type=positive, metavar="S", help="fly missions this long instead of single plans")


def run(arguments: argparse.Namespace) -> int:
    from uav_relay_planner.studies.catalogue import papers_studies
    from uav_relay_planner.views.terminal import console

    if arguments.name is None:
        for study in papers_studies():
            console().print(f"{study.name:22}{study.title}")
        console().print(f"{'sweep':22}Your own scenario, with --scenario and --vary")
        return 0
    require("matplotlib", "study")
    for study in [_sweep(arguments)] if arguments.name == "sweep" else _published(arguments):
        _conduct(study, arguments)
    return 0


def _sweep(arguments: argparse.Namespace) -> "Study":
    from uav_relay_planner.formats.scenario import load_scenario
    from uav_relay_planner.studies.sweep import sweep
    from uav_relay_planner.views.terminal import print_notes

    key, _, values = (arguments.vary or "").partition("=")
    if not arguments.scenario or not values:
        raise InputError("a sweep needs --scenario FILE and --vary KEY=A,B,..., for example --vary uavs=2,4,6")
    planners = planner_names(arguments.planner)
    scenario = load_scenario(arguments.scenario)
    print_notes(scenario.notes)
    with naming(arguments.scenario):
        return sweep(scenario, key.strip(), values.split(","), planners, arguments.scatter, arguments.duration)


def _published(arguments: argparse.Namespace) -> list["Study"]:
    from dataclasses import replace

    from uav_relay_planner.studies.catalogue import find_studies

    if arguments.scenario or arguments.vary or arguments.scatter or arguments.duration:
        raise InputError("--scenario, --vary, --scatter and --duration belong to `uav-relay study sweep`")
    studies = find_studies(arguments.name)
    if not arguments.planner:
        return studies
    wanted = planner_names(arguments.planner, among={name for study in studies for name in study.planners})
    narrowed = [replace(study, planners=[name for name in study.planners if name in wanted]) for study in studies]
    return [study for study in narrowed if study.planners]


def _conduct(study: "Study", arguments: argparse.Namespace) -> None:
    from uav_relay_planner.studies.runner import run_study
    from uav_relay_planner.studies.summary import estimates, save_figure, save_table
    from uav_relay_planner.views.terminal import console, print_table, progress

    journal, table, figure = (arguments.out / f"{study.name}.{suffix}" for suffix in ("jsonl", "csv", "png"))
    seeds = range(arguments.seed, arguments.seed + (arguments.trials or study.trials))
    with progress(study.name) as show:
        results = run_study(
            study, journal, seeds, jobs=arguments.jobs or -1, cluster=arguments.cluster, on_progress=show
        )
    rows = estimates(study, results)
    save_table(rows, table)
    save_figure(study, rows, figure)

    console().print(f"\n{study.title}", style="bold")
    cells = {
        (row.figure, row.level, row.planner): f"{row.mean:.4g}"
        + ("" if math.isnan(row.half_width) else f" ± {row.half_width:.2g}")
        for row in rows
    }
    for name, label in study.figures.items():
        print_table(
            (f"{label}, by {study.factor}", *study.planners),
            [(str(level), *(cells.get((name, level, p), "") for p in study.planners)) for level in study.levels],
        )
    console().print(f"\nWrote {table} and {figure}")
