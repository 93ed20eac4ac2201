"""Orders for one UAV or robot. Each returns what will happen, or raises InputError before it changes anything."""

import math

import numpy as np

from uav_relay_planner.arrays import Point
from uav_relay_planner.errors import InputError, suggest
from uav_relay_planner.mission.fleet import handover, roster
from uav_relay_planner.mission.fleet.preflight_site import site_findings
from uav_relay_planner.mission.state import MissionState, uav_record
from uav_relay_planner.mission.uav import Duty, Trigger, UavRecord
from uav_relay_planner.model.airspace import Airspace
from uav_relay_planner.model.amendments import amended
from uav_relay_planner.model.options.fleet import BASE
from uav_relay_planner.model.orders import AddRobot, AddUav, Land, MoveBase, Pin, Release, Retire, SetRobot
from uav_relay_planner.model.scenario import MAX_ROBOTS, MAX_UAVS, Scenario, Settings

_HEIGHTS_TRIED = 16


def land(state: MissionState, order: Land) -> str:
    uav = _uav(state, order.id)
    return f"{_send_down(state, uav, order.at_once)}; it stays down until it is released"


def pin(state: MissionState, order: Pin) -> str:
    uav = _uav(state, order.id)
    rules = state.site_rules
    others = tuple(other.pin for other in state.uavs.values() if other.pin and other is not uav)
    airspace = Airspace(state.inputs.world, rules.flight, rules.area, map_error=rules.map_error)
    x, y, z = place = _place_of_pin(airspace, order.position)
    if any(math.dist(place, other) < airspace.flight.separation_m for other in others):
        raise InputError("that place is too near another pinned relay")
    handover.end_relief(uav)
    uav.on(Trigger.PINNED)
    uav.pin = place
    state.planning.supersede()
    height_m = z - float(airspace.world.ground_m(x, y))
    flight_s = roster.flight_s(state, uav, uav.place, place)
    when = f"in about {flight_s:.0f} s" if state.mode == "running" else "once the mission is resumed"
    return f"'{uav.id}' is pinned {height_m:.0f} m above ({x:.0f}, {y:.0f}), and gets there {when}"


def unpin_where_closed(state: MissionState) -> list[str]:
    airspace = Airspace(state.inputs.world, state.settings.flight)
    pinned = [uav for uav in state.uavs.values() if uav.pin and not airspace.allows(uav.pin)[0]]
    for uav in pinned:
        _free(state, uav)
    return [uav.id for uav in pinned]


def release(state: MissionState, order: Release) -> str:
    uav = _uav(state, order.id)
    if uav.duty is Duty.SERVING:
        raise InputError(f"'{uav.id}' is neither pinned nor ordered down")
    _free(state, uav)
    return f"the planner may use '{uav.id}' again"


def retire(state: MissionState, order: Retire) -> str:
    if order.id in state.uavs:
        uav = _uav(state, order.id)
        uav.is_retired = True
        return f"{_send_down(state, uav, at_once=False)}, and is out of the fleet"
    state.inputs.require(order.id, [*state.inputs.robots, *state.uavs], "request to retire", "robot or UAV")
    if order.id == state.settings.planner_host:
        raise InputError(f"'{order.id}' carries the planner")
    state.inputs.retire(order.id)
    state.silence.forget(order.id)
    state.planning.supersede()
    return f"'{order.id}' gets no relay any more, and its reports are passed over"


def add_uav(state: MissionState, order: AddUav) -> str:
    known = state.uavs.get(order.id)
    if known and known.is_retired:
        known.is_retired = False
        _free(state, known)
        return f"'{order.id}' is back in the fleet, with the pad and the battery that it had"
    settings = _with(state, order)
    for other in state.uavs.values():
        if math.dist(other.pad[:2], order.pad[:2]) < settings.flight.separation_m:
            raise InputError(f"that pad is nearer to the pad of '{other.id}' than the separation")
    alone = settings.model_copy(update={"uavs": (order,), "flight": state.stated_flight})
    for finding in site_findings(Scenario(alone, state.inputs.world)):
        if finding.level == "error" and finding.subject == order.id:
            raise InputError(finding.message)
    state.uavs[order.id] = uav_record(order, order.pad, settings, state.parameters)
    _enlist(state, settings, order)
    return f"'{order.id}' joins the fleet, and may be launched once it is heard on its pad"


def add_robot(state: MissionState, order: AddRobot) -> str:
    _enlist(state, _with(state, order), order)
    return f"'{order.id}' is served from now on"


def set_robot(state: MissionState, order: SetRobot) -> str:
    inputs = state.inputs
    inputs.require(order.id, inputs.robots, "change of priority or rate", "robot")
    if order.rate_mbps is not None and order.rate_mbps != inputs.robots[order.id].rate_mbps and inputs.demands:
        raise InputError("the rates are those of the demands: change them there")
    robot = inputs.robots[order.id] = order.applied_to(inputs.robots[order.id])
    state.planning.ask()
    return f"'{robot.id}' is planned for with {robot.rate_mbps:g} Mbit/s and priority {robot.priority:g}"


def move_base(state: MissionState, order: MoveBase) -> str:
    if state.inputs.base is None:
        raise InputError("the scenario has no base")
    if state.inputs.world.solid.obstructed(np.add(order.position, (0.0, 0.0, 0.1)))[0]:
        raise InputError("that place is inside a building: give the antenna's height above the ground")
    x, y, _ = state.inputs.base = order.position
    state.transit.desk.keep_clear_of(order.position)
    return f"the base is at ({x:.0f}, {y:.0f}) now; the relays follow it, and the pads stay"


def _uav(state: MissionState, name: str) -> UavRecord:
    if name not in state.uavs:
        raise InputError(f"'{name}' is no UAV; {suggest(name, state.uavs)}")
    if state.uavs[name].is_retired:
        raise InputError(f"'{name}' is retired: add it again first")
    return state.uavs[name]


def _send_down(state: MissionState, uav: UavRecord, at_once: bool) -> str:
    is_relay = uav.in_air and uav.duty in (Duty.SERVING, Duty.LEAVING) and uav.id in state.planning.sites()
    relief = handover.relieve(state, uav) if is_relay and not at_once else None
    handover.end_relief(uav)
    uav.pin = None
    uav.on(Trigger.ORDERED_TO_LEAVE if relief else Trigger.ORDERED_DOWN)
    if relief:
        flight_s = roster.flight_s(state, relief, relief.place, uav.place)
        return f"'{uav.id}' lands once '{relief.id}' has relieved it, in about {flight_s:.0f} s"
    if not uav.flies:
        return f"'{uav.id}' is not launched"
    if not uav.is_ours:
        return f"'{uav.id}' flies home as soon as it is heard and takes goals"
    why = ", as no spare can relieve it" if is_relay and not at_once else ""
    return f"'{uav.id}' flies home at once{why}, in about {roster.flight_s(state, uav, uav.place, uav.pad):.0f} s"


def _free(state: MissionState, uav: UavRecord) -> None:
    handover.cancel_relief_of(state, uav)
    uav.on(Trigger.RELEASED)
    uav.pin = None
    state.planning.supersede()


def _place_of_pin(airspace: Airspace, position: Point) -> Point:
    """A place on the ground stands for the lowest height above it at which a relay may hover."""
    x, y, z = position
    ground_m = float(airspace.world.ground_m(x, y))
    heights_m = [z] if z - ground_m > 1e-6 else ground_m + np.linspace(*airspace.flight.altitude_m, _HEIGHTS_TRIED)
    places = [(x, y, float(height_m)) for height_m in heights_m]
    allowed = airspace.allows(places)
    if not allowed.any():
        rule = next(rule for rule, broken in airspace.breaches(places[-1]) if broken[0])
        raise InputError(f"no relay may hover there: the place {rule}")
    return places[int(allowed.argmax())]


def _with(state: MissionState, order: AddUav | AddRobot) -> Settings:
    inputs = state.inputs
    is_robot_of_old = isinstance(order, AddUav) and order.id in inputs.retired
    if order.id == BASE or order.id in state.uavs or order.id in inputs.robots or is_robot_of_old:
        raise InputError(f"the id '{order.id}' is in use")
    settings = amended(state.settings, order)
    if len(settings.uavs) > MAX_UAVS or len(settings.robots) > MAX_ROBOTS:
        raise InputError(f"a mission has at most {MAX_UAVS:,} UAVs and {MAX_ROBOTS:,} robots")
    try:
        settings.medium(inputs.world)
    except ValueError as error:
        raise InputError(str(error)) from error
    return settings


def _enlist(state: MissionState, settings: Settings, order: AddUav | AddRobot) -> None:
    state.settings = settings
    state.set_flight(settings.flight)
    state.inputs.enlist(order, settings)
    state.links.set_fleet(settings)
    state.medium = settings.medium(state.inputs.world, state.links.radio)
    state.planning.supersede()
