"""What measurements have shown beyond a radio's model: the loss that is left over at each place, and its doubt."""

from dataclasses import dataclass

import numpy as np

from uav_relay_planner.arrays import Floats, Ints, as_points
from uav_relay_planner.world.world import World


def over_the_ground(world: World, starts: Floats, ends: Floats) -> Floats:
    """Rows of east, north and the height above the ground, of a start and then of its end."""
    a, b = as_points(starts), as_points(ends)
    links = np.concatenate(np.broadcast_arrays(a, b), axis=1)
    if world.terrain:
        links[:, 2] -= world.ground_m(a[:, 0], a[:, 1])
        links[:, 5] -= world.ground_m(b[:, 0], b[:, 1])
    return links


def scales_of(shade: Floats, clear_share: float | Floats) -> Floats:
    return clear_share + (1 - clear_share) * shade


@dataclass(frozen=True, eq=False)
class RadioMap:
    """It belongs to a radio whose own figures hold for links between two UAVs, with a margin of `usual_margin_db`."""

    keys: Ints  # the table of radio/fields.py
    cells: Floats
    variances_db2: Floats  # of each field, where nothing is measured
    noise_db: float = 0.0  # the spread that no map explains
    spreads: float = 0.0  # how many of them a link's margin is
    most_margin_db: float = 0.0
    usual_margin_db: float = 0.0
    offset_db: float = 0.0  # the loss of every link that the radio's figures count against its equipment
    clear_share: float = 1.0  # of all the rest, for a link in the open, which may be far better predicted

    def __post_init__(self) -> None:
        """A map may come from a damaged journal, and the kernel checks no bounds."""
        from uav_relay_planner.radio import fields  # loads Numba

        size = len(self.keys)
        fits = self.cells.shape == (size, 8) and self.variances_db2.shape == (len(fields.FIELDS),)
        if not (fits and size & (size - 1) == 0 and fields.EMPTY in self.keys):
            raise ValueError("the radio's map is damaged, or from a release with other fields")

    @classmethod
    def of_nodes(cls, nodes: Ints, means_db: Floats, known: Floats, variances_db2: Floats) -> "RadioMap":
        """`nodes` are sorted keys, and `known` is the share of each one's variance that measurements have removed."""
        from uav_relay_planner.radio import fields

        wanted = np.unique(nodes[:, None] - fields.CORNERS)
        corners = wanted[:, None] + fields.CORNERS
        rows = np.searchsorted(nodes, corners)
        rows[np.append(nodes, fields.EMPTY)[rows] != corners] = len(nodes)
        keys = np.full(1 << (2 * len(wanted)).bit_length(), fields.EMPTY, np.int64)
        slots = np.empty(len(wanted), np.int64)
        fields.fill_table(wanted, keys, slots)
        cells = np.zeros((len(keys), 8), np.float32)
        cells[slots] = np.hstack([np.append(means_db, 0.0)[rows], np.append(known, 0.0)[rows]])
        return cls(keys, cells, variances_db2)  # type: ignore[arg-type]

    @property
    def most_gain_db(self) -> float:
        """No link closes that would miss by more than this between two UAVs."""
        return max(self.usual_margin_db - self.spreads * self.clear_share * self.noise_db, 0.0)

    def predict(self, links: Floats) -> tuple[Floats, Floats]:
        """The mean and the spread of what is left over, for links as `over_the_ground` gives them."""
        from uav_relay_planner.radio import fields

        means_db, unknowns_db2 = np.empty(len(links)), np.empty(len(links))
        points = np.empty((fields.MOST_POINTS, 4))
        fields.look_up(links, self.keys, self.cells, self.variances_db2, points, means_db, unknowns_db2)
        return means_db, np.sqrt(self.noise_db**2 + unknowns_db2)

    def margin_db(self, spread_db: Floats) -> Floats:
        return np.minimum(self.spreads * spread_db, self.most_margin_db)

    def loss_db(self, links: Floats, shade: Floats) -> tuple[Floats, Floats]:
        means_db, spreads_db = scales_of(shade, self.clear_share) * np.array(self.predict(links))
        return means_db, self.margin_db(spreads_db) - self.usual_margin_db
