"""Read a search's answer off its controller, at any moment."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.comparison import Comparison
from rayconvex.notices import Notice
from rayconvex.policies.confirmation import Suspect
from rayconvex.policies.controller import SearchController
from rayconvex.policies.finding import Survey
from rayconvex.policies.history import CallHistory
from rayconvex.policies.profile import point_means, profile_of
from rayconvex.question import Question
from rayconvex.results import UNREFUTED, BestPoint, Box, Result
from rayconvex.wording.comparisons import ComparisonWriter


class VisitedPoints:
    """The points that a search has called, as the rows to which its comparisons refer."""

    def __init__(self, history: CallHistory, dim: int) -> None:
        self._rows = {key: row for row, key in enumerate(history.values)}
        self.points: Floats = np.frombuffer(b"".join(self._rows)).reshape(-1, dim).copy()

    def rows(self, points: Floats) -> list[int]:
        """The rows of some (k, d) points."""
        return [self._rows[point.tobytes()] for point in points]

    def comparison(
        self, question: Question, stencil: Floats, estimate: tuple[float, float, float]
    ) -> Comparison:
        """A stencil in words, given its excess with a lower and an upper bound."""
        shape, rows = question.shape, self.rows(stencil)
        comparison = Comparison.of(shape, self.points, rows, shape.base.contrasts, estimate)
        return ComparisonWriter(self.points, question).worded(comparison)


def label_of(controller: SearchController) -> str:
    """The label of the answer so far."""
    return f"not {controller.settings.question.shape.title}" if controller.witness else UNREFUTED


def answer_of(controller: SearchController, budget: int, settled: bool) -> tuple[Result, Survey]:
    """The whole answer so far, and the data for its pictures."""
    settings, history, witness = controller.settings, controller.history, controller.witness
    question, domain = settings.question, settings.domain
    visited = VisitedPoints(history, domain.dim)
    result = Result(
        question=question,
        label=label_of(controller),
        assumes=question.assumes(),
        calls=history.calls,
        budget=budget,
        bounds=_box(np.column_stack([domain.low, domain.high])),
        integer=tuple(domain.integer.tolist()),
        best=signed_best(controller.best, settings.sign),
        best_is_fresh=controller.measured_best is not None,
        notices=_notices(controller),
        deterministic=history.deterministic,
        settled=settled,
    )
    suspect = None if witness else controller.confirmations.suspect(controller.tables[0])
    if witness:
        estimate = witness.excess, witness.low, witness.high
        result = replace(result, witness=visited.comparison(question, witness.points, estimate))
    else:
        bound, share = controller.bound.statement() or (None, None)
        curvature = controller.surface.curvature(controller.tables[0].stencils.moving)
        curvature = curvature if settings.sign > 0 else curvature[::-1]
        result = replace(result, bound=bound, share=share, curvature=curvature)
    if suspect:
        estimate = suspect.excess, -math.inf, math.inf
        result = replace(
            result,
            suspect=visited.comparison(question, suspect.points, estimate),
            suspect_score=suspect.score,
            suspect_calls=suspect.calls,
        )
    result = replace(result, **_basin(controller, result))
    return result, _survey(controller, visited, suspect)


def signed_best(best: BestPoint | None, sign: float) -> BestPoint | None:
    """A best point of the history's values, with the sign of the function's own."""
    if best is None or sign > 0:
        return best
    return replace(best, mean=-best.mean, low=-best.high, high=-best.low)


def _box(edges: Floats) -> Box:
    return tuple((low, high) for low, high in edges.tolist())


def _basin(controller: SearchController, result: Result) -> dict[str, Any]:
    """The result's fields about the basin. While no violation is proven, that is the whole box."""
    around, basin = controller.settings.around, controller.basin
    if around is None:
        return {}
    if basin is None:
        best = result.best.coordinates if result.best else None
        centre = best if isinstance(around, str) else tuple(around.tolist())
        return {"around": centre, "basin": None if result.witness else result.bounds}
    region, box = basin.region, basin.searched
    return {
        "around": tuple(basin.around.tolist()),
        "basin": None if region is None else _box(region),
        "basin_calls": box.calls if box else 0,
        "basin_bound": (box and box.bound and box.bound.statement()) or (),
        "basin_indifference": basin.indifference if region is None else None,
    }


def _survey(
    controller: SearchController, visited: VisitedPoints, suspect: Suspect | None
) -> Survey:
    witness, common, sign = controller.witness, controller.history.common, controller.settings.sign
    rows, excess, errors = [], [], []
    for table in controller.tables:
        used = table.usable()
        rows += visited.rows(table.points[used].reshape(-1, visited.points.shape[1]))
        excess.append(table.excess[used])
        errors.append(table.deviations()[used] / np.sqrt(table.counts[used]))
    profile, means = np.empty((0, 3)), suspect.means if suspect else np.empty((0, 2))
    if witness:
        profile, means = profile_of(witness, common), point_means(witness, common)
    return Survey(
        visited.points,
        np.array(rows, np.int64).reshape(-1, controller.tables[0].stencils.size),
        np.concatenate(excess),
        np.concatenate(errors),
        profile * [1, sign, 1],
        means * [sign, 1],
    )


def _notices(controller: SearchController) -> tuple[Notice, ...]:
    settings, history, witness = controller.settings, controller.history, controller.witness
    notices = list(settings.start.notices if settings.start else ())
    if history.failures:
        notices.append(Notice("calls_failed", count=history.failures))
    if witness is None:
        return tuple(notices)
    excesses = witness.stencils.weakest_contrast(witness.values)
    if not history.deterministic and np.ptp(excesses) < 1e-6 * witness.low:
        notices.append(Notice("witness_never_varied"))
    basin = controller.basin
    undecided = not basin or not (basin.searched or basin.indifference)
    if settings.around is not None and settings.version.searches_basin and undecided:
        notices.append(Notice("basin_not_searched"))
    return tuple(notices)
