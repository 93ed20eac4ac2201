from pathlib import Path

import pytest

from uav_relay_planner.errors import InputError
from uav_relay_planner.vehicle.sitl import gazebo_lacks, px4_instances, px4_lacks


def program(path, output=""):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\necho '{output}'\n")
    path.chmod(0o755)


def test_each_px4_instance_has_its_own_number_port_and_pad(tmp_path):
    first, second = px4_instances(tmp_path, {"a": (0, 0, 0), "b": (12.5, -3, 20)}, tmp_path, {"a": 100}).values()
    assert 600 < float(first.environment["ENDURANCE_S"]) < 3600 < float(second.environment["ENDURANCE_S"])
    assert second.command[1:3] == ("-i", "1") and second.environment["PX4_GZ_MODEL_POSE"].startswith(
        "12.500,-3.000,20."
    )
    assert [(px4.url, px4.system_id) for px4 in (first, second)] == [
        ("udpin:127.0.0.1:14540", 1),
        ("udpin:127.0.0.1:14541", 2),
    ]
    startup = Path(first.command[first.command.index("-s") + 1]).read_text()
    assert startup.index("rcS") < startup.index("param set NAV_DLL_ACT 0")  # the airframe's script sets it too
    with pytest.raises(InputError, match="up to 10"):
        px4_instances(tmp_path, {f"uav{number}": (0, 0, 0) for number in range(11)}, tmp_path, {})


def test_each_missing_part_of_px4_has_its_mend(tmp_path):
    assert "px4_dir:=" in px4_lacks(None)[0]
    assert "make px4_sitl" in px4_lacks(tmp_path)[0]
    program(tmp_path / "build/px4_sitl_default/bin/px4")
    assert "submodule" in px4_lacks(tmp_path)[0]
    (tmp_path / "Tools/simulation/gz/models/x500").mkdir(parents=True)
    assert not px4_lacks(tmp_path)


@pytest.mark.parametrize(
    ("output", "enough"), [(None, False), ("Invalid arguments", False), ("7.9.0", False), ("8.14.0", True)]
)
def test_gazebo_must_be_harmonic_or_later(tmp_path, monkeypatch, output, enough):
    monkeypatch.setenv("PATH", str(tmp_path))
    if output:
        program(tmp_path / "gz", output)
    assert (not gazebo_lacks()) == enough
