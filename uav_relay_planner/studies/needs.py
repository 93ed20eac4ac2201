"""What a whole mission asks of the fleet, from single plans along the robots' routes and without flying it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from uav_relay_planner.errors import InputError, PlanningError
from uav_relay_planner.mission.events import Start
from uav_relay_planner.mission.fleet.rota import Cycle, usual_cycle
from uav_relay_planner.mission.parameters import Parameters
from uav_relay_planner.mission.state import MissionState
from uav_relay_planner.model.options.fleet import RobotSpec
from uav_relay_planner.model.plan import Plan
from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.model.scoring.sharing import shortfall_warning
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.model.status import Diagnostic
from uav_relay_planner.planners.registry import solve
from uav_relay_planner.sim.mobility import Timetable, timed_route

_MOMENTS = 8
_PLAN_S = 10.0
_ROUTE_STEP_S = 15.0


@dataclass(frozen=True)
class Stores:
    """Packs count those in the UAVs."""

    packs: int  # without a charger
    chargers: int  # that keep up for good
    packs_with_chargers: int

    @classmethod
    def for_use(cls, scenario: Scenario, packs: int, uavs: int, duration_s: float) -> "Stores":
        """For a mission that flies this many packs."""
        chargers = math.ceil(packs / duration_s * 60 * scenario.settings.batteries.charge_min)
        return cls(packs, chargers, uavs + chargers + 1)

    def __str__(self) -> str:
        if self.packs_with_chargers >= self.packs:
            return f"{self.packs} packs"
        return f"{self.packs} packs, or {self.packs_with_chargers} packs and {self.chargers} chargers"


def stated_duration_s(scenario: Scenario) -> float:
    """That of the mission, or else that of its simulation."""
    return scenario.settings.mission.duration_s or scenario.settings.simulation.duration_s


def later(scenario: Scenario, time_s: float, for_s: float = 0.0) -> Scenario:
    """The scenario with each robot that has a route as far along it as it is by then, and the next part to drive."""
    settings = scenario.settings

    def moved(robot: RobotSpec) -> RobotSpec:
        if not robot.route:
            return robot
        mover = Timetable(robot, scenario.world, settings.simulation.repeat_routes)
        mover.step(time_s)
        route = [mover.position]
        for _ in range(math.ceil(for_s / _ROUTE_STEP_S)):
            mover.step(_ROUTE_STEP_S)
            route.append(mover.position)
        times_s = tuple(_ROUTE_STEP_S * i for i in range(len(route)))
        return robot.model_copy(update={"position": route[0], "route": tuple(route), "route_times_s": times_s})

    simulation = settings.simulation.model_copy(update={"repeat_routes": False})
    changes = {"robots": tuple(map(moved, settings.robots)), "simulation": simulation}
    return replace(scenario, settings=settings.model_copy(update=changes))


def moments_s(scenario: Scenario, duration_s: float, count: int) -> list[float]:
    """Evenly spread over the time in which some robot is somewhere new."""
    settings = scenario.settings
    repeat = settings.simulation.repeat_routes
    span_s = max((float(timed_route(robot, repeat)[0][-1]) for robot in settings.robots if robot.route), default=0.0)
    return [min(span_s, duration_s) * (i + 1) / count for i in range(count)]


def plans_along(scenario: Scenario, planner: str, duration_s: float) -> dict[float, Plan]:
    """By the time. Raises InputError and PlanningError."""
    times_s = dict.fromkeys([0.0, *moments_s(scenario, duration_s, _MOMENTS)])
    return {t: solve(Snapshot.of(later(scenario, t)), planner, time_limit_s=_PLAN_S) for t in times_s}


def cycle_for(scenario: Scenario, plans: Sequence[Plan]) -> Cycle | None:
    """None where no UAV states its battery."""
    state = MissionState.at_start(scenario, Start(), Parameters())
    if (swap_s := scenario.settings.swap_s) is not None:
        state.rota.ground_s = swap_s
    limited = [uav for uav in state.uavs.values() if uav.gauge.limits]
    sites = [site for plan in plans for site in plan.positions.values()]
    return usual_cycle(state, limited, sites) if limited else None


def uavs_for(relays: int, cycle: Cycle | None, duration_s: float) -> int:
    if cycle is None or duration_s <= cycle.out_s + cycle.station_s:
        return relays
    return max(math.ceil((relays - Parameters().rota.overdraft) / cycle.share), relays + bool(relays))


def findings(scenario: Scenario, planner: str) -> Iterator[Diagnostic]:
    """Those of `check` that look beyond the start."""
    settings = scenario.settings
    if not (settings.robots and settings.uavs) or any(robot.start is None for robot in settings.robots):
        return
    duration_s = stated_duration_s(scenario)
    try:
        plans = plans_along(scenario, planner, duration_s)
    except (InputError, PlanningError):
        return  # the check of the start names the cause
    yield from _route_findings(plans)
    if cycle := cycle_for(scenario, list(plans.values())):
        yield from _energy_findings(scenario, [len(plan.uavs) for plan in plans.values()], cycle, duration_s)


def _route_findings(plans: dict[float, Plan]) -> Iterator[Diagnostic]:
    named = {robot.id for robot in plans[0.0].unserved}
    is_overloaded = bool(shortfall_warning(plans[0.0]))
    for time_s, plan in plans.items():
        when = f"after {time_s / 60:.0f} min on the routes"
        for robot in plan.unserved:
            if robot.id not in named and robot.code != "partly_supported":
                named.add(robot.id)
                yield Diagnostic(
                    "unserved_later", "warn", f"{when}, '{robot.id}' is not served: {robot.reason}", robot.id
                )
        if not is_overloaded and (shortfall := shortfall_warning(plan)):
            is_overloaded = True
            yield Diagnostic("radio_overloaded", "error", f"{when}: {shortfall}")


def _energy_findings(scenario: Scenario, relays: list[int], cycle: Cycle, duration_s: float) -> Iterator[Diagnostic]:
    settings = scenario.settings
    most = max(relays)
    if not most:
        return
    if cycle.station_s < Parameters().battery.worth_a_flight_s:
        message = "a battery does not cover the flight to a usual site and back, with the reserve"
        yield Diagnostic("battery_too_small", "error", message)
        return
    uavs = len(settings.uavs)
    if (wanted := uavs_for(most, cycle, duration_s)) > uavs:
        message = (
            f"{uavs} UAVs keep up {uavs * cycle.share:.1f} relays; the plans use up to {most}, which takes {wanted}"
        )
        yield Diagnostic("fleet_too_small", "warn", message)
    flown = min(sum(relays) / len(relays), uavs * cycle.share)
    packs = max(math.ceil(flown * (duration_s / cycle.station_s + 0.5)), min(most, uavs))
    stock = settings.batteries
    charged = stock.chargers * max(int((duration_s - cycle.station_s) / (60 * stock.charge_min)), 0)
    message = f"{duration_s / 60:.0f} min take about {Stores.for_use(scenario, packs, uavs, duration_s)}"
    if stock.packs is not None and uavs + stock.packs + charged < packs:
        yield Diagnostic("packs_low", "warn", f"{message}; the stock gives {uavs + stock.packs + charged}")
    else:
        yield Diagnostic("packs", "ok", message)
