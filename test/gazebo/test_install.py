"""Finding Gazebo. Nothing here installs or starts it."""

import pytest

pytestmark = pytest.mark.ros


@pytest.fixture
def install(tmp_path, monkeypatch):
    from fly_gazebo import install

    monkeypatch.setattr(install, "TOOLS", tmp_path / "tools")
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    monkeypatch.delenv("UAV_RELAY_GAZEBO", raising=False)
    return install


def program(path, script):
    path.write_text(f"#!/bin/sh\n{script}\n")
    path.chmod(0o755)


def test_the_users_own_gazebo_and_bridge_come_first(install, tmp_path):
    program(tmp_path / "gz", "echo 8.9.0")
    (index := tmp_path / "share/ament_index/resource_index/packages").mkdir(parents=True)
    assert install.find() is None
    (index / "ros_gz_bridge").touch()
    assert install.provide().bridge == (str(tmp_path / "lib/ros_gz_bridge/parameter_bridge"),)


def test_it_says_how_to_get_micromamba_and_how_large_gazebo_is(install, tmp_path, capsys):
    with pytest.raises(install.InputError, match="Micromamba Installation"):
        install.provide()
    program(tmp_path / "micromamba", "exit 1")
    with pytest.raises(install.InputError, match="could not install Gazebo"):
        install.provide()
    assert "GB to download" in capsys.readouterr().out and install.find() is None
