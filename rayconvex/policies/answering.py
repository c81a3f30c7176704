"""Read a search's answer off its course, at any moment."""

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.comparison import Comparison
from rayconvex.notices import Notice
from rayconvex.policies.course import Course
from rayconvex.policies.finding import Survey
from rayconvex.policies.ledger import EXCESS
from rayconvex.policies.profile import profile_of
from rayconvex.policies.question import Question
from rayconvex.policies.search_result import SearchResult
from rayconvex.question import Question as Asked
from rayconvex.results import UNREFUTED, Box, Result
from rayconvex.wording.comparisons import ComparisonWriter


def label_of(question: Question, course: Course) -> str:
    return f"not {question.shape}" if course.witness else UNREFUTED


def result_of(question: Question, course: Course, budget: int, settled: bool) -> SearchResult:
    domain, ledger = question.domain, course.ledger
    rows = {key: row for row, key in enumerate(ledger.first_values)}
    points = np.frombuffer(b"".join(rows)).reshape(-1, domain.dim).copy()
    statement = None if course.witness else course.audit.statement()
    rule = question.rule
    asked = Asked.checked(
        question.shape, question.alpha, question.indifference, rule.assume, rule.response_range,
        question.names, question.response,
    )  # fmt: skip
    result = Result(
        question=asked,
        label=label_of(question, course),
        assumes=question.rule.assumes,
        calls=ledger.calls,
        budget=budget,
        bounds=_box(np.column_stack([domain.low, domain.high])),
        witness=_comparison(asked, course, points, rows),
        bound=statement[0] if statement else None,
        share=statement[1] if statement else None,
        around=None if question.around is None else tuple(question.around.tolist()),
        basin=None if course.region is None else _box(course.region),
        deterministic=ledger.deterministic,
        settled=settled,
        notices=_notices(course),
    )
    return SearchResult(result, _survey(course, points, rows, question.sign))


def _box(edges: Floats) -> Box:
    return tuple((low, high) for low, high in edges.tolist())


def _comparison(
    question: Asked, course: Course, points: Floats, rows: dict[bytes, int]
) -> Comparison | None:
    if not (witness := course.witness):
        return None
    shape, compared = question.shape, [rows[point.tobytes()] for point in witness.points]
    estimate = witness.excess, witness.low, witness.high
    comparison = Comparison.of(shape, points, compared, shape.base.contrasts, estimate)
    return ComparisonWriter(points, question).worded(comparison)


def _survey(course: Course, points: Floats, rows: dict[bytes, int], sign: float) -> Survey:
    corners, excess, errors = [], [], []
    for hunt in course.hunts:
        chords, used = hunt.chords, hunt.chords.usable()
        corners += [rows[point.tobytes()] for chord in chords.points[used] for point in chord]
        excess.append(chords.excess[used])
        errors.append(chords.deviations()[used] / np.sqrt(chords.counts[used]))
    witness = course.witness
    profile = profile_of(witness, course.ledger.paired) if witness else np.empty((0, 3))
    return Survey(
        points,
        np.array(corners, np.int64).reshape(-1, 3),
        np.concatenate(excess),
        np.concatenate(errors),
        profile * [1, sign, 1],
    )


def _notices(course: Course) -> tuple[Notice, ...]:
    ledger, witness = course.ledger, course.witness
    notices = []
    if ledger.failures:
        notices.append(Notice("calls_failed", count=ledger.failures))
    if (
        witness
        and not ledger.deterministic
        and np.ptp(witness.values @ EXCESS) < 1e-6 * witness.low
    ):
        notices.append(Notice("witness_never_varied"))
    return tuple(notices)
