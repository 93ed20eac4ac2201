"""Plan files."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.files import read_text, write_text
from uav_relay_planner.model.plan import Plan

VERSION = 1
MAX_BYTES = 256 * 2**20
_FILE_KEYS = {"source": "from", "target": "to"}


def plan_to_dict(plan: Plan) -> dict[str, Any]:
    data = _renamed({"version": VERSION, **asdict(plan)}, _FILE_KEYS)
    for uav in data["uavs"]:
        if not uav["waypoints"]:
            del uav["waypoints"]
    return data


def save_plan(plan: Plan, path: str | Path) -> None:
    write_text(Path(path), json.dumps(plan_to_dict(plan), indent=1, allow_nan=False, ensure_ascii=False) + "\n")


def load_plan(path: str | Path) -> Plan:
    def refuse(constant: str) -> None:
        raise ValueError(f"it holds {constant}")

    text = read_text(Path(path), MAX_BYTES)
    try:
        data = json.loads(text, parse_constant=refuse)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not a plan in JSON: {error}") from error
    version = data.get("version") if isinstance(data, dict) else None
    if version != VERSION:
        raise InputError(f"{path}: `version` is {version}, and this release reads plans of version {VERSION}")
    try:
        return TypeAdapter(Plan).validate_python(_renamed(data, {new: old for old, new in _FILE_KEYS.items()}))
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{path}: {'.'.join(map(str, first['loc']))}: {first['msg']}") from error
    except (AttributeError, TypeError) as error:
        raise InputError(f"{path}: `links` and `flows` must be lists of objects") from error


def _renamed(data: dict[str, Any], names: dict[str, str]) -> dict[str, Any]:
    return data | {
        part: [{names.get(key, key): value for key, value in entry.items()} for entry in data.get(part, ())]
        for part in ("links", "flows")
    }
