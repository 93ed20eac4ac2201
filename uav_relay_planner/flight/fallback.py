"""Where a UAV on station flies when it hears nothing: up, and towards where it would be heard again."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise

from uav_relay_planner.arrays import Point
from uav_relay_planner.flight.claims import Claim, Neighbours, Others
from uav_relay_planner.flight.segments import between
from uav_relay_planner.flight.space import Space
from uav_relay_planner.flight.transit import Transit
from uav_relay_planner.model.options.vehicle import VehicleOptions

_SHARES = (1.0, 0.85, 0.7, 0.5, 0.3, 0.0)  # of the way to where it would be heard, in the order tried
_RISE = 2.0  # in separations: a fallback leaves the height at which the others fly
_LATE_S = 8.0  # a fallback may last this far into the return


def room_towards(uav: Transit, aim: Point, space: Space, others: Others, options: VehicleOptions) -> Point | None:
    """As far as the others' claims leave room."""
    here = uav.claim.goal
    time_s = options.return_after_s + _LATE_S - options.leave_station_after_s
    longest_m = uav.max_speed_mps * (time_s - uav.max_speed_mps / uav.flight.max_acceleration_mps2)
    aim = between(here, aim, max(longest_m, 0.0) / max(math.dist(here, aim), 1e-6))
    rise_m = min(_RISE * space.apart_m, options.max_climb_mps * time_s / 2)
    points = []
    for share in _SHARES:
        x, y, z = between(here, aim, share)
        points.append((x, y, min(z + rise_m, space.ground_m((x, y, z)) + space.ceiling_m)))
    neighbours = Neighbours(space, others, here, here)
    for point, free in zip(points, space.free(here, points), strict=True):
        # A way home starts with a climb or a descent, so no two of these points share a column.
        alone = all(math.dist(point[:2], claim.goal[:2]) >= space.apart_m for _, claim in others if not claim.down)
        if free and alone and math.dist(here, point) > space.margin_m and neighbours.allow(here, point):
            return point
    return None


def ways_ahead(transits: Mapping[str, Transit], but: str) -> Sequence[tuple[str, Claim]]:
    """The legs that the others have yet to claim. A fallback across them would only be withdrawn again."""
    under_way = ((name, uav) for name, uav in transits.items() if name != but and uav.route)
    return [(name, Claim(*leg)) for name, uav in under_way for leg in pairwise(uav.way)]
