"""The one answer to how good a link is: its margin, and its chance of holding on a map that may be wrong."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from uav_relay_planner.arrays import Bools, Floats, Ints, Point, as_points
from uav_relay_planner.network.nodes import Nodes, Transceiver, pair_gain_db
from uav_relay_planner.radio.interface import Radio
from uav_relay_planner.radio.links import Quality, further_loss_db, link_quality
from uav_relay_planner.world.world import Caution, World

_AT_THE_EDGE = 0.75  # the chance of a link that an error of position can take out of reach


class Radios(NamedTuple):
    """Who has which radio."""

    own: Mapping[str, Transceiver] = {}
    usual: Transceiver = Transceiver()  # of a node that is not named
    any_ground: Transceiver = Transceiver()  # the weakest, for an end whose node is not known yet
    any_uav: Transceiver = Transceiver()


@dataclass(frozen=True, eq=False)
class Medium:
    """A world, and the radios in it.

    Links are given as starts and ends, of which a single one stands for all. `in_air` counts the UAVs among the two
    ends, and they come last. `start_radio` and `end_radio` are rows of `radios()`. An end without one has the weakest
    radio of its kind, so that the link closes for whoever takes that place.
    """

    world: World
    radio: Radio
    fitted: Radios = field(default_factory=Radios)
    forwarders: frozenset[str] = frozenset()  # the ground nodes that pass on the data of others
    position_error_m: float = 0.0  # of the map's buildings
    height_error_ratio: float = 0.0
    held_back_db: float = 0.0  # for fading: a link that misses by less is not used, but its ends hear each other

    @cached_property
    def alike(self) -> bool:
        """Whether every link is as the radio's model says, whoever is at its ends."""
        return not any(map(any, (self.fitted.usual, *self.fitted.own.values())))

    @property
    def doubtful(self) -> bool:
        return bool(self.position_error_m or self.height_error_ratio)

    def for_surveys(self) -> "Medium":
        """With a radio that is quick enough for millions of links."""
        return replace(self, radio=self.radio.for_surveys())

    def radios(self, ids: Iterable[str]) -> Floats:
        return np.array([self.fitted.own.get(name, self.fitted.usual) for name in ids], float).reshape(-1, 3)

    def weakest_of(self, ids: Iterable[str]) -> Transceiver:
        """A radio whose links any of these nodes can close."""
        return Transceiver.weakest([self.fitted.own.get(name, self.fitted.usual) for name in ids])

    def nodes(self, ground: Mapping[str, Point], relays: Mapping[str, Point]) -> Nodes:
        """The relays, and then the nodes on the ground."""
        ids = (*relays, *ground)
        airborne = np.arange(len(ids)) < len(relays)
        forwards = airborne | np.array([name in self.forwarders for name in ids], np.bool_)
        return Nodes(ids, as_points([*relays.values(), *ground.values()]), airborne, forwards, self.radios(ids))

    def quality(
        self,
        starts: ArrayLike,
        ends: ArrayLike,
        in_air: ArrayLike,
        start_radio: Floats | None = None,
        end_radio: Floats | None = None,
    ) -> Quality:
        """The margin and sight of each link. A link closes from a margin of zero on."""
        quality = link_quality(self.world, self.radio, starts, ends, np.equal(in_air, 2))
        if self.alike:
            return quality
        gain_db = self._gain_db(as_points(ends) - as_points(starts), in_air, start_radio, end_radio)
        return Quality(quality.margin_db + gain_db, quality.clear)

    def between(self, nodes: Nodes, first: Ints, second: Ints) -> Floats:
        """The margin of the link between each two numbered nodes."""
        if not len(first):
            return np.zeros(0)
        _, points, airborne, _, radios = nodes
        in_air = airborne[first].astype(int) + airborne[second]
        return self.quality(points[first], points[second], in_air, radios[first], radios[second]).margin_db

    def weakest(self, *, air: bool) -> Radio:
        """The one radio that stands for all links of a kind, between any UAVs or any UAV and ground node."""
        level = np.array([1.0, 0.0, 0.0])
        gain_db = float(self._gain_db(level, 1 + air, None, None))
        return self.radio.weakened(-gain_db) if gain_db else self.radio

    def hearing_m(self, rise_m: float) -> float:
        """No two nodes that differ by at most this height hear each other over a longer horizontal distance."""
        terms = self.radio, self._best_gain_db + self.held_back_db + self.radio.local_gain_db, self._clear
        return max(_reach_m(*terms, air, rises_up_to(rise_m)) for air in (False, True))

    def reach_m(
        self,
        *,
        air: bool,
        rises_m: Iterable[float] = (0.0,),
        between: tuple[Floats, Floats] | None = None,
        sight: bool | None = None,
    ) -> float:
        """No link that rises by one of these heights closes over a longer horizontal distance.

        That is between any two radios or the given ones, and with nothing in the way unless `sight` says otherwise.
        """
        gain_db = self._best_gain_db if between is None else self._level_gain_db(*between)
        gain_db += 0.0 if air else self.radio.local_gain_db
        return _reach_m(self.radio, gain_db, self._clear if sight is None else sight, air, tuple(rises_m))

    def span_m(self, rise_m: float, ground_radio: Floats, relay_radio: Floats) -> float:
        """How far sideways a ground node reaches a relay this much higher, with nothing in the way."""
        gain_db, span_m = self._level_gain_db(ground_radio, relay_radio), 0.0
        for _ in range(8 if ground_radio[2] or relay_radio[2] else 1):  # a dipole loses more as the link shortens
            span_m = _reach_m.__wrapped__(self.radio, gain_db, self._clear, False, (rise_m,))
            gain_db = float(pair_gain_db(ground_radio, relay_radio, np.array([span_m, 0.0, rise_m])))
        return span_m

    def withstand(
        self,
        starts: Floats,
        ends: Floats,
        in_air: ArrayLike,
        error_m: ArrayLike,
        start_radio: Floats | None = None,
        end_radio: Floats | None = None,
        *,
        share: float = 1.0,
        lenient: bool = False,
        drift_m: float = 0.0,
    ) -> Bools:
        """Whether links that close on the map still do with any error within a share of the bounds.

        `error_m` is that of a link's start. A relay may also be `drift_m` off sideways.
        """
        if not (self.doubtful or drift_m or np.any(error_m)):
            return np.ones(len(ends), np.bool_)
        mode: Caution = "lenient" if lenient else "strict"
        return self._chances(starts, ends, in_air, error_m, (start_radio, end_radio), mode, share, drift_m) == 1

    def chance_to_hold(
        self,
        starts: Floats,
        ends: Floats,
        in_air: ArrayLike,
        error_m: ArrayLike,
        start_radio: Floats | None = None,
        end_radio: Floats | None = None,
    ) -> Floats:
        """An estimate for errors spread evenly within the bounds. It is 1 just where a lenient `withstand` says yes."""
        return self._chances(starts, ends, in_air, error_m, (start_radio, end_radio), "weighed", 1.0, 0.0)

    @property
    def _clear(self) -> bool | None:
        """The sight of a link with nothing in its way, as a radio model is told it."""
        return None if self.world.is_empty else True

    @staticmethod
    def _level_gain_db(a: Floats, b: Floats) -> float:
        return float(min(a[0] + b[1], b[0] + a[1]))

    @cached_property
    def _best_gain_db(self) -> float:
        radios = np.array([self.fitted.usual, *self.fitted.own.values()])
        return float(radios[:, 0].max() + radios[:, 1].max())

    def _gain_db(self, gaps: Floats, in_air: ArrayLike, start_radio: Floats | None, end_radio: Floats | None) -> Floats:
        unknown = np.array([self.fitted.any_ground, self.fitted.any_uav])
        a = unknown[np.equal(in_air, 2).astype(int)] if start_radio is None else start_radio
        b = unknown[np.not_equal(in_air, 0).astype(int)] if end_radio is None else end_radio
        return pair_gain_db(a, b, gaps)

    def _chances(
        self,
        starts: Floats,
        ends: Floats,
        in_air: ArrayLike,
        error_m: ArrayLike,
        radios: tuple[Floats | None, Floats | None],
        mode: Caution,
        share: float,
        drift_m: float,
    ) -> Floats:
        world, air, doubts_m, gap = self.world, np.equal(in_air, 2), np.empty((len(ends), 3)), ends - starts
        doubts_m[:, 0] = share * np.asarray(error_m) + drift_m * air
        doubts_m[:, 1] = drift_m * np.not_equal(in_air, 0)
        doubts_m[:, 2] = np.subtract(2, in_air)
        flat_m = np.hypot(gap[:, 0], gap[:, 1]) + doubts_m[:, 0] + doubts_m[:, 1]
        doubts_m[:, :2] += share * self.position_error_m
        least_db = 0.0 if self.alike else -self._gain_db(gap, in_air, *radios)
        least_db = least_db + further_loss_db(world, self.radio, starts, ends, air)

        def in_reach(clear: ArrayLike | None) -> Bools:
            margins_db = self.radio.margin_db(flat_m, gap[:, 2], clear, air=bool(air.all()))
            if air.any() != air.all():
                margins_db = np.where(air, self.radio.margin_db(flat_m, gap[:, 2], clear, air=True), margins_db)
            return margins_db >= least_db

        if world.is_empty:
            return np.where(in_reach(None), 1.0, _AT_THE_EDGE)
        sight = world.solid.chance_of_sight(starts, ends, doubts_m, share * self.height_error_ratio, mode)
        if world.terrain:
            sight *= world.solid.clear(starts, ends)
        through_walls, in_sight = in_reach(np.array([[False], [True]]))
        return np.where(through_walls, 1.0, sight * np.where(in_sight, 1.0, _AT_THE_EDGE))


def rises_up_to(height_m: float) -> tuple[float, ...]:
    """Heights at which to look for the longest reach. They are round, so that reaches are remembered."""
    return tuple(np.linspace(0.0, 10 * np.ceil(height_m / 10), 9).tolist())


@lru_cache(maxsize=256)
def _reach_m(radio: Radio, gain_db: float, clear: bool | None, air: bool, rises_m: tuple[float, ...]) -> float:
    """Where the loss depends on the elevation, a rise lengthens the reach."""
    strongest = radio.weakened(-gain_db) if gain_db else radio
    return max(0.0, *(strongest.radius_m(rise_m, clear, air=air) for rise_m in rises_m))
