"""After `uav-relay compile`, nothing that a deployed node does may wait for the compiler."""

import subprocess
import sys

from uav_relay_planner.cli.main import main

# A kernel that the command misses would be loaded, or compiled, on its first call in a mission.
SCRIPT = """
import gc
from uav_relay_planner.cli.main import main
from uav_relay_planner.sim.scenarios import moving_city_scenario
from uav_relay_planner.sim.simulate import simulate

def ready():
    kernels = [each for each in gc.get_objects() if type(each).__name__ == "CPUDispatcher"]
    return {(kernel.py_func.__module__, kernel.__name__, types) for kernel in kernels for types in kernel.signatures}

assert main(["compile", "--planner", "tree"]) == 0
before = ready()
for radio in ({"preset": "wifi-2.4ghz"}, {"model": "urban", "frequency_hz": 2.4e9, "tx_power_dbm": 0}):
    simulate(moving_city_scenario(size_m=500, robots=4, uavs=3, radio=radio), duration_s=6)
assert before and ready() == before, ready() - before
"""


def test_a_mission_needs_no_kernel_that_the_command_left_out():
    result = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert "tree is ready" in result.stdout


def test_an_unknown_planner_is_named(capsys):
    assert main(["compile", "--planner", "tre"]) != 0
    assert "tree" in capsys.readouterr().err
