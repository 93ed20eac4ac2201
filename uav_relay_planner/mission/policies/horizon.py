"""The relays' trajectories over the next minute, on the roadmap.

One relay at a time takes the trajectory that is best while the others keep theirs, which is a shortest path through
space and time. A site out of contact with the base costs dearly, and so does leaving others without it.
"""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from uav_relay_planner.arrays import Floats, Ints, Point, as_point
from uav_relay_planner.flight.motion import Limits
from uav_relay_planner.mission.estimation.forecast import Forecast
from uav_relay_planner.mission.parameters import HorizonParameters
from uav_relay_planner.mission.policies import kernels, track_search
from uav_relay_planner.mission.policies.demand import Demand, Steps
from uav_relay_planner.mission.policies.kernels import Guesses, Prospects
from uav_relay_planner.mission.policies.policy import Request, Timed
from uav_relay_planner.mission.policies.roadmap import Roadmap
from uav_relay_planner.model.snapshot import Robot, Snapshot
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
        lasts = np.diff(ahead_s, prepend=0.0) / self._step_s
        self.demand = Demand(request, roadmap, robots, future, Steps(self._seconds, lasts))
        flight = snapshot.flight
        limits = Limits.of(snapshot.settings)
        self._apart = _APART * (flight.separation_m + flight.margin_m) / roadmap.step_m
        self._allowed = roadmap.allowed
        if snapshot.occupied:
            self._allowed = roadmap.allowed_beside(snapshot.occupied, self._apart * roadmap.step_m)
        self._places = np.array([uav.position for uav in self._uavs], float)
        drift = _MOMENTUM_S * np.array(
            [request.situation.velocities_mps.get(name, (0.0, 0.0, 0.0)) for name in self.names]
        )
        self._starts = roadmap.nearest(self._places + drift)
        below_m = (roadmap.points[self._starts, 2] - roadmap.altitude_m + flight.altitude_m[0]) - self._places[:, 2]
        self._parked = np.array([name not in request.situation.airborne for name in self.names])
        self._climb_mps = limits.climb_mps
        self._head_start_s = min(self._tuning.slanted_climb * flight.altitude_m[0] / limits.climb_mps, 2 * self._step_s)
        self._climbs_s = (
            np.where(below_m > flight.margin_m, below_m / limits.climb_mps, 0.0) + _LIFT_OFF_S * self._parked
        )
        cost = self._tuning.flight_cost / roadmap.radius
        self._costs = track_search.Costs(
            flight=cost * (1 + self._tuning.late_flight * np.arange(len(self._seconds))),
            gap=self._tuning.contact_worth * self._step_s / self._tuning.cells_per_step,
            beam=float(self._tuning.beam),
        )
        self._before = np.full((len(self._seconds), len(self.names)), ABSENT)
        self._prospects = Prospects.empty(self._tuning.steps, roadmap.shape)
        self._contact_weights = self._tuning.contact_worth * self._seconds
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

    def improve(
        self, tracks: Tracks, deadline: Deadline, order: Iterable[int] | None = None, near: Collection[int] = ()
    ) -> None:
        """Give each relay in turn its best trajectory. Those in the air come first, and then the spares.

        The relays in `near` look only beside the trajectory that they have, which is many times quicker.
        """
        spare_helps = True
        for i in self.outside_in(tracks) if order is None else order:
            spare = self._parked[i] and tracks.sites[-1, i] == ABSENT
            if not deadline.expired and self.names[i] not in self._stranded and (spare_helps or not spare):
                self._respond(tracks, i, i in near and tracks.sites[-1, i] != ABSENT)
                spare_helps = spare_helps and not (spare and tracks.sites[-1, i] == ABSENT)

    def settled(self, tracks: Tracks, turn: int) -> set[int]:
        """The relays that need not look far this time: all but the one whose turn it is, and the nearest to a loss."""
        flying = np.flatnonzero(self._before[-1] != ABSENT)
        if not len(flying):
            return set()
        looking = {flying[turn % len(flying)]}
        missed = self.missed(tracks)
        if missed.sum() > self._tuning.far_search_pays:
            row, guess = np.unravel_index(missed.argmax(), missed.shape)
            sites = self.roadmap.points[tracks.sites[-1, flying]]
            looking.add(flying[np.linalg.norm(sites - self.future.points[row, guess], axis=1).argmin()])
        return {*flying.tolist()} - looking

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
        return served - float(self._costs.flight @ cells) - self._tuning.relay_cost * relays

    def missed(self, tracks: Tracks) -> Floats:
        """The worth that is lost to guesses without a route, as the forecast's points."""
        return self.demand.lost(self._survey(tracks.sites)[1] == 0)

    def sites(self, tracks: Tracks) -> dict[str, Point]:
        """The first layout on the trajectories that serves the most of the robots where they are now."""
        steps = len(tracks.sites)
        slots, weights = self.demand.present
        firsts = np.arange(steps + 1) * len(slots)
        served = self._survey(tracks.sites, Guesses(firsts, np.tile(slots, steps), np.tile(weights, steps)))[1]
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
        leaves_s = np.append(-math.inf, self.times_s - self._tuning.lead_s)[first:]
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
            legs.append((leave_s, self._on_the_climb(i, way[end], first + end - 1)))
            if leave_s > self.request.snapshot.time_s + 3 * (self.request.snapshot.period_s or 0.0):
                break
        return tuple(legs)

    def _on_the_climb(self, i: int, site: Floats, step: int) -> Point:
        """No higher than the relay can be by then. A steeper leg would slow it down over the ground."""
        snapshot = self.request.snapshot
        x, y, z = as_point(site)
        if step >= len(self.times_s):
            return x, y, z
        reached_m = self._places[i, 2] + self._climb_mps * (self.times_s[step] - snapshot.time_s)
        lower = x, y, max(float(reached_m), z - self.roadmap.altitude_m + snapshot.flight.altitude_m[0])
        return lower if lower[2] < z - snapshot.flight.margin_m and snapshot.airspace.allows([lower])[0] else (x, y, z)

    def _flying_s(self, i: int) -> Floats:
        """How long a relay can have flown at its altitude by each step. Negative before it is up there."""
        return self.times_s - self.request.snapshot.time_s - self._climbs_s[i]

    def _respond(self, tracks: Tracks, i: int, is_near: bool) -> None:
        reach = self._reach(i)
        prospects = self._prospects
        boxes = self._boxes(reach, tracks.sites[:, i] if is_near else None)
        tracks.sites[:, i] = ABSENT
        self._survey(tracks.sites, boxes=boxes)
        self._keep_links(tracks.sites, boxes)
        if self._gone[-1, i]:
            prospects.gains[self._gone[:, i]] = 0.0
            prospects.bit_worth[self._gone[:-1, i]] = 0.0
        loyalty = self._tuning.loyalty * self._seconds
        kernels.adjust(prospects.gains, tracks.sites, self._apart, self._before[:, i].copy(), loyalty)
        track = np.empty(len(self._seconds), np.int64)
        worth = track_search.best_track(prospects, reach, self._costs, track)
        tracks.gains[i] = worth - loyalty @ ((track == self._before[:, i]) & (track != ABSENT))
        stays = not self._parked[i] and self._before[-1, i] != ABSENT
        if tracks.gains[i] > (-1e6 if stays else self._tuning.relay_cost):
            tracks.sites[:, i] = track

    def _reach(self, i: int) -> track_search.Reach:
        flying_s = self._flying_s(i)
        first = int(flying_s.searchsorted(0.0))
        speed = self._tuning.speed_share * self._uavs[i].max_speed_mps / self.roadmap.step_m
        lasts_s = np.minimum(flying_s, self._step_s)
        lasts_s[0] = flying_s[0]
        lasts_s[first : first + 1] += min(self._climbs_s[i], self._head_start_s)
        radii = np.maximum(lasts_s * speed + 0.05, 1.0)
        start = int(self._starts[i])
        allowed = self._allowed
        if not allowed.any():
            allowed = allowed.copy()
            allowed.flat[start] = True
        return track_search.Reach(start, first, radii, allowed, *track_search.moves_within(int(radii.max())))

    def _boxes(self, reach: track_search.Reach, beside: Ints | None) -> Ints:
        """Of each step, the sites that the relay can have reached, and that lie near a track if one is given."""
        rows, columns = self.roadmap.shape
        extents = np.append(reach.radii.astype(np.int64).cumsum(), rows + columns)[:, None]
        centre = np.array(divmod(reach.start, columns)[::-1])
        low = centre - extents
        high = centre + extents
        if beside is not None:
            cells = np.column_stack(divmod(np.where(beside == ABSENT, reach.start, beside), columns)[::-1])
            room = self._tuning.near_cells
            low = np.maximum(low, np.minimum(np.minimum.accumulate(cells), centre) - room)
            high = np.minimum(high, np.maximum(np.maximum.accumulate(cells), centre) + room)
        return np.hstack([np.maximum(low, 0), np.minimum(high + 1, (columns, rows))])

    def _survey(self, sites: Ints, guesses: Guesses | None = None, boxes: Ints | None = None) -> tuple[float, Floats]:
        """With `boxes`, it also writes the prospects."""
        guesses = guesses or self.demand.guesses
        sites = np.where(self._gone, ABSENT, sites)
        air_slots = self.roadmap.air_slots(sites)
        served = np.empty(len(guesses.slots))
        self._prospects.boxes[:] = 0 if boxes is None else boxes
        links = self.roadmap.links
        return kernels.survey(sites, air_slots, links, guesses, self._contact_weights, self._prospects, served), served

    def _keep_links(self, sites: Ints, boxes: Ints | None = None) -> float:
        ways = np.vstack([np.where(self._climbs_s > 0, ABSENT, self._starts), np.where(self._gone, ABSENT, sites)])
        self._prospects.boxes[:] = 0 if boxes is None else boxes
        return kernels.keep_links(ways, self.roadmap.links, self.demand.handovers, self._prospects)
