"""Files that users have saved must keep their whole meaning in every later release."""

import json
from pathlib import Path

import jsonschema
import yaml
from mcap.reader import make_reader

from uav_relay_planner import load_plan, load_scenario, save_plan
from uav_relay_planner.formats.journal import codec
from uav_relay_planner.formats.journal.reader import Journal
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


def test_a_journal_keeps_every_field_of_its_events_and_decisions():
    with (FIXTURES / "journal_v1.mcap").open("rb") as file:
        stored = [
            (channel.topic, json.loads(message.data)) for _, channel, message in make_reader(file).iter_messages()
        ]
    events = [event for topic, body in stored if topic == "/events" for event in body["events"]]
    decisions = [body for topic, body in stored if topic == "/decisions"]
    journal = Journal(FIXTURES / "journal_v1.mcap")
    steps = list(journal.steps())
    assert len(decisions) == 21 and journal.scenario.world.buildings[0].height_m == 30
    assert as_far_as_stated([json.loads(codec.encode(e)) for step in steps for e in step.entries], events) == events
    assert as_far_as_stated([json.loads(codec.encode_decisions(s.decisions)) for s in steps], decisions) == decisions
    assert any(command.clearance.way_home for step in steps for command in step.decisions.commands)
