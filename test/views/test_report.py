"""The report in headless Chromium."""

import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

from support.runs import MARKUP, scripted_run
from uav_relay_planner.views.report import save_report

pytestmark = pytest.mark.xdist_group("browser")


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not program:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("Chromium is not on PATH")
    path = tmp_path_factory.mktemp("report") / "report.html"
    save_report([scripted_run("tree"), scripted_run("mup")], path)
    surprises = []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=program, timeout=120_000).new_page(offline=True)
        for event in ("pageerror", "console", "dialog"):
            page.on(event, lambda what: surprises.append(what))
        page.on("request", lambda request: request.url == path.as_uri() or surprises.append(request))
        page.goto(path.as_uri())
        yield page, surprises


@pytest.fixture
def page(opened):
    page, surprises = opened
    yield page
    assert not surprises


def test_planners_stand_side_by_side_with_their_figures(page):
    assert page.locator("section h2").all_inner_texts() == ["tree", "mup"]
    left, right = (section.bounding_box() for section in page.locator("section").all())
    assert left["y"] == right["y"]
    assert page.locator("#figures tr").nth(1).locator("td").all_inner_texts()[:4] == [
        "tree",
        "83.3%",
        "3 robot-s",
        "3.0 s",
    ]
    for chart in ("Batteries", "Solve times", "Connectivity of each robot"):
        assert page.get_by_role("img", name=chart).count() == 2


def test_an_id_that_looks_like_markup_stays_text(page):
    cells = page.locator(".outages").first.locator("td").all_text_contents()
    assert cells == ["4.0 s", "3.0 s", MARKUP, "behind <b>a wall</b>"]
    assert f"{MARKUP} <!-- is silent" in page.locator(".events").first.text_content()
    assert page.locator("img, b").count() == 0


def test_the_slider_moves_the_map_and_tells_who_is_cut_off(page):
    pictures = set()
    for time, words in (("1", "1 of 1 robots"), ("5", f"1 of 2 robots connected\n{MARKUP}: behind"), ("8", "2 of 2")):
        page.locator("#time").fill(time)
        assert page.locator(".now").first.text_content().startswith(words)
        pictures.add(page.locator("canvas").first.evaluate("canvas => canvas.toDataURL()"))
    assert len(pictures) == 3


def test_a_silent_robot_is_drawn_where_it_is_believed_too(page):
    count = """canvas => {
        const pen = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
        pen.drawImage(canvas, 0, 0);
        const pixels = pen.getImageData(0, 0, canvas.width, canvas.height).data;
        return pixels.filter((red, i) => i % 4 === 0 && red === 0xe6 && pixels[i + 1] === 0x9f).length;
    }"""
    for time, is_silent in (("5", True), ("8", False)):
        page.locator("#time").fill(time)
        assert ("believed 30 m from where it is" in page.locator(".now").first.text_content()) == is_silent
        assert (page.locator("canvas").first.evaluate(count) > 100) == is_silent


def test_an_outage_leads_to_its_moment_and_play_goes_on_from_there(page):
    page.locator(".outages td").first.click()
    assert page.locator("#clock").inner_text() == "4.0 s"
    page.get_by_role("button", name="Play").click()
    page.locator("#clock").filter(has_not_text="4.0 s").wait_for()
    page.get_by_role("button", name="Pause").click()
    assert float(page.locator("#time").input_value()) > 4
