"""Read a search's answer off its course, at any moment."""

from dataclasses import replace

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.comparison import Comparison
from rayconvex.phrases import counted
from rayconvex.policies.course import Course
from rayconvex.policies.finding import Box, Finding, Survey
from rayconvex.policies.ledger import EXCESS
from rayconvex.policies.profile import profile_of
from rayconvex.policies.question import Question
from rayconvex.policies.search_result import SearchResult
from rayconvex.policies.sentences import explain
from rayconvex.verdict.wording import Wording


def label_of(question: Question, course: Course) -> str:
    return f"not {question.shape}" if course.witness else "no violation found"


def result_of(question: Question, course: Course, budget: int, settled: bool) -> SearchResult:
    domain, ledger = question.domain, course.ledger
    rows = {key: row for row, key in enumerate(ledger.first_values)}
    points = np.frombuffer(b"".join(rows)).reshape(-1, domain.dim).copy()
    statement = None if course.witness else course.audit.statement()
    finding = Finding(
        label=label_of(question, course),
        shape=question.shape,
        alpha=question.alpha,
        indifference=question.indifference,
        assumes=question.rule.assumes,
        calls=ledger.calls,
        budget=budget,
        bounds=_box(np.column_stack([domain.low, domain.high])),
        witness=_comparison(question, course, points, rows),
        bound=statement[0] if statement else None,
        share=statement[1] if statement else None,
        around=None if question.around is None else tuple(question.around.tolist()),
        basin=None if course.region is None else _box(course.region),
        warnings=_warnings(course),
    )
    words = explain(finding, question.names, deterministic=ledger.deterministic, settled=settled)
    survey = _survey(course, points, rows, question.sign)
    return SearchResult(replace(finding, explanation=words), survey)


def _box(edges: Floats) -> Box:
    return tuple((low, high) for low, high in edges.tolist())


def _comparison(
    question: Question, course: Course, points: Floats, rows: dict[bytes, int]
) -> Comparison | None:
    if not (witness := course.witness):
        return None
    start, middle, end = (rows[point.tobytes()] for point in witness.points)
    wording = Wording(points, question.names, question.response, question.shape)
    halves = (0.5, 0.5)
    return wording.between(middle, (start, end), halves, witness.excess, witness.low, witness.high)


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


def _warnings(course: Course) -> tuple[str, ...]:
    ledger, witness = course.ledger, course.witness
    warnings = []
    if ledger.failures:
        warnings.append(
            f"{counted(ledger.failures, 'call')} failed and "
            f"{'was' if ledger.failures == 1 else 'were'} skipped. The answer is about the calls "
            "that succeed, which may not be typical."
        )
    if (
        witness
        and not ledger.deterministic
        and np.ptp(witness.values @ EXCESS) < 1e-6 * witness.low
    ):
        warnings.append(
            "The witness bent by the same amount in every replication. A rare event that did not "
            "happen in any of them could still change its mean."
        )
    return tuple(warnings)
