"""What the relays are to serve at each step of the horizon: the forecast's guesses, as windows with weights."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from uav_relay_planner.arrays import Bools, Floats
from uav_relay_planner.mission.estimation.forecast import Forecast
from uav_relay_planner.mission.policies.kernels import Guesses
from uav_relay_planner.mission.policies.policy import Request
from uav_relay_planner.mission.policies.roadmap import Roadmap
from uav_relay_planner.model.snapshot import Robot
from uav_relay_planner.network.mesh import Mesh
from uav_relay_planner.network.nodes import BASE

_SURE_ROWS = 3  # guesses that agree for fewer rows do so by chance


class Steps(NamedTuple):
    seconds: Floats  # the weight of each, and of the last one
    lasts: Floats  # the share of a whole step that each takes


class Demand:
    def __init__(
        self, request: Request, roadmap: Roadmap, robots: Sequence[Robot], future: Forecast, steps: Steps
    ) -> None:
        self._tuning = request.parameters.horizon
        self._shape = future.sure.shape
        silent = np.array([robot.id in request.situation.beliefs for robot in robots])[future.owners]
        worth = _worth(request, robots)[future.owners] * future.chances
        worth = worth * ~_served_on_the_ground(request, robots, future)[:, future.owners]
        self._slots = self._windows(request, roadmap, robots, future, silent)
        self._span = int(self._slots.max()) + 1
        self.guesses = self._by_step(worth, steps.seconds)
        self.handovers = self._by_pair(worth, ~silent, steps.lasts * steps.seconds[:-1])
        self.present = self._slots[0], worth[0] * np.where(silent, 1e-3, 1.0)

    @property
    def at_stake(self) -> float:
        """The worth of serving every guess throughout."""
        return float(self._shares.sum())

    def lost(self, cut_off: Bools) -> Floats:
        """The worth that is lost with these of the `guesses`, as the forecast's points."""
        lost = np.bincount(self._sources, self._shares * cut_off[self._entries], self._slots.size)
        return lost.astype(np.float64).reshape(self._shape)

    def _windows(
        self, request: Request, roadmap: Roadmap, robots: Sequence[Robot], future: Forecast, silent: Bools
    ) -> np.ndarray:
        tuning = self._tuning
        rows = len(future.points)
        radios = np.tile(request.snapshot.medium.radios(robot.id for robot in robots)[future.owners], (rows, 1))
        far_cell_m = tuning.far_cell_m if request.snapshot.world.solid.buildings else tuning.open_cell_m
        is_foreseen = future.sure[np.arange(rows).clip(_SURE_ROWS, rows - 1)]
        cells_m = np.where(is_foreseen, tuning.near_cell_m, far_cell_m)
        cells_m[:2] = np.minimum(cells_m[:2], 2 * tuning.near_cell_m + far_cell_m * silent)
        cells_m *= roadmap.coarseness
        points = future.points.reshape(-1, 3)
        hidden = np.tile(future.hidden, rows)
        renewed = tuning.renewed_windows * len(robots)
        return roadmap.ground_slots(points, cells_m.ravel(), radios, hidden, renewed).reshape(self._shape)

    def _by_step(self, worth: Floats, seconds: Floats) -> Guesses:
        """A step also counts the rows of the forecast beside its own, so that a handover makes before it breaks."""
        tuning = self._tuning
        rows, count = self._shape
        side = tuning.overlap
        blend = side * np.eye(rows) + (1 - 2 * side) * np.eye(rows, k=1) + side * np.eye(rows, k=2)
        blend[-1] = 0.0
        blend[-1, 0] = tuning.present_s / tuning.final_s
        blend[-1, -1] = 1.0
        step, row = blend.nonzero()
        self._sources = (row[:, None] * count + np.arange(count)).ravel()
        self._shares = ((blend[step, row] * seconds[step])[:, None] * worth[row]).ravel()
        keys, self._entries = np.unique((step[:, None] * self._span + self._slots[row]).ravel(), return_inverse=True)
        firsts = np.searchsorted(keys, np.arange(rows + 1) * self._span)
        return Guesses(firsts, keys % self._span, np.bincount(self._entries, self._shares).astype(float))

    def _by_pair(self, worth: Floats, heard: Bools, seconds: Floats) -> Guesses:
        """The guesses of the robots that are heard, with their windows at both ends of each step."""
        span = self._span
        steps = len(seconds)
        pairs = ((np.arange(steps)[:, None] * span + self._slots[:-1]) * span + self._slots[1:])[:, heard]
        keys, entries = np.unique(pairs.ravel(), return_inverse=True)
        shares = self._tuning.unbroken_worth * seconds[:, None] * worth[1:, heard]
        firsts = np.searchsorted(keys, np.arange(steps + 1) * span**2)
        slots = np.column_stack([keys // span % span, keys % span])
        return Guesses(firsts, slots, np.bincount(entries, shares.ravel()).astype(float))


def _worth(request: Request, robots: Sequence[Robot]) -> Floats:
    tuning = request.parameters.horizon
    beliefs = request.situation.beliefs
    rates = np.array([robot.rate_mbps for robot in robots])
    data = np.where(rates > 0, rates, rates[rates > 0].min(initial=1.0))
    worth = (1 - tuning.data_share + tuning.data_share * data / data.mean()) * [robot.priority for robot in robots]
    spreads_m = np.array([beliefs[robot.id].spread_m if robot.id in beliefs else 0.0 for robot in robots])
    silent_s = np.array([request.situation.silent_s.get(robot.id, 0.0) for robot in robots])
    urgency = np.maximum(spreads_m / tuning.spread_m, silent_s / tuning.long_silence_s).clip(1, tuning.most_urgency)
    sought = np.where([robot.id in beliefs for robot in robots], tuning.silent_worth * urgency, 1.0)
    return (worth / worth.mean() * sought).astype(float)


def _served_on_the_ground(request: Request, robots: Sequence[Robot], future: Forecast) -> Bools:
    """Which robots reach the base through robots that forward, at each row of the forecast."""
    snapshot = request.snapshot
    names = [robot.id for robot in robots]
    served = np.zeros((len(future.points), len(robots)), np.bool_)
    for row in range(len(served) if snapshot.medium.forwarders else 0):
        ground = dict(zip(names, future.likeliest(row), strict=True))
        heard = {name: at for name, at in ground.items() if name not in request.situation.beliefs}
        hops = Mesh(snapshot.medium, heard | {BASE: snapshot.require_base()}, {}).hops(BASE)
        served[row] = [hops.get(name, 0) > 1 for name in names]
    return served
