import pytest
from PIL import Image

from support.missions import field
from uav_relay_planner.cli.main import main
from uav_relay_planner.sim.simulate import simulate
from uav_relay_planner.views.animation import save_animation


def test_an_animation_has_a_picture_of_each_moment(tmp_path):
    save_animation(simulate(field(simulation={"step_s": 1}), duration_s=5), tmp_path / "mission.gif")
    with Image.open(tmp_path / "mission.gif") as film:
        assert film.n_frames == 6


@pytest.mark.parametrize("name", ["mission.mp4", "mission"])
def test_another_format_is_refused_before_the_mission(tmp_path, capsys, name):
    assert main(["simulate", str(tmp_path / "absent.yaml"), "--animation", str(tmp_path / name)]) == 2
    assert ".gif" in capsys.readouterr().err
