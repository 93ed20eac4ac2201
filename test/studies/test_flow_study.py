from itertools import pairwise
from math import dist

import pytest

from uav_relay_planner.studies.flow import STUDIES, figures, paper_scenario, successive_plans
from uav_relay_planner.studies.sweep import sweep


def test_relays_follow_the_clusters_within_their_speed_and_static_ones_stay():
    scenario = paper_scenario(3, 3, 1, grid_m=1375)
    moving = successive_plans(scenario, "flow", 1, 4)
    for before, after in pairwise(plan.positions for plan in moving):
        assert all(dist(before[name], after[name]) <= 1375 + 1e-3 for name in before.keys() & after.keys())
    static = successive_plans(paper_scenario(3, 3, 1, grid_m=2500), "static", 1, 4)
    assert len({plan.uavs for plan in static}) == 1
    assert figures(moving)["supported_percent"] > figures(static)["supported_percent"] > 0


@pytest.mark.parametrize("duration_s", [None, 24])  # a simulated plan of dm-lp takes 18 s
def test_a_sweep_gives_the_gap_of_dm_lp_for_plans_and_for_missions(duration_s):
    study = sweep(paper_scenario(3, 3, 5000, grid_m=2000), "uavs", ["3"], ["dm-lp", "flow"], False, duration_s)
    assert "lp_gap_percent" in study.figures
    assert 0 <= study.measure(3, "dm-lp", 0)["lp_gap_percent"] < 1
    assert "lp_gap_percent" not in study.measure(3, "flow", 0)


def test_a_trial_gives_the_studys_figures():
    study = STUDIES[0]
    assert study.measure(2, "dm-lp", 0).keys() == study.figures.keys()
    assert "lp_gap_percent" not in study.measure(2, "flow-lattice", 0)
