import csv
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from uav_relay_planner.studies.runner import run_study
from uav_relay_planner.studies.study import Study
from uav_relay_planner.studies.summary import estimates, save_table


def dice(calls=None, stop_after=None):
    def measure(level, planner, seed):
        if calls is not None:
            if len(calls) == stop_after:
                raise KeyboardInterrupt
            calls.append((level, planner, seed))
        return {"value": np.random.default_rng([seed, len(planner)]).normal(len(str(level)))}

    return Study("dice", "Dice", "size", (1, 20.5, "=cmd()"), ("a", "bb"), {"value": "value"}, measure)


def test_an_interrupted_study_resumes_where_it_stopped(tmp_path):
    journal, before, after = tmp_path / "dice.jsonl", [], []
    with pytest.raises(KeyboardInterrupt):
        run_study(dice(before, stop_after=7), journal, range(3))
    journal.write_text(journal.read_text()[:-9])  # the last line was cut short, too
    resumed = run_study(dice(after), journal, range(3))
    assert after[0] == before[-1]
    assert len(after) == 18 - 6
    assert resumed == run_study(dice(), tmp_path / "fresh.jsonl", range(3))
    assert run_study(dice([], stop_after=0), journal, range(3)) == resumed


def test_a_changed_input_is_not_resumed(tmp_path):
    calls = []
    run_study(dice(), tmp_path / "dice.jsonl", range(2))
    run_study(replace(dice(calls), fingerprint="other"), tmp_path / "dice.jsonl", range(2))
    assert len(calls) == 12


def test_one_core_two_cores_and_a_cluster_agree(tmp_path):
    from distributed import Nanny, Scheduler, SpecCluster

    alone = run_study(dice(), tmp_path / "1", range(4))
    assert list(run_study(dice(), tmp_path / "2", range(4), jobs=2).items()) == list(alone.items())
    quiet = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with SpecCluster(
        scheduler={"cls": Scheduler, "options": {"port": 0, **quiet}},
        workers={"worker": {"cls": Nanny, "options": {"nthreads": 2, **quiet}}},
    ) as cluster:
        spread = run_study(dice(), tmp_path / "3", range(4), cluster=cluster.scheduler_address)
    assert list(spread.items()) == list(alone.items())


def test_the_table_holds_students_intervals_and_no_formula(tmp_path):
    study = dice()
    save_table(estimates(study, run_study(study, tmp_path / "dice.jsonl", range(6))), tmp_path / "dice.csv")
    with (tmp_path / "dice.csv").open() as file:
        rows = list(csv.DictReader(file))
    values = [study.measure("=cmd()", "bb", seed)["value"] for seed in range(6)]
    low, high = stats.ttest_1samp(values, 0).confidence_interval()
    assert (rows[-1]["level"], rows[-1]["planner"], rows[-1]["trials"]) == ("'=cmd()", "bb", "6")
    assert [float(rows[-1][key]) for key in ("ci95_low", "ci95_high")] == pytest.approx([low, high])
