"""Orders as text: YAML or JSON, with places as in a scenario file."""

import json
from contextlib import suppress
from typing import Any

from pydantic import TypeAdapter, ValidationError

from uav_relay_planner.errors import InputError, suggest
from uav_relay_planner.formats.problems import explain, shown
from uav_relay_planner.formats.scenario import site_of
from uav_relay_planner.formats.yaml_text import parse_yaml
from uav_relay_planner.model.orders import ORDER_TYPES, Order
from uav_relay_planner.model.scenario import Scenario

MAX_ORDER_BYTES = 200_000
_ORDER: TypeAdapter[Order] = TypeAdapter(Order)


def read_order(text: str, scenario: Scenario, *, in_map_frame: bool = False) -> Order:
    """Places may be in degrees, and heights count from the ground, unless the order is in the map frame."""
    if len(text) > MAX_ORDER_BYTES:
        raise InputError(f"an order has at most {MAX_ORDER_BYTES:,} characters")
    data = _parsed(text)
    data = {"action": data} if isinstance(data, str) else data
    if not isinstance(data, dict) or "action" not in data:
        raise InputError("an order names its action, as in {action: land, id: uav1}")
    action = data["action"]
    if not isinstance(action, str) or action not in ORDER_TYPES:
        raise InputError(f"unknown action {shown(action)}; {suggest(str(action)[:200], ORDER_TYPES)}")
    site = site_of(scenario)
    try:
        order: Any = ORDER_TYPES[action].model_validate(data, context=None if in_map_frame else site)
    except ValidationError as error:
        raise InputError(f"{action}: {explain(error, data, ORDER_TYPES[action])[1]}") from None
    if site.places and scenario.settings.origin is None:
        raise InputError("the scenario has no `origin`, so places must be in metres")
    return order


def as_line(order: Order) -> str:
    """In the map frame, for `from_line`."""
    return _ORDER.dump_json(order, exclude_none=True, warnings=False).decode()


def from_line(line: str) -> Order:
    """Raises ValueError."""
    return _ORDER.validate_json(line)


def _parsed(text: str) -> Any:
    with suppress(ValueError, RecursionError):  # YAML reads a long path slowly
        return json.loads(text)
    return parse_yaml(text)
