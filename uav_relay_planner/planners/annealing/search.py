"""Rounds of annealing, each over a pool of sites whose links are all worked out: first far and wide, then nearby."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from uav_relay_planner.arrays import Bools, Floats, Ints, as_points
from uav_relay_planner.model.scenario import Scenario, Settings
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.network.airtime import air_times_s, hop_costs, limits_traffic, needed_db
from uav_relay_planner.network.nodes import Nodes, dipole_db
from uav_relay_planner.planners.annealing.kernels import (
    IDLE,
    STEPS_PER_DB,
    Layout,
    Pool,
    beats,
    most_links,
    new_layout,
    walk,
)
from uav_relay_planner.planners.interface import Deadline

_UNHEARD_DB = -300.0
_WORK_AT_A_TIME = 100_000  # a few milliseconds, after which the deadline is read


@dataclass(frozen=True)
class Annealing:
    """Every value by which the annealing is tuned."""

    sites: int = 260  # in the pool of a wide round; a round nearby has half as many
    wide_rounds: int = 2
    spreads: tuple[float, ...] = (0.3, 0.12, 0.04)  # of the rounds nearby, as shares of the longest link of the layout
    wide_heats: tuple[float, ...] = (0.15, 0.08, 0.04, 0.02, 0.008) * 2  # as shares of the data that arrives
    near_heats: tuple[float, ...] = (0.03, 0.012, 0.004)
    work: float = 3e5  # at each heat: steps times the square of the nodes
    least_steps: int = 12  # the same for large fleets
    relay_loss: float = 0.01  # the share of the data that a further relay has to add
    shaky_loss: float = 0.03  # the same for a link that a relay's drift could break
    worth_a_move: float = 0.05  # the same for relays that fly already to move
    replanning_effort: float = 0.3
    traced_share: float = 0.3  # of the sites, where each link's loss is traced through the city
    most_links: int = 2000  # that the routes could have
    most_nodes: int = 400  # beyond this a step takes too long to be of use


class Flows(NamedTuple):
    """Between ground nodes, by their numbers."""

    sources: Ints
    targets: Ints
    wanted_mbps: Floats
    priorities: Floats
    worths: Floats  # of connecting each at all


@dataclass(frozen=True, eq=False)
class Annealer:
    """A layout is a row for each UAV: its site, or NaN for one that stays down."""

    snapshot: Snapshot
    ground: Nodes
    flows: Flows
    # Of links between places, which are the ground nodes and then sites: zero if firm, and infinite if forbidden.
    doubt: Callable[[Floats, Ints, Ints], Floats]
    reachable: Callable[[Floats], Bools] | None = None  # UAVs by sites
    tuning: Annealing = Annealing()

    @cached_property
    def uav_radios(self) -> Floats:
        return self.snapshot.medium.radios(uav.id for uav in self.snapshot.uavs)

    @property
    def is_of_use(self) -> bool:
        uavs, ground, flows = len(self.snapshot.uavs), self.ground, self.flows
        links = most_links(len(ground.ids) + uavs, int(ground.forwards.sum()) + uavs, flows.targets)
        return bool(uavs) and 0 < links <= self.tuning.most_links and self._size <= self.tuning.most_nodes

    def improved(
        self,
        layout: Floats,
        sites: Floats,
        rng: np.random.Generator,
        deadline: Deadline,
        *,
        replanning: bool,
        refine: bool,
    ) -> Floats:
        """A layout that is at least as good, on these sites, or with `refine` near them."""
        tuning, traced = self.tuning, not (self.snapshot.radio.by_sight or self.snapshot.world.is_empty)
        effort = tuning.replanning_effort if replanning else 1.0
        count = tuning.sites * effort**0.5
        count = min(count, (3e4 * deadline.remaining_s) ** 0.5)  # a pool cannot be left half built
        count = max(round(count * (tuning.traced_share if traced else 1.0)), 2)
        steps = max(round(effort * tuning.work / self._size**2), tuning.least_steps)
        wide = deadline.share(0.6) if refine else deadline
        for _ in range(1 if replanning else tuning.wide_rounds):
            if not wide.expired:
                layout = self._round(layout, self._wide(sites, count, rng), tuning.wide_heats, steps, rng, wide)
        for spread in tuning.spreads if refine else ():
            if not deadline.expired:
                nearby = self._near(layout, spread, count // 2, rng)
                layout = self._round(layout, nearby, tuning.near_heats, steps, rng, deadline)
        return layout

    def beats(self, layout: Floats, other: Floats, *, clearly: bool = False) -> bool:
        mine, theirs = (self.settled(each, each[:0])[1].figures for each in (layout, other))
        return beats(mine, theirs, self.tuning.worth_a_move if clearly else 0.0)

    def settled(self, layout: Floats, sites: Floats) -> tuple[Pool, Layout]:
        """The pool of a layout's sites and further ones, and the layout in it."""
        flying, ground = ~np.isnan(layout[:, 0]), len(self.ground.ids)
        pool = self._pool(np.vstack([layout[flying], sites]))
        return pool, new_layout(
            pool, np.append(np.arange(ground), np.where(flying, ground + flying.cumsum() - 1, IDLE))
        )

    @cached_property
    def _size(self) -> int:
        """About how many links a layout has. A step takes time with the square of it."""
        nodes, targets = len(self.ground.ids) + len(self.snapshot.uavs), self.flows.targets
        return max(nodes, min(3 * len(targets), nodes * len(np.unique(targets))))

    def _round(
        self,
        layout: Floats,
        sites: Floats,
        heats: tuple[float, ...],
        steps: int,
        rng: np.random.Generator,
        deadline: Deadline,
    ) -> Floats:
        if not len(sites):
            return layout
        pool, state = self.settled(layout, sites)
        best, figures, ground = state.places.copy(), state.figures.copy(), len(self.ground.ids)
        at_a_time = max(_WORK_AT_A_TIME // self._size**2, 3)
        for done, heat in enumerate(heats):
            part = deadline.share(1 / (len(heats) - done))
            for start in range(0, steps, at_a_time):
                if not part.expired:
                    walk(pool, state, best, figures, heat, min(steps - start, at_a_time), int(rng.integers(2**31)))
        return np.where(best[ground:, None] == IDLE, np.nan, pool.points[best[ground:]])

    def _wide(self, sites: Floats, count: int, rng: np.random.Generator) -> Floats:
        """Some of the sites, mostly those that are near a ground node or the way between two."""
        if len(sites) <= count:
            return sites
        flows, flat = rng.integers(len(self.flows.sources), size=4 * count), self.ground.points[:, :2]
        starts, ends = flat[self.flows.sources[flows]], flat[self.flows.targets[flows]]
        along = rng.uniform(-0.25, 1.1, (len(flows), 1)).clip(0, 1)
        aside_m = 0.12 * np.linalg.norm(ends - starts, axis=1, keepdims=True) * rng.normal(size=starts.shape)
        sites = sites[rng.permutation(len(sites))[: 40 * count]]
        nearest = KDTree(sites[:, :2]).query(starts + along * (ends - starts) + aside_m)[1]
        return sites[list(dict.fromkeys([*range(count // 8), *nearest.tolist()]))[:count]]

    def _near(self, layout: Floats, spread: float, count: int, rng: np.random.Generator) -> Floats:
        """Allowed sites around those of a layout."""
        snapshot, centres = self.snapshot, layout[~np.isnan(layout[:, 0])]
        if not len(centres):
            return centres
        points = np.vstack([self.ground.points, centres])
        scale_m = min(snapshot.medium.reach_m(air=True), max(np.ptp(points, axis=0).max() / 2, 50.0))
        sites = np.resize(rng.permutation(centres), (count, 3))
        sites += spread * scale_m * rng.uniform(0.2, 1.0, (count, 1)) * rng.normal(size=sites.shape)
        ground_m, (low_m, high_m) = snapshot.world.ground_m(sites[:, 0], sites[:, 1]), snapshot.flight.altitude_m
        sites[:, 2] = np.clip(sites[:, 2], ground_m + low_m, ground_m + high_m)
        return sites[snapshot.airspace.allows(sites)]

    def _pool(self, sites: Floats) -> Pool:
        snapshot, medium, ground = self.snapshot, self.snapshot.medium, len(self.ground.ids)
        points, radios = (
            as_points(np.vstack([self.ground.points, sites])),
            np.vstack([self.ground.radios, self.uav_radios]),
        )
        near = KDTree(points[:, :2]).query_pairs(medium.hearing_m(np.ptp(points[:, 2])), output_type="ndarray")
        a, b = near[np.argsort(near[:, 0], kind="stable")].T
        in_air, stock = (a >= ground).astype(np.int64) + (b >= ground), np.zeros(3)
        margins_db = medium.quality(points[a], points[b], in_air, stock, stock).margin_db

        def table(a: Ints, b: Ints, values: np.ndarray, others: float) -> np.ndarray:
            both_ways = np.full((len(points), len(points)), others, values.dtype)
            both_ways[a, b] = both_ways[b, a] = values
            return both_ways

        usable = margins_db + radios[:, 0].max() + radios[:, 1].max() >= 0
        low = np.flatnonzero(usable & (in_air == 1))
        terms = points[a[low]], points[b[low]], 1, 0.0, radios[a[low]]
        shaky = ~medium.withstand(*terms, share=0.0, lenient=True, drift_m=snapshot.flight.margin_m)
        steps_db = np.arange(100 * STEPS_PER_DB) / STEPS_PER_DB
        times_s = np.transpose(air_times_s(snapshot.radio, steps_db)) * limits_traffic(snapshot.radio)
        rates = np.column_stack([hop_costs(snapshot.radio, steps_db), times_s, needed_db(snapshot.radio, steps_db)])
        reachable = np.ones((len(self.uav_radios), len(points)), np.bool_)
        if self.reachable:
            reachable[:, ground:] = self.reachable(sites)
        order = np.argsort(self.flows.targets, kind="stable")
        flows = Flows._make(column[order] for column in self.flows)
        return Pool(
            points,
            table(a, b, margins_db, _UNHEARD_DB),
            table(a, b, dipole_db(points[b] - points[a]) if radios[:, 2].any() else np.zeros(len(a)), 0.0),
            table(a[usable], b[usable], self.doubt(points, a[usable], b[usable]), 0.0),
            table(a[low], b[low], shaky, False),
            reachable,
            max(snapshot.flight.separation_m, 1e-3),
            radios,
            np.concatenate([self.ground.forwards, np.ones(len(self.uav_radios), np.bool_)]),
            np.ascontiguousarray(rates),
            -medium.held_back_db if snapshot.radio.channel == "shared" else np.inf,
            *flows._replace(worths=flows.worths / flows.worths.sum()),
            self.tuning.relay_loss,
            self.tuning.shaky_loss,
        )


def warm_up() -> None:
    robots = [{"id": "robot", "position": (100, 0, 0)}]
    settings = {"version": 1, "base": {"position": (0, 0, 0)}, "robots": robots, "uavs": [{"id": "uav"}]}
    snapshot, one = Snapshot.of(Scenario.of(Settings.model_validate(settings))), np.ones(1)
    flows = Flows(np.zeros(1, np.int64), np.ones(1, np.int64), one, one, one)
    ground = snapshot.medium.nodes(snapshot.ground_nodes, {})
    annealer = Annealer(snapshot, ground, flows, lambda _, a, b: np.zeros(len(a)))
    pool, state = annealer.settled(np.full((1, 3), np.nan), np.array([[50.0, 0.0, 50.0]]))
    walk(pool, state, state.places.copy(), state.figures.copy(), 1.0, 1, 0)
    beats(state.figures, state.figures, 0.0)
