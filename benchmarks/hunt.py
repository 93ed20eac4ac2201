"""The hunt for a counter-example to the ways home: random episodes that shrink, whole missions, and a lost planner."""

from collections.abc import Iterator

import numpy as np
from hypothesis import HealthCheck, seed, settings
from hypothesis.stateful import run_state_machine_as_test

from benchmarks.episodes import HEIGHTS, Episode, Shift, Site
from benchmarks.harness import FRESH_SEED, Result
from uav_relay_planner.planners.registry import FAMILIES, PLANNER_NAMES

BATCH = 10  # within one run, Hypothesis varies what it has drawn before, which gives near copies
_SLOW = (*FAMILIES["flow"], *FAMILIES["tour"], "hub-milp", "rus")  # they get smaller problems, and fewer


def hunt(batch: int, episodes: int = BATCH) -> None:
    """Raises AssertionError with the simplest counter-example, as `episodes.scripted` takes it."""
    options = settings(
        max_examples=episodes,
        stateful_step_count=6,
        deadline=None,
        database=None,
        derandomize=False,
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(seed(batch)(type("Batch", (Shift,), {})), settings=options)


def whole_mission(number: int) -> list[str]:
    """Through two changes of battery, with a radio that dies, until the operator calls it home or the planner dies."""
    rng = np.random.default_rng([number, 22])
    planner = PLANNER_NAMES[number % len(PLANNER_NAMES)]
    site = Site(
        uavs=int(rng.integers(3, 5 if planner in _SLOW else 8)),
        pads_apart_m=float(rng.choice([2, 15])),
        heights=HEIGHTS[rng.integers(len(HEIGHTS))],
        towers=2,
        battery_min=8.0,
        swap_s=30.0,
        wind_mps=float(rng.choice([0, 5])),
        control_link=str(rng.choice(["separate", "mesh"])),
        robots_drive=True,
        seed=number,
        grid_m=100.0 if planner in _SLOW else 50.0,
        period_s=20.0 if planner in _SLOW else 6.0,
        has_routes=planner in FAMILIES["detour"],
    )
    episode = Episode(site.scenario(), planner, number)
    episode.fly(rng.uniform(200, 400))
    episode.befall("silence", id=f"uav{rng.integers(site.uavs)}")
    episode.fly(rng.uniform(200, 400))
    episode.befall(str(rng.choice(["home", "planner_lost"])))
    found = episode.end(60 * site.battery_min)
    return found if episode.plant.state().flown_m else [*found, f"{planner} flew nothing, so nothing was tried"]


def all_down_s(number: int) -> tuple[float, int]:
    """From the loss of the planner of eight UAVs within 500 m of pads 15 m apart, and how many were up."""
    rng = np.random.default_rng([number, 23])
    site = Site(uavs=8, heights=HEIGHTS[number % 2], seed=number)
    episode = Episode(site.scenario(), seed=number)
    for uav, turn in enumerate(rng.permutation(site.uavs)):
        at = rng.uniform(100, 500) * np.exp(2j * np.pi * (turn + rng.random() / 2) / site.uavs)
        position = at.real, at.imag, rng.uniform(*site.heights[0])
        episode.befall("order", order={"action": "pin", "id": f"uav{uav}", "position": position})
    episode.fly(200)
    episode.befall("planner_lost")
    episode.end(1200)
    states = episode.log.states
    return max(state.time_s for state in states if state.airborne) - 200, len(states[199].airborne)


def run(full: bool) -> Iterator[Result]:
    failed = []
    for batch in range(FRESH_SEED, FRESH_SEED + (200 if full else 5)):
        try:
            hunt(batch)
        except AssertionError as error:
            failed.append(str(error))
    note = "; ".join([", ".join(f"{count} {what}" for what, count in sorted(Shift.tally.items())), *failed])
    yield Result("batches of episodes with a counter-example", len(failed), at_most=0, note=note)
    numbers = range(FRESH_SEED, FRESH_SEED + (100 if full else len(PLANNER_NAMES)))
    broken = [f"{number}: {found[0]}" for number in numbers if (found := whole_mission(number))]
    yield Result("whole missions with a fault", len(broken), at_most=0, note="; ".join([f"of {len(numbers)}", *broken]))
    times_s, aloft = zip(*map(all_down_s, range(FRESH_SEED, FRESH_SEED + (10 if full else 4))), strict=True)
    yield Result("from the planner's loss until all are down", max(times_s), "s", at_most=300, note=f"{aloft} were up")
