"""The failures that the package names."""

from collections.abc import Iterable
from difflib import get_close_matches
from importlib import import_module
from types import ModuleType


class InputError(ValueError):
    """The user's input cannot be used. The message names the cause and the mend."""


class PlanningError(RuntimeError):
    """A planner found no plan, or made one that fails the check."""


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f"this needs the Python package '{module.split('.')[0]}' ({error}); "
            f"in a clone of uav_relay_planner, run: pip install '.[{extra}]'"
        ) from error


def suggest(word: str, choices: Iterable[str]) -> str:
    """The mend for an unknown name: the nearest known one, or else the choices."""
    known = sorted(choices)
    if nearest := get_close_matches(word, known, n=1):
        return f"did you mean '{nearest[0]}'?"
    return "choose from: " + ", ".join(known[:30]) + (", ..." if len(known) > 30 else "")
