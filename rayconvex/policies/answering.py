"""Read a search's answer off its controller, at any moment."""

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.comparison import Comparison
from rayconvex.notices import Notice
from rayconvex.policies.confirmation import Violation
from rayconvex.policies.controller import SearchController
from rayconvex.policies.finding import Survey
from rayconvex.policies.profile import profile_of
from rayconvex.policies.search_result import SearchResult
from rayconvex.question import Question
from rayconvex.results import UNREFUTED, Box, Result
from rayconvex.wording.comparisons import ComparisonWriter


def label_of(controller: SearchController) -> str:
    """The label of the answer so far."""
    return f"not {controller.settings.question.shape.title}" if controller.witness else UNREFUTED


def result_of(controller: SearchController, budget: int, settled: bool) -> SearchResult:
    """The whole answer so far."""
    settings, history, witness = controller.settings, controller.history, controller.witness
    question, domain, region = settings.question, settings.domain, controller.region
    rows = {key: row for row, key in enumerate(history.first_values)}
    points = np.frombuffer(b"".join(rows)).reshape(-1, domain.dim).copy()
    statement = None if witness else controller.bound.statement()
    result = Result(
        question=question,
        label=label_of(controller),
        assumes=question.assumes(),
        calls=history.calls,
        budget=budget,
        bounds=_box(np.column_stack([domain.low, domain.high])),
        witness=_comparison(witness, question, points, rows) if witness else None,
        bound=statement[0] if statement else None,
        share=statement[1] if statement else None,
        around=None if settings.around is None else tuple(settings.around.tolist()),
        basin=None if region is None else _box(region),
        notices=_notices(controller),
        deterministic=history.deterministic,
        settled=settled,
    )
    return SearchResult(result, _survey(controller, points, rows))


def _box(edges: Floats) -> Box:
    return tuple((low, high) for low, high in edges.tolist())


def _comparison(
    witness: Violation, question: Question, points: Floats, rows: dict[bytes, int]
) -> Comparison:
    shape, compared = question.shape, [rows[point.tobytes()] for point in witness.points]
    estimate = witness.excess, witness.low, witness.high
    comparison = Comparison.of(shape, points, compared, shape.base.contrasts, estimate)
    return ComparisonWriter(points, question).worded(comparison)


def _survey(controller: SearchController, points: Floats, rows: dict[bytes, int]) -> Survey:
    shape, witness = controller.settings.question.shape, controller.witness
    corners, excess, errors = [], [], []
    for table in controller.tables:
        used = table.usable()
        corners += [rows[point.tobytes()] for stencil in table.points[used] for point in stencil]
        excess.append(table.excess[used])
        errors.append(table.deviations()[used] / np.sqrt(table.counts[used]))
    profile = profile_of(witness, controller.history.common) if witness else np.empty((0, 3))
    return Survey(
        points,
        np.array(corners, np.int64).reshape(-1, shape.contrasts.shape[1]),
        np.concatenate(excess),
        np.concatenate(errors),
        profile * [1, shape.sign, 1],
    )


def _notices(controller: SearchController) -> tuple[Notice, ...]:
    history, witness = controller.history, controller.witness
    notices = []
    if history.failures:
        notices.append(Notice("calls_failed", count=history.failures))
    if (
        witness
        and not history.deterministic
        and np.ptp(witness.stencils.weakest_contrast(witness.values)) < 1e-6 * witness.low
    ):
        notices.append(Notice("witness_never_varied"))
    return tuple(notices)
