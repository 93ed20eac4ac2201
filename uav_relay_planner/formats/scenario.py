"""Scenario files."""

from pathlib import Path

import yaml
from pydantic import ValidationError

from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.files import read_text
from uav_relay_planner.model.scenario import Scenario, Settings

MAX_BYTES = 64 * 2**20


def load_scenario(path: str | Path) -> Scenario:
    """Read a scenario and its map. Raises InputError, which names the file, the key and the mend."""
    path = Path(path)
    try:
        settings = Settings.model_validate(yaml.safe_load(read_text(path, MAX_BYTES)))
    except (yaml.YAMLError, ValidationError) as error:
        raise InputError(f"{path}: {error}") from error
    return Scenario(settings, Scenario.of(settings).world, str(path))
