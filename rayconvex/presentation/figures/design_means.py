"""One study's stored means and their errors, made ready to draw."""

import math
from dataclasses import dataclass, replace

import numpy as np

from rayconvex.arrays import Floats, Ints
from rayconvex.comparison import Comparison
from rayconvex.presentation.figures.design_lines import positions
from rayconvex.presentation.plaintext import short
from rayconvex.store.reader import Results
from rayconvex.store.record import StudyRecord
from rayconvex.wording.comparisons import ComparisonWriter


@dataclass(frozen=True)
class DesignMeans:
    """A study's (r, d) design points, with the (r,) posterior means and standard errors there."""

    record: StudyRecord
    points: Floats
    means: Floats
    errors: Floats
    #: (n, r), if its rows are whole replications, whose noise the points may share.
    replications: Floats | None

    @property
    def marked(self) -> tuple[Comparison, ...]:
        """The witness, or else the comparisons in doubt."""
        verdict = self.record.result
        return () if verdict is None else (verdict.witness,) if verdict.witness else verdict.doubts

    def name(self, axis: int) -> str:
        return input_name(self.record, axis)

    @property
    def response(self) -> str:
        return response_name(self.record)

    def errors_along(self, line: Ints) -> Floats:
        """Standard errors without the noise that only lifts or tilts the whole line.

        Under common random numbers that is most of it, and it cannot change the shape.
        """
        if self.replications is None:
            return self.errors[line]
        noise = self.replications[:, line] - self.replications[:, line].mean(axis=0)
        trend, _ = np.linalg.qr(np.vander(positions(self.points[line]), 2))
        rest: Floats = (noise - noise @ trend @ trend.T).std(axis=0, ddof=1)
        return rest / math.sqrt(len(noise))

    def errors_against(self, comparison: Comparison) -> Floats:
        """Standard errors of the heights above its weighted mean, in which shared noise cancels."""
        if self.replications is None:
            return self.errors
        level = self.replications[:, list(comparison.others)] @ comparison.weights
        spreads: Floats = (self.replications - level[:, None]).std(axis=0, ddof=1)
        return spreads / math.sqrt(len(level))


def input_name(record: StudyRecord, axis: int) -> str:
    return short(record.names[axis] if record.names else f"x{axis + 1}", 30)


def response_name(record: StudyRecord) -> str:
    return short(record.response.removeprefix("the "), 34)


def read_means(results: Results, record: StudyRecord) -> DesignMeans | None:
    """The study's latest means, or None if it has stored none."""
    points, means = results.points(record), results.means(record)
    if points is None or means is None or record.estimate is None:
        return None
    replications = None
    if record.estimate.noise == "correlated":
        table = results.observations(record)
        replications = table[~np.isnan(table).any(axis=1)]
        replications = replications if len(replications) > 1 else None
    return DesignMeans(_with_tables(record, points), points, *means, replications)


def _with_tables(record: StudyRecord, points: Floats) -> StudyRecord:
    """Comparisons stored in format 1 have no table of their points, so they get one here."""
    if (verdict := record.result) is None:
        return record
    wording = ComparisonWriter(points, verdict.question)
    witness = verdict.witness and wording.tabulated(verdict.witness)
    doubts = tuple(map(wording.tabulated, verdict.doubts))
    return replace(record, result=replace(verdict, witness=witness, doubts=doubts))
