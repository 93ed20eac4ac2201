"""Files that users have saved must keep their whole meaning in every later release."""

import json
from pathlib import Path

import jsonschema
import yaml

from uav_relay_planner import load_plan, load_scenario, save_plan
from uav_relay_planner.formats.schema import scenario_schema

FIXTURES = Path(__file__).parent / "fixtures"


def as_far_as_stated(found, stated):
    """`found` without the keys that `stated` lacks, which defaults and later releases add."""
    if isinstance(stated, dict):
        return {key: as_far_as_stated(found[key], value) for key, value in stated.items()}
    return [as_far_as_stated(*pair) for pair in zip(found, stated, strict=True)] if isinstance(stated, list) else found


def test_a_scenario_opens_whole():
    stated = yaml.safe_load((FIXTURES / "scenario_v1.yaml").read_text())
    scenario = load_scenario(FIXTURES / "scenario_v1.yaml")
    assert as_far_as_stated(scenario.settings.model_dump(by_alias=True), stated) == stated
    assert [(b.min_height_m, b.height_m) for b in scenario.world.buildings] == [(0, 30.48), (0, 90), (15, 25)]
    assert scenario.world.buildings[1].footprint.area == 40 * 200 - 200
    jsonschema.validate(stated, scenario_schema())


def test_a_plan_opens_whole(tmp_path):
    stated = json.loads((FIXTURES / "plan_v1.json").read_text())
    save_plan(load_plan(FIXTURES / "plan_v1.json"), tmp_path / "plan.json")
    assert as_far_as_stated(json.loads((tmp_path / "plan.json").read_text()), stated) == stated
