"""One point's LP in HiGHS: the second opinion, and all of `solver="highs"`."""

from typing import Any

import numpy as np

from rayconvex.arrays import Floats, Ints
from rayconvex.errors import RunError
from rayconvex.geometry.sweep import cut, end_weights

_TOLERANCE = 1e-10  # The tightest that HiGHS accepts.
_CUT_LIMIT = 1_000

# Tried in turn. HiGHS refuses `threads=1` if other code in this process chose another number.
ATTEMPTS: list[dict[str, Any]] = [
    {"threads": 1, "presolve": "off"},
    {"threads": 0, "presolve": "off"},
    {"threads": 0, "solver": "ipm"},
    {"threads": 0, "primal_feasibility_tolerance": 1e-8, "dual_feasibility_tolerance": 1e-8},
]


class HighsProgram:
    """min Σ λ_j g_j over convex λ that give `target`, leaving out `point`. Kept between solves."""

    def __init__(self, coordinates: Floats, point: int, target: Floats) -> None:
        self._point = point
        self._matrix = np.vstack([np.ones(coordinates.shape[1]), coordinates - target[:, None]])
        self._attempts = iter(ATTEMPTS)
        self._rebuild("no solver to try")

    def minimise(self, costs: Floats) -> tuple[Ints, Floats]:
        """Return the optimal support and its weights."""
        import highspy

        costs = costs / (np.abs(costs).max() or 1.0)  # HiGHS's tolerances are absolute.
        while True:
            self._model.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)
            self._model.run()
            status = self._model.getModelStatus()
            if status == highspy.HighsModelStatus.kOptimal:
                weights = np.array(self._model.getSolution().col_value)
                support = np.sort(np.argsort(-weights)[: len(self._matrix)])
                weights = np.maximum(weights[support], 0)
                return support, weights / weights.sum()
            self._rebuild(self._model.modelStatusToString(status))

    def shrink(
        self, origin: Floats, direction: Floats, tolerances: tuple[float, float], ends: Floats
    ) -> None:
        """Move both `ends` inwards until this point is supported at each."""
        for side in range(1 if ends[0] == ends[1] else 2):
            for _ in range(_CUT_LIMIT):
                if ends[0] > ends[1]:
                    return
                before = ends[side]
                share, step = end_weights(before)
                vector = share * origin + step * direction
                allowed = share * tolerances[0] + abs(step) * tolerances[1]
                support, weights = self.minimise(vector)
                miss = np.abs(self._matrix[1:, support] @ weights).sum()
                if self._slack(vector, support, weights) >= -allowed - miss * np.abs(vector).max():
                    break
                slack, rate = (self._slack(part, support, weights) for part in (origin, direction))
                cut(ends, slack, rate, tolerances)
                if ends[side] == before:  # What is left of the violation is rounding.
                    break
            else:
                raise _trouble("no end to the cuts")

    def _slack(self, values: Floats, support: Ints, weights: Floats) -> float:
        return float(weights @ (values[support] - values[self._point]))

    def _rebuild(self, reason: str) -> None:
        import highspy  # Late, as most studies never need it.

        options = next(self._attempts, None)
        if options is None:
            raise _trouble(reason)
        self._model: Any = highspy.Highs()
        for name, value in {
            "output_flag": False,
            "primal_feasibility_tolerance": _TOLERANCE,
            "dual_feasibility_tolerance": _TOLERANCE,
            "small_matrix_value": 1e-12,
            **options,
        }.items():
            self._model.setOptionValue(name, value)
        rows, count = self._matrix.shape
        upper = np.full(count, np.inf)
        upper[self._point] = 0
        self._model.addVars(count, np.zeros(count), upper)
        right = np.eye(rows)[0]
        starts = np.arange(rows, dtype=np.int32) * count
        indices = np.tile(np.arange(count, dtype=np.int32), rows)
        self._model.addRows(rows, right, right, rows * count, starts, indices, self._matrix.ravel())


def _trouble(reason: str) -> RunError:
    return RunError(
        f"HiGHS could not solve an LP of this design ({reason}), so there is no answer. "
        "Points that almost coincide can cause this: merge or move them."
    )
