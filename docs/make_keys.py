"""Writes keys.md, the reference of scenario keys, from the settings' classes. Run it after a key has changed."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from uav_relay_planner.formats.schema import scenario_schema

Schema = dict[str, Any]

HEAD = """\
# Scenario keys

This page lists every key of a [scenario](scenario.md). `python docs/make_keys.py` writes it from the code.

The end of a key's name gives its unit: `_m` metres, `_s` seconds, `_mps` metres a second, `_mbps` megabits a second,
`_mbit` megabits and `_wh` watt-hours. A position, a corner and an area are
[places](scenario.md#places), in metres or in degrees.
"""
_WORDS = {"number": "number", "integer": "whole number", "string": "text", "boolean": "true or false"}
_PLACES = {(2, 3): "position", (2, 2): "corner", (4, 4): "area"}
_PLURAL = re.compile(r"^(number|corner|position|list)\b|^text$")
_HEADINGS = {"FleetSource": "A file of vehicles", "TrackSource": "A route file", "ZoneSource": "A zone file"}


class Page:
    """A section for each group of keys, under the name of the first key that leads to it."""

    def __init__(self) -> None:
        self.schema = scenario_schema()
        self.titles: dict[str, str] = {}

    def text(self) -> str:
        return "\n".join([HEAD, *self.sections("Top level", self.schema, "")])

    def sections(self, title: str, model: Schema, path: str) -> Iterator[str]:
        before, rows = len(self.titles), []
        for key, field in model["properties"].items():
            default = "required" if key in model.get("required", ()) else _default(field.get("default"))
            meaning = " ".join(field.get("description", "").split())
            rows.append([f"`{key}`", self.value(field, f"{path}{key}"), default, meaning])
        about = " ".join(model.get("description", "").split("\n\n")[0].split())
        about = "" if re.fullmatch(r"The `.*` section\.", about) else about
        table = [["Key", "Value", "Default", "Meaning"], ["---"] * 4, *rows]
        lines = ("| " + " | ".join(cell.replace("|", "\\|") for cell in row) + " |" for row in table)
        yield f"## {title}\n\n" + (f"{about}\n\n" if about else "") + "\n".join(lines) + "\n"
        for name, own in list(self.titles.items())[before:]:
            yield from self.sections(own, self.model(name), f"{own}.")

    def model(self, name: str) -> Schema:
        """Without its short forms."""
        model = self.schema["$defs"][name]
        return model if "properties" in model else next(form for form in model["anyOf"] if "properties" in form)

    def value(self, field: Schema, path: str) -> str:
        if path == "simulation.faults.order":
            return "[an order](console.md#orders)"
        forms = [form for form in field.get("anyOf") or field.get("oneOf") or () if form.get("type") != "null"]
        if len(forms) == 2 and "Geodetic" in json.dumps(forms[1]) and "maxItems" in forms[0]:
            return _PLACES[forms[0]["minItems"], forms[0]["maxItems"]]
        if forms:
            return ", or ".join(dict.fromkeys(", or ".join(self.value(form, path) for form in forms).split(", or ")))
        if reference := field.get("$ref") or field.get("allOf", [{}])[0].get("$ref"):
            name = reference.rpartition("/")[2]
            kind = self.model(name)["properties"].get("model", {}).get("const")
            title = self.titles.setdefault(name, _HEADINGS.get(name) or (f"{path} ({kind})" if kind else path))
            anchor = "".join(letter for letter in title.lower().replace(" ", "-") if letter.isalnum() or letter in "_-")
            return f"[{kind or (title.lower() if name in _HEADINGS else 'keys')}](#{anchor})"
        if choices := field.get("enum") or ([field["const"]] if "const" in field else []):
            return ", ".join(f"`{choice}`" for choice in choices)
        if "prefixItems" in field:
            return f"[{', '.join(self.value(item, path) for item in field['prefixItems'])}]"
        if field.get("type") == "array":
            words = self.value(field["items"], path)
            return "list of " + _PLURAL.sub(r"\g<0>s", words)
        if field.get("type") == "object":
            values = field.get("additionalProperties")
            return f"{self.value(values, path)} for each name" if isinstance(values, dict) else "keys"
        return _WORDS.get(str(field.get("type")), "text")


def _default(value: Any) -> str:
    def words(each: Any) -> str:
        if isinstance(each, list):
            return f"[{', '.join(map(words, each))}]"
        return f"{each:g}" if isinstance(each, float) else str(each).lower() if isinstance(each, bool) else str(each)

    return "" if value in (None, "", []) else f"`{words(value)}`"


if __name__ == "__main__":
    Path(__file__).with_name("keys.md").write_text(Page().text(), encoding="utf-8")
