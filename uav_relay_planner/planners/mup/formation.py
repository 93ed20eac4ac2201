"""ATG-NF, Algorithm 2: the UAV-UAV game, the robots-network game and the virtual force field."""

from collections.abc import Iterator, Sequence

import numpy as np

from uav_relay_planner.arrays import Point
from uav_relay_planner.planners.mup.network import ROOT, Network, lower
from uav_relay_planner.planners.mup.problem import Problem, flat

_FORCE_STEPS = 12
_TAUT = 0.99  # the share of a link's reach from which it pulls
PROGRESS_M = 1.0


def proposals(
    problem: Problem, network: Network, relay: int, partner: int, centre: complex | None
) -> Iterator[Network]:
    """The networks that a relay and the partner it activated agree on, were every robot's link clear."""
    deployed = relay in network.parents
    if relay not in network.path(partner):
        own = network.robots(relay)
        # A relay first tries to keep its robots, and then to leave them for more data.
        for held in (own, []) if own and centre is not None else (own,):
            if (linked := _form_link(problem, network, relay, partner, centre, held)) is not None:
                yield linked
    if deployed and partner != ROOT and (taken := _take_robots(problem, network, relay, partner)) is not None:
        yield taken


def gains_by_leaving(problem: Problem, network: Network, relay: int) -> bool:
    """Rule (2): without its link a relay carries nothing, so it leaves where the delay outweighs its data."""
    return problem.objective.utilities(network)[relay] > 0


def link_robots(problem: Problem, network: Network) -> None:
    """Rule (3): each unlinked robot that a relay hears links to the one with the fewest hops."""
    waiting = unlinked(problem, network)
    for relay in network.top_down():
        if near := _in_reach(problem, waiting, network.sites[relay]):
            heard = np.compress(problem.heard(near, network.sites[relay]), near).tolist()
            network.serving.update(dict.fromkeys(heard, relay))
            waiting = [robot for robot in waiting if robot not in network.serving]


def unlinked(problem: Problem, network: Network) -> list[int]:
    return [robot for robot in range(len(problem.robots)) if robot not in network.serving]


def gap_m(network: Network, centre: complex) -> float:
    """How far the network is from the target."""
    return min(abs(flat(site) - centre) for site in network.sites.values())


def _form_link(
    problem: Problem, network: Network, relay: int, partner: int, centre: complex | None, held: Sequence[int]
) -> Network | None:
    """Lines 3, 4 and 8 to 15, with rule (1)."""
    deployed = relay in network.parents
    saves_hops = deployed and len(network.path(partner)) + 1 < len(network.path(relay))
    if centre is None and not saves_hops:
        return None
    goal = flat(network.sites[relay]) if centre is None else centre
    site = problem.site(_follow_forces(problem, network, relay, partner, goal, held))
    reaches_m = {partner: problem.backhaul_reach_m(partner)} | dict.fromkeys(
        network.children(relay), problem.air_reach_m
    )
    if any(abs(flat(site) - flat(network.sites[node])) > reach_m for node, reach_m in reaches_m.items()):
        return None
    gained = _in_reach(problem, unlinked(problem, network), site)
    # A target more than one hop away pays nobody yet, so a free UAV also agrees to a link that leads toward it.
    scouts = not deployed and abs(flat(site) - goal) < gap_m(network, goal) - PROGRESS_M
    if not (gained or saves_hops or scouts):
        return None
    trial, own = network.copy(), network.robots(relay)
    trial.sites[relay], trial.parents[relay] = site, partner
    for robot in set(own) - set(_in_reach(problem, own, site)):
        del trial.serving[robot]
    trial.serving.update(dict.fromkeys(gained, relay))
    before, after = problem.objective.utilities(network), problem.objective.utilities(trial)
    agreed = lower(after[relay], before[relay]) and lower(after[partner], before[partner])
    return trial if agreed or (scouts and not gained) else None


def _take_robots(problem: Problem, network: Network, relay: int, partner: int) -> Network | None:
    """Lines 6 and 20, rule (4): the partner's robots change to this relay where that lowers J."""
    offered = _in_reach(problem, network.robots(partner), network.sites[relay])
    if not offered:
        return None
    trial, least = network.copy(), problem.objective(network)
    for robot in offered:
        trial.serving[robot] = relay
        if lower(value := problem.objective(trial), least):
            least = value
        else:
            trial.serving[robot] = partner
    return trial if trial.serving != network.serving else None


def _follow_forces(
    problem: Problem, network: Network, relay: int, partner: int, goal: complex, held: Sequence[int]
) -> complex:
    """Where the forces of Fig. 5 leave a relay.

    The target draws it all the way. Each constraint is a spring of unit gain that acts only while it is broken: the
    links to its robots and its partner pull, and other UAVs push.
    """
    tethers = [(problem.places[robot], problem.tethers[robot][1] * _TAUT) for robot in held]
    tethers.append((flat(network.sites[partner]), problem.backhaul_reach_m(partner) * _TAUT))
    others = [flat(site) for node, site in network.sites.items() if node not in (relay, ROOT)]
    place = goal
    for _ in range(_FORCE_STEPS):
        start = place
        for other in others:
            if (distance_m := abs(place - other)) < problem.separation_m:
                place = other + ((place - other) / distance_m if distance_m else 1) * problem.separation_m
        for anchor, length_m in tethers:
            if (distance_m := abs(place - anchor)) > max(length_m, 0):
                place = anchor + (place - anchor) * length_m / distance_m
        if abs(place - start) < 0.1:
            break
    return place


def _in_reach(problem: Problem, robots: Sequence[int], site: Point) -> list[int]:
    place, tethers = flat(site), problem.tethers
    return [robot for robot in robots if abs(tethers[robot][0] - place) <= tethers[robot][1]]
