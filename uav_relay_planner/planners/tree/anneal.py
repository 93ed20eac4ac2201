"""The last step, for what the graph of sites leaves out: air time, a mixed fleet, dipoles and the urban model."""

from functools import partial

import numpy as np

from uav_relay_planner.arrays import Floats, Ints
from uav_relay_planner.network.airtime import limits_traffic
from uav_relay_planner.planners.annealing import Annealer, Flows
from uav_relay_planner.planners.matching import fleet_positions
from uav_relay_planner.planners.sites import box_around, lattice
from uav_relay_planner.planners.tree.clock import Clock
from uav_relay_planner.planners.tree.network import Network, better, connect
from uav_relay_planner.planners.tree.polish import polish
from uav_relay_planner.planners.tree.resolution import layers_m
from uav_relay_planner.planners.tree.task import Task
from uav_relay_planner.planners.tree.tuning import TUNING


def share_before_annealing(task: Task) -> float:
    """Of a time limit."""
    may_anneal = limits_traffic(task.snapshot.radio) or not task.has_plain_air_links
    return 1 - TUNING.annealing_share if may_anneal and _annealer(task).is_of_use else 1.0


def annealed(network: Network, candidates: Floats, seed: int, clock: Clock) -> Network:
    """A network that is at least as good, by the true links and the data that arrives."""
    task, refine = network.task, network.task.snapshot.options.tree.refine
    if (task.has_plain_air_links or network.served.all()) and not network.is_short:
        return network
    if clock.out or not (annealer := _annealer(task)).is_of_use:
        return network
    layout = np.full((len(task.snapshot.uavs), 3), np.nan)
    layout[network.uavs] = network.points
    sites, rng = _sites(network, candidates), np.random.default_rng([seed, 1])
    deadline = clock.deadline.within(0.9 * clock.remaining_s)
    layout = annealer.improved(layout, sites, rng, deadline, replanning=task.previous is not None, refine=refine)
    flying = np.flatnonzero(~np.isnan(layout[:, 0]))
    found = connect(task, layout[flying], task.root + 1 + flying)
    if refine:
        # The annealing knows nothing of flying or of spare margin, which are worth having if they cost no data.
        found = better(polish(found, fleet_positions(task.snapshot, task.previous)[found.uavs], clock), found)
    return better(network, found)


def _annealer(task: Task) -> Annealer:
    ground = task.snapshot.medium.nodes(task.snapshot.ground_nodes, {})
    flows = Flows(np.arange(task.root), np.full(task.root, task.root), task.rates_mbps, task.priorities, task.worth)
    return Annealer(task.snapshot, ground, flows, partial(_doubt, task), tuning=TUNING.annealing)


def _doubt(task: Task, points: Floats, firsts: Ints, lasts: Ints) -> Floats:
    """Of links between ground nodes and sites, with the strongest UAV at each site."""
    if not task.trials:
        return np.zeros(len(firsts))
    strongest = task.root + len(task.snapshot.uavs) + 1
    starts, ends = (np.where(places > task.root, strongest, places) for places in (firsts, lasts))
    batch = points[firsts], points[lasts], starts, ends
    grades, _ = task.grade(*batch)
    return task.doubt[grades] + TUNING.risk_doubt * task.risk(*batch, grades)


def _sites(network: Network, candidates: Floats) -> Floats:
    """The candidates, and a lattice over the connected robots: one that needs no relay may be faster with one."""
    task, snapshot = network.task, network.task.snapshot
    ends = np.vstack([task.base, task.robots[network.served]])
    margin_m = min(task.reach.ground_m, max(np.ptp(ends[:, :2], axis=0).max() / 4, 50.0))
    x0, y0, x1, y1 = box = box_around(snapshot, ends, task.reach.ground_m if snapshot.options.grid_m else margin_m)
    step_m = snapshot.options.grid_m or max(x1 - x0, y1 - y0, 1.0) / TUNING.annealing_steps
    sites = np.vstack([candidates, lattice(snapshot, box, step_m, layers_m(task, max(task.reach.air_m, 1.0))).points])
    return np.unique(sites, axis=0) if len(sites) < 10 * TUNING.annealing.sites else sites
