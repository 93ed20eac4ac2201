import math

import numpy as np
import pytest

from uav_relay_planner import InputError, Plan, load_plan, save_plan
from uav_relay_planner.model.plan import Link, Placement

LEAST = '{"version": 1, "uavs": [{"id": "uav1", "position": [410, 455, 50]}], "links": [{"from": "gr1", "to": "uav1"}]}'


def test_the_least_plan_and_keys_of_a_later_release(tmp_path):
    (tmp_path / "p.json").write_text(LEAST.replace('"uavs"', '"news": 1, "uavs"'), encoding="utf-16")
    assert load_plan(tmp_path / "p.json") == Plan(
        uavs=(Placement("uav1", (410, 455, 50)),), links=(Link("gr1", "uav1"),)
    )


def test_numpy_values_and_endless_figures_are_saved(tmp_path):
    link = Link("é", "b", snr_db=math.inf, clear=np.True_)
    save_plan(Plan(links=(link,), metrics={"gap": math.nan}, details={"n": np.arange(2)}), tmp_path / "p.json")
    assert load_plan(tmp_path / "p.json") == Plan(links=(Link("é", "b", clear=True),), details={"n": [0, 1]})


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 2', "`version` is 2.*upgrade"),
        ('"version": 1,', "", "not a plan"),
        ("410", "NaN", "NaN"),
        ("410", "1e999", "1e999"),
        ("410", '"nan"', "'uav1' has a position that is not finite"),
        ("410", '"east"', r"uavs\[uav1\].position\[0\]: expected a number"),
        ('"from": "gr1",', "", r"links\[0\]: the key 'from' is missing"),
        ('"links": [', '"links": [3, ', "lists of objects"),
        ("50]}", '50]}, {"id": "uav1", "position": [0, 0, 0]}', "'uav1' is placed 2 times"),
        ('"}]}', "", "truncated"),
    ],
)
def test_a_bad_plan_is_named(tmp_path, old, new, message):
    (tmp_path / "p.json").write_text(LEAST.replace(old, new))
    with pytest.raises(InputError, match=f"p.json: .*{message}"):
        load_plan(tmp_path / "p.json")
