"""`uav-relay size`: the UAVs, packs and chargers that a mission takes."""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from uav_relay_planner.cli.arguments import add_seed, count, positive
from uav_relay_planner.errors import InputError

if TYPE_CHECKING:
    from uav_relay_planner.studies.sizing import Estimate, Sizing

_ALL_DATA = 0.9  # of the connected share


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="SCENARIO")
    parser.add_argument("--connected", type=positive, default=95.0, metavar="PERCENT", help="of the time; default: 95")
    parser.add_argument("--duration", type=positive, metavar="S", help="default: the scenario's")
    parser.add_argument("--planner", metavar="NAME", help="default: tree")
    parser.add_argument("--trials", type=count, default=2, metavar="N", help="missions for each fleet; default: 2")
    add_seed(parser)
    parser.add_argument("--jobs", type=count, metavar="N", help="processes; default: one per core")
    parser.add_argument(
        "--time-limit", type=positive, default=300.0, metavar="S", help="for trying further fleets; default: 300"
    )
    parser.add_argument("--out", type=Path, default=Path("out/studies"), metavar="DIR", help="default: %(default)s")


def run(arguments: argparse.Namespace) -> int:
    from uav_relay_planner.formats.files import naming
    from uav_relay_planner.formats.scenario import load_scenario
    from uav_relay_planner.planners.registry import DEFAULT_PLANNER, family_of
    from uav_relay_planner.sim.simulate import duration_of
    from uav_relay_planner.studies.needs import stated_duration_s
    from uav_relay_planner.studies.sizing import Request, Sizing
    from uav_relay_planner.views.terminal import console, print_notes, working

    if not 1 < arguments.connected <= 100:
        raise InputError(f"--connected is a percentage above 1 and up to 100, not {arguments.connected:g}")
    planner = arguments.planner or DEFAULT_PLANNER
    family_of(planner)
    scenario = load_scenario(arguments.file)
    print_notes(scenario.notes)
    request = Request(
        scenario,
        planner,
        duration_of(scenario, arguments.duration or stated_duration_s(scenario)),
        arguments.connected / 100,
        range(arguments.seed, arguments.seed + arguments.trials),
        arguments.out / "size.jsonl",
        arguments.jobs or -1,
        arguments.time_limit,
    )
    with naming(arguments.file):
        with working("Planning along the routes"):
            sizing = Sizing(request, _show_progress)
        for estimate in sizing.estimates():
            kind = "flown" if estimate.relays is None else f"early, from {estimate.relays} relays that never tire"
            console().print(f"{_kit(estimate)}: {_shares(estimate)} ({kind})")
    console().print(f"\nFor {request.duration_s / 60:.3g} min, bring {_kit(sizing.answer)}.", style="bold")
    for line in _remarks(sizing, request.connected):
        console().print(line)
    return 0 if sizing.answer.connected >= request.connected else 1


def _show_progress(label: str, share: float) -> None:
    from uav_relay_planner.views.terminal import console

    if share < 1:
        console(stderr=True).print(f"flying with {label}: {share:.0%}", style="dim")


def _kit(estimate: "Estimate") -> str:
    return f"{estimate.uavs} UAV{'s' * (estimate.uavs != 1)}" + (f" and {estimate.stores}" if estimate.stores else "")


def _shares(estimate: "Estimate") -> str:
    low = max(estimate.connected - estimate.half_width, 0.0)
    high = min(estimate.connected + estimate.half_width, 1.0)
    return f"{estimate.connected:.1%} connected ({low:.1%} to {high:.1%})"


def _remarks(sizing: "Sizing", wanted: float) -> Iterator[str]:
    answer = sizing.answer
    yield f"That gave {_shares(answer)}, and {answer.delivered:.0%} of the data arrived."
    if answer.stores is None:
        yield "No UAV states `endurance_min`, so no battery was counted."
    is_short = answer.connected < wanted
    if is_short:
        yield f"No fleet that was tried reaches {wanted:.1%}."
    if sizing.is_out_of_time:
        yield f"Time ran out before a {'larger' if is_short else 'smaller'} fleet was flown. Run it again to go on."
    if is_short or answer.delivered < _ALL_DATA * answer.connected:
        if limit := next(sizing.limits(), None):
            yield f"More UAVs would not mend this: {limit}."
        elif is_short and not sizing.is_out_of_time:
            yield "Every robot can be served. The time is lost in the deployment, and to turns that are not announced."
