"""The coverage grids as a robot receives them over DDS."""

import math

import pytest

from support.ros_fleet import SMALL, Fleet, sites_of
from support.truth import paper_link_closes

pytestmark = pytest.mark.ros


def cost_at(grid, x, y):
    corner, cell_m = grid.info.origin.position, grid.info.resolution
    return grid.data[math.floor((y - corner.y) / cell_m) * grid.info.width + math.floor((x - corner.x) / cell_m)]


def test_a_robot_is_covered_under_the_plan_but_not_while_the_relay_is_on_its_pad(bench, host_planner):
    host_planner(coverage_period_s=0, coverage_cell_m=4, coverage_cost=80)
    site = next(iter(sites_of(Fleet(bench).topology()).values()))
    now, planned = (bench.listen("nav_msgs/OccupancyGrid", t, latched=True) for t in ("coverage", "planned_coverage"))
    bench.wait_for(lambda: now and planned, "both grids")
    assert (now[-1].header.frame_id, now[-1].info.resolution) == ("map", 4)
    assert cost_at(now[-1], 250, 0) == 80 > cost_at(planned[-1], 250, 0)
    assert cost_at(now[-1], 2, 2) == 0
    for x in range(-198, 450, 4):
        linked = [paper_link_closes([], (x, 30, 0), node) for node in (SMALL["base"]["position"], site)]
        assert (cost_at(now[-1], x, 30) <= 40, cost_at(planned[-1], x, 30) <= 40) == (linked[0], any(linked)), x
