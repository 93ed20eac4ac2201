"""Pydantic's findings as one short message."""

import reprlib
from collections.abc import Iterator, Sequence
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from uav_relay_planner.errors import InputError, suggest

Keys = Sequence[str | int]
_EXPECTED = {
    "float": "a number",
    "int": "a whole number",
    "bool": "true or false",
    "string": "text",
    "tuple": "a list, such as [a, b]",
    "list": "a list, such as [a, b]",
    "dict": "keys with values, such as {key: value}",
    "model": "keys with values, such as {key: value}",
    "dataclass": "keys with values",
}


def explain(error: ValidationError, data: Any, model: type[BaseModel] | None = None) -> tuple[Keys, str]:
    """The keys that lead to the first fault in `data`, and its place, cause and mend in words."""
    faults = error.errors(include_url=False)
    # A misspelt key also shows as a missing one, and the spelling is the cause.
    fault = next((fault for fault in faults if fault["type"] == "extra_forbidden"), faults[0])
    keys, place = place_in(fault["loc"][:-1] if fault["type"] in ("extra_forbidden", "missing") else fault["loc"], data)
    if fault["type"] == "extra_forbidden":
        keys = [*keys, fault["loc"][-1]]
    cause = _cause(fault, model)
    return keys, f"{place}: {cause}" if place else cause


def check_version(version: Any, known: int) -> None:
    if isinstance(version, bool) or str(version) not in (str(known), f"{known}.0"):
        is_later = isinstance(version, int | float) and version > known
        mend = "upgrade uav_relay_planner" if is_later else f"set it to {known}"
        raise InputError(f"`version` is {shown(version)}, and this release reads version {known}; {mend}")


def shown(value: Any) -> str:
    """A user's value, short and with its control characters escaped."""
    short = reprlib.Repr()
    short.maxstring, short.maxlevel = 60, 2
    return "nothing" if value is None else short.repr(value)


def _cause(fault: Any, model: type[BaseModel] | None) -> str:
    kind, value, context = fault["type"], fault["input"], fault.get("ctx", {})
    if kind == "extra_forbidden":
        key = str(fault["loc"][-1])
        return f"unknown key {shown(key)}; {_mend_of_key(key, _keys_at(model, fault['loc'][:-1]))}"
    if kind == "missing":
        return f"the key '{fault['loc'][-1]}' is missing; add it"
    if kind in ("value_error", "assertion_error"):
        return str(context.get("error", fault["msg"]))
    if kind == "finite_number":
        return f"{'NaN' if 'nan' in str(value).lower() else 'infinity'} is not allowed; write a finite number"
    if kind in ("too_short", "too_long"):
        limit = f"at least {context['min_length']}" if kind == "too_short" else f"at most {context['max_length']:,}"
        return f"takes {limit} entries, and has {len(value):,}"
    if kind.endswith(("_type", "_parsing")) and (expected := _EXPECTED.get(kind.split("_")[0])):
        mend = "; write it with a decimal point and no unit" if kind == "float_parsing" else ""
        return f"expected {expected}, got {shown(value)}{mend}"
    return f"{fault['msg'].replace('Input should', 'must')}, not {shown(value)}"


def _mend_of_key(key: str, known: list[str]) -> str:
    with_unit = [name for name in known if name.startswith(f"{key.lower()}_")]
    if len(with_unit) == 1:
        return f"did you mean '{with_unit[0]}'?"
    return suggest(key.lower(), known) if known else "remove it"


def place_in(location: Keys, data: Any) -> tuple[list[str | int], str]:
    """The part of a location that is in the data, and its name, such as `robots[gr1].position`."""
    keys, name = [], ""
    for key in location:
        if isinstance(data, dict) and key in data:
            data, name = data[key], f"{name}.{key}"
        elif isinstance(data, list | tuple) and isinstance(key, int) and key < len(data):
            data = data[key]
            label = data.get("id") if isinstance(data, dict) else None
            name += f"[{label if isinstance(label, str) and label.isprintable() and 0 < len(label) < 60 else key}]"
        else:
            continue
        keys.append(key)
    return keys, name.lstrip(".")


def _keys_at(model: type[BaseModel] | None, location: Keys) -> list[str]:
    models = [model] if model else []
    for key in location:
        fields = [each.model_fields[key] for each in models if isinstance(key, str) and key in each.model_fields]
        if fields:
            models = [inner for field in fields for inner in _models_in(field.annotation)]
        else:  # an index, or the tag that picks one of several models
            tagged = [m for m in models if any(key in get_args(f.annotation) for f in m.model_fields.values())]
            models = tagged or models
    return sorted({field.alias or name for each in models for name, field in each.model_fields.items()})


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if arguments := get_args(annotation):
        for argument in arguments:
            yield from _models_in(argument)
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
