"""From tours to a plan."""

from collections.abc import Iterator

import numpy as np

from uav_relay_planner.arrays import as_point
from uav_relay_planner.errors import InputError
from uav_relay_planner.model.plan import Placement, Plan, Waypoint
from uav_relay_planner.model.power import HOVER_POWER_W, JOULES_PER_WH
from uav_relay_planner.model.schedules import along
from uav_relay_planner.model.tours import Visit
from uav_relay_planner.planners.interface import Deadline
from uav_relay_planner.planners.tour.flights import Flights, kept_apart
from uav_relay_planner.planners.tour.limits import refusal
from uav_relay_planner.planners.tour.problem import Problem, Solution
from uav_relay_planner.planners.tour.timing import SLACK_S

_NOTHING_S = 1e-4


def for_searching(problem: Problem, deadline: Deadline) -> Deadline:
    """The rest of the time is for keeping the UAVs apart, which takes longer between buildings."""
    return deadline.share(0.55 if len(problem.level.corners[0]) else 0.85)


def plan_of(problem: Problem, solution: Solution, proven: bool | None, deadline: Deadline, **details: object) -> Plan:
    """Raises InputError where the tours pass a limit. `proven` is None for a planner that makes no claim."""
    if solution.excess_s:
        raise refusal(problem, solution, bool(proven))
    chosen, flights = _flyable(problem, solution, deadline)
    tables, names = problem.tables, [uav.id for uav in problem.uavs]
    visits = [
        Visit(stop.robot.id, names[server], names[relay] if relay >= 0 else None, start_s, start_s + service_s)
        for stop, (server, relay), start_s, service_s in zip(
            problem.stops, chosen.tours.crew.T, flights.start_s.tolist(), tables.service_s.tolist(), strict=True
        )
    ]
    visits.sort(key=lambda visit: visit.start_s)
    shown_s = np.array([next((visit for visit in visits if visit.relay is not None), visits[0]).start_s])
    uavs = tuple(
        Placement(
            names[vehicle],
            as_point(along(shown_s, times_s, points)[0]),
            tuple(Waypoint(time_s, as_point(point)) for time_s, point in zip(times_s.tolist(), points, strict=True)),
        )
        for vehicle, (times_s, points, _, _) in flights.tracks.items()
    )
    added = flights.cost - solution.cost if flights.cost > solution.cost + _NOTHING_S else 0.0
    unit = HOVER_POWER_W / JOULES_PER_WH if problem.snapshot.options.tour.objective == "energy" else 1.0
    details |= {"separation_cost": added * unit, "visits": [visit._asdict() for visit in visits]}
    if proven and added:
        details["note"] = f"the tours are optimal; keeping the UAVs apart adds {added * unit:.3g} to the objective"
    return Plan(kind="tour", uavs=uavs, unserved=problem.unserved, optimal=proven and not added, details=details)


def _flyable(problem: Problem, solution: Solution, deadline: Deadline) -> tuple[Solution, Flights]:
    """The solution with the UAVs kept apart, or a variant of it with which that is cheaper."""
    tried: list[tuple[Solution, Flights]] = []
    before_s = deadline.remaining_s
    for variant in _variants(problem, solution):
        cheapest = min((flights.cost for _, flights in tried if not flights.conflicts), default=np.inf)
        if cheapest < np.inf and deadline.remaining_s * (len(tried) + 1) <= before_s < np.inf:
            break  # no time for another one like these
        if not variant.excess_s and variant.cost < cheapest - SLACK_S:
            tried.append((variant, kept_apart(problem, variant)))
            if not tried[-1][1].conflicts and tried[-1][1].cost <= solution.cost + _NOTHING_S:
                break
    chosen, flights = min(tried, key=lambda entry: (len(entry[1].conflicts), entry[1].cost))
    for time_s, a, b in flights.conflicts:
        x, y, _ = along(np.array([time_s]), *flights.tracks[a][:2])[0]
        raise InputError(
            f"'{problem.uavs[a].id}' and '{problem.uavs[b].id}' cannot be kept flight.separation_m apart near "
            f"({x:.0f}, {y:.0f}) at {time_s:.0f} s within the limits: lower it, ease the windows or batteries, or "
            "give flight.altitude_m a range"
        )
    return chosen, flights


def _variants(problem: Problem, solution: Solution) -> Iterator[Solution]:
    yield solution
    backwards = solution.tours._replace(order=solution.tours.order[::-1].copy())
    yield problem.priced(backwards)
    for choice in range(1, problem.tables.choices):
        for tours in (solution.tours, backwards):
            yield problem.priced(tours._replace(choice=np.full_like(tours.choice, choice)))
