"""The log of a table that has only each point's mean, standard deviation and count."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from rayconvex.arrays import Floats, Ints
from rayconvex.errors import InputError
from rayconvex.ingest.column import Column
from rayconvex.ingest.limits import LARGEST
from rayconvex.ingest.roles.summary_columns import SummaryColumns
from rayconvex.ingest.rounding import last_digit
from rayconvex.ingest.table import DataTable
from rayconvex.notices import Notice

if TYPE_CHECKING:
    from rayconvex.study import Study


@dataclass(frozen=True)
class Summaries:
    """Each point's sufficient statistics. It stands in for `Observations`."""

    points: Floats
    means: Floats
    deviations: Floats
    counts: Ints
    notices: tuple[Notice, ...] = ()

    paired: ClassVar[bool] = False
    resolution: ClassVar[float] = 0.0
    noise_sd: ClassVar[None] = None

    @property
    def replications(self) -> int:
        return int(self.counts.max())

    def feed_all(self, study: "Study") -> None:
        study.observe_summaries(self.means, self.deviations, self.counts)


def read_spreads(
    table: DataTable, statistics: SummaryColumns, means: Floats
) -> tuple[Floats, Floats]:
    """Each row's standard deviation and count. A row with a mean must have both."""
    spread, count = statistics.spread, statistics.count
    assert count is not None
    counts = np.full(len(table), float(count)) if isinstance(count, int) else table.numbers(count)
    spreads = table.numbers(spread)
    spreads = np.where((counts == 1) & np.isnan(spreads), 0.0, spreads)
    if isinstance(count, Column):
        whole = (counts >= 1) & (counts < 1e15) & (counts % 1 == 0)
        require_cells(
            table, count, whole | np.isnan(means), "count. Write a whole number of at least 1"
        )
    fair = (spreads >= 0) & (spreads < LARGEST)
    require_cells(table, spread, fair | np.isnan(means), "spread. Write a number of at least 0")
    with np.errstate(invalid="ignore"):
        deviations = {"sd": spreads, "se": spreads * np.sqrt(counts), "variance": np.sqrt(spreads)}
    return deviations[statistics.kind], counts


def require_cells(table: DataTable, column: Column, fine: np.ndarray, what: str) -> None:
    """Raise for the first row that is not `fine`. `what` says what it should hold."""
    if not fine.all():
        row = int(fine.argmin())
        raise InputError(f"{table.quote(row, column)} is no {what} there, or remove the row.")


def summarise(
    points: Floats,
    point: Ints,
    means: Floats,
    deviations: Floats,
    counts: Floats,
    notices: list[Notice],
) -> Summaries:
    """Combine rows of summaries into one for each point, exactly as their values would combine.

    Identical rows are copies, and count once.
    """
    _, first = np.unique([point, means, deviations, counts], axis=1, return_index=True)
    if len(first) < len(point):
        notices.append(Notice("summaries_copied", rows=len(point), distinct=len(first)))
        point, means, deviations, counts = (
            point[first],
            means[first],
            deviations[first],
            counts[first],
        )
    totals = np.bincount(point, counts)
    overall = np.bincount(point, counts / totals[point] * means).astype(np.float64)
    squares = (counts - 1) * deviations**2 + counts * (means - overall[point]) ** 2
    merged = np.sqrt(np.bincount(point, squares) / np.maximum(totals - 1, 1))
    if len(points) < len(point):
        notices.append(Notice("summaries_merged", rows=len(point), points=len(points)))
    rounding, error = last_digit(means) / 2, np.median(merged / np.sqrt(totals))
    if rounding > 2 * error:
        notices.append(Notice("coarse_means", step=2 * rounding, error=error))
    return Summaries(points, overall, merged, totals.astype(np.int64), tuple(notices))
