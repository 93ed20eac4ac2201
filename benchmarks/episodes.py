"""Episodes for the hunt: a small site, a fleet, and whatever goes wrong, flown until the last UAV is down."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import shapely
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule

from benchmarks.verdict import Closure, Log, faults
from uav_relay_planner.mission.events import Start
from uav_relay_planner.model.options.simulation import Fault
from uav_relay_planner.model.power import RELAY_POWER_W
from uav_relay_planner.model.scenario import Scenario, Settings
from uav_relay_planner.model.status import Status
from uav_relay_planner.sim.plant import Plant
from uav_relay_planner.sim.simulate import exchange
from uav_relay_planner.sim.station import Station
from uav_relay_planner.sim.truth import State
from uav_relay_planner.world.buildings import Building
from uav_relay_planner.world.terrain import Terrain
from uav_relay_planner.world.world import World

STEP_S = 1.0
HEIGHTS = (((50, 50), 120), ((30, 110), 120), ((50, 50), 50), ((30, 30), 45), ((40, 70), None))  # and the ceiling


@dataclass(frozen=True)
class Site:
    uavs: int = 2
    pads_apart_m: float = 15.0
    heights: tuple[tuple[int, int], int | None] = HEIGHTS[0]
    hills_m: float = 0.0
    towers: int = 0
    battery_min: float = 20.0
    swap_s: float = 3000.0
    wind_mps: float = 0.0
    control_link: str = "separate"
    robots_drive: bool = False
    seed: int = 0
    grid_m: float = 50.0
    period_s: float = 6.0
    has_routes: bool = False  # for the planners whose UAVs have a task of their own
    max_age_s: float | None = None  # with it, the robots stand too far out for the fleet, so ferries fly

    def scenario(self) -> Scenario:
        """Robots stand all round the base, far enough out to need most of the fleet."""
        rng = np.random.default_rng([self.seed, 21])
        terrain = Terrain(-750.0, -750.0, 150.0, rng.uniform(0, self.hills_m, (11, 11))) if self.hills_m else None
        ground = World((), terrain)

        def on_ground(at: complex, up_m: float = 0.0) -> tuple[float, float, float]:
            return at.real, at.imag, float(ground.ground_m(at.real, at.imag)) + up_m

        def route(uav: int) -> list[tuple[float, float]]:
            heading = np.exp(2j * np.pi * (uav + 0.5) / self.uavs)
            return [(at.real, at.imag) for at in heading * np.array([240.0, 420.0])]

        count = 6 if self.max_age_s else min(self.uavs, 6)
        reach_m = 560.0 if self.max_age_s else 330.0 if self.uavs <= 6 else 470.0
        robots = np.exp(2j * np.pi * (np.arange(count) + rng.random(count)) / count) * rng.uniform(230, reach_m, count)
        centres = np.exp(2j * np.pi * rng.random(self.towers)) * rng.uniform(110, 190, self.towers)
        towers = [
            Building(
                shapely.Point(c.real, c.imag).buffer(rng.uniform(8, 25), 1),
                rng.uniform(30, 160),
                0,
                on_ground(c, -9)[2],
            )
            for c in centres.tolist()
        ]
        pads = [self.pads_apart_m * complex(i % 4, i // 4) for i in range(self.uavs)]
        wind = self.wind_mps * np.exp(2j * np.pi * rng.random())
        battery_wh = RELAY_POWER_W * self.battery_min / 60
        settings = {
            "version": 1,
            "base": {"position": on_ground(-10j, 6.0)},
            "robots": [
                {"id": f"gr{i}", "position": on_ground(at, 1.0), "speed_mps": 3} for i, at in enumerate(robots.tolist())
            ],
            "uavs": [
                {
                    "id": f"uav{i}",
                    "pad": on_ground(at),
                    "battery_wh": battery_wh,
                    "max_speed_mps": rng.choice([7, 10, 10, 14]),
                    **({"route": route(i)} if self.has_routes else {}),
                }
                for i, at in enumerate(pads)
            ],
            "flight": {
                "altitude_m": self.heights[0],
                "ceiling_m": self.heights[1],
                "geofence": [(-600, -600), (600, -600), (600, 600), (-600, 600)],
            },
            "planners": {"grid_m": self.grid_m, "detour": {"slots": 10}},
            "mission": {"control_link": self.control_link, "period_s": self.period_s, "max_age_s": self.max_age_s},
            "simulation": {
                "step_s": STEP_S,
                "wind_mps": (wind.real, wind.imag),
                "battery_swap_s": self.swap_s,
                "mobility": {
                    "model": "random_waypoint" if self.robots_drive else "still",
                    "area": (-400, -400, 400, 400),
                },
            },
        }
        return Scenario(Settings.model_validate(settings), World(towers, terrain), "episode")


class Episode:
    def __init__(self, scenario: Scenario, planner: str = "tree", seed: int = 0) -> None:
        self.scenario = scenario
        self.plant = Plant(scenario, seed)
        self.station = Station(scenario, Start(planner, seed))
        self.log = Log()
        self._is_recalled = False
        self.script: list[dict[str, Any]] = []
        self.on_step: Callable[[State, Status], object] = lambda *_: None

    def fly(self, duration_s: float) -> None:
        plant = self.plant
        step_s = self.scenario.settings.simulation.step_s
        for _ in range(round(duration_s / step_s)):
            status = exchange(plant, self.station, step_s)
            is_cleared = not plant.planner_is_lost and not any(
                d.code == "earlier_clearance" for d in status.diagnostics
            )
            self.log.states.append(plant.state())
            self.on_step(self.log.states[-1], status)
            self.log.in_contact.append(frozenset(plant.link.reached if is_cleared else ()))
            if self._is_recalled:
                self.log.recalled_s.add(self.log.states[-1].time_s)
            plant.step(step_s)

    def befall(self, kind: str, **keys: Any) -> None:
        self.script.append({"at_s": self.plant.time_s, "kind": kind, **keys})
        self.plant.apply(Fault.model_validate(self.script[-1]))
        if kind in ("home", "hold", "resume", "restart"):
            self._is_recalled = kind == "home" and not self.plant.planner_is_lost
        order = keys.get("order", {})
        if order.get("action") == "close" and not self.plant.planner_is_lost:
            self.log.closures.append(Closure(order["center"], order["radius_m"], self.plant.time_s))

    def end(self, limit_s: float) -> list[str]:
        """Fly on until the last UAV has been down for a while, and judge it all."""
        until_s = self.plant.time_s + limit_s
        while self.plant.time_s < until_s:
            self.fly(6.0)
            if not any(state.airborne for state in self.log.states[-3:]):
                break
        return faults(self.scenario, self.log, {name: uav.pad for name, uav in self.plant.vehicles.items()})


SITES = st.builds(
    Site,
    uavs=st.integers(2, 12),
    pads_apart_m=st.sampled_from([15.0, 2.0, 5.0]),
    heights=st.sampled_from(HEIGHTS),
    hills_m=st.sampled_from([0.0, 0.0, 25.0]),
    towers=st.sampled_from([0, 2, 5]),
    battery_min=st.sampled_from([20.0, 6.0, 8.0]),
    swap_s=st.sampled_from([3000.0, 30.0]),
    wind_mps=st.sampled_from([0.0, 3.0, 7.0]),
    control_link=st.sampled_from(["separate", "mesh"]),
    robots_drive=st.booleans(),
    seed=st.integers(0, 10**6),
    max_age_s=st.sampled_from([None, None, None, None, 120.0]),
)
_PAUSES = st.sampled_from([0, 1, 2, 5, 11, 23, 47])
_WHO = st.integers(0, 11)


class Shift(RuleBasedStateMachine):
    """Each rule picks among the UAVs that are up at that moment."""

    tally: ClassVar[Counter[str]] = Counter()
    episode: Episode | None = None

    @initialize(
        site=SITES, calm_s=st.sampled_from([45, 10, 25, 80, 5]), ending=st.sampled_from(["planner_lost", "home"])
    )
    def take_off(self, site: Site, calm_s: int, ending: str) -> None:
        self.site = site
        self.ending = ending
        self.episode = Episode(site.scenario(), seed=site.seed)
        self.episode.fly(calm_s)

    @rule(who=st.lists(_WHO, min_size=1, max_size=4), then_s=_PAUSES)
    def radios_die(self, who: list[int], then_s: int) -> None:
        for number in who:
            self._befall(0, "silence", id=self._pick(number))
        self._fly(then_s)

    @precondition(lambda self: self._silent())
    @rule(who=_WHO, then_s=_PAUSES)
    def a_radio_comes_back(self, who: int, then_s: int) -> None:
        silent = self._silent()
        self._befall(then_s, "return", id=silent[who % len(silent)])

    @rule(then_s=_PAUSES)
    def the_planner_dies(self, then_s: int) -> None:
        self._befall(then_s, "planner_lost")

    @rule(then_s=_PAUSES)
    def a_new_planner_starts(self, then_s: int) -> None:
        self._befall(then_s, "restart")

    @rule(who=_WHO, for_s=st.sampled_from([3, 12, 35]))
    def a_pilot_takes_over(self, who: int, for_s: int) -> None:
        name = self._pick(who)
        was_silent = name in self._silent()
        self._befall(for_s, "takeover", id=name)
        self._befall(0, "return", id=name)
        if was_silent:
            self._befall(0, "silence", id=name)

    @rule(kind=st.sampled_from(["hold", "resume", "home"]), then_s=_PAUSES)
    def the_operator_orders(self, kind: str, then_s: int) -> None:
        self._befall(then_s, kind)

    @rule(who=_WHO, share=st.sampled_from([1.0, 0.5, 0.0]), radius_m=st.sampled_from([12, 40]), then_s=_PAUSES)
    def air_closes(self, who: int, share: float, radius_m: int, then_s: int) -> None:
        """Over a UAV, across its way home, or over its pad."""
        assert self.episode
        uav = self.episode.plant.vehicles[self._pick(who)]
        center = tuple(
            round(pad + share * (at - pad), 1) for pad, at in zip(uav.pad[:2], uav.position[:2], strict=True)
        )
        name = f"zone{len(self.episode.script)}"
        self._befall(then_s, "order", order={"action": "close", "name": name, "center": center, "radius_m": radius_m})

    @rule(height_m=st.sampled_from([2.5, 4.0, 7.0, 13.0]))
    def the_next_uav_is_nearly_down(self, height_m: float) -> None:
        """Few moments are as awkward for whatever comes next, and chance alone seldom meets one."""
        assert self.episode
        vehicles = self.episode.plant.vehicles.values()
        high = [uav for uav in vehicles if uav.position[2] - uav.pad[2] > height_m]
        self._befall(0, "home")
        for _ in range(120 if high else 0):
            if any(uav.position[2] - uav.pad[2] <= height_m for uav in high):
                break
            self._fly(STEP_S)

    @rule(then_s=st.sampled_from([30, 90]))
    def nothing_happens(self, then_s: int) -> None:
        self._fly(then_s)

    def teardown(self) -> None:
        if episode := self.episode:
            self._befall(0, self.ending)
            found = episode.end(60 * self.site.battery_min)
            self.tally.update(fault["kind"] for fault in episode.script)
            self.tally.update(
                episodes=1, flown_s=round(episode.plant.time_s), flown_m=round(episode.plant.state().flown_m)
            )
            assert not found, f"{found}\n{self.site}\n{episode.script}"

    def _pick(self, number: int) -> str:
        assert self.episode
        vehicles = self.episode.plant.vehicles
        names = [name for name, uav in vehicles.items() if uav.airborne] or list(vehicles)
        names.sort(key=lambda name: vehicles[name].position[2])  # small numbers are drawn most
        return names[number % len(names)]

    def _silent(self) -> list[str]:
        return sorted(self.episode.plant.state().silent - {"base"}) if self.episode else []

    def _befall(self, then_s: float, kind: str, **keys: Any) -> None:
        assert self.episode
        self.episode.befall(kind, **keys)
        self._fly(then_s)

    def _fly(self, duration_s: float) -> None:
        assert self.episode
        self.episode.fly(duration_s)


def scripted(site: Site, script: list[dict[str, Any]]) -> Episode:
    """A counter-example, flown again up to its last fault."""
    episode = Episode(site.scenario(), seed=site.seed)
    for fault in script:
        episode.fly(fault["at_s"] - episode.plant.time_s)
        episode.befall(**{key: value for key, value in fault.items() if key != "at_s"})
    return episode
