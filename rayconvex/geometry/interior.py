"""Find the inside of a bounded region `matrix` @ x <= `limits`, and walk about in it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.errors import InputError

_SWEEPS = 15


@dataclass(frozen=True)
class Interior:
    """The region with its analytic centre, from which random walks start."""

    matrix: Floats
    limits: Floats
    centre: Floats
    #: Lower triangular. Its columns are axes along which even a thin region looks round.
    axes: Floats

    @classmethod
    def around(cls, matrix: Floats, limits: Floats, point: Floats) -> "Interior":
        """Move from a point inside to the analytic centre, by damped Newton steps."""
        for _ in range(200):
            scaled = matrix / (limits - matrix @ point)[:, None]
            left, triangle = np.linalg.qr(scaled[:, ::-1])
            axes = np.linalg.inv(triangle)[::-1, ::-1]
            step = left.sum(axis=0)[::-1]
            length = float(np.linalg.norm(step))
            if length < 0.05:
                break
            point = point - axes @ step / (1 + length)
        return cls(matrix, limits, point, axes * np.sign(np.diag(axes)))

    def walk(self, rng: np.random.Generator, count: int) -> Floats:
        """Nearly uniform points: the ends of independent coordinate hit-and-run walks."""
        rates = np.einsum("mk,kj->jm", self.matrix, self.axes)
        slack = np.tile((self.limits - self.matrix @ self.centre)[:, None], count)
        moved = np.zeros((len(rates), count))
        for _ in range(_SWEEPS):
            for axis, rate in enumerate(rates):
                ahead = (slack[rate > 0] / rate[rate > 0, None]).min(axis=0)
                behind = (slack[rate < 0] / rate[rate < 0, None]).max(axis=0)
                step = behind + (ahead - behind) * rng.random(count)
                slack -= rate[:, None] * step
                moved[axis] += step
        points: Floats = self.centre + np.einsum("kj,jn->nk", self.axes, moved)
        return points

    def rounded(self, points: Floats, whole: int) -> Floats:
        """Round the first coordinates in turn, and let the later ones follow along the region."""
        points = points.copy()
        for axis in range(whole):
            nearest = np.round(points[:, axis])
            along = self.axes[axis:, axis] / self.axes[axis, axis]
            points[:, axis:] += np.outer(nearest - points[:, axis], along)
            points[:, axis] = nearest
        return points


def tightened(matrix: Floats, limits: Floats, box: Floats, whole: int) -> Floats:
    """Shrink a (2, k) box to what each row allows, given the ranges of the other coordinates."""
    low, high = box
    for _ in range(20):
        least = np.minimum(matrix * low, matrix * high)
        error = 1e-15 * len(low) * (np.abs(least).sum(axis=1) + np.abs(limits))
        room = (limits - least.sum(axis=1) + error)[:, None] + least
        ends = np.divide(room, matrix, out=np.zeros_like(room), where=matrix != 0)
        new_low = np.maximum(low, np.where(matrix < 0, ends, -np.inf).max(axis=0))
        new_high = np.minimum(high, np.where(matrix > 0, ends, np.inf).min(axis=0))
        new_low[:whole], new_high[:whole] = np.ceil(new_low[:whole]), np.floor(new_high[:whole])
        # A range that all but closes is left to `deepest`, which tells flat from empty.
        sound = new_high - new_low > 1e-11 * (np.abs(new_low) + np.abs(new_high) + high - low)
        settled = (new_high - new_low)[sound] > 0.99 * (high - low)[sound]
        low, high = np.where(sound, new_low, low), np.where(sound, new_high, high)
        if settled.all():
            break
    return np.array([low, high])


def deepest(matrix: Floats, limits: Floats, box: Floats) -> tuple[Floats, float, int]:
    """The point furthest inside, its depth as a share of the box, and the row that most limits it.

    The depth is 0 for a flat region, and negative for an empty one.
    """
    widths = np.where(box[1] > box[0], box[1] - box[0], 1.0)
    norms = np.linalg.norm(matrix * widths, axis=1)
    rows = np.column_stack([matrix * widths / norms[:, None], np.ones(len(matrix))])
    costs = np.r_[np.zeros(len(widths)), -1.0]
    model, status = _solve(rows, (limits - matrix @ box[0]) / norms, costs, 0)
    if status != "kOptimal":
        raise InputError(
            "The constraints differ too much in scale to be solved. Rescale the coordinates."
        )
    solution = model.getSolution()
    point = box[0] + widths * np.array(solution.col_value[:-1])
    depth = float(((limits - matrix @ point) / norms).min())
    return point, depth, int(np.abs(solution.row_dual).argmax())


def lacks_integers(matrix: Floats, limits: Floats, whole: int) -> bool:
    """Whether it is proved that no point has integers for its first `whole` coordinates."""
    return _solve(matrix, limits, np.zeros(matrix.shape[1]), whole)[1] == "kInfeasible"


def _solve(matrix: Floats, limits: Floats, costs: Floats, whole: int) -> tuple[Any, str]:
    import highspy

    count, size = matrix.shape
    rows, columns = np.nonzero(matrix)
    starts = np.searchsorted(rows, np.arange(count))
    for threads in (1, 0):  # HiGHS refuses 1 if other code in this process chose another number.
        model: Any = highspy.Highs()  # type: ignore[no-untyped-call,unused-ignore]
        model.setOptionValue("output_flag", False)
        model.setOptionValue("threads", threads)
        model.setOptionValue("primal_feasibility_tolerance", 1e-10)
        model.setOptionValue("small_matrix_value", 1e-12)
        model.setOptionValue("time_limit", 5.0 if whole else 60.0)
        model.addVars(size, np.full(size, -np.inf), np.full(size, np.inf))
        model.changeColsCost(size, np.arange(size), costs)
        lower = np.full(count, -np.inf)
        model.addRows(count, lower, limits, len(rows), starts, columns, matrix[rows, columns])
        for column in range(whole):
            model.changeColIntegrality(column, highspy.HighsVarType.kInteger)
        if model.run() != highspy.HighsStatus.kError:
            break
    return model, model.getModelStatus().name
