import math

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy import ndimage

from uav_relay_planner import InputError
from uav_relay_planner.formats.occupancy import grid_to_buildings, is_costmap
from uav_relay_planner.model.options.maps import OccupancyOptions

values = st.sampled_from([-1, 0, 64, 65, 100])
grids = arrays(np.int8, array_shapes(min_dims=2, max_dims=2, max_side=12), elements=values, fill=st.nothing())


@given(grids, st.floats(-7, 7), st.sampled_from(["free", "occupied"]))
def test_the_prisms_are_exactly_the_occupied_cells(cells, yaw_rad, unknown):
    buildings = grid_to_buildings(cells, 0.5, (3, -4), yaw_rad, OccupancyOptions(unknown=unknown, obstacle_height_m=7))
    expected = (cells >= 65) | ((cells == -1) & (unknown == "occupied"))
    rows, columns = np.indices(cells.shape)
    centres = (columns + 0.5 + 1j * (rows + 0.5)) * 0.5 * np.exp(1j * yaw_rad) + (3 - 4j)
    covered = sum(shapely.contains_xy(b.footprint, centres.real, centres.imag) for b in buildings)
    assert (covered == expected).all()
    assert sum(b.footprint.area for b in buildings) == pytest.approx(expected.sum() / 4)
    assert len(buildings) == ndimage.label(expected)[1]
    assert all(b.height_m == 7 for b in buildings)


@pytest.mark.parametrize(
    ("cells", "resolution_m", "origin", "yaw_rad", "message"),
    [
        ([0, 1], 1, (0, 0), 0, "shape"),
        ([[0]], 0, (0, 0), 0, "resolution"),
        ([[0]], math.nan, (0, 0), 0, "resolution"),
        ([[0]], 1, (math.nan, 0), 0, "origin"),
        ([[0]], 1, (0, 0), math.inf, "yaw"),
        (np.tile([[0, 100], [100, 0]], (600, 600)), 1, (0, 0), 0, "walls"),
    ],
)
def test_a_bad_grid_is_named(cells, resolution_m, origin, yaw_rad, message):
    with pytest.raises(InputError, match=message):
        grid_to_buildings(cells, resolution_m, origin, yaw_rad, OccupancyOptions())


def inflated(lethal, cell_m, radius_m):
    """As Nav2 does it, with its default decay."""
    gaps_m = ndimage.distance_transform_edt(~lethal) * cell_m
    costs = np.where(gaps_m <= radius_m, 99, 98 * np.exp(-3.0 * (gaps_m - radius_m)))
    return np.where(lethal, 100, costs * (gaps_m < radius_m + 1)).astype(np.int8)


@pytest.mark.parametrize("seed", range(5))
def test_a_costmap_is_told_from_a_grid_of_probabilities(seed):
    rng = np.random.default_rng(seed)
    walls = ndimage.binary_dilation(rng.random((80, 80)) < 0.003, iterations=3)
    assert is_costmap(inflated(walls, 0.05, 0.22), 65)
    assert is_costmap(inflated(walls, 0.1, 0.05), 65)  # a robot smaller than a cell has no inscribed ring
    blurred = ndimage.gaussian_filter(130.0 * walls, 1) + rng.normal(0, 10, walls.shape)
    assert not is_costmap(blurred.clip(0, 100).astype(np.int8), 65)
    faint = np.pad(inflated(walls, 0.1, 0.05), 3)
    faint[0, :] = 80  # a wall that would be lost
    assert not is_costmap(faint, 65)
