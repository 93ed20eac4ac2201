"""vehicle.env, which people write both as systemd reads it and as a shell does."""

import re
import shlex
from collections.abc import Mapping
from pathlib import Path

from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.files import naming, read_text

_USUAL_PATH = Path("/etc/uav-relay/vehicle.env")
_MAX_BYTES = 2**16
_SETTING = re.compile(r"([A-Za-z_]\w*)\s*=\s*(.*)")


def stored_settings(environment: Mapping[str, str]) -> dict[str, str]:
    """From the file that UAV_RELAY_SETTINGS names, or else from the usual one if it exists."""
    named = environment.get("UAV_RELAY_SETTINGS")
    if not named and not _USUAL_PATH.exists():
        return {}
    path = Path(named or _USUAL_PATH)
    with naming(path):
        return parse_settings(read_text(path, _MAX_BYTES))


def parse_settings(text: str) -> dict[str, str]:
    """No line is passed over in silence, since it may be the one that turns security on."""
    settings: dict[str, str] = {}
    for number, line in enumerate(text.splitlines(), 1):
        try:
            settings.update(_assignments(line.strip()))
        except ValueError:
            raise InputError(f"line {number} is not NAME=value, or a quote in it is not closed") from None
    return settings


def _assignments(line: str) -> list[tuple[str, str]]:
    if not line or line.startswith(("#", ";")):
        return []
    line = re.sub(r"""\s+#[^"']*$""", "", line)
    is_exported = line.split()[0] == "export"
    assignments = []
    for word in shlex.split(line)[1:] if is_exported else [line]:
        setting = _SETTING.fullmatch(word)
        if not setting or "\0" in word:
            raise ValueError(word)
        value = setting[2]
        if value.startswith(("'", '"')) and not is_exported:
            (value,) = shlex.split(value)
        elif re.search(r"\s[A-Z_]+=", value):  # a second setting would vanish in the value of the first
            raise ValueError(word)
        assignments.append((setting[1], value))
    return assignments
