"""HiGHS, set up to be quiet and to repeat itself exactly."""

import highspy
import numpy as np
from scipy.sparse import csr_array

from tep_ray.values import Floats

DUAL, PRIMAL = 1, 4  # HiGHS's simplex strategies
ANSWERS = (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kInfeasible)


def new_solver(cost: Floats, lower: Floats, upper: Floats, **options: float | str | bool) -> highspy.Highs:
    """Return a model with these columns and no rows."""
    highs = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        highs.setOptionValue(name, value)
    none = np.zeros(0, np.int32)
    highs.addCols(len(cost), cost, lower, upper, 0, none, none, np.zeros(0))
    return highs


def add_rows(highs: highspy.Highs, matrix: Floats | csr_array, lower: Floats, upper: Floats) -> None:
    if isinstance(matrix, np.ndarray):
        rows, columns = np.nonzero(np.abs(matrix) > 1e-9)  # HiGHS drops smaller entries
        starts, values = np.searchsorted(rows, np.arange(len(matrix))), matrix[rows, columns]
    else:
        starts, columns, values = matrix.indptr[:-1], matrix.indices, matrix.data
    highs.addRows(
        len(lower), lower, upper, len(values), starts.astype(np.int32), columns.astype(np.int32), values
    )


def set_upper_sides(highs: highspy.Highs, rows: np.ndarray, upper: Floats) -> None:
    for row, bound in zip(rows.tolist(), upper.tolist(), strict=True):
        highs.changeRowBounds(row, -np.inf, bound)


def make_integer(highs: highspy.Highs, columns: np.ndarray) -> None:
    kinds = np.full(len(columns), int(highspy.HighsVarType.kInteger), np.uint8)
    highs.changeColsIntegrality(len(columns), columns.astype(np.int32), kinds)


def run(highs: highspy.Highs) -> highspy.HighsModelStatus:
    if highs.run() == highspy.HighsStatus.kError:
        # HiGHS refuses one thread while the pool of an earlier model in this process has more.
        highspy.Highs.resetGlobalScheduler(True)
        highs.run()
    return highs.getModelStatus()


def run_to_an_answer(highs: highspy.Highs) -> highspy.HighsModelStatus:
    """Solve from the last basis, then from none, and then by the primal simplex method.

    The dual method's ratio test can fail where the prices of shortfalls make the duals huge.
    """
    status = run(highs)
    for strategy in (DUAL, PRIMAL):
        if status not in ANSWERS:
            highs.clearSolver()
            highs.setOptionValue("simplex_strategy", strategy)
            status = run(highs)
            highs.setOptionValue("simplex_strategy", DUAL)
    return status
