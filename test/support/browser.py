"""Real Chromium, for the report and the console."""

import os
import shutil
import threading
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright

from uav_relay_planner.console.feed import Feed
from uav_relay_planner.console.practice import Practice
from uav_relay_planner.console.server import Access, ConsoleServer
from uav_relay_planner.mission.events import Start

SECRET = "a-secret-for-tests"


@contextmanager
def chromium():
    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not program:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("Chromium is not on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, timeout=120_000)


def watched_page(browser, own, **options):
    """A page, and the list of its errors, pop-ups and requests for anything that does not start with `own`."""
    page = browser.new_page(**options)
    surprises = []
    for event in ("pageerror", "dialog"):
        page.on(event, lambda what: surprises.append(what))
    page.on("console", lambda line: "Failed to load resource" in line.text or surprises.append(line.text))
    page.on("request", lambda request: request.url.startswith(own) or surprises.append(request))
    return page, surprises


@contextmanager
def practising(scenario, speed, **access):
    """A console on a free port of loopback, and the event that stops its fleet."""
    feed = Feed(scenario, is_practice=True)
    practice = Practice(scenario, Start(), feed, speed)
    stop = threading.Event()
    flying = threading.Thread(target=practice.run, args=(stop,), daemon=True)
    with ConsoleServer(feed, practice.give, Access(SECRET, **access)) as server:
        flying.start()
        try:
            yield server, stop
        finally:
            stop.set()
            flying.join()
