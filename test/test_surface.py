"""What a release offered is still there. surface.txt is the list, and support/surface.py makes it."""

from pathlib import Path

import pytest

from support.surface import of_node, without_ros

RELEASED = set(Path(__file__).with_name("surface.txt").read_text().splitlines())
NODES = sorted({line.removeprefix("node ").partition(":")[0] for line in RELEASED if line.startswith("node ")})


def test_commands_flags_messages_launch_arguments_and_modules_remain():
    assert NODES and len(RELEASED) > 200
    assert {line for line in RELEASED if not line.startswith("node ")} - set(without_ros()) == set()


@pytest.mark.ros
@pytest.mark.parametrize("kind", NODES)
def test_parameters_topics_and_services_remain(kind, tmp_path):
    expected = {line for line in RELEASED if line.startswith(f"node {kind}:")}
    assert expected - of_node(kind, tmp_path, expected) == set()
