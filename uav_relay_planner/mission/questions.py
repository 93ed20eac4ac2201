"""Whether a robot could go somewhere and stay connected. Asking changes nothing, and needs no thread of the mission."""

import math
from dataclasses import dataclass, replace

import numpy as np
import shapely

from uav_relay_planner.arrays import Floats, Point, as_point, as_points
from uav_relay_planner.errors import InputError, PlanningError
from uav_relay_planner.mission import snapshots
from uav_relay_planner.mission.fleet import roster
from uav_relay_planner.mission.state import MissionState
from uav_relay_planner.model.options.fleet import BASE
from uav_relay_planner.model.orders import Answer, Ask
from uav_relay_planner.model.plan import Plan
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.network.mesh import Mesh
from uav_relay_planner.planners.interface import Deadline
from uav_relay_planner.planners.registry import DEFAULT_PLANNER, run

ANSWER_S = 0.7
_SPACING_M = 5.0
_MOST_PLACES = 400
_MOST_LAYOUTS = 12
_PLAN_SHARE = 0.4  # of the time that is left
_ON_SITE_M = 3.0
_NAMED = 5


@dataclass(frozen=True)
class Question:
    """The others are taken to stay where they are. Layouts are those of the default planner, the quickest."""

    snapshot: Snapshot
    plan: Plan  # the one in force
    robot: str
    places: Floats
    pinned: dict[str, Point]

    @classmethod
    def of(cls, state: MissionState, ask: Ask) -> "Question":
        state.inputs.require(ask.id, state.inputs.robots, "question", "robot")
        if math.isnan(state.now_s):
            raise InputError("the mission has not begun")
        snapshot = snapshots.snapshot(state)
        if snapshot.base is None or snapshot.demands is not None:
            raise InputError("this is answered only where robots send to a base, with no `demands`")
        if ask.id not in snapshot.ground_nodes:
            raise InputError(f"it is not known where '{ask.id}' is")
        places = _along(snapshot, snapshot.ground_nodes[ask.id], ask.path)
        plan = state.planning.plan if state.planning.sites() and state.planning.kind == "tree" else None
        pinned = {name: uav.pin for name, uav in state.uavs.items() if uav.pin and uav.in_air}
        return cls(snapshot, plan or Plan(), ask.id, places, pinned)

    def answer(self, deadline: Deadline) -> Answer:
        try:
            return Answer(True, self._verdict(deadline))
        except (InputError, PlanningError) as error:
            return Answer(False, f"the question cannot be answered: {error}")

    def _verdict(self, deadline: Deadline) -> str:
        """Plan for the first place that no layout so far serves, until all are served."""
        served = self._reached(self.plan)
        if served.all():
            return f"yes, {self._from_when(self.plan)}: the {len(self.plan.uavs)} planned relays reach it, at no cost"
        layouts: list[Plan] = []
        while not served.all():
            first = int(served.argmin())
            place = as_point(self.places[first])
            where = f"({place[0]:.0f}, {place[1]:.0f})"
            if layouts and (deadline.expired or len(layouts) >= _MOST_LAYOUTS):
                return f"yes as far as {where}, {self._cost(layouts)}; ask about the rest separately"
            alone = self._plan_for(place, deadline.share(_PLAN_SHARE), with_others=False)
            if not self._reached(alone)[first]:
                missed = alone.unserved[0] if alone.unserved else None
                if missed is None or missed.code == "not_found" or deadline.expired:
                    return f"not known: no layout for {where} was found in time"
                return f"no: at {where}, '{self.robot}' would not be served, even alone: {missed.reason}"
            shared = alone if deadline.expired else self._plan_for(place, deadline.share(_PLAN_SHARE), with_others=True)
            layouts.append(shared if self._reached(shared)[first] else alone)
            served |= self._reached(layouts[-1])
        return f"yes, {self._cost(layouts)}"

    def _plan_for(self, place: Point, deadline: Deadline, *, with_others: bool) -> Plan:
        """The robot outweighs all others, so that the answer says at whose cost it could go."""
        snapshot = self.snapshot
        own = next(robot for robot in snapshot.robots if robot.id == self.robot)
        others = [robot for robot in snapshot.robots if robot is not own and with_others]
        worth = sum(robot.priority * snapshot.data_mbit(robot) for robot in others)
        priority = 1 + 2 * worth / (snapshot.data_mbit(own) or 1)
        moved = replace(own, position=place, velocity_mps=(0.0, 0.0, 0.0), priority=priority)
        return run(replace(snapshot, robots=(moved, *others), period_s=None), DEFAULT_PLANNER, None, 0, deadline)

    def _mesh(self, plan: Plan) -> Mesh:
        others = {name: at for name, at in self.snapshot.ground_nodes.items() if name != self.robot}
        return Mesh(self.snapshot.medium, others, plan.positions | self.pinned)

    def _reached(self, plan: Plan) -> np.ndarray:
        """Which places have a link to somebody who reaches the base."""
        medium = self.snapshot.medium
        mesh = self._mesh(plan)
        _, points, airborne, forwards, radios = mesh.nodes
        own = medium.radios([self.robot])
        reached = np.zeros(len(self.places), np.bool_)
        for name in mesh.hops(BASE):
            if forwards[node := mesh.number[name]] or name == BASE:
                reached |= (
                    medium.quality(self.places, points[node], int(airborne[node]), own, radios[node]).margin_db >= 0
                )
        return reached

    def _cost(self, layouts: list[Plan]) -> str:
        relays = max(len(plan.uavs) for plan in layouts)
        more = relays - len(self.plan.uavs)
        connected = self._mesh(self.plan).hops(BASE).keys() & self.snapshot.ground_nodes.keys()
        names = sorted({name for plan in layouts for name in connected - self._mesh(plan).hops(BASE).keys()})
        rest = f" and {len(names) - _NAMED} more" if len(names) > _NAMED else ""
        cost = f"at the cost of {', '.join(names[:_NAMED])}{rest}" if names else "at no other robot's cost"
        moves = ", which must move on as it drives" if len(layouts) > 1 else ""
        count = f"{relays} relay{'s' * (relays != 1)}{f' ({more} more than now)' if more > 0 else ''}"
        return f"{self._from_when(layouts[0])}, with {count}{moves}, {cost}"

    def _from_when(self, plan: Plan) -> str:
        vehicle = self.snapshot.settings.vehicle
        sites = plan.positions
        flights_s = [
            roster.straight_s(vehicle, uav.max_speed_mps, uav.position, sites[uav.id])
            for uav in self.snapshot.uavs
            if uav.id in sites
            and uav.position
            and np.linalg.norm(np.subtract(uav.position, sites[uav.id])) > _ON_SITE_M
        ]
        return f"in {max(flights_s):.0f} s at the soonest" if flights_s else "from now on"


def _along(snapshot: Snapshot, start: Point, path: tuple[Point, ...]) -> Floats:
    """Places on the path, with the antenna as high above the ground as it is now."""
    world = snapshot.world
    flat = as_points(path)[:, :2]
    line = shapely.LineString(flat) if len(flat) > 1 else None
    if line is not None and line.length > 0:
        count = min(int(line.length / _SPACING_M) + 2, _MOST_PLACES)
        flat = shapely.get_coordinates(shapely.line_interpolate_point(line, np.linspace(0, line.length, count)))
    antenna_m = max(start[2] - float(world.ground_m(start[0], start[1])), 0.0)
    places = np.column_stack([flat, world.ground_m(flat[:, 0], flat[:, 1]) + antenna_m])
    if (indoors := world.solid.obstructed(places)).any():
        x, y, _ = places[indoors.argmax()]
        raise InputError(f"({x:.0f}, {y:.0f}) is inside a building")
    return places
