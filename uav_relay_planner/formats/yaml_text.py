"""YAML as plain data, with the scalars of YAML 1.2, no repeated keys, and limits on nesting and on aliases."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import yaml

from uav_relay_planner.errors import InputError

MAX_DEPTH = 40
MAX_VALUES = 10_000_000
MAX_ALIASED_VALUES = 1_000_000

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_NUMBER = re.compile(r"[-+]?(?:(0|[1-9][0-9]{0,17})|((?:[0-9]+\.[0-9]*|\.[0-9]+|[0-9]+(?=[eE]))(?:[eE][-+]?[0-9]+)?))")
_WORDS: dict[str, Any] = {"": None, "~": None, "null": None, "true": True, "false": False}
_WORDS |= {word: float(word.replace(".", "")) for word in (".nan", ".inf", "+.inf", "-.inf")}
_NAMES = {"id", "from", "to"}  # `id: 1.10` is not the number 1.1


def parse_yaml(text: str) -> Any:
    """Raises InputError with the line."""
    try:
        return _Reader(yaml.parse(text, _LOADER)).document()
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        began = error.context_mark.line + 1 if error.context_mark else line
        context = f" {error.context} from line {began}" if began != line else ""
        tabs = "\t" in "".join(text.splitlines()[line - 1 : line])
        mend = "indent with spaces, not tabs" if tabs else "check the indentation, brackets and quotes"
        if "\xa0" in text:
            mend = f"replace the no-break space on line {text.count(chr(10), 0, text.index(chr(0xA0))) + 1}, or {mend}"
        raise InputError(f"line {line}: not valid YAML: {error.problem}{context}; {mend}") from error
    except yaml.YAMLError as error:
        raise InputError(f"not valid YAML: {' '.join(str(error).split())}") from error


def line_of(text: str, keys: Sequence[str | int]) -> int | None:
    """The line of the deepest of these keys that is in the text, which `parse_yaml` has accepted."""
    line, matched = None, 0
    places: list[list[Any]] = []  # for each open collection: whether it is a mapping, and the values seen in it
    for event in yaml.parse(text, _LOADER):
        if isinstance(event, yaml.CollectionEndEvent):
            places.pop()
            if len(places) <= matched:
                break
        elif isinstance(event, yaml.NodeEvent):
            if places:
                is_mapping, seen = places[-1]
                places[-1][1] += 1
                key = (None if seen % 2 else getattr(event, "value", None)) if is_mapping else seen
                if len(places) == matched + 1 and matched < len(keys) and key == keys[matched]:
                    line, matched = _line(event), matched + 1
                    if matched == len(keys):
                        break
            if isinstance(event, yaml.CollectionStartEvent):
                places.append([isinstance(event, yaml.MappingStartEvent), 0])
    return line


def _line(event: Any) -> int:
    return event.start_mark.line + 1


def _scalar(event: Any) -> Any:
    text = event.value
    if event.style or event.tag == "tag:yaml.org,2002:str":
        return text
    if number := _NUMBER.fullmatch(text):
        return int(text) if number[1] else float(text)
    return _WORDS.get(text.lower(), text)


class _Reader:
    """Builds data from the parser's events. PyYAML's own builder can bound neither depth nor aliases."""

    def __init__(self, events: Iterator[Any]) -> None:
        self.events = events
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.values = self.aliased = 0

    def document(self) -> Any:
        data = None
        for event in self.events:
            if isinstance(event, yaml.NodeEvent):
                value = self.value(event, 0)
                if data is not None and value is not None:
                    raise InputError(f"line {_line(event)}: a second YAML document starts; remove the `---` above it")
                data = data if value is None else value
        return data

    def value(self, event: Any, depth: int) -> Any:
        kind, before = type(event), self.values
        if kind is yaml.AliasEvent:
            return self.alias(event)
        self.values += 1
        if depth > MAX_DEPTH or self.values > MAX_VALUES:
            raise InputError(f"line {_line(event)}: past the limits of {MAX_DEPTH} levels and {MAX_VALUES:,} values")
        if event.tag and not re.fullmatch(r"tag:yaml.org,2002:(str|int|float|bool|null|seq|map)", event.tag):
            raise InputError(f"line {_line(event)}: the tag '{event.tag}' is not supported; write a plain value")
        if kind is yaml.ScalarEvent:
            value = _scalar(event)
        elif kind is yaml.MappingStartEvent:
            value = self.mapping(depth + 1)
        else:
            value = []
            while type(item := next(self.events)) is not yaml.SequenceEndEvent:
                value.append(self.value(item, depth + 1))
        if event.anchor:
            self.anchors[event.anchor] = value, self.values - before
        return value

    def alias(self, event: Any) -> Any:
        if event.anchor not in self.anchors:
            raise InputError(f"line {_line(event)}: the alias *{event.anchor} needs a finished &{event.anchor} above")
        value, size = self.anchors[event.anchor]
        self.values += size
        self.aliased += size
        if self.aliased > MAX_ALIASED_VALUES:
            raise InputError(f"line {_line(event)}: aliases expand past the limit of {MAX_ALIASED_VALUES:,} values")
        return value

    def mapping(self, depth: int) -> dict[str, Any]:
        own: dict[str, Any] = {}
        lines: dict[str, int] = {}
        while type(key := next(self.events)) is not yaml.MappingEndEvent:
            if type(key) is not yaml.ScalarEvent:
                raise InputError(f"line {_line(key)}: a key must be a plain word")
            name = key.value
            if name in lines:
                raise InputError(f"line {_line(key)}: the key '{name}' is already on line {lines[name]}; keep one")
            event = next(self.events)
            value = self.value(event, depth)
            is_name = name in _NAMES and type(event) is yaml.ScalarEvent and value is not None
            own[name], lines[name] = event.value if is_name else value, _line(key)
        if "<<" not in own:
            return own
        merged = own.pop("<<")
        for defaults in merged if isinstance(merged, list) else [merged]:
            if not isinstance(defaults, dict):
                raise InputError(f"line {lines['<<']}: `<<` merges keys, so it takes the alias of a mapping")
            own = defaults | own
        return own
