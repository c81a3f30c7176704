"""The tables with a row for each design point: its coordinates, and its posterior mean."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from rayconvex.arrays import Floats
from rayconvex.store import buffers
from rayconvex.store.buffers import arrow_schema, as_lists, as_numbers, whole
from rayconvex.store.schema import MEAN_COLUMNS, POINT_COLUMNS

#: The iteration that they belong to, the posterior means, and their standard errors.
Means = tuple[int, Floats, Floats]


def points_table(designs: Mapping[str, Floats]) -> Any:
    """The Arrow table of each log's (r, d) design."""
    sizes = [len(points) for points in designs.values()]
    dims = np.repeat([points.shape[1] for points in designs.values()], sizes)
    coordinates = np.concatenate([points.ravel() for points in designs.values()])
    columns = [
        buffers.texts(list(designs), sizes),
        _numbered(sizes),
        buffers.lists(coordinates, dims),
    ]
    return pa.Table.from_arrays(columns, schema=arrow_schema(POINT_COLUMNS))


def table_points(table: Any) -> Floats | None:
    """One log's (r, d) design from its rows, which several writers may each have stored."""
    if not len(table):
        return None
    table = table.slice(len(table) - table["point"][-1].as_py() - 1)
    return as_numbers(as_lists(whole(table["x"]))[0]).reshape(len(table), -1)


def means_table(studies: Mapping[str, Means]) -> Any:
    """The Arrow table of each study's means."""
    iterations, means, errors = zip(*studies.values(), strict=True)
    sizes = list(map(len, means))
    columns = [
        buffers.texts(list(studies), sizes),
        buffers.integers(np.repeat(iterations, sizes)),
        _numbered(sizes),
        buffers.reals(np.concatenate(means)),
        buffers.reals(np.concatenate(errors)),
    ]
    return pa.Table.from_arrays(columns, schema=arrow_schema(MEAN_COLUMNS))


def table_means(table: Any, iteration: int) -> tuple[Floats, Floats] | None:
    """One study's means and standard errors from `iteration`, or else the next stored one."""
    iterations, points, means, errors = (
        as_numbers(whole(table[name])) for name in ("iteration", "point", "mean", "std_error")
    )
    if not (iterations >= iteration).any():
        return None
    last = np.flatnonzero(iterations == iterations[iterations >= iteration].min())[-1]
    rows = slice(last - points[last], last + 1)
    return means[rows], errors[rows]


def _numbered(sizes: list[int]) -> Any:
    starts = np.cumsum(sizes) - sizes
    return buffers.integers(np.arange(sum(sizes)) - np.repeat(starts, sizes))
