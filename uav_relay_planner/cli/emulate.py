"""`uav-relay emulate`: a mission with the real nodes and real packets, in network namespaces."""

import argparse
from pathlib import Path

from uav_relay_planner.cli import simulate
from uav_relay_planner.cli.runs import present
from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.files import naming


def add_arguments(parser: argparse.ArgumentParser) -> None:
    simulate.add_mission_arguments(parser)
    parser.add_argument("--no-routes", action="store_true", help="leave all routing to babeld")
    parser.add_argument(
        "--run",
        type=_program,
        action="append",
        default=[],
        metavar="ID=COMMAND",
        help="run a shell command on a robot, a UAV or the base from the start of the mission; may be repeated",
    )
    parser.add_argument("--logs", type=Path, metavar="FOLDER", help="keep the output of every process here")


def _program(text: str) -> tuple[str, str]:
    name, _, command = text.partition("=")
    if not command.strip():
        raise argparse.ArgumentTypeError(f"expected an id, = and a command, such as 'gr1=ping base', not '{text}'")
    return name.strip(), command


def run(arguments: argparse.Namespace) -> int:
    scenario, planners = simulate.prepare(arguments)

    from uav_relay_planner.emulation.emulate import OVERLOADED, Options, emulate
    from uav_relay_planner.views.terminal import print_notes, progress

    runs = []
    for planner in planners:
        logs = arguments.logs and _folder(arguments.logs / planner if len(planners) > 1 else arguments.logs)
        options = Options(
            planner, arguments.seed, arguments.duration, not arguments.no_routes, tuple(arguments.run), logs
        )
        with naming(arguments.file), progress(f"Emulating {planner} in real time") as show:
            runs.append(emulate(scenario, options, show))
        print_notes([text for _, text in runs[-1].events if text.startswith(OVERLOADED)][-1:])
    present(runs, arguments)
    return 0


def _folder(path: Path) -> Path:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot make the folder for the logs: {error.strerror}") from error
    return path
