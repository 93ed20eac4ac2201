"""HiGHS, for linear programs that grow and are solved again from their last basis."""

from collections.abc import Sequence
from itertools import chain

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import coo_array, csc_array, csr_array

from uav_relay_planner.planners.interface import Deadline


def new_solver() -> highspy.Highs:
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("presolve", "off")
    solver.setOptionValue("threads", 1)
    return solver


def add_rows(
    solver: highspy.Highs, upper: ArrayLike, matrix: csr_array | None = None, lower: ArrayLike = -np.inf
) -> None:
    """lower <= matrix @ columns <= upper. Without a matrix the rows start empty."""
    upper = np.asarray(upper, float)
    lower = np.full(len(upper), lower, float)
    if matrix is None or not len(upper):
        solver.addRows(len(upper), lower, upper, 0, np.zeros(len(upper), np.int32), np.zeros(0, np.int32), np.zeros(0))
    else:
        solver.addRows(len(upper), lower, upper, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)


def add_columns(
    solver: highspy.Highs, costs: ArrayLike, rows: Sequence[Sequence[int]] | None = None, upper: ArrayLike = np.inf
) -> None:
    """Columns from zero to `upper`, each with a one in the given rows."""
    costs = np.asarray(costs, float)
    count = len(costs)
    starts = np.cumsum([0, *map(len, rows)], dtype=np.int32)[:-1] if rows else np.zeros(count, np.int32)
    index = np.fromiter(chain.from_iterable(rows or ()), np.int32)
    solver.addCols(
        count, costs, np.zeros(count), np.full(count, upper, float), len(index), starts, index, np.ones(len(index))
    )


def sparse(rows: list, columns: list, values: list, height: int | None = None) -> csr_array:
    """The matrix of these groups of entries."""
    row, column = np.concatenate(rows), np.concatenate(columns)
    shape = (row.max(initial=-1) + 1 if height is None else height, column.max(initial=0) + 1)
    return csr_array(coo_array((np.concatenate(values), (row, column)), shape))


def matrix_of(program: highspy.HighsLp) -> csr_array:
    entries = program.a_matrix_
    layout = csc_array if entries.format_ == highspy.MatrixFormat.kColwise else csr_array
    return csr_array(layout((entries.value_, entries.index_, entries.start_), (program.num_row_, program.num_col_)))


def solve_lp(solver: highspy.Highs, deadline: Deadline) -> bool:
    """Whether the optimum was reached in time."""
    if deadline.expired:
        return False
    # The solver's clock runs on from its earlier solves.
    solver.setOptionValue("time_limit", solver.getRunTime() + deadline.on_the_wall(deadline.remaining_s))
    solver.run()
    return solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
