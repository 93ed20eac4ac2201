"""The console in headless Chromium with 200 robots, 50 UAVs and 10,000 buildings, and the time of a question."""

import shutil
import time
from collections.abc import Iterator
from statistics import mean, median
from typing import Any

import numpy as np

from benchmarks.harness import FRESH_SEED, Result, Skipped
from uav_relay_planner.console.feed import Feed
from uav_relay_planner.console.server import Access, ConsoleServer
from uav_relay_planner.mission.events import Start, Tick
from uav_relay_planner.mission.loop import Mission
from uav_relay_planner.mission.questions import ANSWER_S, Question
from uav_relay_planner.model.orders import Answer, Ask
from uav_relay_planner.model.reports import PoseReport
from uav_relay_planner.model.scenario import Scenario, Settings
from uav_relay_planner.planners.interface import Deadline
from uav_relay_planner.sim.cities import city_scenario, street_points
from uav_relay_planner.sim.plant import Plant
from uav_relay_planner.sim.simulate import exchange
from uav_relay_planner.sim.station import Station
from uav_relay_planner.views.situation import situation
from uav_relay_planner.views.viewer import as_json

_PLANNERS_STEP_S = 0.2  # a report waits at most this long for the node's next step
_FRAMES = 120
_PAINTED = """time => new Promise(done => {
    const look = () => requestAnimationFrame(live.moment?.time === time ? done : look);
    look();
})"""
_DRAG = """async frames => {
    const gaps = [];
    for (let i = 0, last = performance.now(), shown = last; i < frames; i++) {
        if (performance.now() - shown > 200) {  // as when the next situation comes
            shown = performance.now();
            show();
        }
        live.map.pan(3 * Math.cos(i / 20), 3 * Math.sin(i / 20));
        live.map.zoom(i < frames / 2 ? 1.01 : 1 / 1.01);
        await new Promise(requestAnimationFrame);
        gaps.push(performance.now() - last);
        last = performance.now();
    }
    return gaps;
}"""


def run(full: bool) -> Iterator[Result]:
    from playwright.sync_api import sync_playwright

    if not (program := shutil.which("chromium")):
        raise Skipped("Chromium is not on PATH")
    with sync_playwright() as playwright:
        yield from _page(playwright.chromium.launch(executable_path=program), 40 if full else 10)
    yield from _questions(40 if full else 10)


def _page(browser: Any, changes: int) -> Iterator[Result]:
    mission = Mission(_crowded(), Start(mode="holding"))
    settings = mission.scenario.settings
    for second in range(2):
        for node in (*settings.robots, *settings.uavs):
            mission.handle(PoseReport(node.id, second, node.position))
        status = mission.handle(Tick(second)).status
    feed = Feed(mission.scenario, is_practice=True)

    def publish(time_s: float) -> None:
        feed.publish(as_json(situation(mission.state, status, status.diagnostics) | {"time": time_s}))

    publish(0)
    with ConsoleServer(feed, lambda _: Answer(False, ""), Access("for-the-benchmark")) as server:
        page = browser.new_page(viewport={"width": 1280, "height": 800})
        page.goto(server.operator_url)
        page.locator("#fleet .row").first.wait_for(timeout=120_000)
        shown = page.evaluate("`${live.map.ground.prisms.length} buildings, ${live.moment.links.length} links`")
        delays_s = []
        for change in range(1, changes + 1):
            time.sleep(_PLANNERS_STEP_S)
            started_s = time.perf_counter()
            publish(change)
            page.evaluate(_PAINTED, change)
            delays_s.append(_PLANNERS_STEP_S + time.perf_counter() - started_s)
        note = f"with 0.2 s for the planner's step; the longest {max(delays_s):.2f} s; {shown}"
        yield Result("from a report to its picture, median", median(delays_s), "s", at_most=0.5, note=note)
        publish(0)
        processes = browser.new_browser_cdp_session()
        before_s = _processor_s(processes)
        gaps_ms = page.evaluate(_DRAG, _FRAMES)
        spent_ms = 1000 * (_processor_s(processes) - before_s) / _FRAMES
        yield Result("frames while the map is panned and zoomed", 1000 / mean(gaps_ms), "a second", at_least=30)
        yield Result("processor time of a frame", spent_ms, "ms", note="all of Chromium, with no graphics card")


def _processor_s(session: Any) -> float:
    return sum(process["cpuTime"] for process in session.send("SystemInfo.getProcessInfo")["processInfo"])


def _crowded() -> Scenario:
    rng = np.random.default_rng(FRESH_SEED)
    corners = np.array([[5, 5], [20, 5], [20, 20], [5, 20]])
    buildings = [
        {"footprint": (corners + 25 * np.array(cell)).tolist(), "height_m": rng.uniform(5, 30)}
        for cell in np.ndindex(100, 100)
    ]
    uavs = [[125 + 250 * i, 250 + 500 * j, 50] for i, j in np.ndindex(10, 5)]
    settings = {
        "version": 1,
        "base": {"position": [1250, 1250, 40]},
        "radio": {"preset": "rfd900"},
        "buildings": buildings,
        "robots": [{"id": f"gr{i}", "position": (25 * rng.integers(0, 100, 2)).tolist()} for i in range(200)],
        "uavs": [{"id": f"uav{i}", "position": at, "pad": at[:2], "battery_wh": 200} for i, at in enumerate(uavs)],
    }
    return Scenario.of(Settings.model_validate(settings))


def _questions(count: int) -> Iterator[Result]:
    scenario = city_scenario(seed=FRESH_SEED, robots=8, uavs=5)
    plant = Plant(scenario)
    station = Station(scenario, Start())
    for _ in range(40):
        exchange(plant, station, 1.0)
        plant.step(1.0)
    places = street_points(scenario.world, (0, 0, 1000, 1000), count, np.random.default_rng(FRESH_SEED))
    times_s = []
    undecided = 0
    for place in places:
        started_s = time.perf_counter()
        question = Question.of(station.mission.state, Ask(id="gr1", path=[list(place)]))
        undecided += not question.answer(Deadline(ANSWER_S)).message.startswith(("yes,", "no:"))
        times_s.append(time.perf_counter() - started_s)
    note = f"8 robots and 5 UAVs in a city; the median {median(times_s):.2f} s; {undecided} of {count} undecided"
    yield Result("the longest answer to a question", max(times_s), "s", at_most=1.0, note=note)
