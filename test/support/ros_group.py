"""A pytest plug-in that sorts the `ros` tests into two xdist groups, so that no two busy ones run at once."""

import pytest

# These mostly wait for real time to pass, or for a process that does.
_WAITING = ("test_vehicle_link.py", "test_vehicle_node.py", "test_check.py", "test_dds.py")


@pytest.hookimpl(tryfirst=True)  # xdist reads the groups in the same hook
def pytest_collection_modifyitems(items):
    for item in items:
        if item.get_closest_marker("ros"):
            item.add_marker(pytest.mark.xdist_group("ros-waiting" if item.path.name in _WAITING else "ros"))
