"""`uav-relay compile`: do at installation what a node would otherwise do before its first plan."""

import argparse
import compileall
import os
import time
from pathlib import Path

from uav_relay_planner.cli.arguments import planner_names

_PACKAGE = Path(__file__).parents[1]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--planner", action="append", metavar="NAME", help="only these; repeat it, or use commas")


def run(arguments: argparse.Namespace) -> int:
    from uav_relay_planner.mission.events import Start
    from uav_relay_planner.mission.ferry import kernels
    from uav_relay_planner.mission.loop import Mission
    from uav_relay_planner.planners.registry import PLANNER_NAMES, family_of
    from uav_relay_planner.radio.links import warm_up
    from uav_relay_planner.sim.cities import city_scenario

    names = planner_names(arguments.planner) if arguments.planner else PLANNER_NAMES
    if os.access(_PACKAGE, os.W_OK):
        compileall.compile_dir(_PACKAGE, quiet=2)
    elif not os.environ.get("NUMBA_CACHE_DIR"):
        print(f"{_PACKAGE} is read-only, so the result serves only this user. Run this as its owner to serve all.")
    city = city_scenario(radio={"model": "urban", "frequency_hz": 915e6})
    warm_up(city.world, city.settings.radio)
    if not arguments.planner:
        kernels.warm_up()
    for family, name in {family_of(name): name for name in names}.items():
        started = time.perf_counter()
        Mission(city_scenario(), Start(name)).warm_up()
        print(f"{family} is ready after {time.perf_counter() - started:.1f} s", flush=True)
    return 0
