"""Small changes to a layout: move one relay, launch one, let one go, place a standby, or make one wait."""

from collections.abc import Collection, Iterable, Iterator

import numpy as np

from uav_relay_planner.arrays import Floats, Point, as_point, as_points
from uav_relay_planner.mission.policies.horizon import LATER, NOW, RELAY_COST, Layout
from uav_relay_planner.planners.interface import Deadline

PAYS = 1.0  # a change must gain this many robot-seconds
ARRIVED_M = 2.0
_WORTH_A_LOOK = 2.0
_NEWS_SHARE = 1.15  # a large shortfall wavers from period to period
_ENOUGH_SHARE = 0.6  # a move that mends this much of a shortfall ends the search for a better one
_ROUNDS = 6
_MOVERS = 2
_SPACING_ROOM_M = 1.0  # relays that hover exactly at the separation cannot drift


def _rings(radii: Iterable[float], spokes: int) -> Floats:
    turns = [(radius, (spoke + ring / 2) / spokes) for ring, radius in enumerate(radii) for spoke in range(spokes)]
    return np.array([(r * np.cos(2 * np.pi * turn), r * np.sin(2 * np.pi * turn)) for r, turn in turns])


# Offsets, in units of the radio's reach
_AROUND_RELAY = np.vstack([[0.0, 0.0], _rings((0.02, 0.05, 0.1, 0.17, 0.27, 0.42), 10)])
_AROUND_ROBOT = np.vstack([[0.0, 0.0], _rings((0.12, 0.3, 0.6), 8)])
_ON_THE_WAY = np.linspace(0.2, 0.8, 4)[:, None]


def improve(layout: Layout, deadline: Deadline, accepted: Floats | float = 0.0) -> tuple[Layout, Floats]:
    """Mend the worst shortfalls one by one, each by the best move of one relay, for as long as that pays.

    `accepted` is each robot's shortfall that no move could mend before. It is returned brought up to date.
    """
    horizon = layout.horizon
    accepted = np.minimum(accepted, layout.missed)
    for _ in range(_ROUNDS):
        news = layout.missed - _NEWS_SHARE * accepted
        robot = int(news.argmax())
        if news[robot] <= _WORTH_A_LOOK or deadline.expired:
            break
        best, gain = layout.sites, 0.0
        for name in _movers(layout, robot):
            site, offered = _best_move(layout, name, robot)
            if offered > gain:
                best, gain = layout.sites | {name: site}, offered
            if gain > _ENOUGH_SHARE * layout.missed[robot]:
                break
        if gain > PAYS:
            layout = horizon.layout(best)
        if gain <= PAYS or layout.missed[robot] <= 2 * _WORTH_A_LOOK:
            accepted[robot] = layout.missed[robot]
    return layout, accepted


def idle(layout: Layout) -> list[str]:
    """Relays that can all go without any loss, the farthest from the base first."""
    found: list[str] = []
    for name in sorted(layout.sites, key=lambda n: -float(np.linalg.norm(layout.sites[n] - layout.horizon.base))):
        rest = layout.without(name)
        if (rest.service >= layout.service).all():
            found.append(name)
            layout = rest
    return found


def add_standby(layout: Layout, preferred: Collection[str]) -> tuple[str, Point] | None:
    """The spare and the site that make the loss of the most needed relay cost least."""
    horizon = layout.horizon
    losses = sorted((layout.without(name) for name in layout.sites), key=lambda rest: rest.shortfall[LATER:].sum())
    for rest in reversed(losses):
        if rest.shortfall[LATER:].sum() - layout.shortfall[LATER:].sum() <= PAYS:
            break
        (lost,) = (np.array(site) for name, site in layout.sites.items() if name not in rest.sites)
        spares = _spares(layout, lost)
        if not spares:
            break
        name = next((spare for spare in spares if spare in preferred), spares[0])
        beside = _rings((1.0, 1.5), 12) * (horizon.snapshot.flight.separation_m + 2 * _SPACING_ROOM_M)
        flat = np.vstack([lost[:2] + beside, lost[:2] + _AROUND_RELAY * horizon.grade.reach_m[False]])
        sites = _allowed(layout, np.vstack([horizon.start(name)[:2], flat]), name, lost)
        if len(sites):
            cut_off = np.flatnonzero(layout.served[NOW] & ~rest.served[NOW])
            restored = rest.serves(sites, cut_off)[1] @ horizon.robot_weights[cut_off]
            worth = rest.gains(name, sites) - horizon.flight_cost(name, sites)
            worth[restored < restored.max() - 1e-9] = -np.inf
            if restored.max() > 0:
                return name, as_point(sites[worth.argmax()])
    return None


def waiting(layout: Layout, under_way: Collection[str]) -> set[str]:
    """Make before break: the relays that had better stay until those under way have arrived."""
    horizon, waits_s = layout.horizon, dict[str, float]()
    flights_s = {
        name: horizon.flight_s(name, site)
        for name, site in layout.sites.items()
        if np.linalg.norm(site - horizon.start(name)) > ARRIVED_M
    }
    for name in sorted(flights_s, key=flights_s.__getitem__):
        awaited = [flights_s[other] for other in flights_s if other in under_way and other not in {name, *waits_s}]
        if awaited and -layout.coverage > PAYS:
            later = horizon.layout(layout.sites, waits_s | {name: max(awaited)})
            if later.coverage > layout.coverage + PAYS / 2:
                layout, waits_s[name] = later, max(awaited)
    return set(waits_s)


def _movers(layout: Layout, robot: int) -> Iterator[str]:
    """The relays nearest to a robot, and then the nearest UAV that is free."""
    place = layout.horizon.points[LATER, robot]
    names, sites = list(layout.sites), as_points(list(layout.sites.values()))
    order = np.argsort(np.linalg.norm(sites - place, axis=1), kind="stable")
    movers = [names[i] for i in order[:_MOVERS]]
    yield from movers
    free = [name for name in idle(layout) if name not in movers]
    free.sort(key=lambda name: float(np.linalg.norm(layout.sites[name] - place)))
    yield from (free + _spares(layout, place))[:1]


def _spares(layout: Layout, place: Floats) -> list[str]:
    horizon = layout.horizon
    spares = [name for name in horizon.uavs if name not in layout.sites]
    return sorted(spares, key=lambda name: horizon.flight_s(name, as_point(place)))


def _best_move(layout: Layout, name: str, robot: int) -> tuple[Point, float]:
    """The best site for one UAV and its gain in worth. No robot that is served now is given up for it."""
    horizon, rest = layout.horizon, layout.without(name)
    place, reach_m = horizon.points[LATER, robot, :2], horizon.grade.reach_m[False]
    here = np.array(layout.sites.get(name, horizon.start(name)))
    flat = [here[:2] + _AROUND_RELAY * reach_m, place + _AROUND_ROBOT * reach_m]
    hubs = np.vstack([horizon.base, rest.relays[NOW][rest.contact[NOW] > 0]])[:, :2]
    flat.append(place + _ON_THE_WAY * (hubs[np.linalg.norm(hubs - place, axis=1).argmin()] - place))
    sites = _allowed(rest, np.vstack([horizon.start(name)[:2], *flat]), name, here)
    in_contact, served = rest.serves(sites, np.flatnonzero(layout.served[NOW] & ~rest.served[NOW]))
    sites = sites[in_contact & served.all(axis=1)]
    if not len(sites):
        return as_point(here), 0.0
    gains = rest.gains(name, sites)
    worth = rest.worth + gains - horizon.flight_cost(name, sites) - RELAY_COST
    worth[rest.coverage + gains < layout.coverage] = -np.inf
    return as_point(sites[worth.argmax()]), float(worth.max() - layout.worth)


def _allowed(others: Layout, flat: Floats, name: str, like: Floats) -> Floats:
    """The places where a relay may hover beside the others: at the altitude of `like`, and some at the highest."""
    snapshot = others.horizon.snapshot
    low_m, high_m = snapshot.flight.altitude_m
    altitude_m = float(np.clip(like[2] - snapshot.world.ground_m(*like[:2]), low_m, high_m))
    sites = np.column_stack([flat, snapshot.world.ground_m(*flat.T) + altitude_m])
    if high_m - altitude_m > ARRIVED_M:
        sites = np.vstack([sites, sites[::2] + np.array([0.0, 0.0, high_m - altitude_m])])
    gaps_m = np.linalg.norm(sites[:, None] - others.relays[NOW], axis=2)
    return sites[snapshot.airspace.allows(sites) & (gaps_m >= snapshot.flight.separation_m + _SPACING_ROOM_M).all(1)]
