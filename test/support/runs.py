"""A short mission written out frame by frame, so that a test knows what a view of it must show."""

from uav_relay_planner.model.scenario import Scenario, Settings
from uav_relay_planner.sim.record import Frame, Outage, Run, Summary

MARKUP = "</script><img src=x onerror=alert(1)>$x^$ [bold]"


def scripted_run(planner="tree"):
    """The robot named MARKUP is cut off from 4 s to 7 s, and believed 30 m south of itself; `gr2` joins at 2 s."""
    settings = {
        "version": 1,
        "buildings": [{"footprint": [[20, 20], [60, 20], [60, 60], [20, 60]], "height_m": 30}],
        "base": {"position": [0, 0, 10]},
        "robots": [{"id": MARKUP}, {"id": "gr2"}],
        "uavs": [{"id": "uav1"}],
        "flight": {"no_fly_zones": [[[100, 0], [130, 0], [130, 30]]]},
    }
    scenario = Scenario.of(Settings.model_validate(settings))
    frames = []
    for second in range(11):
        cut_off = 4 <= second < 7
        robots = {MARKUP: (100.0 + 5 * second, 80.0, 0.0)} | ({"gr2": (10.0, 90.0, 0.0)} if second >= 2 else {})
        links = (("uav1", "base"), *((name, "uav1") for name in robots if name != MARKUP or not cut_off))
        outages = {MARKUP: "behind <b>a wall</b>"} if cut_off else {}
        uavs = {"uav1": (8.0 * second, 70.0, 50.0)}
        believed = {MARKUP: ((100.0 + 5 * second, 50.0, 0.0), 8.0)} if cut_off else {}
        charges = {"uav1": 1 - second / 20}
        phases = {"uav1": "lost" if second == 9 else "on_station"}
        more = {"believed": believed, "base": (0, 0, 10), "short": frozenset({"gr2"} if second == 8 else ())}
        frames.append(Frame(second, robots, uavs, links, outages, charges, phases, 0.01 * second, **more))
    summary = Summary(10, 15 / 18, {MARKUP: 0.7, "gr2": 1.0}, 3, 3, 18, 15, 80, 0.5, None)
    events = ((4.0, f"{MARKUP} <!-- is silent"),)
    outages = (Outage("gr2", 2.3, 0.2, ("a blink",)), Outage(MARKUP, 4.0, 3.0, ("behind <b>a wall</b>", "far")))
    return Run(scenario, planner, 0, scenario.world, summary, tuple(frames), events, outages, {"uav1": (0, 70, 0)})
