"""Plan files."""

import json
import math
from collections import Counter
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.files import naming, read_text, write_text
from uav_relay_planner.formats.json_text import json_documents
from uav_relay_planner.formats.problems import check_version, explain
from uav_relay_planner.model.plan import Plan

VERSION = 1
MAX_BYTES = 256 * 2**20
_FILE_KEYS = {"source": "from", "target": "to"}


def plan_to_dict(plan: Plan) -> dict[str, Any]:
    """Plain JSON values. A figure that is not finite, such as the margin of a link of no length, becomes null."""
    data = _renamed({"version": VERSION, **_plain(asdict(plan))}, _FILE_KEYS)
    del data["memory"]
    data["metrics"] = {name: value for name, value in data["metrics"].items() if value is not None}
    for uav in data["uavs"]:
        if not uav["waypoints"]:
            del uav["waypoints"]
    return data


def save_plan(plan: Plan, path: str | Path) -> None:
    write_text(Path(path), json.dumps(plan_to_dict(plan), indent=1, allow_nan=False, ensure_ascii=False) + "\n")


def load_plan(path: str | Path) -> Plan:
    """Keys that this release does not know are passed over, so that it reads what a later one adds to version 1."""
    with naming(path):
        text = read_text(Path(path), MAX_BYTES)
        data, *more = json_documents(text, parse_constant=_finite, parse_float=_finite)
        if more or not isinstance(data, dict) or not data.keys() >= {"version", "uavs"}:
            raise InputError("not a plan, which has `version` and `uavs`; `uav-relay plan --out` writes one")
        check_version(data["version"], VERSION)
        data.pop("memory", None)
        try:
            plan = TypeAdapter(Plan).validate_python(_renamed(data, {new: old for old, new in _FILE_KEYS.items()}))
        except ValidationError as error:
            message = explain(error, data)[1].replace("key 'source'", "key 'from'").replace("key 'target'", "key 'to'")
            raise InputError(message) from None
        except (AttributeError, TypeError) as error:
            raise InputError("`links` and `flows` must be lists of objects") from error
        for name, count in Counter(uav.id for uav in plan.uavs).items():
            if count > 1:
                raise InputError(f"the UAV '{name}' is placed {count} times; keep one")
        for uav in plan.uavs:
            if not np.isfinite([uav.position, *(waypoint.position for waypoint in uav.waypoints)]).all():
                raise InputError(f"the UAV '{uav.id}' has a position that is not finite")
        return plan


def _finite(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise InputError(f"it holds {text[:30]}; write a finite number")
    return number


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _renamed(data: dict[str, Any], names: dict[str, str]) -> dict[str, Any]:
    return data | {
        part: [{names.get(key, key): value for key, value in entry.items()} for entry in data.get(part, ())]
        for part in ("links", "flows")
    }
