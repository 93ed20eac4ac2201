import numpy as np
import pytest

from uav_relay_planner.model.power import flight_power_w


def test_the_power_is_equation_5_with_table_1():
    v = np.linspace(0, 40, 81)
    induced = 88.63 * np.sqrt(np.sqrt(1 + v**4 / (4 * 4.03**4)) - v**2 / (2 * 4.03**2))
    paper = 79.86 * (1 + 3 * v**2 / 120**2) + induced + 0.5 * 0.6 * 1.225 * 0.05 * 0.503 * v**3
    assert flight_power_w(v) == pytest.approx(paper)


def test_the_papers_cruise_speed_takes_the_least_power():
    speeds_mps = np.arange(0, 30, 0.01)
    assert speeds_mps[flight_power_w(speeds_mps).argmin()] == pytest.approx(10.21, abs=0.02)
