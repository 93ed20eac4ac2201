"""Orders to the planner node, from the command and through the live console. All talk over DDS on loopback."""

import json
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from support.ros_fleet import Fleet, positions_of, write_scenario
from uav_relay_planner.console.feed import Feed
from uav_relay_planner.formats.scenario import load_scenario

pytestmark = pytest.mark.ros


def test_orders_reach_the_node_show_in_the_console_and_outlive_a_restart(bench, host_planner, tmp_path):
    from uav_relay_planner.ros.console.node import ConsoleNode

    planner = host_planner(state_file=tmp_path / "state")
    fleet = Fleet(bench, flies=True)
    scenario = load_scenario(write_scenario(tmp_path))
    feed = Feed(scenario, is_practice=False)
    console = bench.host(bound(ConsoleNode, scenario, feed))

    def seen():
        return json.loads(feed.after(-1, 0)[1])["situation"]

    def give(text):
        with ThreadPoolExecutor(1) as browser:
            answer = browser.submit(console.give, text)
            bench.wait_for(answer.done, "an answer")
        return answer.result()

    bench.wait_for(lambda: seen() and seen()["headline"].startswith("0 of 1 robots connected"), "the start")
    bench.wait_for(lambda: seen()["headline"].startswith("1 of 1 robots connected"), "a connection")
    assert give("{action: ask, id: gr1, path: [[240, 10]]}").message.startswith("yes")
    assert "cannot be part of a topic" in give("{action: add_uav, id: a-b, pad: [0, 60]}").message
    assert give("{action: add_uav, id: uav3, pad: [0, 60]}").accepted
    assert give("{action: pin, id: uav3, position: [0, 60]}").accepted
    bench.stream_pose("uav3", (0, 60, 0))
    goals = bench.listen("geometry_msgs/PoseStamped", "uav3/goal")
    bench.wait_for(lambda: goals and goals[-1].pose.position.z > 5, "the launch of the new UAV")
    bench.stream_pose("base", (20, 0, 10))
    fleet.topology(lambda topology: positions_of(topology)["base"] == (20, 0, 10), "the base at its new place")

    words = ["order", "close", "heli", "center=0,-150", "radius_m=20", "--wait", "--timeout", "60"]
    command = bench.run([sys.executable, "-m", "uav_relay_planner.cli.main", *words])
    command.may_end = True
    bench.wait_for(lambda: command.popen.poll() is not None, "the end of the command")
    assert (command.wait(), command.log.split()[-1]) == (0, "done")

    bench.end(planner)
    host_planner(state_file=tmp_path / "state")
    restored = bench.wait_for(
        lambda: [w for w in seen()["warnings"] if w["code"] == "mode_restored"], "the next planner"
    )
    assert restored[0]["message"].endswith("add_uav uav3, pin uav3, move_base, close heli")
    assert (seen()["closed"][0]["name"], seen()["uavs"][2]["duty"]) == ("heli", "pinned")


def bound(node_class, *arguments):
    class Bound(node_class):
        def __init__(self, **options):
            super().__init__(*arguments, **options)

    return Bound
