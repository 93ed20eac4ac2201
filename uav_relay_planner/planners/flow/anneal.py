"""What `flow` adds to the paper's model of links: air time, and a fleet whose radios differ."""

from dataclasses import replace
from functools import partial

import numpy as np

from uav_relay_planner.arrays import Floats, Ints
from uav_relay_planner.model.evaluate import evaluate
from uav_relay_planner.model.plan import Plan
from uav_relay_planner.planners.annealing import Annealer, Flows
from uav_relay_planner.planners.flow.candidates import chain_sites, corner_sites, distinct, lattice_sites, usable
from uav_relay_planner.planners.flow.plans import plan_of
from uav_relay_planner.planners.flow.problem import Problem, network_of
from uav_relay_planner.planners.flow.routing import routing_in_use
from uav_relay_planner.planners.interface import Deadline


def may_anneal(problem: Problem) -> bool:
    return problem.snapshot.radio.channel == "shared" or problem.is_mixed


def annealed(problem: Problem, start: Plan, rng: np.random.Generator, deadline: Deadline) -> Plan:
    """The start's relays with their true radios and routes, moved if that lets more data arrive."""
    snapshot, annealer = problem.snapshot, _annealer(problem)
    layout = np.array([start.positions.get(uav.id, (np.nan,) * 3) for uav in snapshot.uavs]).reshape(-1, 3)
    first = _plan(problem, layout)
    judged = evaluate(snapshot, first)
    if not (annealer.is_of_use and (judged.bottleneck or (judged.unserved and problem.is_mixed))):
        return first

    held, refine = _held_layout(problem), not snapshot.options.flow.on_lattice
    if held is not None and annealer.beats(held, layout):
        layout = held
    layout = annealer.improved(layout, _sites(problem, rng), rng, deadline, replanning=held is not None, refine=refine)
    if held is not None and not annealer.beats(layout, held, clearly=True):
        layout = held
    found = _plan(problem, layout)
    if snapshot.radio.channel == "shared":
        return found
    # On separate channels traffic may split over several routes, of which the annealing knows nothing.
    return found if evaluate(snapshot, found).objective < judged.objective else first


def _annealer(problem: Problem) -> Annealer:
    traffic = problem.traffic
    heads = problem.snapshot.medium.nodes(dict(zip(traffic.heads, traffic.points.tolist(), strict=True)), {})
    sources, targets = (traffic.targets, traffic.sources) if traffic.backwards else (traffic.sources, traffic.targets)
    flows = Flows(sources, targets, traffic.sent_mbps, traffic.weights, traffic.weights * traffic.rates_mbps)
    heads = heads._replace(forwards=np.ones(len(traffic.heads), np.bool_))  # as in the paper
    return Annealer(problem.snapshot, heads, flows, partial(_forbidden, problem), problem.reachable)


def _forbidden(problem: Problem, points: Floats, firsts: Ints, lasts: Ints) -> Floats:
    is_leaf = np.zeros(len(points), np.bool_)
    is_leaf[: len(problem.traffic.heads)] = ~problem.hubs
    return np.where(is_leaf[firsts] & is_leaf[lasts], np.inf, 0.0)


def _sites(problem: Problem, rng: np.random.Generator) -> Floats:
    strongest = replace(problem, relay_radio=problem.uav_radios.max(axis=0))
    grid, _ = lattice_sites(strongest)
    if problem.snapshot.options.flow.on_lattice or not strongest.air_reach_m:
        return grid
    return distinct(grid, chain_sites(strongest), corner_sites(strongest, grid[:0], rng))


def _held_layout(problem: Problem) -> Floats | None:
    """Where the UAVs are bound now, if they may all stay."""
    flying = ~np.isnan(problem.held[:, 0])
    sites = problem.held[flying]
    if not len(sites) or len(usable(problem, sites)) < len(sites) or len(network_of(problem, sites).conflicts):
        return None
    return problem.held if problem.reachable(sites)[flying].diagonal().all() else None


def _plan(problem: Problem, layout: Floats) -> Plan:
    flying = np.flatnonzero(~np.isnan(layout[:, 0]))
    network = network_of(replace(problem, connects_only=False), layout[flying], radios=problem.uav_radios[flying])
    routing = routing_in_use(network)
    return plan_of(routing.without_idle_relays(), [problem.snapshot.uavs[flying[i]].id for i in routing.busy_sites])
