"""Every planner under a time limit, on a case that would take it longer. On the wall clock, so other load shows."""

from collections.abc import Iterator

from benchmarks.harness import Result
from uav_relay_planner.planners.registry import FAMILIES, solve
from uav_relay_planner.sim.cities import city_scenario
from uav_relay_planner.studies import detour, flow, hub, tour


def run(full: bool) -> Iterator[Result]:
    city = city_scenario(robots=200, uavs=50, size_m=3000, spread_m=2000)
    by_family = {
        "tree": city,
        "mup": city,
        "flow": flow.paper_scenario(30, 20, 0, grid_m=1000 / 3),
        "hub": hub.uniform_users(2000, 10, 0),
        "detour": detour.paper_scenario(0, users=40, slots=100),
        "tour": tour.paper_stops(200, 0),
    }
    exact = {
        "dm-milp": flow.paper_scenario(10, 6, 0),
        "hub-milp": hub.uniform_users(33, 3, 0),
        "tour-milp": tour.paper_stops(18, 0),
    }
    limits_s = (1.0, 2.0, 5.0) if full else (2.0,)
    for family, names in FAMILIES.items():
        for name in names:
            scenario = exact.get(name, by_family[family])
            shares = [solve(scenario, name, time_limit_s=limit_s).solve_time_s / limit_s for limit_s in limits_s]
            note = ", ".join(f"{share:.2f} of {limit_s:g} s" for share, limit_s in zip(shares, limits_s, strict=True))
            yield Result(f"{name}: solve time over its limit", max(shares), at_most=1.1, note=note)
