"""Saying which limit cannot be met, and where."""

import numpy as np

from uav_relay_planner.errors import InputError
from uav_relay_planner.model.power import HOVER_POWER_W, JOULES_PER_WH, RADIO_POWER_W
from uav_relay_planner.planners.tour.problem import Problem, Solution
from uav_relay_planner.planners.tour.timing import SLACK_S
from uav_relay_planner.planners.tour.ways import NO_WAY_M


def check_each_stop(problem: Problem) -> None:
    """Refuse a stop that could not be served even if it were the only one."""
    tables = problem.tables
    for index, stop in enumerate(problem.stops):
        name, service_s = stop.robot.id, tables.service_s[index]
        crews = [("serving UAV", np.arange(tables.servers), tables.serve_m[index : index + 1])]
        if (point := tables.first_point[index]) >= 0:
            crews.append(("relay", np.array(problem.relays), tables.relay_m[point : point + tables.choices]))
        for role, vehicles, lengths_m in crews:
            if (ways_m := lengths_m[:, tables.gates[vehicles]].min(axis=0)).min() >= NO_WAY_M:
                raise InputError(f"no {role} finds a way to '{name}' at {problem.level.altitude_m:g} m: fly higher")
            flights_s = ways_m * tables.pace_spm[vehicles]
            if (soonest_s := flights_s.min()) > tables.closes_s[index] + SLACK_S:
                raise InputError(
                    f"the window of '{name}' closes at {tables.closes_s[index]:g} s, and no {role} is in place before "
                    f"{soonest_s:.1f} s: widen planners.tour.stops.{name}.window_s"
                )
            if (back_s := max(soonest_s, tables.opens_s[index]) + service_s + soonest_s) > tables.duration_s + SLACK_S:
                raise InputError(
                    f"planners.tour.duration_s is {tables.duration_s:g}, and no {role} is back from '{name}' before "
                    f"{back_s:.1f} s, {service_s:.1f} s of service included: raise it"
                )
            needs_j = 2 * flights_s * (HOVER_POWER_W + tables.flying_w[vehicles])
            needs_j += service_s * (HOVER_POWER_W + RADIO_POWER_W)
            if (lacks_j := needs_j - tables.battery_j[vehicles]).min() > HOVER_POWER_W * SLACK_S:
                battery = _battery(problem, vehicles[lacks_j.argmin()], needs_j[lacks_j.argmin()])
                raise InputError(f"no {role} has the battery for '{name}' alone: {battery}: raise its battery_wh")


def _battery(problem: Problem, vehicle: int, needs_j: float) -> str:
    uav = problem.uavs[vehicle]
    return f"'{uav.id}' needs {needs_j / JOULES_PER_WH:.4g} Wh and its battery holds {uav.energy_wh:.4g} Wh"


def refusal(problem: Problem, nearest: Solution, proven: bool) -> InputError:
    """The limits that the tours nearest to meeting them all still pass."""
    tables, (_, times) = problem.tables, problem.times(nearest.tours)
    passed = [
        f"'{problem.stops[stop].robot.id}' is served {times.late_s[stop]:.1f} s after its window closes at "
        f"{tables.closes_s[stop]:g} s (window_s)"
        + (f", following '{problem.stops[before].robot.id}'" if (before := times.before[0, stop]) >= 0 else "")
        for stop in nearest.tours.order
        if times.late_s[stop] > 0
    ]
    for vehicle in np.flatnonzero(times.last >= 0).tolist():
        last = times.last[vehicle]
        needs_j = times.spent_s[vehicle] @ (HOVER_POWER_W, tables.flying_w[vehicle], RADIO_POWER_W)
        if needs_j > tables.battery_j[vehicle]:
            passed.append(f"{_battery(problem, vehicle, needs_j)} (battery_wh)")
        if (back_s := times.start_s[last] + tables.service_s[last] + times.home_s[vehicle]) > tables.duration_s:
            passed.append(
                f"'{problem.uavs[vehicle].id}' is back at {back_s:.1f} s, after {tables.duration_s:g} s (duration_s)"
            )
    verdict = "no tours meet every limit" if proven else "no tours were found that meet every limit"
    more = f"; and {len(passed) - 4} more" if len(passed) > 4 else ""
    return InputError(f"{verdict}. In the nearest, {'; '.join(passed[:4])}{more}. Ease that limit, or add UAVs")
