import pickle

import pytest

from uav_relay_planner.studies.mup import STUDIES

BY_NAME = {study.name: study for study in STUDIES}


@pytest.mark.parametrize("name", BY_NAME)
def test_a_trial_gives_every_figure_of_its_study(name):
    study = BY_NAME[name]
    measure = pickle.loads(pickle.dumps(study.measure))
    assert set(measure(study.levels[1], "mup", 0)) == set(study.figures)


def test_links_hold_on_the_true_map_and_break_on_a_wrong_one():
    measure = BY_NAME["mup-error-all"].measure
    assert measure(0, "mup", 2)["valid"] == 1
    assert measure(20, "mup", 2)["valid"] < 1


def test_carried_over_data_arrives_once_the_robots_are_near():
    measure = BY_NAME["mup-intervals"].measure
    assert measure(1, "mup", 0)["backlog_mbit"] > 0
    assert measure(4, "mup", 0)["delivered"] == 1
