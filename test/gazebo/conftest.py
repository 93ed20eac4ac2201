import os

import pytest


@pytest.fixture(scope="session")
def gazebo():
    from fly_gazebo.install import find

    found = find()
    if os.environ.get("UAV_RELAY_GAZEBO_TESTS") != "1":
        pytest.skip(f"Gazebo {'takes minutes' if found else 'is not installed'}: `make test-gazebo` runs these")
    assert found, "Gazebo is required here, and not installed"
    return found
