import os
from collections import defaultdict
from importlib.util import find_spec
from types import SimpleNamespace

import pytest

os.environ.setdefault("ROS_PYTHON_CHECK_FIELDS", "1")  # as Humble always does


@pytest.fixture
def bench(tmp_path):
    from support.ros import RosBench

    with RosBench(tmp_path) as bench:
        yield bench


@pytest.fixture
def host_planner(bench, tmp_path):
    """Start a planner node in the test's process, on the small scenario with these sections changed."""
    from support.ros_fleet import write_scenario
    from uav_relay_planner.ros.planner.node import PlannerNode

    return lambda sections=None, **parameters: bench.host(
        PlannerNode, scenario=write_scenario(tmp_path, **sections or {}), **parameters
    )


@pytest.fixture
def sender(bench, monkeypatch):
    """Makes a function that sends the given fields on a topic of tf2_msgs or map_msgs.

    The wheels lack both packages. There, the fields go straight to the hosted node's callback.
    """
    from uav_relay_planner.formats.messages.factory import make_ros
    from uav_relay_planner.ros.planner import transforms
    from uav_relay_planner.ros.shared import standing_inputs

    callbacks = defaultdict(list)
    for module, package in ((transforms, "tf2_msgs"), (standing_inputs, "map_msgs")):
        if not find_spec(package):
            monkeypatch.setattr(module, "find_spec", lambda _: True)
            monkeypatch.setattr(module, "subscribe", lambda _, __, topic, take, ___: callbacks[topic].append(take))

    def make(kind, topic, **quality):
        if find_spec(kind.partition("/")[0]):
            publisher = bench.publisher(kind, topic, **quality)
            return lambda **fields: publisher.publish(make_ros(kind, **fields))
        bench.publisher("std_msgs/Empty", topic)
        return lambda **fields: [take(SimpleNamespace(**fields)) for take in callbacks[topic]]

    return make
