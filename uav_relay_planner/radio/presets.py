"""Named radios. A scenario picks one with `radio: {preset: NAME}` and may override any of its figures."""

from typing import Any

PRESETS: dict[str, dict[str, Any]] = {
    "mup-paper": {"model": "shadowing"},
    "flow-paper": {"model": "air_to_ground", "capacity_mbps": 20},
}
