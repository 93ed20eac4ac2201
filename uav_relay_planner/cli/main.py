"""The `uav-relay` command: finds the subcommand, and turns named failures into messages and exit codes."""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from uav_relay_planner import __version__
from uav_relay_planner.errors import InputError, PlanningError

COMMANDS = {
    "init": "write a scenario for the place that a map shows",
    "plan": "place the relays for a scenario",
    "example": "print a scenario to start from",
    "map": "report what a map file holds",
    "simulate": "fly a mission in the built-in simulator",
    "replay": "run a mission over a ROS bag",
    "journal": "report on a journalled mission, or check that its decisions recur",
    "check": "say go or no-go for a flight, with the mend for each finding",
    "size": "find how many UAVs, packs and chargers a mission takes",
    "console": "show a mission in a browser and take orders, for a simulated or a live fleet",
    "order": "give an order to the running planner",
    "links": "predict the path loss between pairs of places",
    "calibrate": "fit the radio model to a log of measurements",
    "emulate": "fly a mission with real packets on an emulated mesh",
    "gazebo": "write a scenario as a Gazebo world",
    "export": "write a plan as GeoJSON, KML or QGroundControl missions",
    "compile": "compile the planners now, so that the first plan need not wait",
    "study": "rerun a paper's experiments, or sweep a scenario of your own",
    "schema": "print the JSON Schema of scenario files",
}


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):  # an ASCII locale must not fail on a name with an accent
        sys.stdout.reconfigure(errors="backslashreplace")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # on small matrices and a busy computer, its threads only spin
    words = list(sys.argv[1:] if argv is None else argv)
    parser = argparse.ArgumentParser(prog="uav-relay", description="Keep ground robots connected through relay UAVs.")
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    subparsers = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        subparser = subparsers.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.")
        if words[:1] == [name]:  # only the chosen command is imported
            command = import_module(f"uav_relay_planner.cli.{name}")
            command.add_arguments(subparser)
    arguments = parser.parse_args(words)
    try:
        code = command.run(arguments)
        sys.stdout.flush()
        return code
    except (InputError, PlanningError) as error:
        print(f"uav-relay {arguments.command}: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print("uav-relay: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:  # the reader, such as `head`, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:  # such as a full disk under the output
        try:
            sys.stdout.flush()
        except OSError:  # or Python would try again as it exits
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        where = f"{error.filename}: " if error.filename else ""
        print(f"uav-relay {arguments.command}: {where}{error.strerror or error}", file=sys.stderr)
        return 2


if __name__ == "__main__":
    sys.exit(main())
