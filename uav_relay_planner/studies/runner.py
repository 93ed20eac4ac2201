"""Running a study's trials: on this machine's cores or on a Dask cluster, and again from where they stopped."""

import json
from collections.abc import Callable, Iterator, Sequence
from itertools import product
from pathlib import Path
from typing import NamedTuple

from uav_relay_planner import __version__
from uav_relay_planner.errors import InputError, require
from uav_relay_planner.studies.study import Level, Study

MAX_TRIALS = 1_000_000
_CONNECT_S = 15


class Trial(NamedTuple):
    level: Level
    planner: str
    seed: int


Results = dict[Trial, dict[str, float]]


def run_study(
    study: Study,
    journal: Path,
    seeds: Sequence[int],
    *,
    jobs: int = 1,
    cluster: str | None = None,
    on_progress: Callable[[float], None] = lambda share: None,
) -> Results:
    """The figures of every trial. Each is added to the journal as it ends, and one found there is not run again."""
    if len(seeds) * len(study.levels) * len(study.planners) > MAX_TRIALS:
        raise InputError(f"the study has more than the limit of {MAX_TRIALS:,} runs; ask for fewer trials")
    trials = [Trial(level, name, seed) for seed, level, name in product(seeds, study.levels, study.planners)]
    stamp = f"{study.name} {__version__} {study.fingerprint}".strip()
    try:
        journal.parent.mkdir(parents=True, exist_ok=True)
        file = journal.open("a+", encoding="utf-8", errors="replace")
    except OSError as error:
        raise InputError(f"{journal}: cannot write it: {error.strerror}") from error
    with file:
        file.seek(0)
        text = file.read()
        if text and not text.endswith("\n"):
            file.write("\n")
        done = _finished(text, stamp)
        left = [trial for trial in trials if trial not in done]
        on_progress(1 - len(left) / len(trials))
        ended = _on_cluster(study, left, cluster) if cluster else _on_cores(study, left, jobs)
        for count, (trial, figures) in enumerate(ended, len(trials) - len(left) + 1):
            print(json.dumps({"study": stamp, **trial._asdict(), "figures": figures}), file=file, flush=True)
            done[trial] = figures
            on_progress(count / len(trials))
    return {trial: done[trial] for trial in trials}


def _finished(journal: str, stamp: str) -> Results:
    done = {}
    for line in journal.splitlines():
        try:
            entry = json.loads(line)
            if entry["study"] == stamp:
                done[Trial(entry["level"], entry["planner"], entry["seed"])] = dict(entry["figures"])
        except (ValueError, KeyError, TypeError):
            continue  # cut short by an interruption: that trial runs again
    return done


def _measured(study: Study, level: Level, planner: str, seed: int) -> tuple[Trial, dict[str, float]]:
    figures = study.measure(level, planner, seed)
    return Trial(level, planner, seed), {name: float(value) for name, value in figures.items()}


def _on_cores(study: Study, trials: list[Trial], jobs: int) -> Iterator[tuple[Trial, dict[str, float]]]:
    joblib = require("joblib", "study")
    tasks = (joblib.delayed(_measured)(study, *trial) for trial in trials)
    return joblib.Parallel(jobs, return_as="generator_unordered")(tasks)


def _on_cluster(study: Study, trials: list[Trial], address: str) -> Iterator[tuple[Trial, dict[str, float]]]:
    distributed = require("distributed", "cluster")
    try:
        client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at '{address}' ({error}); check --cluster") from error
    with client:
        (shared,) = client.scatter([study], hash=False)  # once, as it may hold a whole city
        futures = [client.submit(_measured, shared, *trial, pure=False) for trial in trials]
        for future in distributed.as_completed(futures, loop=client.loop):
            yield future.result()
