"""Arguments that several commands share, checked before any slow work starts."""

import argparse
import math
from collections.abc import Collection
from pathlib import Path

from uav_relay_planner.errors import InputError, suggest


def positive(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 < value < math.inf:
        raise argparse.ArgumentTypeError(f"expected a positive number, not '{text}'")
    return value


def whole(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"expected a whole number, zero or more, not '{text}'")
    return int(text)


def count(text: str) -> int:
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"expected a whole number, one or more, not '{text}'")
    return int(text)


def add_seed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=whole, default=0, metavar="N", help="the same seed gives the same result")


def planner_names(given: list[str] | None, among: Collection[str] = ()) -> list[str]:
    """The values of a `--planner` that may be repeated or hold commas."""
    from uav_relay_planner.planners.registry import DEFAULT_PLANNER, PLANNER_NAMES

    known = among or PLANNER_NAMES
    names = list(dict.fromkeys(name.strip() for words in given or [DEFAULT_PLANNER] for name in words.split(",")))
    for name in names:
        if name not in known:
            raise InputError(f"unknown planner '{name}'; {suggest(name, known)}")
    return names


def check_outputs(source: Path, *outputs: Path | None) -> None:
    """Refuse an output that is a folder, the input or another output."""
    taken = {source.resolve(): "the input"}
    for path in filter(None, outputs):
        if path.is_dir():
            raise InputError(f"{path}: is a folder; give the name of a file")
        if path.resolve() in taken:
            raise InputError(f"{path}: writing it would overwrite {taken[path.resolve()]}; choose another name")
        taken[path.resolve()] = "another output"
