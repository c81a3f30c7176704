"""The paper's programs in HiGHS and SciPy, as someone would write them without rayconvex."""

import highspy
import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from rayconvex.arrays import Floats

_INFEASIBLE = 2


def highs_model(matrix: Floats | sparse.sparray, upper: Floats) -> highspy.Highs:
    """Free variables with matrix @ x ≤ upper."""
    model, rows = highspy.Highs(), sparse.csr_array(matrix)
    for name, value in ("output_flag", False), ("threads", 1), ("presolve", "off"):
        model.setOptionValue(name, value)
    free = np.full(rows.shape[1], np.inf)
    model.addVars(len(free), -free, free)
    lower = np.full(len(upper), -np.inf)
    model.addRows(len(upper), lower, upper, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
    return model


class KeptHighs:
    """One model of LS(i) for each point. Only row bounds change, and the first failure stops."""

    def __init__(self, points: Floats) -> None:
        self._rows = np.arange(len(points), dtype=np.int32)
        self._lower = np.full(len(points), -np.inf)
        self._models = [highs_model(points - point, np.zeros(len(points))) for point in points]

    def contains(self, values: Floats) -> bool:
        for own, model in zip(values, self._models, strict=True):
            model.changeRowsBounds(len(values), self._rows, self._lower, values - own)
            model.run()
            if model.getModelStatus() != highspy.HighsModelStatus.kOptimal:
                return False
        return True


def linprog_contains(points: Floats, values: Floats) -> bool:
    costs = np.zeros(points.shape[1])
    return all(
        linprog(costs, points - point, values - own, bounds=(None, None)).status != _INFEASIBLE
        for point, own in zip(points, values, strict=True)
    )


def step_rows(points: Floats, direction: Floats, i: int) -> Floats:
    """The matrix of LP(i), whose first variable is the step."""
    return np.column_stack([direction[i] - direction, points - points[i]])


def linprog_interval(points: Floats, origin: Floats, direction: Floats) -> Floats:
    """For a convex origin."""
    ends, costs = np.full(2, np.inf), np.eye(points.shape[1] + 1)[0]
    for i in range(len(points)):
        for side, sign in enumerate((1, -1)):
            rows = step_rows(points, direction, i)
            result = linprog(sign * costs, rows, origin - origin[i], bounds=(None, None))
            if result.status == 0:
                ends[side] = min(ends[side], -result.fun)
    return ends * [-1, 1]


def highs_interval(points: Floats, origin: Floats, direction: Floats, whole: bool) -> Floats:
    """For a convex origin: the one large LP, or each LP(i)."""
    programs = [(step_rows(points, direction, i), origin - origin[i]) for i in range(len(points))]
    if whole:
        steps = np.concatenate([rows[:, :1] for rows, _ in programs])
        slopes = sparse.block_diag([rows[:, 1:] for rows, _ in programs])
        programs = [(sparse.hstack([steps, slopes]), np.concatenate([up for _, up in programs]))]
    ends = np.full(2, np.inf)
    for matrix, upper in programs:
        model = highs_model(matrix, upper)
        for side, sign in enumerate((1, -1)):
            model.changeColCost(0, sign)
            model.run()
            if model.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                ends[side] = min(ends[side], -model.getObjectiveValue())
    return ends * [-1, 1]
