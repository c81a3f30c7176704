"""One study's stored means and their errors, made ready to draw."""

import math
from dataclasses import dataclass

import numpy as np

from rayconvex.arrays import Floats, Ints
from rayconvex.presentation.page.lines import positions
from rayconvex.presentation.plaintext import short
from rayconvex.store.reader import Results
from rayconvex.store.record import StudyRecord
from rayconvex.verdict.comparison import Comparison


@dataclass(frozen=True)
class Beliefs:
    record: StudyRecord
    points: Floats
    means: Floats
    errors: Floats
    #: (n, r), if its rows are whole replications, whose noise the points may share.
    replications: Floats | None

    @property
    def marked(self) -> tuple[Comparison, ...]:
        """The witness, or else the comparisons in doubt."""
        verdict = self.record.verdict
        return () if verdict is None else (verdict.witness,) if verdict.witness else verdict.doubts

    def name(self, axis: int) -> str:
        return short(self.record.names[axis] if self.record.names else f"x{axis + 1}", 30)

    @property
    def response(self) -> str:
        return short(self.record.response.removeprefix("the "), 28)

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


def read_beliefs(results: Results, record: StudyRecord) -> Beliefs | None:
    points, means = results.points(record), results.means(record)
    if points is None or means is None or record.estimate is None:
        return None
    replications = None
    if record.estimate.noise == "correlated":
        table = results.observations(record)
        replications = table[~np.isnan(table).any(axis=1)]
    return Beliefs(record, points, *means, replications)
