"""Place relay UAVs so that ground robots stay connected.

The names in ``__all__`` are the supported Python interface. Everything else is internal.
"""

from importlib import import_module
from pkgutil import extend_path
from typing import Any

# The generated `msg` subpackage lives in the ROS install space, which a checkout would otherwise hide.
__path__ = extend_path(__path__, __name__)
__version__ = "0.1.0"

_HOMES = {
    "InputError": "errors",
    "PlanningError": "errors",
    "Plan": "model.plan",
    "load_plan": "formats.plan",
    "load_scenario": "formats.scenario",
    "save_plan": "formats.plan",
    "solve": "planners.registry",
}
__all__ = ["InputError", "Plan", "PlanningError", "load_plan", "load_scenario", "save_plan", "solve"]


def __getattr__(name: str) -> Any:
    # Imported on use, so that a vehicle's node does not load the solvers.
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
