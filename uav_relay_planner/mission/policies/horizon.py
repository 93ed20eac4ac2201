"""The relays' trajectories over the next minute, on the roadmap.

One relay at a time takes the trajectory that is best while the others keep theirs, which is a shortest path through
space and time. A site out of contact with the base costs dearly, and so does leaving others without it.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from uav_relay_planner.arrays import Floats, Ints, Point, as_point
from uav_relay_planner.flight.motion import Limits
from uav_relay_planner.mission.estimation.forecast import Forecast
from uav_relay_planner.mission.parameters import HorizonParameters
from uav_relay_planner.mission.policies import kernels, track_search
from uav_relay_planner.mission.policies.policy import Request, Timed
from uav_relay_planner.mission.policies.roadmap import Roadmap
from uav_relay_planner.model.snapshot import Robot, Snapshot
from uav_relay_planner.network.mesh import Mesh
from uav_relay_planner.network.nodes import BASE
from uav_relay_planner.planners.interface import Deadline

ABSENT = -1
_STEP_S = (2.0, 30.0)
_SHORTEST_STEP = 0.3  # of a whole one
_MOMENTUM_S = 1.0
_LIFT_OFF_S = 2.0
_APART = 1.3  # of the separation and the margin, so that relays seldom have to give way
_STRAIGHT = 0.6  # of a cell: a trajectory that bends less is flown as one leg


def step_times_s(snapshot: Snapshot, step_m: float, tuning: HorizonParameters) -> Floats:
    """They lie on a fixed grid of the clock, so that one period's trajectories fit the next."""
    speed_mps = tuning.speed_share * float(np.median([uav.max_speed_mps for uav in snapshot.uavs]))
    step_s = min(max(tuning.cells_per_step * step_m / speed_mps, _STEP_S[0]), _STEP_S[1])
    return (math.ceil(snapshot.time_s / step_s + _SHORTEST_STEP) + np.arange(tuning.steps, dtype=np.float64)) * step_s


@dataclass
class Tracks:
    """The site of each relay at each step, (steps + 1, relays), and what each gains."""

    sites: Ints
    gains: Floats

    def copy(self) -> "Tracks":
        return Tracks(self.sites.copy(), self.gains.copy())


class Horizon:
    def __init__(
        self, request: Request, roadmap: Roadmap, robots: Sequence[Robot], future: Forecast, times_s: Floats
    ) -> None:
        snapshot = request.snapshot
        self._tuning = request.parameters.horizon
        self._stranded = request.situation.stranded
        self.request = request
        self.roadmap = roadmap
        self.future = future
        self.times_s = times_s
        self.names = [uav.id for uav in snapshot.uavs]
        self._uavs = snapshot.uavs
        self._step_s = float(times_s[1] - times_s[0])
        ahead_s = times_s - snapshot.time_s
        self._seconds = np.append(self._step_s * np.exp(-ahead_s / self._tuning.discount_s), self._tuning.final_s)
        self._set_demand(robots)
        flight = snapshot.flight
        limits = Limits.of(snapshot.settings)
        self._apart = _APART * (flight.separation_m + flight.margin_m) / roadmap.step_m
        self._allowed = roadmap.allowed
        if snapshot.occupied:
            gaps_m = np.linalg.norm(roadmap.sites[:, :, None] - np.array(snapshot.occupied), axis=3)
            self._allowed = roadmap.allowed & (gaps_m.min(axis=2) >= self._apart * roadmap.step_m)
        self._places = np.array([uav.position for uav in self._uavs], float)
        drift = _MOMENTUM_S * np.array(
            [request.situation.velocities_mps.get(name, (0.0, 0.0, 0.0)) for name in self.names]
        )
        self._starts = roadmap.nearest(self._places + drift)
        below_m = (roadmap.points[self._starts, 2] - roadmap.altitude_m + flight.altitude_m[0]) - self._places[:, 2]
        self._parked = np.array([name not in request.situation.airborne for name in self.names])
        self._climbs_s = (
            np.where(below_m > flight.margin_m, below_m / limits.climb_mps, 0.0) + _LIFT_OFF_S * self._parked
        )
        cost = self._tuning.flight_cost / roadmap.radius
        self._costs = cost * (1 + self._tuning.late_flight * np.arange(len(self._seconds)))
        self._before = np.full((len(self._seconds), len(self.names)), ABSENT)
        self._gains = np.empty((len(self._seconds), *roadmap.shape))
        self._contacts = np.zeros(self._gains.shape, np.uint8)
        self._masks = np.empty((self._tuning.steps, 2, *roadmap.shape), np.uint64)
        self._bit_worth = np.zeros(self._tuning.steps)
        # The others must be in place by the step before a relay leaves.
        leaving_s = np.array([request.situation.leaving_s.get(name, math.inf) for name in self.names])
        self._gone = np.append(times_s + self._step_s, 1e300)[:, None] > leaving_s

    def resume(self, trajectories: Mapping[str, Sequence[Timed]], sites: Mapping[str, Point]) -> Tracks:
        """The last period's trajectories, and straight flights to these sites for relays that have none."""
        tracks = self.towards(sites)
        for i, name in enumerate(self.names):
            if (way := trajectories.get(name)) and name not in self._stranded:
                times_s, points = zip(*way, strict=True)
                steps = np.searchsorted(times_s, np.append(self.times_s, math.inf) + 1e-3, "right") - 1
                steps[:-1] = np.where(self.times_s > max(times_s[:-1], default=0.0) + 1e-3, len(way) - 2, steps[:-1])
                tracks.sites[:, i] = np.where(steps < 0, ABSENT, self.roadmap.nearest(points)[steps])
        self._before = tracks.sites.copy()
        return tracks

    def towards(self, sites: Mapping[str, Point], others: Tracks | None = None) -> Tracks:
        """Each of these relays flies straight to its site."""
        tracks = others.copy() if others else Tracks(np.full(self._before.shape, ABSENT), np.zeros(len(self.names)))
        for i, name in enumerate(self.names):
            if name in self._stranded:
                tracks.sites[:, i] = self._starts[i]
            elif name in sites:
                start = self.roadmap.points[self._starts[i]]
                flying_s = self._flying_s(i)
                gap = np.subtract(sites[name], start)
                flown_m = flying_s.clip(0) * self._tuning.speed_share * self._uavs[i].max_speed_mps
                shares = np.append(np.minimum(flown_m / max(math.hypot(*gap[:2]), 1e-9), 1.0), 1.0)
                tracks.sites[:, i] = self.roadmap.nearest(start + shares[:, None] * gap)
                tracks.sites[:-1, i][flying_s < 0] = ABSENT
        return tracks

    def improve(self, tracks: Tracks, deadline: Deadline, order: Iterable[int] | None = None) -> None:
        """Give each relay in turn its best trajectory. Those in the air come first, and then the spares."""
        spare_helps = True
        for i in self.outside_in(tracks) if order is None else order:
            spare = self._parked[i] and tracks.sites[-1, i] == ABSENT
            if not deadline.expired and self.names[i] not in self._stranded and (spare_helps or not spare):
                self._respond(tracks, i)
                spare_helps = spare_helps and not (spare and tracks.sites[-1, i] == ABSENT)

    def rebuild(self, tracks: Tracks, deadline: Deadline, rng: np.random.Generator) -> Tracks:
        """Take away a few neighbours and put them back in another order, so that they can trade their tasks."""
        flying = np.flatnonzero(tracks.sites[-1] != ABSENT).tolist()
        free = [i for i in flying if self.names[i] not in self._stranded]
        best = self.worth(tracks)
        for _ in range(self._tuning.rebuilds if len(free) > 1 else 0):
            missed = self.missed(tracks).ravel()
            if deadline.expired or not missed.any():
                break
            near = self.future.points.reshape(-1, 3)[rng.choice(len(missed), p=missed / missed.sum())]
            gaps_m = np.linalg.norm(self._places[free] - near, axis=1) * rng.uniform(0.5, 1.5, len(free))
            chosen = [free[k] for k in rng.permutation(gaps_m.argsort()[: self._tuning.rebuilt])]
            offer = tracks.copy()
            offer.sites[:, chosen] = ABSENT
            self.improve(offer, deadline, [*chosen, chosen[0]])
            if (offer.sites[-1, chosen] != ABSENT).all() and (
                worth := self.worth(offer)
            ) > best + self._tuning.rebuild_pays:
                tracks = offer
                best = worth
        return tracks

    def outside_in(self, tracks: Tracks) -> list[int]:
        """The relays from the far end of the network, and then the spares from the nearest to what is missed."""
        deployed = tracks.sites[-1] != ABSENT
        wanted = self.request.snapshot.require_base()
        if (~deployed).sum() > 1 and (missed := self.missed(tracks)).any():
            wanted = self.future.points[np.unravel_index(missed.argmax(), missed.shape)]
        far_m = np.linalg.norm(self._places - self.request.snapshot.require_base(), axis=1)
        near_m = np.linalg.norm(self._places - wanted, axis=1) + 1e6 * self._parked
        free = np.flatnonzero(~deployed & (self._parked | np.isin(self.names, list(self.request.situation.airborne))))
        flying = np.flatnonzero(deployed)
        return [*flying[np.argsort(-far_m[flying], kind="stable")], *free[np.argsort(near_m[free], kind="stable")]]

    def worth(self, tracks: Tracks) -> float:
        ways = np.vstack([self._starts, tracks.sites])
        points = self.roadmap.points[np.where(ways == ABSENT, self._starts, ways)]
        cells = np.linalg.norm(np.diff(points, axis=0), axis=2).sum(axis=1) / self.roadmap.step_m
        relays = np.count_nonzero(tracks.sites[-1] != ABSENT)
        served = self._survey(tracks.sites)[0] + self._keep_links(tracks.sites)
        return served - float(self._costs @ cells) - self._tuning.relay_cost * relays

    def missed(self, tracks: Tracks) -> Floats:
        """The worth that is lost to guesses without a route, as the forecast's points."""
        cut_off = self._survey(tracks.sites)[1][self._entries] == 0
        lost = np.bincount(self._sources, self._shares * cut_off, self.future.sure.size)
        return lost.astype(np.float64).reshape(self.future.sure.shape)

    @property
    def at_stake(self) -> float:
        """The worth of serving every guess throughout."""
        return float(self._shares.sum())

    def sites(self, tracks: Tracks) -> dict[str, Point]:
        """The first layout on the trajectories that serves the most of the robots where they are now."""
        steps = len(tracks.sites)
        slots, weights = self._present
        firsts = np.arange(steps + 1) * len(slots)
        served = self._survey(tracks.sites, demand=(firsts, np.tile(slots, steps), np.tile(weights, steps)))[1]
        row = int(((served.reshape(steps, -1) > 0) @ weights).round(6).argmax())
        return {
            name: as_point(self.roadmap.points[track[row:][track[row:] != ABSENT][0]])
            for name, track in zip(self.names, tracks.sites.T, strict=True)
            if track[-1] != ABSENT
        }

    def trajectories(self, tracks: Tracks) -> dict[str, tuple[Timed, ...]]:
        """When each relay is at each site. The last has no time."""
        times_s = [*self.times_s.tolist(), math.inf]
        return {
            name: tuple((t, as_point(self.roadmap.points[s])) for t, s in zip(times_s, track, strict=True) if s >= 0)
            for name, track in zip(self.names, tracks.sites.T.tolist(), strict=True)
            if track[-1] != ABSENT
        }

    def legs(self, tracks: Tracks, i: int) -> tuple[Timed, ...]:
        """When to set out for which target. A straight run at full speed is one leg."""
        track = tracks.sites[:, i]
        roadmap = self.roadmap
        first = int(np.argmax(track != ABSENT))
        way = roadmap.points[[self._starts[i], *track[first:]]]
        flat = way[:, :2] @ (1, 1j) / roadmap.step_m
        leaves_s = np.append(-math.inf, self.times_s)[first:]
        if first and self._parked[i]:
            leaves_s[0] -= self._climbs_s[i] + self._step_s
        elif first:
            leaves_s[0] = -math.inf
        legs = []
        for step, leave_s in enumerate(leaves_s.tolist()):
            end = step + 1
            while (
                end + 1 < len(flat) and abs(flat[end] - flat[end - 1]) > 1.9 * (end > 1) and flat[end + 1] != flat[end]
            ):
                chord = flat[end + 1] - flat[step]
                along = (flat[step + 1 : end + 1] - flat[step]) / (chord or 1.0)
                if not chord or np.abs(along.imag).max() * abs(chord) > _STRAIGHT or along.real.max() > 1:
                    break
                end += 1
            legs.append((leave_s, as_point(way[end])))
            if leave_s > self.request.snapshot.time_s + 3 * (self.request.snapshot.period_s or 0.0):
                break
        return tuple(legs)

    def _flying_s(self, i: int) -> Floats:
        """How long a relay can have flown at its altitude by each step. Negative before it is up there."""
        return self.times_s - self.request.snapshot.time_s - self._climbs_s[i]

    def _respond(self, tracks: Tracks, i: int) -> None:
        roadmap = self.roadmap
        rows, columns = self.roadmap.shape
        steps = len(self._seconds)
        flying_s = self._flying_s(i)
        first = int(np.searchsorted(flying_s, 0.0))
        speed = self._tuning.speed_share * self._uavs[i].max_speed_mps / roadmap.step_m
        radii = np.maximum(np.clip(flying_s, 0.0, np.diff(flying_s, prepend=0.0)) * speed + 0.05, 1.0)
        extents = np.floor(radii).cumsum().astype(np.int64)[:, None]
        centre = np.array([self._starts[i] % columns, self._starts[i] // columns])
        boxes = np.hstack([centre - extents, centre + extents + 1]).clip(0, (columns, rows) * 2)
        boxes = np.vstack([boxes, (0, 0, columns, rows)])
        tracks.sites[:, i] = ABSENT
        self._survey(tracks.sites, boxes)
        self._keep_links(tracks.sites, boxes)
        self._gains[self._gone[:, i]] = 0.0
        self._bit_worth[self._gone[:-1, i]] = 0.0
        kernels.adjust(
            self._gains, tracks.sites, self._apart, self._before[:, i].copy(), self._tuning.loyalty * self._seconds
        )
        entries = np.array([first, steps if self._parked[i] else first])
        track = np.empty(steps, np.int64)
        allowed = self._allowed.copy()
        allowed.flat[self._starts[i]] |= not allowed.any()
        gap_cost = self._tuning.contact_worth * self._step_s / self._tuning.cells_per_step
        tracks.gains[i] = track_search.best_track(
            self._gains,
            self._contacts,
            self._masks,
            self._bit_worth,
            allowed,
            boxes,
            self._starts[i],
            entries,
            radii,
            *track_search.moves_within(int(radii.max())),
            self._costs,
            gap_cost,
            self._tuning.beam,
            track,
        )
        stays = not self._parked[i] and self._before[-1, i] != ABSENT
        if tracks.gains[i] > (-1e6 if stays else self._tuning.relay_cost):
            tracks.sites[:, i] = track

    def _survey(
        self, sites: Ints, boxes: Ints | None = None, demand: tuple[Ints, Ints, Floats] | None = None
    ) -> tuple[float, Floats]:
        roadmap = self.roadmap
        firsts, slots, weights = demand or self._demand
        sites = np.where(self._gone, ABSENT, sites)
        air_slots = roadmap.air_slots(sites)
        served = np.empty(len(slots))
        ground = roadmap.ground
        worth = kernels.survey(
            sites,
            air_slots,
            roadmap.air.grades,
            roadmap.to_base,
            firsts,
            slots,
            weights,
            ground.grades,
            ground.centres,
            ground.direct,
            self._tuning.contact_worth * self._seconds,
            np.zeros((len(sites), 4), np.int64) if boxes is None else boxes,
            self._gains,
            self._contacts,
            served,
        )
        return worth, served

    def _keep_links(self, sites: Ints, boxes: Ints | None = None) -> float:
        ground = self.roadmap.ground
        return kernels.keep_links(
            np.vstack([np.where(self._climbs_s > 0, ABSENT, self._starts), np.where(self._gone, ABSENT, sites)]),
            *self._links,
            ground.grades,
            ground.centres,
            ground.direct,
            self._contacts,
            np.zeros((len(sites), 4), np.int64) if boxes is None else boxes,
            self._masks,
            self._bit_worth,
        )

    def _set_demand(self, robots: Sequence[Robot]) -> None:
        """For each step, the windows of the places to be served, and their weights."""
        future = self.future
        snapshot = self.request.snapshot
        steps = self._tuning.steps
        rates = np.array([robot.rate_mbps for robot in robots])
        data = np.where(rates > 0, rates, rates[rates > 0].min(initial=1.0)) * [robot.priority for robot in robots]
        beliefs = self.request.situation.beliefs
        silent = np.array([robot.id in beliefs for robot in robots])
        spreads_m = np.array([beliefs[robot.id].spread_m if robot.id in beliefs else 0.0 for robot in robots])
        sought = self._tuning.silent_worth * (spreads_m / self._tuning.spread_m).clip(1, self._tuning.most_spreads)
        worth = (data / data.mean() * np.where(silent, sought, 1.0))[future.owners] * future.chances
        worth = worth * ~self._served_on_the_ground(robots)[:, future.owners]
        radios = np.tile(snapshot.medium.radios(robot.id for robot in robots)[future.owners], (steps + 1, 1))
        cells_m = np.where(future.sure, self._tuning.near_cell_m, self._tuning.far_cell_m)
        cells_m[:2] = np.minimum(
            cells_m[:2], 2 * self._tuning.near_cell_m + self._tuning.far_cell_m * silent[future.owners]
        )
        hidden = np.tile(future.hidden, steps + 1)
        slots = self.roadmap.ground_slots(future.points.reshape(-1, 3), cells_m.ravel(), radios, hidden)
        # How much each row of the forecast counts in each step. Neighbouring rows make a handover make before break.
        side = self._tuning.overlap
        blend = side * np.eye(steps + 1) + (1 - 2 * side) * np.eye(steps + 1, k=1) + side * np.eye(steps + 1, k=2)
        blend[-1] = 0.0
        blend[-1, 0] = self._tuning.present_s / self._tuning.final_s
        blend[-1, -1] = 1.0
        step, row = blend.nonzero()
        guesses = len(future.owners)
        self._sources = (row[:, None] * guesses + np.arange(guesses)).ravel()
        self._shares = ((blend[step, row] * self._seconds[step])[:, None] * worth[row]).ravel()
        span = int(slots.max()) + 1
        keys, self._entries = np.unique(np.repeat(step, guesses) * span + slots[self._sources], return_inverse=True)
        firsts = np.searchsorted(keys, np.arange(steps + 2) * span)
        self._demand = firsts, keys % span, np.bincount(self._entries, self._shares).astype(float)
        ends = slots.reshape(steps + 1, guesses)
        heard = ~silent[future.owners]
        pairs = ((np.arange(steps)[:, None] * span + ends[:-1]) * span + ends[1:])[:, heard]
        keys, entries = np.unique(pairs.ravel(), return_inverse=True)
        lasts_s = np.diff(self.times_s, prepend=snapshot.time_s) / self._step_s * self._seconds[:-1]
        shares = self._tuning.unbroken_worth * lasts_s[:, None] * worth[1:, heard]
        self._links = (
            np.searchsorted(keys, np.arange(steps + 1) * span**2),
            np.column_stack([keys // span % span, keys % span]),
            np.bincount(entries, shares.ravel()).astype(float),
        )
        self._present = slots[:guesses], worth[0] * np.where(silent[future.owners], 1e-3, 1.0)

    def _served_on_the_ground(self, robots: Sequence[Robot]) -> np.ndarray:
        """Which robots reach the base through robots that forward, at each row of the forecast."""
        snapshot = self.request.snapshot
        names = [robot.id for robot in robots]
        served = np.zeros((len(self.future.points), len(robots)), np.bool_)
        for row in range(len(served) if snapshot.medium.forwarders else 0):
            ground = dict(zip(names, self.future.likeliest(row), strict=True))
            heard = {name: at for name, at in ground.items() if name not in self.request.situation.beliefs}
            hops = Mesh(snapshot.medium, heard | {BASE: snapshot.require_base()}, {}).hops(BASE)
            served[row] = [hops.get(name, 0) > 1 for name in names]
        return served
