"""The console in headless Chromium, on a simulated fleet."""

import re

import pytest
from playwright.sync_api import expect

from support.browser import chromium, practising, watched_page
from support.missions import field
from support.runs import MARKUP

pytestmark = pytest.mark.xdist_group("browser")
expect.set_options(timeout=120_000)


def tap(page, place):
    x, y = page.evaluate("at => live.map.pixel(at)", place)
    page.locator(".surface").click(position={"x": x, "y": y})


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def test_an_operator_watches_draws_confirms_and_sees_that_the_picture_is_old():
    scenario = field([{"id": MARKUP, "position": [250, 0]}], battery_wh=200)
    with chromium() as browser, practising(scenario, speed=20, admits_viewers=True) as (server, stop):
        page, surprises = watched_page(browser, server.url)
        page.goto(server.operator_url)
        status, answer = page.locator("#status"), page.locator("#answer")
        expect(status).to_contain_text("1 of 1 robots connected")
        assert page.url == server.url

        press(page, "Hold")
        expect(status).to_contain_text("; holding")
        press(page, "Return home")
        press(page, "Cancel")
        press(page, "Close airspace")
        tap(page, [200, 80])
        tap(page, [220, 80])
        press(page, "Done")
        page.get_by_label("Name").fill("<i>heli</i>")
        press(page, "Confirm")
        expect(answer).to_contain_text("Closing '<i>heli</i>'")
        page.get_by_role("tab", name="Orders").click()
        expect(page.locator("#orders .note")).to_have_count(2)
        expect(page.locator("#orders .note").first).to_contain_text("Done")
        corners = page.evaluate("live.moment.closed[0].rings[0]")
        assert [min(x for x, _ in corners), max(x for x, _ in corners)] == pytest.approx([180, 220], abs=3)

        tap(page, [250, 0])
        expect(page.locator("#card h2")).to_have_text(MARKUP)
        press(page, "Can it go…")
        page.keyboard.press("Enter")  # the middle of the map
        press(page, "Done")
        expect(answer).to_contain_text(re.compile("^(Yes|Not known)"))  # the second on a machine that is very busy
        page.get_by_label("Coverage").check()
        page.evaluate("fetchCoverage()")
        assert page.evaluate("live.map.coverage.picture.width") > 100
        assert page.locator("img, aside i").count() == 0

        viewer = browser.new_page()
        viewer.goto(server.url)
        expect(viewer.locator("#status")).to_contain_text("of 1 robots connected")
        assert viewer.locator("#controls button").all_inner_texts() == ["Enter the secret to give orders"]

        stop.set()
        expect(status).to_contain_text("The planner is not heard. This picture is")
        assert "stale" in page.locator("body").get_attribute("class")
        assert not surprises
