"""`uav-relay calibrate`: the `radio` section that fits a log."""

import argparse
import math
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from uav_relay_planner.errors import InputError, suggest

if TYPE_CHECKING:
    from uav_relay_planner.formats.link_logs.samples import Samples
    from uav_relay_planner.model.scenario import Scenario
    from uav_relay_planner.radio.interface import Measurements


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", type=Path, metavar="LOG", help="a CSV of links, a journal, a ROS bag or a MAVLink .tlog")
    parser.add_argument("--scenario", type=Path, metavar="FILE", help="gives the map, the radio and a bag's vehicles")
    parser.add_argument("--preset", metavar="NAME", help="the radio to start from; for a .tlog, sik-900mhz by default")
    parser.add_argument(
        "--reliability",
        type=_reliability,
        default=0.95,
        metavar="SHARE",
        help="how often a link that is planned at the very edge should work; default: 0.95",
    )
    parser.add_argument(
        "--station",
        type=float,
        nargs=3,
        metavar=("LAT", "LON", "HEIGHT_M"),
        help="where a .tlog's ground radio stood; by default at the scenario's base, or else the take-off point",
    )


def _reliability(text: str) -> float:
    try:
        share = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        share = math.nan
    if not 0.5 <= share < 1:
        raise argparse.ArgumentTypeError(f"expected a share from 0.5 to below 1, such as 0.95 or 95%, not '{text}'")
    return share


def run(arguments: argparse.Namespace) -> int:
    from uav_relay_planner.formats.files import naming
    from uav_relay_planner.formats.link_logs.calibration import calibrated_section
    from uav_relay_planner.views.terminal import print_notes, working

    scenario = _scenario(arguments)
    notes = list(scenario.notes)
    try:
        with naming(arguments.log), working("Fitting the radio"):
            samples = _samples(arguments, scenario, notes)
            text = calibrated_section(scenario.settings, samples, arguments.reliability, notes, _source(arguments))
    finally:  # what was skipped explains a log that is too short
        print_notes(notes)
    print(text, end="")
    return 0


def _is_tlog(path: Path) -> bool:
    return path.suffix.lower() == ".tlog"


def _scenario(arguments: argparse.Namespace) -> "Scenario":
    from uav_relay_planner.formats.scenario import load_scenario
    from uav_relay_planner.model.scenario import Scenario, Settings
    from uav_relay_planner.radio.presets import PRESETS

    preset = arguments.preset or ("sik-900mhz" if _is_tlog(arguments.log) and not arguments.scenario else None)
    if preset is None:
        if arguments.scenario is None:
            raise InputError("say which radio measured this: add --scenario FILE or --preset NAME")
        return load_scenario(arguments.scenario)
    if preset not in PRESETS:
        raise InputError(f"unknown preset '{preset}'; {suggest(preset, PRESETS)}")
    bare = Settings.model_validate({"version": 1, "robots": [], "uavs": [], "radio": {"preset": preset}})
    scenario = load_scenario(arguments.scenario) if arguments.scenario else Scenario.of(bare)
    return replace(scenario, settings=scenario.settings.model_copy(update={"radio": bare.radio}))


def _samples(arguments: argparse.Namespace, scenario: "Scenario", notes: list[str]) -> "Samples":
    from uav_relay_planner.formats.link_logs.load import is_recording, read_samples

    path, station = arguments.log, arguments.station
    if station and not (_is_tlog(path) and abs(station[0]) <= 90 and abs(station[1]) <= 180 and 0 <= station[2] < 1e4):
        raise InputError("--station is for a .tlog, and takes a latitude, a longitude and metres above the ground")
    if is_recording(path) and arguments.scenario is None:
        raise InputError("a bag needs --scenario, which names its vehicles; `uav-relay replay BAG` prints one")
    return read_samples(path, scenario, station, notes)


def _source(arguments: argparse.Namespace) -> "Measurements | None":
    """The path is absolute, as the section may be saved anywhere."""
    from uav_relay_planner.radio.interface import Measurements

    if arguments.scenario is None or not (arguments.log.is_file() or arguments.log.is_dir()):
        return None
    return Measurements(file=str(arguments.log.resolve()), reliability=arguments.reliability, station=arguments.station)
