"""Other ways to choose relay sites, for `tree` to be measured and tested against. They share none of its search."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, optimize, sparse
from scipy.spatial import KDTree

from uav_relay_planner.arrays import Bools, Floats
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.planners.sites import lattice
from uav_relay_planner.radio.links import link_quality, reach_m


@dataclass(frozen=True)
class Instance:
    """The lattice problem: choose connected sites that serve the most."""

    points: Floats
    serves: Bools  # robots by sites
    rooted: Bools
    direct: Bools
    worth: Floats
    relays: int

    @classmethod
    def of(cls, snapshot: Snapshot, step_m: float) -> "Instance":
        assert snapshot.settings.area
        points = lattice(snapshot, snapshot.settings.area, step_m, sorted(set(snapshot.flight.altitude_m))).points
        base, eyes = snapshot.require_base(), snapshot.robot_positions
        serves = np.array([closes(snapshot, eye, points, air=False) for eye in eyes])
        worth = np.array([robot.rate_mbps * robot.priority for robot in snapshot.robots])
        rooted, direct = closes(snapshot, base, points, air=False), closes(snapshot, base, eyes, air=False)
        return cls(points, serves, rooted, direct, worth, len(snapshot.uavs))

    def served(self, sites: Bools) -> Bools:
        return self.direct | self.serves[:, sites].any(axis=1)


def closes(snapshot: Snapshot, starts: Floats | tuple[float, ...], ends: Floats, *, air: bool) -> Bools:
    return link_quality(snapshot.world, snapshot.radio, starts, ends, air).margin_db >= 0


def air_links(snapshot: Snapshot, points: Floats) -> sparse.csr_array:
    pairs = KDTree(points).query_pairs(reach_m(snapshot.world, snapshot.radio, air=True), output_type="ndarray")
    a, b = pairs[closes(snapshot, points[pairs[:, 0]], points[pairs[:, 1]], air=True)].T
    return sparse.csr_array((np.ones(2 * len(a)), (np.r_[a, b], np.r_[b, a])), shape=(len(points),) * 2)


def hops_from(first: Bools, links: sparse.csr_array) -> Floats:
    hops, ring, count = np.full(len(first), np.inf), first, 1
    while ring.any():
        hops[ring] = count
        ring, count = (links @ ring > 0) & np.isinf(hops), count + 1
    return hops


def milp_optimum(instance: Instance, links: sparse.csr_array, limit_s: float = 600.0) -> tuple[float, bool]:
    """The most worth by HiGHS, and whether it is proven. A relay at depth d needs a neighbour at depth d - 1."""
    hops, robots = hops_from(instance.rooted, links), len(instance.worth)
    # Nothing is lost if a site that links to the base is always at depth 1, and a leaf always serves someone.
    layers = [instance.rooted] + [(hops > 1) & (hops <= depth) for depth in range(2, instance.relays + 1)]
    layers[-1] = layers[-1] & instance.serves.any(axis=0)
    sites = [np.flatnonzero(layer) for layer in layers]
    rows: list[list] = [[None] * (len(sites) + 1) for _ in range(len(sites) + 1)]
    for depth, here in enumerate(sites):
        rows[0][depth] = sparse.csr_array(np.ones((1, len(here))))
        rows[-1][depth] = -sparse.csr_array(instance.serves[:, here].astype(float))
        if depth:
            rows[depth][depth - 1], rows[depth][depth] = -links[here][:, sites[depth - 1]], sparse.identity(len(here))
    rows[-1][-1] = sparse.identity(robots)
    matrix = sparse.bmat(rows, format="csr")
    upper = np.r_[instance.relays, np.zeros(matrix.shape[0] - 1 - robots), instance.direct]
    costs = np.r_[np.zeros(matrix.shape[1] - robots), -instance.worth]
    result = optimize.milp(
        costs,
        constraints=optimize.LinearConstraint(matrix, ub=upper),
        integrality=np.ones(len(costs)),
        bounds=optimize.Bounds(0, 1),
        options={"time_limit": limit_s},
    )
    return (0.0 if result.fun is None else -result.fun), result.status == 0


def greedy(instance: Instance, links: sparse.csr_array) -> Bools:
    """The robots served by adding, again and again, the chain to the site that gains the most for each relay."""
    chosen = np.zeros(len(instance.points), np.bool_)
    serves = sparse.csr_array(instance.serves.T)
    while True:
        hops = hops_from(instance.rooted | (links @ chosen > 0), links)
        gain = serves @ (instance.worth * ~instance.served(chosen))
        merit = np.where(hops <= instance.relays - chosen.sum(), gain / hops, 0.0)
        if not merit.any():
            return instance.served(chosen)
        site = merit.argmax()
        chosen[site] = True
        while hops[site] > 1:
            nearer = np.flatnonzero((links[[site]].toarray()[0] > 0) & (hops < hops[site]))
            site = nearer[gain[nearer].argmax()]
            chosen[site] = True


def open_sky_optimum(snapshot: Snapshot, step_m: float) -> float:
    """The exact optimum by the Dreyfus-Wagner recursion on an image, for one altitude above every roof.

    `cost[s]` holds, for each site, the fewest relays of a tree with that head which serves the set s of robots.
    """
    instance, many = Instance.of(snapshot, step_m), 100
    cells = np.rint((instance.points[:, :2] - instance.points[:, :2].min(axis=0)) / step_m).astype(int)
    shape = tuple(cells.max(axis=0) + 1)
    assert len(cells) == np.prod(shape), "the sky must be open"
    order = np.argsort(np.ravel_multi_index(tuple(cells.T), shape))
    serves, rooted = instance.serves[:, order].reshape(-1, *shape), instance.rooted[order].reshape(shape)
    reach = reach_m(snapshot.world, snapshot.radio, air=True) / step_m
    needy = np.flatnonzero(~instance.direct)
    cost, at_base, best = {}, {}, 0.0
    for subset in range(1, 1 << len(needy)):
        members = needy[subset >> np.arange(len(needy)) & 1 > 0]
        halves = [a for a in range(1, subset) if a & subset == a and a < subset ^ a]
        if any(a not in cost or subset ^ a not in cost for a in halves):
            continue
        here = np.where(serves[members].all(axis=0), 1, many).astype(np.int16)
        for a in halves:
            here = np.minimum(here, cost[a] + cost[subset ^ a] - 1)
        for relays in range(here.min(), instance.relays):
            here[(ndimage.distance_transform_edt(here > relays) <= reach) & (here > relays)] = relays + 1
        fewest = min([here[rooted].min(initial=many), *(at_base[a] + at_base[subset ^ a] for a in halves)])
        if fewest <= instance.relays:
            cost[subset], at_base[subset], best = here, fewest, max(best, instance.worth[members].sum())
    return float(best + instance.worth[instance.direct].sum())


def covering_sites(instance: Instance) -> Bools:
    """The maximal covering model of PySAL's spopt, among the sites that serve anyone. It knows nothing of routes."""
    import pulp
    from spopt.locate import MCLP

    useful = np.flatnonzero(instance.serves.any(axis=0))
    distances = np.where(instance.serves[:, useful], 0.0, 2.0)
    model = MCLP.from_cost_matrix(distances, instance.worth * ~instance.direct, 1.0, instance.relays)
    model.solve(pulp.HiGHS(msg=False, threads=1), results=False)
    chosen = np.zeros(len(instance.points), np.bool_)
    chosen[useful] = [variable.value() > 0.5 for variable in model.fac_vars]
    return chosen
