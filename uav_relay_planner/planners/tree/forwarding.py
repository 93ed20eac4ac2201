"""Robots that forward, as clusters that cost no relay.

A site that links to one member of a cluster serves all of it, and the robots that link to it. Two such sites are as
good as linked. So the choice of sites stays the same problem, and the recursion stays exact.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from uav_relay_planner.arrays import Bools, Ints
from uav_relay_planner.network.routing import components


class Clusters(NamedTuple):
    """The forwarders that links of one grade, or better ones, join."""

    members: sparse.csr_array  # clusters by robots; the first cluster is the base's
    users: sparse.csr_array  # robots by clusters: the members, and those who link to one
    leaders: Ints  # of each robot: the first member of its cluster, or itself if it does not forward

    @property
    def reach_base(self) -> Bools:
        return self.users[:, [0]].toarray()[:, 0]

    def serving(self, linked: sparse.csr_array) -> sparse.csr_array:
        """From the sites that link to each robot, those that serve each leader."""
        count = len(self.leaders)
        leads = np.flatnonzero(self.leaders == np.arange(count))
        only_leaders = _incidence(leads, leads, (count, count))
        return (only_leaders @ linked + (only_leaders @ self.users[:, 1:]) @ (self.members[1:] @ linked)).tocsr()


def clusters_by_grade(
    root: int, forwarders: Ints, firsts: Ints, lasts: Ints, grades: Ints, top_grade: int
) -> list[Clusters]:
    """From the links between ground nodes, of which the base is number `root`."""
    hubs = np.append(root, forwarders)
    forwards = np.isin(np.arange(root + 1), hubs)

    def clusters(a: Ints, b: Ints) -> Clusters:
        inner = forwards[a] & forwards[b]
        lowest = components(root + 1, a[inner], b[inner])
        cluster = np.full(root + 1, -1)
        cluster[hubs] = np.unique(np.where(lowest == lowest[root], -1, lowest)[hubs], return_inverse=True)[1]
        users, used = np.concatenate([a, b, hubs]), cluster[np.concatenate([b, a, hubs])]
        real, count = (used >= 0) & (users != root), int(cluster.max()) + 1
        members = _incidence(cluster[forwarders], forwarders, (count, root))
        return Clusters(members, _incidence(users[real], used[real], (root, count)), lowest[:root])

    return [clusters(firsts[grades >= grade], lasts[grades >= grade]) for grade in range(1, top_grade + 1)]


def _incidence(rows: Ints, columns: Ints, shape: tuple[int, int]) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(rows), np.bool_), (rows, columns)), shape=shape)
