"""The start of the search: add the chain that serves the most for each of its relays, again and again."""

import numpy as np
from numpy.typing import NDArray

from uav_relay_planner.arrays import Bools, Floats, Ints
from uav_relay_planner.planners.tree.clock import Clock
from uav_relay_planner.planners.tree.graph import clear_of, linked, pack, unpack
from uav_relay_planner.planners.tree.kernels import Graph
from uav_relay_planner.planners.tree.layouts import Layouts

_FAR = 30_000  # hops, for a site that no relay leads to


def extend(layouts: Layouts, start: list[int], clock: Clock) -> set[int]:
    """The usable sites of the start, and chains from them until the relays or the robots run out."""
    problem, sites = layouts.problem, layouts.adopt(start)
    graph, terminals, added = problem.graph, problem.terminals, list[int]()
    waiting = terminals.counts(sites) == 0
    gain = terminals.sites.T @ (terminals.weights * waiting)
    hops, free, new = np.full(len(graph.points), _FAR, np.int16), graph.present, layouts.pack(sites)
    while (spare := problem.task.relays - len(sites) - len(added)) and waiting.any() and not clock.out:
        free = clear_of(graph, new, free)
        _shorten(graph, hops, linked(graph, new, free) | problem.rooted, free, spare, clock)
        usable = unpack(free & _as_set(hops <= spare))
        merit = gain[usable] / hops[usable]
        if merit.max(initial=0.0) <= terminals.tolerance:
            break
        end = int(usable[merit.argmax()])
        chain = _chain(graph, end, hops, gain, free)
        gain[end], new = 0.0, layouts.pack(chain)
        added += chain
        for terminal in np.flatnonzero(waiting & (terminals.counts(chain) > 0)).tolist():
            gain[terminals.sites_of(terminal)] -= terminals.weights[terminal]
            waiting[terminal] = False
    return layouts.adopt(added, sites)


def _as_set(chosen: Bools) -> Ints:
    return np.packbits(chosen, bitorder="little").view(np.int64)


def _shorten(graph: Graph, hops: NDArray[np.int16], ring: Ints, free: Ints, most: int, clock: Clock) -> None:
    """Lower the hops of the sites that a new first ring brings nearer."""
    for count in range(1, most + 1):
        further = free & _as_set(hops > count)
        ring = ring & further if count == 1 else linked(graph, ring, further, clock)
        if not ring.any():
            return
        hops[unpack(ring)] = count
        if clock.out:
            return


def _chain(graph: Graph, end: int, hops: NDArray[np.int16], gain: Floats, free: Ints) -> list[int]:
    """The sites from one back to the network, each the most useful of its ring; none if they do not fit."""
    chain = [end]
    while hops[chain[-1]] > 1:
        last = pack(chain[-1:], len(free))
        free = clear_of(graph, last, free)
        options = unpack(linked(graph, last, free & _as_set(hops < hops[chain[-1]])))
        if not len(options):
            return []
        chain.append(int(options[gain[options].argmax()]))
    return chain
