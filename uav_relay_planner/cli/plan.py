"""`uav-relay plan`: one plan for one scenario."""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from uav_relay_planner.cli.arguments import add_seed, check_outputs, count, positive
from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.files import naming

if TYPE_CHECKING:
    from uav_relay_planner.model.scenario import Scenario


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a scenario, or a hub benchmark (AP or Creada)")
    parser.add_argument("--planner", metavar="NAME", help="default: tree, or hub for a hub benchmark")
    parser.add_argument("--hubs", type=count, metavar="P", help="the number of hubs, for the hub planners")
    add_seed(parser)
    parser.add_argument("--time-limit", type=positive, metavar="S", help="answer with the best plan found by then")
    parser.add_argument("--out", type=Path, metavar="plan.json", help="write the plan")
    parser.add_argument("--plot", type=Path, metavar="plan.png", help="draw the plan (.png, .svg or .pdf)")


def run(arguments: argparse.Namespace) -> int:
    from uav_relay_planner.formats.plan import save_plan
    from uav_relay_planner.model.map_checks import plan_guess_notes
    from uav_relay_planner.model.snapshot import Snapshot
    from uav_relay_planner.planners.registry import DEFAULT_PLANNER, family_of, solve
    from uav_relay_planner.views.canvas import check_picture_path
    from uav_relay_planner.views.terminal import print_notes, print_plan, working

    family_of(arguments.planner or DEFAULT_PLANNER)
    check_outputs(arguments.file, arguments.out, arguments.plot)
    check_picture_path(arguments.plot)
    scenario, planner = _read(arguments)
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
    print_notes(plan_guess_notes(scenario.world, plan))
    return 0


def _read(arguments: argparse.Namespace) -> tuple["Scenario", str]:
    """The scenario, and the planner for it."""
    from uav_relay_planner.formats.hub_instances import is_hub_instance, load_hub_instance
    from uav_relay_planner.formats.scenario import load_scenario
    from uav_relay_planner.planners.registry import DEFAULT_PLANNER, FAMILIES

    is_benchmark = is_hub_instance(arguments.file)
    planner = arguments.planner or ("hub" if is_benchmark or arguments.hubs else DEFAULT_PLANNER)
    if (is_benchmark or arguments.hubs) and planner not in FAMILIES["hub"]:
        subject = f"{arguments.file}: a hub benchmark" if is_benchmark else "--hubs"
        raise InputError(f"{subject} needs one of the planners {', '.join(FAMILIES['hub'])}, not '{planner}'")
    if is_benchmark:
        return load_hub_instance(arguments.file, arguments.hubs), planner
    scenario = load_scenario(arguments.file)
    if arguments.hubs:
        options = scenario.settings.planners
        options = options.model_copy(update={"hub": options.hub.model_copy(update={"hubs": arguments.hubs})})
        scenario = replace(scenario, settings=scenario.settings.model_copy(update={"planners": options}))
    return scenario, planner
