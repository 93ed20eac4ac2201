"""The planner node over real DDS: how soon it answers, how it starts, and whether it grows."""

import math
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from importlib.util import find_spec
from io import StringIO
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.harness import Result, Skipped
from uav_relay_planner.flight.pads import pads_of
from uav_relay_planner.formats.messages.factory import make_ros
from uav_relay_planner.formats.messages.geometry import xyz
from uav_relay_planner.formats.scenario import load_scenario

sys.path.append(str(Path(__file__).resolve().parents[1] / "test"))  # the probe that the tests use

POSE = "geometry_msgs/PoseStamped"


def run(full: bool) -> Iterator[Result]:
    if not (find_spec("rclpy") and find_spec("uav_relay_planner.msg")):
        raise Skipped("this needs ROS 2: run `make setup` and source scripts/ros-env.sh")
    yield from _city(trials=40 if full else 10)
    if full:
        yield from _first_run()
    yield from _growth(ticks=100_000 if full else 3000)


@contextmanager
def _bench() -> Iterator[Any]:
    from support.ros import RosBench

    with tempfile.TemporaryDirectory() as folder, redirect_stdout(StringIO()), RosBench(Path(folder)) as bench:
        yield bench


def _start_on_the_city(bench: Any, **parameters: object) -> tuple[Any, Any, float]:
    """The node's process, its fleet on the pads, and the seconds from the start to the first plan."""
    from support.ros_fleet import Fleet

    path = bench.folder / "city.yaml"
    path.write_bytes(subprocess.check_output([sys.executable, "-m", "uav_relay_planner.cli.main", "example", "city"]))
    scenario = load_scenario(path)
    fleet = Fleet(bench, {robot.id: robot.position for robot in scenario.settings.robots}, pads_of(scenario))
    started_s = time.perf_counter()
    process = bench.start("planner_node", scenario=path, **parameters)
    fleet.topology(bool, "the first plan")
    return process, fleet, time.perf_counter() - started_s


def _city(trials: int) -> list[Result]:
    from rcl_interfaces.srv import GetParameters
    from std_srvs.srv import Trigger

    from support.ros import pose_stamped

    with _bench() as bench:
        _start_on_the_city(bench)[0].stop()  # so that the kernels are in the cache
    with _bench() as bench:
        process, fleet, start_s = _start_on_the_city(bench, period_s=3600)
        echo = bench.node.create_client(GetParameters, "relay_planner/get_parameters")
        replan = bench.node.create_client(Trigger, "relay_planner/replan")
        own_pose = bench.publisher(POSE, "gr1/pose", reliable=False)
        bench.trigger("relay_planner/replan")
        bench.wait_for(lambda: echo.service_is_ready() and replan.service_is_ready(), "the services")
        random, echoes_s, steps_s, plans_s, solves_s = np.random.default_rng(0), [], [], [], []
        for _ in range(trials):
            bench.spin(random.uniform(0.5, 0.7))  # at any phase of the node's timer
            sent_s, answer = time.perf_counter(), echo.call_async(GetParameters.Request(names=["planner"]))
            bench.wait_for(answer.done, "an echo")
            echoes_s.append(time.perf_counter() - sent_s)

            moved = bench.poses["gr1"] = tuple((bench.poses["gr1"] + random.uniform(-1, 1, 3) * (1, 1, 0)).tolist())
            own_pose.publish(pose_stamped(moved))
            sent_s, stamp_s = time.perf_counter(), time.time() + echoes_s[-1]
            bench.wait_for(lambda after_s=stamp_s: _stamp_s(fleet.goals["uav1"][-1]) > after_s, "a goal")
            steps_s.append(time.perf_counter() - sent_s)

            last_solve_s = fleet.topologies[-1].solve_time_s
            moved = bench.poses["gr1"] = (moved[0] + 0.5, *moved[1:])
            own_pose.publish(pose_stamped(moved))
            sent_s, _ = time.perf_counter(), replan.call_async(Trigger.Request())
            # The goals of a new plan go out just before its topology.
            topology = fleet.topology(lambda t, last_s=last_solve_s: t.solve_time_s != last_s, "a new plan")
            plans_s.append(time.perf_counter() - sent_s)
            solves_s.append(topology.solve_time_s)
        peak_mb = _memory_mb(process, "VmHWM")
    echo_s, step_s, plan_s = map(statistics.median, (echoes_s, steps_s, plans_s))
    share = statistics.median(whole_s / solve_s for whole_s, solve_s in zip(plans_s, solves_s, strict=True))
    sample = f"median of {trials}; 8 robots, 5 UAVs, 1 km² of city"
    return [
        Result("a bare request to the node and back", 1e3 * echo_s, "ms", note=sample),
        Result("a pose to the next goal", 1e3 * step_s, "ms", note=f"goals go out every 200 ms; {sample}"),
        Result("a pose and a re-plan request to the new plan's goals", 1e3 * plan_s, "ms", note=sample),
        Result("the same, over that plan's own solve time", share, "x", note=sample),
        Result("process start to first plan, kernels cached", start_s, "s", at_most=3),
        Result("peak memory of the node", peak_mb, "MB"),
    ]


def _first_run() -> list[Result]:
    with _bench() as bench:
        bench.environment["NUMBA_CACHE_DIR"] = str(bench.folder / "empty")
        process, _, start_s = _start_on_the_city(bench)
        return [
            Result("process start to first plan, compiling the kernels", start_s, "s"),
            Result("peak memory of the node, compiling", _memory_mb(process, "VmHWM"), "MB"),
        ]


def _growth(ticks: int) -> list[Result]:
    """A robot drives in a circle and a relay follows. Each tick is a new time, a pose of each, and a goal."""
    from support.ros import pose_stamped
    from support.ros_fleet import write_scenario

    with _bench() as bench:
        scenario = write_scenario(bench.folder, uavs=[{"id": "uav1"}], mission={"period_s": 10})
        process = bench.start("planner_node", scenario=scenario, use_sim_time=True)
        clock = bench.publisher("rosgraph_msgs/Clock", "/clock")
        robot, uav = bench.publisher(POSE, "gr1/pose"), bench.publisher(POSE, "uav1/pose")
        goals = bench.listen(POSE, "uav1/goal")
        where, memory_mb, tick, count = np.array([0.0, 20.0, 0.0]), [], 0, 0
        while count < ticks:
            tick += 1
            stamp = make_ros("builtin_interfaces/Time", sec=tick // 5, nanosec=tick % 5 * 200_000_000)
            robot.publish(pose_stamped((250 + 80 * math.cos(tick / 300), 80 * math.sin(tick / 300), 0)))
            uav.publish(pose_stamped(where))
            clock.publish(make_ros("rosgraph_msgs/Clock", clock=stamp))
            again_s = time.monotonic() + 0.5  # nothing answers while the node starts
            bench.wait_for(lambda again_s=again_s: goals or time.monotonic() > again_s, "a goal")
            if goals:
                way = np.array(xyz(goals[-1].pose.position)) - where
                where += way * min(1.0, 2 / max(float(np.linalg.norm(way)), 1e-9))
                goals.clear()
                count += 1
                if count % (ticks // 10) == 0:
                    memory_mb.append(_memory_mb(process, "VmRSS"))
        assert where[2] > 10, "the relay has to be at work"
    note = f"{memory_mb[0]:.1f} MB after {ticks // 10:,} ticks, {memory_mb[-1]:.1f} MB after {ticks:,}"
    return [
        Result(
            "memory at the end, over that at a tenth of the run",
            memory_mb[-1] / memory_mb[0],
            "x",
            at_most=1.02,
            note=note,
        )
    ]


def _stamp_s(message: Any) -> float:
    return message.header.stamp.sec + message.header.stamp.nanosec / 1e9


def _memory_mb(process: Any, field: str) -> float:
    lines = Path(f"/proc/{process.popen.pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field)) * 1024 / 1e6
