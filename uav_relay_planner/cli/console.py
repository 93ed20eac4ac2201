"""`uav-relay console`: a web page that shows a mission and takes orders, for a simulated or a live fleet."""

import argparse
import os
import secrets
import signal
import threading
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from uav_relay_planner.cli.arguments import add_seed, check_outputs, planner_names, positive, whole
from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.files import naming

if TYPE_CHECKING:
    from uav_relay_planner.console.server import Access, ConsoleServer
    from uav_relay_planner.model.scenario import Scenario

_SECRET_VARIABLE = "UAV_RELAY_SECRET"
_SHORTEST_SECRET = 12


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a scenario")
    parser.add_argument("--live", action="store_true", help="follow the planner node, in place of a simulated fleet")
    parser.add_argument("--namespace", default="", metavar="NAME", help="that of the live fleet")
    parser.add_argument("--host", default="127.0.0.1", metavar="ADDRESS", help="where to listen; default: loopback")
    parser.add_argument("--port", type=whole, default=8750, metavar="N", help="default: 8750; 0 takes a free one")
    parser.add_argument("--viewers", action="store_true", help="let anyone who reaches it watch without the secret")
    simulated = parser.add_argument_group("the simulated fleet")
    simulated.add_argument("--planner", metavar="NAME", help="default: tree")
    simulated.add_argument("--speed", type=positive, default=1.0, metavar="X", help="times real time")
    simulated.add_argument("--journal", type=Path, metavar="journal.mcap", help="write every event and decision")
    add_seed(simulated)  # type: ignore[arg-type]


def run(arguments: argparse.Namespace) -> int:
    from uav_relay_planner.console.server import Access
    from uav_relay_planner.formats.scenario import load_scenario
    from uav_relay_planner.views.terminal import print_notes

    if arguments.live and (arguments.planner or arguments.journal or arguments.seed or arguments.speed != 1):
        raise InputError(
            "--planner, --speed, --journal and --seed are for a simulated fleet: leave them out, or --live"
        )
    check_outputs(arguments.file, arguments.journal)
    access = Access(_secret(), arguments.host or "127.0.0.1", arguments.port, arguments.viewers)
    scenario = load_scenario(arguments.file)
    print_notes(scenario.notes)
    return (_follow if arguments.live else _practise)(scenario, access, arguments)


def _secret() -> str:
    secret = os.environ.get(_SECRET_VARIABLE) or secrets.token_urlsafe(16)
    if len(secret) < _SHORTEST_SECRET or not all("!" <= letter <= "~" for letter in secret):
        raise InputError(f"{_SECRET_VARIABLE} needs at least {_SHORTEST_SECRET} letters, digits or signs of ASCII")
    return secret


def _practise(scenario: "Scenario", access: "Access", arguments: argparse.Namespace) -> int:
    from uav_relay_planner.console.feed import Feed
    from uav_relay_planner.console.practice import Practice
    from uav_relay_planner.console.server import ConsoleServer
    from uav_relay_planner.formats.journal.writer import writing_journal
    from uav_relay_planner.mission.events import Start

    planner, *others = planner_names([arguments.planner] if arguments.planner else None)
    if others:
        raise InputError("the console flies one mission: name one planner")
    feed = Feed(scenario, is_practice=True)
    stop = threading.Event()
    with ExitStack() as parts:
        journal = arguments.journal and parts.enter_context(writing_journal(arguments.journal, scenario))
        with naming(arguments.file):
            practice = Practice(scenario, Start(planner, arguments.seed), feed, arguments.speed, journal)
        server = parts.enter_context(ConsoleServer(feed, practice.give, access))
        for number in (signal.SIGINT, signal.SIGTERM):
            with suppress(ValueError):  # not the main thread
                signal.signal(number, lambda *_: stop.set())
        _announce(server, "A simulated fleet")
        practice.run(stop)
    return 0


def _follow(scenario: "Scenario", access: "Access", arguments: argparse.Namespace) -> int:
    from uav_relay_planner.console.feed import Feed
    from uav_relay_planner.console.server import ConsoleServer
    from uav_relay_planner.ros.shared.running import run_node

    with ExitStack() as parts:

        def build() -> object:
            from uav_relay_planner.ros.console.node import ConsoleNode

            feed = Feed(scenario, is_practice=False)
            node = ConsoleNode(scenario, feed, namespace=arguments.namespace)
            _announce(parts.enter_context(ConsoleServer(feed, node.give, access)), "The LIVE fleet")
            return node

        return run_node(build)


def _announce(server: "ConsoleServer", fleet: str) -> None:
    is_given = _SECRET_VARIABLE in os.environ  # then it is kept out of logs
    print(f"{fleet} is at {server.url if is_given else server.operator_url}", flush=True)
    if server.access.admits_viewers:
        print(f"Viewers need no secret at {server.url}", flush=True)
