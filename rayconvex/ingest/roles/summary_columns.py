"""Which columns hold summaries: each point's mean, deviation or standard error, and count."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rayconvex.errors import InputError
from rayconvex.ingest.cells import number
from rayconvex.ingest.column import Column, combine, count_distinct
from rayconvex.ingest.keys import determines
from rayconvex.ingest.names import (
    is_result_stem,
    names_counter,
    names_response,
    numbered_series,
    only_statistic,
    statistic_in,
    stem_of,
)
from rayconvex.ingest.roles.asking import UnclearColumns, column_list, spelled
from rayconvex.ingest.roles.choices import ColumnChoices, select_one
from rayconvex.ingest.roles.guessing import Columns, derived, numeric_columns
from rayconvex.ingest.roles.ids import id_candidates
from rayconvex.ingest.spelling import folded
from rayconvex.ingest.table import DataTable
from rayconvex.phrases import clipped
from rayconvex.validation import count_of

_SPREADS = ("sd", "se", "variance", "±")


@dataclass(frozen=True)
class SummaryColumns:
    inputs: Columns
    mean: Column
    spread: Column
    #: What `spread` holds: "sd", "se" or "variance".
    kind: str
    count: Column | int

    @property
    def columns(self) -> list[Column]:
        return [self.spread, *([self.count] if isinstance(self.count, Column) else [])]


def find_statistics(
    table: DataTable, choices: ColumnChoices, inputs: Columns, responses: Columns, by: Columns
) -> SummaryColumns | None:
    """None if the rows are single values. Raises `UnclearColumns` if part of it is in doubt."""
    asked = choices.asks_for_summaries
    if choices.noise_sd is not None:
        return None
    if choices.replicate or len(responses) > 1:
        if asked:
            raise InputError(
                "Summaries have one mean for each point and no replication id. Leave out "
                "--replicate and name one result, or leave out --mean, --sd, --se and --count."
            )
        return None
    mean = select_one(table, choices.mean, "mean") or next(iter(responses), None)
    given = select_one(table, choices.sd or choices.se, "sd" if choices.sd else "se")
    count = _named_count(table, choices.count)
    taken = {*inputs, *by, mean, given, count}
    free = [c for c in table.columns if c not in taken and c.kind != "nothing"]
    pairs = _pairs(table, free, mean, given, "sd" if choices.sd else "se")
    if not pairs:
        if asked:
            _ask_for_columns(table, choices, inputs, mean, given)
        return None
    mean, spread, kind = pairs[0]
    free = [column for column in free if column is not mean and column is not spread]
    if not asked and (np.isnan(mean.values()).mean() > 0.5 or _has_runs(table, free)):
        return None
    counts = [c for c in free if _is_count(c, mean)] if count is None else []
    sure = len({pair[0] for pair in pairs}) == 1 or mean.role == "response"
    if not inputs:
        inputs, counts, clear = _guess_inputs(table, free, pairs, counts, by)
        sure = sure and clear
    count = count or next(iter(counts), None)
    options: dict[str, Any] = {"inputs": spelled(inputs, table), "response": None}
    options |= {"mean": str(mean), "se" if kind == "se" else "sd": str(spread)}
    if kind == "variance":
        del options["sd"]
    options["count"] = str(count) if isinstance(count, Column) else count or _implied(pairs) or "N"
    if inputs and count_distinct([*inputs, *by]) < len(table):
        splits = (c for c in free if c.levels * 2 <= len(table) and c is not count)
        group = next((c for c in splits if count_distinct([*inputs, *by, c]) == len(table)), None)
        if (
            group
            and group not in id_candidates([group])
            and (asked or count or mean.levels * 2 > len(table))
        ):
            doubt = f"Each point has several means, which {clipped(group)} tells apart. For each:"
            raise UnclearColumns(doubt, table.paths, {**options, "by": [*map(str, by), str(group)]})
        if not asked:
            return None  # Each row sums up one run, so the means are replications.
    if not (asked or count or mean.levels * 2 > len(table)):
        return None
    doubts = [] if sure and inputs else [column_list(table)]
    if kind == "±":
        doubts.append(
            f"{table.source} does not say whether ± stands before a standard deviation (--sd) or "
            "a standard error (--se)."
        )
    if not count:
        doubts.append(
            f"{table.source} has means and their spread, but does not say of how many values. "
            "Give that number, or its column, with --count."
        )
    if doubts or not count:
        raise UnclearColumns("\n".join([*doubts, "For example:"]), table.paths, options)
    return SummaryColumns(inputs, mean, spread, kind, count)


def _named_count(table: DataTable, count: str | int | None) -> Column | int | None:
    if isinstance(count, str) and (table.column(count) or np.isnan(number(count))):
        return select_one(table, count, "count")
    return (
        count
        if count is None
        else count_of(number(count) if isinstance(count, str) else count, "count", 2)
    )


def _spread_in(column: Column) -> tuple[str, str] | None:
    if column.kind != "numbers" or column.role == "input":
        return None
    if column.name.endswith("±"):
        return "±", stem_of(column.name)
    found = statistic_in(column.name)
    return found if found and found[0] in _SPREADS else None


def _pairs(
    table: DataTable, free: Columns, mean: Column | None, given: Column | None, kind: str
) -> list[tuple[Column, Column, str]]:
    """Each spread with the mean that it belongs to, the likeliest first."""
    spreads = [(given, (kind, (_spread_in(given) or "  ")[1].strip()))] if given else []
    spreads = spreads or [(column, found) for column in free if (found := _spread_in(column))][:100]
    if not spreads:
        return []
    others = [c for c in free if c.kind == "numbers" and c.role != "input" and not _spread_in(c)]
    stems = {column: stem_of(column.name) for column in ([mean] if mean else others)}
    pairs = []
    for spread, (kind, stem) in spreads:
        owners: Columns = [column for column, own in stems.items() if own == stem]
        if not owners and (given or only_statistic(spread.name)):
            owners = _owners_of_bare(table, list(stems), spread, bool(mean and given))
        pairs += [(owner, spread, kind) for owner in owners[:1]]
    return sorted(
        pairs, key=lambda p: (p[0].role != "response", p[0].position, _SPREADS.index(p[2]))
    )


def _owners_of_bare(table: DataTable, columns: Columns, spread: Column, named: bool) -> Columns:
    """A bare `sd` belongs to a mean, or else to a result, or else to the column on its left."""
    means = [c for c in columns if (statistic_in(c.name) or [""])[0] == "mean"]
    place = table.columns.index(spread)
    beside = [c for c in columns if c in table.columns[max(place - 1, 0) : place]]
    return columns if named else means or [c for c in columns if names_response(c)] or beside


def _has_runs(table: DataTable, free: Columns) -> bool:
    """Whether the single values are there too, or each row is one run's own summary."""
    series = numbered_series(column for column in free if column.kind == "numbers")
    if any(
        (is_result_stem(stem) and stem != "y") or (len(m) > 2 and stem != "x")
        for stem, m in series.items()
    ):
        return True
    return any(1 < c.levels < len(table) and not _is_count(c, None) for c in id_candidates(free))


def _is_count(column: Column, mean: Column | None) -> bool:
    found = statistic_in(column.name)
    if not found or found[0] != "count" or column.kind != "numbers" or column.role == "input":
        return False
    return column.whole and found[1] in ("", mean and stem_of(mean.name))


def _guess_inputs(
    table: DataTable,
    free: Columns,
    pairs: Sequence[tuple[Column, Column, str]],
    counts: list[Column],
    by: Columns,
) -> tuple[Columns, list[Column], bool]:
    """The inputs, the columns that may still be the count, and whether that is clear."""
    mean = pairs[0][0]
    results = {column for pair in pairs for column in pair[:2]}
    stems = {stem_of(column.name) for column, _, _ in pairs}

    def is_statistic(column: Column) -> bool:
        found = statistic_in(column.name)
        quantile = re.fullmatch(r"[\d.]+ ?%", column.name)
        return bool(quantile or only_statistic(column.name) or (found and found[1] in stems))

    numeric = [c for c in numeric_columns(table, free) if c not in results and c.levels > 1]
    inputs = [c for c in numeric if c.role == "input" or not (c.role or is_statistic(c))]
    inputs = [c for c in inputs if c not in id_candidates([c])] or inputs
    if not inputs and not any(column.levels > 1 for column in counts):
        inputs = [c for c in free if names_counter(c) and c.kind == "numbers" and c.name][:1]
    clear = True
    for column in [c for c in counts if folded(c.name) == "n" and c.levels > 1]:
        # In a benchmark, n is more often the size of the problem than the number of runs.
        if len(counts) > 1 or not determines(combine([*inputs, *by], len(table)), column.ranks):
            inputs, counts = [*inputs, column], [c for c in counts if c is not column]
        else:
            clear = bool(np.nanmax(column.values()) <= 5 * np.nanmin(column.values()))
    before = [column for column in inputs if column.position < mean.position]
    clear = clear and (len(before) in (0, len(inputs)) or all(c.role for c in inputs))
    inputs = inputs if clear else before or inputs
    followers = derived(inputs)
    return [c for c in inputs if c not in followers], counts, clear and not followers


def _implied(pairs: Sequence[tuple[Column, Column, str]]) -> int | None:
    """The count, if both the deviation and the standard error are there to tell it."""
    spreads = {kind: spread.values() for mean, spread, kind in pairs if mean is pairs[0][0]}
    if not {"sd", "se"} <= spreads.keys() or not (spreads["se"] > 1e-100).all():
        return None
    counts = np.clip(spreads["sd"] / spreads["se"], 0, 1e9) ** 2
    return round(float(np.median(counts))) if np.ptp(counts) < 1 else None


def _ask_for_columns(
    table: DataTable,
    choices: ColumnChoices,
    inputs: Columns,
    mean: Column | None,
    spread: Column | None,
) -> None:
    options = {"inputs": spelled(inputs, table), "response": None, "mean": str(mean or "NAME")}
    options |= {} if spread else {"sd": "NAME"}
    raise UnclearColumns(
        f"{column_list(table)}\nSummaries need a mean, a standard deviation (--sd) or standard "
        "error (--se), and a count:",
        table.paths,
        {**options, "count": choices.count or "N"},
    )
