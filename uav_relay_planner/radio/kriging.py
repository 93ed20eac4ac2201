"""A Gaussian process over links: a trend in the model's own figures, the fields of shadowing, and noise."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, cg

from uav_relay_planner.arrays import Bools, Floats, Ints
from uav_relay_planner.radio import fields
from uav_relay_planner.radio.radio_map import RadioMap

_DENSE = 700  # links; more are solved by iteration, and the variances are found from this many of them
_RUN = 25  # links that are drawn together, so that the near ones show how fast shadowing changes
_CHUNK = 2000
_BILINEAR = 4 / 9  # the mean variance between nodes of variance 1
_SMALLEST = 0.01
_LEAST_DB2 = 0.001
_ALIKE = 2.0  # each field counts as seen this often at the fields' usual strength, or one would win by chance


@dataclass(frozen=True)
class Variances:
    """In dB²."""

    fields: tuple[float, ...] = (4.0,) * len(fields.FIELDS)
    noise: float = 4.0


@dataclass(frozen=True, eq=False)
class Process:
    nodes: Ints  # sorted keys
    weights: sparse.csr_array  # links by nodes
    trend: Floats  # links by figures: the loss that a change of one prior deviation adds

    @classmethod
    def of(cls, links: Floats, is_local: Bools, trend: Floats) -> "Process":
        """Only the links that are `is_local` meet the fields."""
        counts, keys, weights = [], [], []
        for first in range(0, len(links), _CHUNK):
            chunk = links[first : first + _CHUNK]
            starts = np.empty(len(chunk) + 1, np.int64)
            own_keys = np.empty(4 * fields.MOST_POINTS * len(chunk), np.int64)
            own_weights = np.empty(len(own_keys))
            fields.nodes_met(chunk, np.empty((fields.MOST_POINTS, 4)), starts, own_keys, own_weights)
            counts.append(np.diff(starts))
            keys.append(own_keys[: starts[-1]].copy())
            weights.append(own_weights[: starts[-1]].copy())
        rows = np.repeat(np.arange(len(links)), np.concatenate(counts))
        kept = is_local[rows]
        nodes, columns = np.unique(np.concatenate(keys)[kept], return_inverse=True)
        table = sparse.csr_array((np.concatenate(weights)[kept], (rows[kept], columns)), (len(links), len(nodes)))
        return cls(nodes, table, trend)

    @property
    def field_of(self) -> Ints:
        return self.nodes // fields.ROW**2

    def only(self, rows: Ints | Bools) -> "Process":
        return replace(self, weights=self.weights[rows], trend=self.trend[rows])

    def likeliest(self, losses_db: Floats, start: Variances, rounds: int) -> Variances:
        """Some steps towards the variances that make the losses likeliest, by MacKay's rule."""
        if len(losses_db) > _DENSE:
            runs = np.linspace(0, len(losses_db) - _RUN, _DENSE // _RUN).astype(int)
            rows = (runs[:, None] + np.arange(_RUN)).ravel()
            return self.only(rows).likeliest(losses_db[rows], start, rounds)
        columns, field_of = self.weights.tocsc(), self.field_of
        parts = [columns[:, field_of == field] for field in range(len(start.fields))]
        kernels = np.array([*((part @ part.T).toarray() for part in parts), np.eye(len(losses_db))])
        fixed = self.trend @ self.trend.T
        variances = np.array([*start.fields, start.noise])
        sizes = np.trace(kernels, axis1=1, axis2=2) / len(losses_db)  # of a field of variance 1, at the usual link
        is_met = sizes > 0
        is_met[-1] = False
        for _ in range(rounds):
            inverse = np.linalg.inv(fixed + np.tensordot(variances, kernels, 1))
            pull = inverse @ losses_db
            explained = variances**2 * (kernels @ pull @ pull)
            freedoms = variances * np.tensordot(kernels, inverse, 2)
            usual_db2 = (explained * sizes)[is_met].sum() / max(freedoms[is_met].sum(), 1e-9)
            priors = usual_db2 / np.maximum(sizes, _SMALLEST)
            priors[~is_met] = usual_db2
            counts = np.append(np.full(len(parts), _ALIKE), 1e-9)
            variances = np.maximum((explained + counts * priors) / (freedoms + counts), _LEAST_DB2)
        return Variances(tuple(variances[:-1].tolist()), float(variances[-1]))

    def solve(self, losses_db: Floats, variances: Variances) -> tuple[Floats, Floats]:
        """The change of each figure in prior deviations, and the mean of each node."""
        priors = np.array(variances.fields)[self.field_of]
        weights, trend, count = self.weights, self.trend, len(losses_db)
        if count <= _DENSE:
            covariance = ((weights * priors) @ weights.T).toarray() + trend @ trend.T + variances.noise * np.eye(count)
            pull = linalg.solve(covariance, losses_db, assume_a="pos")
        else:

            def times(vector: Floats) -> Floats:
                return weights @ (priors * (vector @ weights)) + trend @ (vector @ trend) + variances.noise * vector

            pull, _ = cg(
                LinearOperator((count, count), times, dtype=float), losses_db, atol=1e-3 * count**0.5, maxiter=500
            )
        return pull @ trend, priors * (pull @ weights)

    def map_of(self, means_db: Floats, variances: Variances) -> RadioMap:
        """The exact doubt of a link would take too long to ask for. Each field's falls as if it were the only one."""
        field_of, count = self.field_of, len(variances.fields)
        member = sparse.csr_array(
            (np.ones(len(field_of)), (np.arange(len(field_of)), field_of)), (len(field_of), count)
        )
        wholes = (self.weights @ member).toarray()
        squares = (self.weights.power(2) @ member).toarray()
        met = np.maximum((wholes > 0).sum(axis=0), 1)
        usual_db2 = np.array(variances.fields) * squares.sum(axis=0) / met
        units = np.where(fields.FIELDS[:, 0] == fields.PATH, np.square(wholes).sum(axis=0), wholes.sum(axis=0))
        unit_db2 = np.where(
            units > 0, usual_db2 * met / np.maximum(units, 1e-9), _BILINEAR * np.array(variances.fields)
        )
        typical = np.maximum(wholes.sum(axis=0) / met, 1e-9)
        evidence = self.weights.sum(axis=0) * (usual_db2 / variances.noise / typical)[field_of]
        found = RadioMap.of_nodes(self.nodes, means_db, evidence / (1 + evidence), unit_db2)
        return replace(found, noise_db=variances.noise**0.5)
