"""Which columns hold summaries: each point's mean, deviation or standard error, and count."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rayconvex.ingest.cells import number
from rayconvex.ingest.column import Column, Columns
from rayconvex.ingest.names import (
    kind_of_statistic,
    names_counter,
    names_duration,
    names_response,
    only_statistic,
    statistic_in,
    stem_of,
)
from rayconvex.ingest.roles.choices import ColumnChoices, select_one
from rayconvex.ingest.table import DataTable
from rayconvex.validation import count_of

#: What a spread may be, the most useful first. "±" is one whose header does not say which.
_SPREADS = ("sd", "se", "variance", "±")


@dataclass(frozen=True)
class SummaryColumns:
    mean: Column
    spread: Column
    #: What `spread` holds: one of `_SPREADS`.
    kind: str
    #: None until it is known.
    count: Column | int | None = None

    @property
    def columns(self) -> list[Column]:
        """Those beside the mean."""
        return [self.spread, self.count] if isinstance(self.count, Column) else [self.spread]


def find_summaries(
    table: DataTable, choices: ColumnChoices, free: Columns, response: Column | None
) -> list[SummaryColumns]:
    """Each spread with its mean, the likeliest first, among the user's and the `free` columns."""
    mean = select_one(table, choices.mean, "mean") or response
    given = select_one(table, choices.sd or choices.se, "sd" if choices.sd else "se")
    count = _named_count(table, choices.count)
    free = [column for column in free if column not in (mean, given, count)]
    if given:
        spreads = [(given, "sd" if choices.sd else "se", (_spread_in(given) or ("", ""))[1])]
    else:
        spreads = [(column, *found) for column in free if (found := _spread_in(column))][:100]
    if not spreads:
        return []
    numeric = (c for c in free if c.kind == "numbers" and c.role != "input" and not _spread_in(c))
    # A row index has no name, and so the same empty stem as a bare `mean`.
    means = [mean] if mean else [c for c in numeric if c.name and not names_counter(c)]
    stems = {column: stem_of(column.name) for column in means}
    summaries = []
    for spread, kind, stem in spreads:
        owners: Columns = [column for column in means if stems[column] == stem]
        if not owners and (given or only_statistic(spread.name)):
            owners = means if mean and given else _owners_of_bare(table, means, spread)
        summaries += [SummaryColumns(owner, spread, kind, count) for owner in owners[:1]]

    def rank(found: SummaryColumns) -> tuple[bool, bool, int, int]:
        mean, kind = found.mean, _SPREADS.index(found.kind)
        return mean.role != "response", names_duration(mean), mean.position, kind

    return sorted(summaries, key=rank)


def _owners_of_bare(table: DataTable, columns: Columns, spread: Column) -> Columns:
    """A bare `sd` belongs to a mean, or else to a result, or else to the column on its left."""
    means = [c for c in columns if kind_of_statistic(c.name) == "mean"]
    place = table.columns.index(spread)
    beside = [c for c in columns if c in table.columns[max(place - 1, 0) : place]]
    return means or [c for c in columns if names_response(c)] or beside


def _named_count(table: DataTable, count: str | int | None) -> Column | int | None:
    if isinstance(count, str) and (table.column(count) or np.isnan(number(count))):
        return select_one(table, count, "count")
    return (
        count
        if count is None
        else count_of(number(count) if isinstance(count, str) else count, "count", 2)
    )


def _spread_in(column: Column) -> tuple[str, str] | None:
    """Which kind of spread its name says that it holds, and of what."""
    if column.kind != "numbers" or column.role == "input":
        return None
    if column.name.endswith("±"):
        return "±", stem_of(column.name)
    found = statistic_in(column.name)
    return found if found and found[0] in _SPREADS else None


def is_count(column: Column, mean: Column | None) -> bool:
    """Whether it is named as a number of values: plainly, or as that of `mean`."""
    found = statistic_in(column.name)
    if not found or found[0] != "count" or column.kind != "numbers" or column.role == "input":
        return False
    return column.whole and found[1] in ("", mean and stem_of(mean.name))


def is_statistic(column: Column, summaries: Sequence[SummaryColumns]) -> bool:
    """Whether it says more about a summarised result, as `min`, `25%` or `delay_max` does."""
    found = statistic_in(column.name)
    if found and found[1] in {stem_of(summary.mean.name) for summary in summaries}:
        return True
    return bool(re.fullmatch(r"[\d.]+ ?%", column.name) or only_statistic(column.name))


def implied_count(summaries: Sequence[SummaryColumns]) -> int | None:
    """The first summary's count, if both its deviation and its standard error are there."""
    spreads = {s.kind: s.spread.values() for s in summaries if s.mean is summaries[0].mean}
    if not {"sd", "se"} <= spreads.keys() or not (spreads["se"] > 1e-100).all():
        return None
    counts = np.clip(spreads["sd"] / spreads["se"], 0, 1e9) ** 2
    return round(float(np.median(counts))) if np.ptp(counts) < 1 else None
