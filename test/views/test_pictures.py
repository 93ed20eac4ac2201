from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
import shapely
from matplotlib.image import imread

from support.runs import MARKUP, scripted_run
from uav_relay_planner.errors import InputError
from uav_relay_planner.views.canvas import picture
from uav_relay_planner.views.city import draw_world
from uav_relay_planner.views.run import save_run_picture
from uav_relay_planner.views.terminal import print_runs
from uav_relay_planner.world.buildings import Building
from uav_relay_planner.world.world import World


def test_a_courtyard_is_left_open_whichever_way_its_rings_wind(tmp_path):
    outline, yard = shapely.box(0, 0, 90, 90).exterior, shapely.box(30, 30, 60, 60).exterior
    with picture(tmp_path / "map.png", 4, 4) as figure:
        axes = figure.add_subplot()
        draw_world(axes, World([Building(shapely.Polygon(outline, [yard]), 20)]), (-30, -30, 120, 120))
    image = imread(tmp_path / "map.png")
    columns, rows = axes.transData.transform([(-15, -15), (15, 15), (45, 45)]).astype(int).T
    street, roof, courtyard = image[-rows, columns]
    assert np.array_equal(street, courtyard)
    assert roof.sum() < street.sum() - 1


def test_an_id_is_drawn_and_printed_as_it_is(tmp_path, capsys):
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        save_run_picture([scripted_run("$\\frac$")], tmp_path / "run.svg")
    texts = [text.strip() for text in ElementTree.parse(tmp_path / "run.svg").getroot().itertext()]
    assert MARKUP[:20].strip() in texts
    assert {f"{MARKUP[:20]} at 6 s", "silent robot, as believed", "silent robot, in truth"} <= set(texts)
    assert any(text.startswith("$\\frac$: robots connected 83.3%") for text in texts)
    print_runs([scripted_run()])
    assert MARKUP in capsys.readouterr().out


def test_a_failed_drawing_leaves_the_old_picture(tmp_path):
    path = tmp_path / "plan.png"
    path.write_text("old")
    with pytest.raises(ZeroDivisionError), picture(path, 2, 2):
        raise ZeroDivisionError
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_an_unknown_kind_of_picture_is_refused(tmp_path):
    with pytest.raises(InputError, match="plan.doc.*png"), picture(tmp_path / "plan.doc", 2, 2):
        pass
