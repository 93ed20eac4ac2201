"""The README's animation: a benchmark mission in Helsinki. Run it from the top of the checkout."""

import sys
from pathlib import Path

from uav_relay_planner.sim.simulate import simulate
from uav_relay_planner.views.animation import save_animation

if __name__ == "__main__":
    sys.path.insert(0, str(Path(__file__).resolve().parents[2]))
    from benchmarks.fleets import FIRST_SEED, mission_in

    run = simulate(mission_in("helsinki", FIRST_SEED), seed=FIRST_SEED, duration_s=239)
    save_animation(run, Path(__file__).with_suffix(".gif"))
