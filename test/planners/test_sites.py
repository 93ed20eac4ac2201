import pytest

from support.trees import block, scene
from uav_relay_planner.errors import InputError
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.planners.sites import box_around, lattice


def sites_of(step_m, box=None, **sections):
    snapshot = Snapshot.of(scene([], **sections))
    return {tuple(p) for p in lattice(snapshot, box or snapshot.settings.area, step_m, [50]).points.tolist()}


def test_sites_are_the_allowed_centres_of_the_areas_cells():
    found = sites_of(100, area=(10, 20, 210, 220), buildings=[block(50, 60, 70, 80, 60)])
    assert found == {(160, 70, 50), (60, 170, 50), (160, 170, 50)}
    assert sites_of(100, area=(0, 0, 30, 100)) == {(15, 50, 50)}


def test_sites_stay_where_they_are_when_the_box_moves():
    assert sites_of(10, (3, -7, 41, 38)) < sites_of(10, (-20, -21, 57, 49))


def test_a_box_is_cut_to_the_area():
    assert box_around(Snapshot.of(scene([], area=(0, 0, 100, 100))), [(10, 50, 0)], 30) == (0, 20, 40, 80)


def test_too_fine_a_grid_is_refused():
    with pytest.raises(InputError, match="raise planners.grid_m"):
        sites_of(0.01, area=(0, 0, 1000, 1000))
