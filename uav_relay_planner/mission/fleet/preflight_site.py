"""The checks of a scenario, and of flights against its map. A finding of the level `error` means no-go."""

import math
from collections.abc import Iterable, Iterator

from scipy.spatial import KDTree

from uav_relay_planner.errors import InputError, PlanningError
from uav_relay_planner.flight.pads import pads_of
from uav_relay_planner.flight.router import Router
from uav_relay_planner.flight.space import Space
from uav_relay_planner.model.map_checks import guess_note, guesses_under, map_findings
from uav_relay_planner.model.plan import Plan
from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.model.scoring.sharing import shortfall_warning
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.model.status import Command, Diagnostic
from uav_relay_planner.network.mesh import Mesh
from uav_relay_planner.network.nodes import BASE
from uav_relay_planner.planners.registry import solve
from uav_relay_planner.world.world import World

_SAME_PAD_M = 1.0
_PLAN_S = 20.0


def site_findings(scenario: Scenario) -> list[Diagnostic]:
    """Those on which the planner node, too, refuses a launch."""
    return [*map_findings(scenario), *_pad_findings(scenario)]


def advice(scenario: Scenario) -> Iterator[Diagnostic]:
    """What a scenario may leave out in simulation, and should state for real aircraft."""
    settings = scenario.settings
    flight = scenario.settings.flight
    if scenario.world.is_empty:
        yield Diagnostic("no_map", "warn", "the scenario has no buildings, so it stands for open ground", "map")
    for uav in settings.uavs:
        if uav.pad is None:
            yield Diagnostic("pad_assumed", "warn", f"'{uav.id}' has no `pad` to check its pose against", uav.id)
    if flight.geofence is None:
        yield Diagnostic("no_geofence", "warn", "no geofence limits where the UAVs go")
    if flight.ceiling_m is None:
        yield Diagnostic("no_ceiling", "warn", "no ceiling limits how high the UAVs climb on their way")
    if any(uav.model_wh is None for uav in settings.uavs):
        message = "a UAV has no `endurance_min`, so it is taken to fly 15 min until its drain has been measured"
        yield Diagnostic("no_endurance", "warn", message)
    apart_m = flight.separation_m + flight.margin_m
    if len(settings.uavs) > 2 and (flight.ceiling_m or math.inf) - flight.altitude_m[0] < apart_m:
        yield Diagnostic("little_room", "warn", "there is no room under the ceiling for one UAV to pass over another")
    if flight.geofence and flight.ceiling_m:
        yield Diagnostic("airspace", "ok", f"the UAVs stay inside the geofence and under {flight.ceiling_m:g} m")


def contact_findings(scenario: Scenario) -> Iterator[Diagnostic]:
    """Over the mesh, a UAV is launched only if the planner hears it on its pad."""
    settings = scenario.settings
    host = scenario.settings.planner_host
    pads = pads_of(scenario)
    ground = {
        robot.id: place for robot in settings.robots if (place := robot.position or next(iter(robot.route), None))
    }
    ground |= {BASE: settings.base.position} if settings.base else {}
    parked = {uav.id: pads[uav.id] for uav in settings.uavs if uav.position is None}
    if host not in ground or not parked:
        return
    direct = [(name, host) for name in ground | parked if name != host]
    reached = Mesh(settings.medium(scenario.world), ground | parked, {}, direct).hops(host)
    unheard = [name for name in parked if name not in reached]
    for name in unheard:
        message = f"by the map, the pad of '{name}' has no link to '{host}', so the planner will not hear it there"
        yield Diagnostic("pad_out_of_reach", "error" if len(unheard) == len(pads) else "warn", message, name)


def guess_findings(world: World, commands: Iterable[Command]) -> Iterator[Diagnostic]:
    for command in commands:
        if command.phase != "on_pad" and command.path and (guesses := guesses_under(world, command.path)):
            yield Diagnostic("over_guessed_height", "warn", guess_note(command.id, guesses), command.id)


def traffic_findings(scenario: Scenario, planner: str) -> Iterator[Diagnostic]:
    """Whether a plan serves the robots where they are, the radio carries their data, and each relay can get there."""
    settings = scenario.settings
    placed = tuple(robot for robot in settings.robots if robot.position or robot.route)
    if unplaced := [robot.id for robot in settings.robots if not (robot.position or robot.route)]:
        message = f"{len(unplaced)} of the robots, such as '{unplaced[0]}', have no place to check their link from"
        yield Diagnostic("traffic_unchecked", "warn", message)
    if not placed:
        return
    demands = settings.demands and tuple(d for d in settings.demands if not {d.source, d.target} & set(unplaced))
    known = Scenario(settings.model_copy(update={"robots": placed, "demands": demands}), scenario.world)
    try:
        plan = solve(Snapshot.of(known), planner, time_limit_s=_PLAN_S)
    except InputError as error:
        yield Diagnostic("planner_refused", "error", str(error), planner)
        return
    except PlanningError as error:
        yield Diagnostic("planner_failed", "error", str(error), planner)
        return
    for robot in plan.unserved:
        yield Diagnostic("unserved", "error", f"'{robot.id}' is not served: {robot.reason}", robot.id)
    if shortfall := shortfall_warning(plan):
        yield Diagnostic("radio_overloaded", "error", shortfall)
    elif not plan.unserved:
        message = f"{len(plan.uavs)} of {len(settings.uavs)} UAVs carry all {plan.served_mbps:.3g} Mbit/s"
        yield Diagnostic("traffic", "ok", message)
    yield from _way_findings(scenario, plan)


def _way_findings(scenario: Scenario, plan: Plan) -> Iterator[Diagnostic]:
    """The mission may give a site to any UAV, so only one that no pad has a way to is a finding."""
    router = Router(scenario.world, scenario.settings)
    pads = [pad for pad in pads_of(scenario).values() if router.space.way_out(pad) is not None]
    for name, (x, y, z) in plan.positions.items():
        if pads and all(router.route(pad, (x, y, z)) is None for pad in pads):
            message = f"no safe way leads from a pad to the site of '{name}' at [{x:.0f}, {y:.0f}, {z:.0f}]"
            yield Diagnostic("no_safe_path", "error", message, name)


def _pad_findings(scenario: Scenario) -> list[Diagnostic]:
    space = Space(scenario.world, scenario.settings)
    pads = pads_of(scenario)
    findings = []
    for name, pad in pads.items():
        height_m = space.height_m(pad)
        if space.way_out(pad) is None:
            problem = f"is {space.trouble(pad)}, with no safe way up"
        elif height_m < -space.margin_m:
            problem = f"is {-height_m:.1f} m under the ground"
        elif not space.is_low(pad) and not scenario.world.is_empty:  # without a map, its roof may yet come by topic
            problem = f"is {height_m:.1f} m up in the air"
        else:
            continue
        findings.append(Diagnostic("bad_pad", "error", f"the pad of '{name}' {problem}; it is not launched", name))
    names = list(pads)
    for first, second in sorted(KDTree(list(pads.values())).query_pairs(_SAME_PAD_M)) if pads else ():
        gap_m = math.dist(pads[names[first]], pads[names[second]])
        message = f"the pad of '{names[second]}' is {gap_m:.1f} m from that of '{names[first]}'; it is not launched"
        findings.append(Diagnostic("bad_pad", "error", message, names[second]))
    return findings or [Diagnostic("pads", "ok", f"each of the {len(pads)} pads has a safe way up")]
