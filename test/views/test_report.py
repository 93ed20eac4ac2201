"""The report in headless Chromium."""

from dataclasses import replace

import pytest

from support.browser import chromium, watched_page
from support.runs import MARKUP, scripted_run
from uav_relay_planner.model.options.maps import MapSource
from uav_relay_planner.views.report import save_report

pytestmark = pytest.mark.xdist_group("browser")
PAINTED = "() => new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"
COLOUR_AT = """at => {
    const map = maps[0], copy = new OffscreenCanvas(map.canvas.width, map.canvas.height).getContext("2d");
    copy.drawImage(map.canvas, 0, 0);
    return [...copy.getImageData(...map.pixel(at), 1, 1).data].slice(0, 3);
}"""


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    run = scripted_run("tree")
    settings = run.scenario.settings.model_copy(update={"map": MapSource(file="town.osm.pbf")})
    save_report([replace(run, scenario=replace(run.scenario, settings=settings)), scripted_run("mup")], path)
    with chromium() as browser:
        page, surprises = watched_page(browser, path.as_uri(), offline=True)
        page.goto(path.as_uri())
        yield page, surprises


@pytest.fixture
def page(opened):
    page, surprises = opened
    page.set_viewport_size({"width": 1280, "height": 720})
    page.keyboard.press("Escape")
    yield page
    assert not surprises


def open_tab(page, name):
    page.get_by_role("tab", name=name).click()


def seek(page, time):
    page.locator("#time").fill(str(time))
    page.evaluate(PAINTED)


def test_planners_stand_side_by_side_with_their_figures_and_the_maps_credit(page):
    open_tab(page, "Summary")
    seek(page, 4)
    assert page.locator(".map h2").all_inner_texts() == ["tree", "mup"]
    left, right = (map.bounding_box() for map in page.locator(".map").all())
    assert left["y"] == right["y"]
    assert page.locator("#figures tr", has_text="Longest outage").locator("td").all_inner_texts() == ["3.0 s"] * 2
    assert "80% now, 50% at least" in page.locator(".strip", has_text="uav1").inner_text()
    assert page.locator(".credit").first.inner_text() == "© OpenStreetMap contributors"


def test_an_outage_is_one_row_and_an_id_that_looks_like_markup_stays_text(page):
    rows = page.locator("#outages .row").all_text_contents()
    assert rows[1:] == [f"4.0 s{MARKUP}, for 3.0 sbehind <b>a wall</b>; then far"]
    assert f"{MARKUP} <!-- is silent" in page.locator("#events").text_content()
    assert page.locator("img, aside b").count() == 0


def test_the_map_tells_the_cut_off_the_short_and_the_lost_from_the_healthy(page):
    open_tab(page, "Fleet")
    green, orange, red, blue = [0, 158, 115], [230, 159, 0], [213, 94, 0], [0, 114, 178]
    for time, words, at, colour in [
        (1, "1 of 1 robots connected", [105, 80], green),
        (5, "1 of 2 robots connected", [125, 80], red),
        (5, "1 of 2 robots connected", [125, 50], red),  # where it is believed
        (8, "2 of 2 robots connected, 1 short of their rate", [9, 90], orange),
        (7, "2 of 2 robots connected", [56, 70], blue),
    ]:
        seek(page, time)
        assert page.locator("#status").inner_text() == words
        assert page.evaluate(COLOUR_AT, at) == colour
    assert "on station · 50 m up · 65%" in page.locator("#fleet").inner_text()
    seek(page, 9)
    assert page.locator("#fleet .row .bad").inner_text().startswith("lost")
    assert page.evaluate(COLOUR_AT, [72, 70]) != blue


@pytest.mark.parametrize("size", [(1280, 720), (390, 800)])
def test_a_click_on_an_outage_shows_it_and_moves_neither_the_map_nor_the_list(page, size):
    page.set_viewport_size({"width": size[0], "height": size[1]})
    open_tab(page, "Outages")
    row, map = page.locator("#outages .row").last, page.locator(".map").first
    before = row.bounding_box(), map.bounding_box()
    row.click()
    assert (row.bounding_box(), map.bounding_box()) == before
    assert 0 <= before[1]["y"] < before[1]["y"] + before[1]["height"] < size[1]
    assert page.locator("#clock").inner_text() == "4.0 s"
    assert "Believed 30 m from where it is" in page.locator("#card").inner_text()
    assert page.evaluate("document.documentElement.scrollWidth") == size[0]
    sizes = "[...document.querySelectorAll('body *')].map(node => parseFloat(getComputedStyle(node).fontSize))"
    assert min(page.evaluate(sizes)) >= 12


def test_the_side_view_finds_the_building_in_the_way(page):
    look = "([a, b]) => drawSideView(html('canvas', {}), ground, {at: a}, {id: 'uav1', at: b})"
    assert page.evaluate(look, [[0, 40, 0], [100, 40, 50]]).startswith("A building, 30 m high and 20 m from it")
    assert page.evaluate(look, [[0, 40, 0], [30, 40, 50]]).startswith("Nothing on the map blocks")


def test_arrow_keys_stop_at_an_outage_that_is_shorter_than_a_frame_and_play_goes_on(page):
    seek(page, 2)
    page.locator("#time").press("ArrowRight")
    assert (page.locator("#clock").inner_text(), page.locator("#status").inner_text()[:6]) == ("2.3 s", "1 of 2")
    page.keyboard.press("]")
    assert page.locator("#clock").inner_text() == "4.0 s"
    page.get_by_role("button", name="Play").click()
    page.locator("#clock").filter(has_not_text="4.0 s").wait_for()
    page.get_by_role("button", name="Pause").click()
    assert float(page.locator("#time").input_value()) > 4


def test_the_map_zooms_about_the_pointer_and_pans_by_mouse_and_keyboard(page):
    page.evaluate(PAINTED)
    box = page.locator(".map").first.bounding_box()
    place = "spot => maps[0].place(spot)"
    under, scale = page.evaluate(place, [100, 200]), page.evaluate("camera.scale")
    page.mouse.move(box["x"] + 100, round(box["y"]) + 200)
    page.mouse.wheel(0, -400)
    page.evaluate(PAINTED)
    assert page.evaluate("camera.scale") > 2 * scale
    page.mouse.down()
    page.mouse.move(box["x"] + 160, round(box["y"]) + 230)
    page.mouse.up()
    page.keyboard.press("ArrowRight")
    assert page.evaluate(place, [120, 230]) == pytest.approx(under, abs=0.5)
    page.keyboard.press("0")
    assert page.evaluate("camera.scale") == scale


def test_long_names_are_shortened_to_what_tells_them_apart(page):
    for names in (["search_team_north_robot_1", "search_team_north_robot_2"], ["a" + "_" * 30, "b" + "_" * 30]):
        short = page.evaluate("names => [...shortNames(names).values()]", names)
        assert len(set(short)) == 2 and max(map(len, short)) <= 18
