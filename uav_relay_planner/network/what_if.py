"""What depends on one relay, and what would still be reached were it somewhere else."""

import numpy as np

from uav_relay_planner.arrays import Bools, Floats
from uav_relay_planner.network.mesh import Mesh


class Without:
    """A mesh with one relay taken out. Answers are masks over the mesh's nodes."""

    def __init__(self, mesh: Mesh, relay: str, root: str) -> None:
        self._mesh, self._relay = mesh, mesh.number[relay]
        self._passes = mesh.nodes.forwards.copy()
        self._passes[mesh.number[root]], self._passes[self._relay] = True, False
        self._closed = mesh.margin_db >= 0
        self._closed[:, self._relay] = False
        self.reached = self._spread((np.arange(len(mesh.ids)) == mesh.number[root])[None])[0]
        """Those who reach the root without it."""

    @property
    def dependents(self) -> Bools:
        """Those who reach the root only through it, and itself if it does."""
        return self._through((self._mesh.margin_db[self._relay] >= 0)[None])[0] & ~self.reached

    def were_it_at(self, places: Floats, least_db: float = 0.0) -> Bools:
        """Who reaches the root with the relay at each place (rows), over links of its own with this margin."""
        medium, (_, points, airborne, _, radios) = self._mesh.medium, self._mesh.nodes
        reach_m = 1.5 * max(
            medium.reach_m(air=air, rises_m=(0.0, float(np.ptp(points[:, 2])) // 10 * 10)) for air in (False, True)
        )
        place, node = (np.linalg.norm(places[:, None, :2] - points[:, :2], axis=2) <= reach_m).nonzero()
        links = np.zeros((len(places), len(points)), np.bool_)
        if len(node):
            quality = medium.quality(points[node], places[place], 1 + airborne[node], radios[node], radios[self._relay])
            links[place, node] = quality.margin_db >= least_db
        links[:, self._relay] = False
        return self._through(links) | self.reached

    def _through(self, links: Bools) -> Bools:
        in_contact = (links & self.reached & self._passes).any(axis=1)
        reached = self._spread(links & in_contact[:, None])
        reached[:, self._relay] = in_contact
        return reached

    def _spread(self, reached: Bools) -> Bools:
        while (more := (reached & self._passes) @ self._closed & ~reached).any():
            reached = reached | more
        return reached
