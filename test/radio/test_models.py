import math

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from uav_relay_planner.model.scenario import Settings
from uav_relay_planner.radio.interface import NO_REACH
from uav_relay_planner.radio.links import link_quality, reach_m
from uav_relay_planner.radio.models import AirToGround, Disc, FreeSpace, Shadowing
from uav_relay_planner.radio.presets import PRESETS
from uav_relay_planner.world.buildings import Building
from uav_relay_planner.world.world import World

DISC = Disc(ground_range_m=2214, air_range_m=3774)
RADIOS = (Shadowing(), AirToGround(), FreeSpace(), DISC)


def preset(name, **figures):
    return Settings.model_validate({"version": 1, "robots": [], "uavs": [], "radio": {"preset": name, **figures}}).radio


def test_table_2_of_the_mup_paper():
    radio = preset("mup-paper")
    assert radio.budget_db == pytest.approx(57.01, abs=0.005)
    assert radio.radius_m(0, True, air=True) == pytest.approx(188.98, abs=0.005)
    assert radio.radius_m(0, False, air=False) == pytest.approx(27.6, abs=0.05)
    assert radio.radius_m(50, False, air=False) == NO_REACH


def test_the_ranges_of_the_flow_paper():
    radio = preset("flow-paper")
    assert radio.radius_m(0, None, air=True) == pytest.approx(3774, abs=1)
    # The paper's 2214 m is a path loss of 109.92 dB, where the budget is 110 dB.
    assert radio.margin_db(2214, 2000, None, air=False) == pytest.approx(0.08, abs=0.005)
    assert radio.radius_m(2000, None, air=False) == pytest.approx(2214, rel=0.01)


@pytest.mark.parametrize("distance_m", [10, 2000, 5000])
def test_the_time_per_bit_of_the_hub_paper(distance_m):
    radio = preset("hub-paper")
    snr_db = 110 - 20 * math.log10(4 * math.pi * 2e9 * distance_m / 3e8)
    rate_mbps = radio.rate_mbps(radio.margin_db(distance_m, 0, None, air=True))
    assert 1 / rate_mbps == pytest.approx(1 / (20 * math.log2(1 + 10 ** (snr_db / 10))))


def test_the_matrix_of_a_published_hub_instance(shared_data):
    numbers = np.array((shared_data / "hubs" / "Creada3_10.txt").read_text().split(), dtype=float)
    places_m, times_us = numbers[1:27].reshape(13, 2) / 1000, numbers[27:196].reshape(13, 13)
    flat_m = np.linalg.norm(places_m[:, None] - places_m, axis=2)
    radio = preset("hub-paper", snr_min_db=-30)
    ours_us = 1 / radio.rate_mbps(radio.margin_db(flat_m, 2000, None, air=False))
    assert ours_us[flat_m > 0] == pytest.approx(times_us[flat_m > 0], rel=1e-5)


@given(st.sampled_from(RADIOS), st.floats(-3000, 3000), st.sampled_from([True, False, None]), st.booleans())
def test_the_radius_is_where_the_margin_ends(radio, rise_m, clear, air):
    radius_m = radio.radius_m(rise_m, clear, air=air)
    if radius_m == NO_REACH:
        assert radio.margin_db(0.0, rise_m, clear, air=air) < 0
    else:
        assert radio.margin_db(radius_m, rise_m, clear, air=air) == pytest.approx(0, abs=1e-6)
        assert radio.margin_db(radius_m + 1, rise_m, clear, air=air) < 0


@given(st.sampled_from(RADIOS[:3]), st.floats(-20, 20), st.floats(-5, 20), st.floats(1, 5000))
def test_a_correction_moves_the_margin_by_its_line(radio, loss_db, per_decade_db, distance_m):
    change_db = radio.weakened(loss_db, per_decade_db).margin_db(distance_m, 0, True, air=False)
    change_db -= radio.margin_db(distance_m, 0, True, air=False)
    assert change_db == pytest.approx(-loss_db - per_decade_db * math.log10(distance_m), abs=1e-9)


def test_a_corrected_disc_ends_where_the_corrected_margin_does():
    range_m = DISC.weakened(3, 2).air_range_m
    assert DISC.margin_db(range_m, 0, True, air=True) == pytest.approx(3 + 2 * math.log10(range_m))


@pytest.mark.parametrize(
    ("name", "frequency_hz", "power_dbm", "sensitivity_dbm"),
    [
        ("sik-900mhz", 915e6, 20, -105),
        ("rfd900", 915e6, 30, -105),
        ("xbee-900mhz", 915e6, 17, -100),
        ("wifi-2.4ghz", 2.437e9, 20, -82),
        ("wifi-5ghz", 5.745e9, 23, -82),
    ],
)
def test_a_product_reaches_as_far_as_its_link_budget(name, frequency_hz, power_dbm, sensitivity_dbm):
    radio = preset(name)
    first_metre_db = 20 * math.log10(frequency_hz) - 147.56
    assert radio.noise_floor_dbm + radio.snr_min_db == pytest.approx(sensitivity_dbm)
    expected_m = 10 ** ((power_dbm + 4 - 10 - radio.system_loss_db - sensitivity_dbm - first_metre_db) / 22)
    assert radio.radius_m(0, True, air=True) == pytest.approx(expected_m, rel=1e-3)


@pytest.mark.parametrize("name", PRESETS)
def test_a_preset_takes_overrides(name):
    assert preset(name, tx_power_dbm=0).radius_m(0, True, air=True) < preset(name).radius_m(0, True, air=True)


@pytest.mark.parametrize("figures", [{"nlos_loss_db": 0}, {"bandwidth_hz": 0}, {"tx_power_dbm": math.nan}])
def test_impossible_figures_are_named(figures):
    with pytest.raises(ValidationError, match=next(iter(figures))):
        Shadowing(**figures)


def test_a_wall_costs_the_blocked_loss():
    world = World([Building(shapely.box(40, -10, 60, 10), 30)])
    margin_db, clear = link_quality(world, Shadowing(), (0, 0, 1), [(100, 0, 1), (0, 100, 1)], False)
    assert clear.tolist() == [False, True]
    assert margin_db == pytest.approx([57.01 - 50 - 21, 57.01 - 50 - 0.1], abs=0.005)


def test_only_a_world_without_a_map_uses_the_chance_of_sight():
    mapped = World([Building(shapely.box(40, -10, 60, 10), 30)])
    assert reach_m(World(), AirToGround(), 100, air=False) < reach_m(mapped, AirToGround(), 100, air=False) / 2


def test_a_link_that_does_not_close_carries_nothing():
    assert Shadowing(capacity_mbps=20).rate_mbps([-0.01, 0, 30]).tolist() == [0, 20, 20]


@pytest.mark.parametrize(("name", "reported_m"), [("sik-900mhz", 500), ("rfd900", 5000)])
def test_a_modem_reaches_as_far_as_its_users_report_with_stock_antennas(name, reported_m):
    assert preset(name).radius_m(0, True, air=True) == pytest.approx(reported_m, rel=0.05)


def test_a_wifi_link_takes_the_fastest_rate_that_its_margin_allows():
    assert preset("wifi-2.4ghz").rate_mbps([-0.01, 0, 2.9, 3, 17.5, 60]).tolist() == [0, 6.5, 6.5, 13, 58.5, 65]
    assert preset("wifi-2.4ghz", capacity_mbps=6).rate_mbps([-1, 60]).tolist() == [0, 6]


@pytest.mark.parametrize("table", [[[1, 6]], [[0, 6], [0, 9]], [[0, 9], [3, 6]]])
def test_a_rate_table_out_of_order_is_refused(table):
    with pytest.raises(ValidationError, match="start at 0 dB, and let both rise"):
        Shadowing(rate_table=table)
