"""The radio that learns from measurements, against laws and shadows that are known, and against a real cell."""

import csv
import io
import json
import pickle
import re

import numpy as np
import pytest
import yaml

from support.maps import opened
from support.missions import block, field, fly, outage_times
from uav_relay_planner import InputError, load_scenario, solve
from uav_relay_planner.cli.main import main
from uav_relay_planner.formats.journal import codec
from uav_relay_planner.formats.link_logs.load import excess_loss_db, learn_from
from uav_relay_planner.formats.link_logs.pairs import read_measured
from uav_relay_planner.formats.link_logs.samples import Samples
from uav_relay_planner.model.options.simulation import ShadowingOptions
from uav_relay_planner.radio.links import link_quality, local_loss_db, path_loss_db
from uav_relay_planner.sim.shadowing import Shadows

HEADER = "x_a_m,y_a_m,height_a_m,x_b_m,y_b_m,height_b_m"
WIFI = {"preset": "wifi-2.4ghz"}


def true_loss_db(starts, ends):
    """6 dB more than the preset, and a hollow round (200, 0) that costs 15 dB more."""
    hollow_db = 15 * np.exp(-np.square(starts[:, :2] - (200, 0)).sum(axis=1) / 40**2)
    return 46.18 + 22 * np.log10(np.linalg.norm(ends - starts, axis=1)) + hollow_db


def survey(path, count=400, seed=0):
    rng = np.random.default_rng(seed)
    starts = rng.uniform((100, -100, 1), (300, 100, 1), (count, 3))
    ends = starts + rng.uniform((-200, -200, 49), (200, 200, 49), (count, 3))
    rows = np.column_stack([starts, ends, 24 - true_loss_db(starts, ends) + rng.normal(0, 1, count)])
    np.savetxt(path, rows, "%.2f", ",", header=f"{HEADER},rssi_dbm", comments="")
    return starts, ends


@pytest.fixture(scope="module")
def surveyed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("survey")
    survey(folder / "log.csv")
    fleet = {"robots": [{"id": "gr1", "position": [200, 0, 1]}], "uavs": [{"id": "uav1"}, {"id": "uav2"}]}
    return folder, opened(folder, radio=WIFI | {"measurements": "log.csv"}, base={"position": [-100, 0, 3]}, **fleet)[0]


def test_links_predicts_what_was_measured_nearby_and_is_wary_elsewhere(surveyed, capsys):
    folder, _ = surveyed
    starts, ends = survey(folder / "other.csv", 100, seed=1)
    with (folder / "other.csv").open("a") as file:
        file.write("2000,0,1,2100,0,50,0\n")
    assert main(["links", str(folder / "scenario.yaml"), str(folder / "other.csv")]) == 0
    rows = csv.DictReader(io.StringIO(capsys.readouterr().out))
    losses_db, margins_db = np.array([(row["predicted_loss_db"], row["fade_margin_db"]) for row in rows], float).T
    assert np.sqrt(np.mean(np.square(losses_db[:-1] - true_loss_db(starts, ends)))) < 0.8
    assert 1.6 < np.median(margins_db) < 3 and margins_db[-1] > 1.5 * np.median(margins_db)


def test_a_plan_allows_for_the_hollow(surveyed):
    _, scenario = surveyed
    plan = solve(scenario, "tree")
    (link,) = (link for link in plan.links if link.source == "gr1")
    loss_db = true_loss_db(np.array([[200.0, 0, 1]]), np.array([plan.positions[link.target]]))[0]
    assert 0 < 106 - loss_db - link.margin_db < 5  # the budget without a fade margin, less what is held back


def test_a_learnt_radio_is_the_same_both_ways_and_after_pickling_and_in_a_journal(surveyed):
    _, scenario = surveyed
    starts, ends = np.random.default_rng(2).uniform((100, -100, 0), (300, 100, 40), (2, 50, 3))
    stored = codec.decode_scenario(json.loads(codec.encode_scenario(scenario)))
    margins_db = link_quality(scenario.world, scenario.settings.radio, starts, ends, False).margin_db
    for radio in (pickle.loads(pickle.dumps(scenario.settings.radio)), stored.settings.radio):
        assert np.array_equal(link_quality(scenario.world, radio, ends, starts, False).margin_db, margins_db)


def test_no_link_closes_beyond_the_reach_that_planners_search(surveyed):
    _, scenario = surveyed
    medium = scenario.settings.medium(scenario.world)
    starts = np.random.default_rng(3).uniform((100, -100, 1), (300, 100, 1), (500, 3))
    assert (medium.quality(starts, starts + np.array([medium.reach_m(air=False) + 1, 0, 20]), 1).margin_db < 0).all()


def test_calibrate_names_the_log_where_its_map_helps(surveyed, capsys):
    folder, _ = surveyed
    assert main(["calibrate", str(folder / "log.csv"), "--scenario", str(folder / "scenario.yaml")]) == 0
    out = capsys.readouterr().out
    assert yaml.safe_load(out)["radio"]["measurements"]["file"] == str(folder / "log.csv")
    assert float(re.search(r"Held-out RMSE: ([\d.]+)", out)[1]) < 1.6


def test_walls_that_cost_nothing_are_doubted(tmp_path, capsys):
    east_m = np.tile([-100, 100], 15) * np.linspace(1, 1.5, 30)
    rows = "".join(f"\n0,0,1,{x},0,1,{-70 + 3 * (x > 0)}" for x in east_m)
    (tmp_path / "log.csv").write_text(f"{HEADER},rssi_dbm{rows}\n0,0,1,5,0,1,0")
    opened(tmp_path, radio=WIFI, buildings=[block(40, -50, 50, 50)])
    assert main(["calibrate", str(tmp_path / "log.csv"), "--scenario", str(tmp_path / "scenario.yaml")]) == 0
    out, err = capsys.readouterr()
    assert "30 samples" in out and "nlos_loss_db ended on its bound" in err


def test_the_geometry_is_weighted_by_what_the_links_support():
    scenario = field(radio=WIFI | {"model": "urban"}, vegetation=[block(-200, -200, -50, 200, 20)])
    world, radio = scenario.world, scenario.settings.radio
    starts, ends = np.random.default_rng(4).uniform((-200, -100, 1), (250, 200, 35), (2, 300, 3))
    truth = radio.model_copy(update={"geometry_weight": 0.4, "vegetation_weight": 1.5})
    samples = Samples(world, starts, ends, "path_loss_db", path_loss_db(world, truth, starts, ends, False))
    learnt = learn_from(scenario.settings, radio, samples, 0.95).radio
    assert (learnt.geometry_weight, learnt.vegetation_weight) == pytest.approx((0.4, 1.5), abs=0.03)


@pytest.mark.parametrize(
    ("radio", "rows", "message"),
    [
        (WIFI, 3, "log.csv: it has 3 usable samples"),
        ({"model": "disc", "ground_range_m": 9, "air_range_m": 9}, 20, "no losses"),
    ],
)
def test_measurements_that_can_teach_nothing_are_refused(tmp_path, radio, rows, message):
    (tmp_path / "log.csv").write_text("distance_m,snr_db" + "\n100,20" * rows)
    with pytest.raises(InputError, match=message):
        opened(tmp_path, radio=radio | {"measurements": "log.csv"})


def test_distances_alone_teach_what_holds_everywhere(tmp_path):
    (tmp_path / "log.csv").write_text("distance_m,path_loss_db" + "\n100,93\n100,95" * 10)
    scenario = opened(tmp_path, radio=WIFI | {"measurements": "log.csv"})[0]
    radio = scenario.settings.radio
    assert path_loss_db(scenario.world, radio, (500, 0, 1), (600, 0, 1), False) == pytest.approx([94], abs=0.1)
    assert 1.6 < radio.held_back_db < 4


def test_the_true_shadowing_has_its_spread_and_its_distance():
    links = np.random.default_rng(5).uniform(-9000, 9000, (1000, 6)) * (1, 1, 0, 1, 1, 0) + (0, 0, 1, 0, 0, 50)
    fields = [Shadows.of(ShadowingOptions(spread_db=6, distance_m=40, seed=seed)) for seed in range(8)]
    here, there = (np.concatenate([f.loss_db(links + np.eye(6)[0] * m, True)[0] for f in fields]) for m in (0, 40))
    assert (here.std(), 10 * np.corrcoef(here, there)[0, 1]) == pytest.approx((6, 3.7), abs=0.5)


def test_a_mission_learns_of_a_wood_that_the_map_lacks():
    truth = {"unmapped_vegetation": [block(150, -200, 500, 200, 20)], "step_s": 1, "link_noise_db": 1}

    def outages(reports):
        robot = {"route": [[120, 0], [260, 0]], "speed_mps": 2}
        simulation = truth | {"link_reports": reports}
        scenario = field([robot], 2, radio=WIFI, simulation=simulation, mission={"control_link": "separate"})
        return outage_times(fly(scenario, 80)[0], 65)

    assert outages(False) and not outages(True)


def test_a_journal_seeds_the_next_mission(tmp_path):
    truth = {"radio_loss_db": 4, "link_reports": True, "duration_s": 30, "step_s": 1}
    fleet = {"base": {"position": [0, 0, 30]}, "robots": [{"id": "gr1", "position": [230, 0]}], "uavs": [{"id": "u"}]}
    stated = opened(tmp_path, simulation=truth, **fleet)[0]
    assert main(["simulate", str(tmp_path / "scenario.yaml"), "--journal", str(tmp_path / "j.mcap")]) == 0
    seeded = opened(tmp_path, radio={"measurements": "j.mcap"}, **fleet)[0]
    before, after = (path_loss_db(s.world, s.settings.radio, (0, 0, 30), (60, 0, 50), False) for s in (stated, seeded))
    assert after - before == pytest.approx([4], abs=0.3)


def test_a_real_cell_is_predicted_on_blocks_that_were_held_out(shared_data):
    scenario = load_scenario(shared_data / "radio/duke/cell_D.yaml")
    every = read_measured(shared_data / "radio/duke/cell_D.csv", scenario, [])
    held = (every.ends[:, :2] // 30 % 2 == 0).all(axis=1)
    known, tested = (
        Samples(every.world, every.starts[r], every.ends[r], every.quantity, every.values[r]) for r in (~held, held)
    )
    radio = learn_from(scenario.settings, scenario.settings.radio, known, 0.9).radio
    errors_db = excess_loss_db(scenario.settings, radio, tested)
    margins_db = radio.held_back_db + local_loss_db(every.world, radio, tested.starts, tested.ends, False)[1]
    assert np.sqrt(np.mean(np.square(errors_db))) < 5.5
    assert np.mean(errors_db <= margins_db) == pytest.approx(0.9, abs=0.05)
