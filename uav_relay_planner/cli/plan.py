"""`uav-relay plan`: one plan for one scenario."""

import argparse
from pathlib import Path

from uav_relay_planner.cli.arguments import add_seed, check_outputs, positive
from uav_relay_planner.formats.files import naming


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a scenario")
    parser.add_argument("--planner", metavar="NAME", help="default: tree")
    add_seed(parser)
    parser.add_argument("--time-limit", type=positive, metavar="S", help="answer with the best plan found by then")
    parser.add_argument("--out", type=Path, metavar="plan.json", help="write the plan")
    parser.add_argument("--plot", type=Path, metavar="plan.png", help="draw the plan (.png, .svg or .pdf)")


def run(arguments: argparse.Namespace) -> int:
    from uav_relay_planner.formats.plan import save_plan
    from uav_relay_planner.formats.scenario import load_scenario
    from uav_relay_planner.model.snapshot import Snapshot
    from uav_relay_planner.planners.registry import DEFAULT_PLANNER, family_of, solve
    from uav_relay_planner.views.canvas import check_picture_path
    from uav_relay_planner.views.terminal import print_notes, print_plan, working

    planner = arguments.planner or DEFAULT_PLANNER
    family_of(planner)
    check_outputs(arguments.file, arguments.out, arguments.plot)
    check_picture_path(arguments.plot)
    scenario = load_scenario(arguments.file)
    print_notes(scenario.notes)
    with naming(arguments.file), working(f"Planning with {planner} (a first run compiles it)"):
        snapshot = Snapshot.of(scenario)
        plan = solve(snapshot, planner, seed=arguments.seed, time_limit_s=arguments.time_limit)
    if arguments.out:
        save_plan(plan, arguments.out)
    if arguments.plot:
        from uav_relay_planner.views.plan import save_plan_picture

        save_plan_picture(snapshot, plan, arguments.plot)
    print_plan(snapshot, plan)
    return 0
