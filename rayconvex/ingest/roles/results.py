"""Which columns hold results: one response, or a series with a replication in each."""

import numpy as np
import scipy

from rayconvex.errors import InputError
from rayconvex.ingest.column import Column, Columns, similar_values
from rayconvex.ingest.names import (
    is_replication_stem,
    is_result_stem,
    kind_of_statistic,
    mentions_response,
    names_counter,
    names_duration,
    names_response,
    numbered_series,
)
from rayconvex.ingest.table import DataTable
from rayconvex.phrases import listed


def likeliest_response(columns: Columns, must_stand_out: bool = False) -> tuple[Columns, bool]:
    """The likeliest response among these results, if any, and whether it is the obvious one.

    With `must_stand_out`, they may be inputs too, so it must have far more distinct values.
    """
    pool = [c for c in columns if not (c.is_counter or c.role == "input" or is_index(c))]
    if not pool:
        return [], False
    named = [column for column in pool if names_response(column)]
    richest, *others = sorted(pool, key=lambda column: (-column.levels, column.position))
    if len(named) == 1 and (not must_stand_out or named[0].levels * 2 > richest.levels):
        return named, True
    if must_stand_out:
        return [richest], all(richest.levels >= 2 * column.levels for column in others)
    likely = named or [column for column in pool if mentions_response(column)] or pool
    best = min(likely, key=lambda c: (names_duration(c), c.role != "output" and -c.levels))
    return [best], not others


def is_index(column: Column) -> bool:
    """Whether it has a row index's name, or none, and whole numbers."""
    return not column.role and names_counter(column) and column.whole


def replication_series(numeric: Columns) -> list[list[Column]]:
    """The numbered series of columns that are replications of one result, the likeliest first.

    A name such as rep1 says so. y1 and y2 may as well be two results, so their values must agree
    too. Any other series counts only if a column beside it holds its mean.
    """
    ranked = []
    for stem, members in numbered_series(numeric).items():
        if is_replication_stem(stem):
            ranked.append((0, members))
        elif is_result_stem(stem) and measure_one_thing(members):
            ranked.append((1, members))
        elif len(members) > 2 and _has_own_mean(members, numeric):
            ranked.append((2, members))
    best = min((rank for rank, _ in ranked), default=0)
    return [members for rank, members in ranked if rank == best]


def measure_one_thing(columns: Columns) -> bool:
    """Whether the columns' values could be replications of one result, row by row.

    They must differ far less within a row than the rows do, and of two, neither may be steadily the
    larger. Three or more may also be those of a flat function: of one size, and not moving against
    each other.
    """
    values = np.column_stack([column.values() for column in columns[:50]])
    values = values[np.isfinite(values).all(axis=1)]
    if len(values) < 3:  # There are too many gaps to tell, and replications often have gaps.
        return True
    values = values / (np.abs(values).max() or 1.0)
    within, between = values.var(axis=1, ddof=1).mean(), values.mean(axis=1).var(ddof=1)
    if len(columns) == 2:
        gaps = values[:, 0] - values[:, 1]
        steady = abs(gaps.mean()) > gaps.std(ddof=1) * max(1.0, 3 / np.sqrt(len(gaps)))
        return bool(within <= between / 6 and not steady)
    if within <= between / 6:
        return True
    if not all(similar_values(columns[0], other) for other in columns[1:50]):
        return False
    # A sum of independent columns has the sum of their variances. Objectives that conflict, less.
    expected = values.var(axis=0, ddof=1).sum() / values.shape[1] ** 2
    freedom = len(values) - 1
    return bool(scipy.special.chdtr(freedom, freedom * between / (expected or 1.0)) > 0.02)


def _has_own_mean(members: Columns, numeric: Columns) -> bool:
    means = [c for c in numeric[:200] if kind_of_statistic(c.name) == "mean"]
    values = np.column_stack([column.values() for column in members])
    if not means or not (np.abs(values) < 1e100).all():
        return False
    tolerance = np.ptp(values, axis=1).mean() / 20
    return any(np.abs(c.values() - values.mean(axis=1)).max() <= tolerance for c in means)


def refuse_unfilled_design(table: DataTable) -> None:
    """Raise for a file from `rayconvex design` whose results are still to be filled in."""
    for stem, members in numbered_series(table.columns).items():
        filled = [column for column in members if column.kind != "nothing"]
        results_elsewhere = any(c.position > members[-1].position for c in table.columns)
        if is_result_stem(stem) and len(filled) < 2 and not results_elsewhere:
            raise InputError(
                f"{table.source} has results in {len(filled)} of the columns {listed(members, 4)}. "
                "Fill in at least two, with one replication in each."
            )
