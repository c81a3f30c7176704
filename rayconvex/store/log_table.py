"""Logs as a table with a row for each simulator call, and back."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa

from rayconvex.arrays import Floats, Ints
from rayconvex.store import buffers
from rayconvex.store.buffers import as_lists, as_numbers, whole
from rayconvex.store.schema import OBSERVATION_COLUMNS
from rayconvex.store.steps import Cells

SCHEMA = buffers.arrow_schema(OBSERVATION_COLUMNS)


def cells_table(logs: Mapping[str, Sequence[Cells]]) -> Any:
    """The Arrow table of each log's calls in turn."""
    pieces = [cells for some in logs.values() for cells in some]
    sizes = np.array([len(cells) for cells in pieces])
    total = int(sizes.sum())
    # How many coordinates, and how many named outputs, each call has.
    dims = np.repeat([c.points.shape[1] if c.points.ndim == 2 else 0 for c in pieces], sizes)
    widths = np.repeat([len(cells.outputs) for cells in pieces], sizes)

    point, value, drew = np.zeros(total, np.int64), np.full(total, np.nan), np.ones(total, bool)
    point[dims == 0] = _joined(cells.points for cells in pieces if cells.points.ndim == 1)
    value[widths == 0] = _joined(cells.values for cells in pieces if not cells.outputs)
    failures: dict[int, str] = {}
    names: list[str] = []
    for cells, end in zip(pieces, np.cumsum(sizes).tolist(), strict=True):
        start = end - len(cells)
        if cells.drew is not None:
            drew[start:end] = cells.drew
        failures |= {start + place: cause for place, cause in cells.failures.items()}
        names += cells.outputs * len(cells)

    columns = [
        buffers.texts(list(logs), [sum(map(len, some)) for some in logs.values()]),
        buffers.integers(np.concatenate([cells.replications for cells in pieces])),
        buffers.integers(point, dims == 0),
        buffers.lists(_joined(cells.points for cells in pieces if cells.points.ndim == 2), dims),
        buffers.reals(value),
        buffers.mappings(names, _joined(c.values for c in pieces if c.outputs), widths),
        buffers.flags(drew),
        _sparse_texts(failures, total),
    ]
    return pa.Table.from_arrays(columns, schema=SCHEMA)


def table_cells(table: Any) -> list[Cells]:
    """One log's calls, in a piece for each run of calls with the same outputs."""
    if not len(table):
        return []
    replications, points, plain, drew = (
        as_numbers(whole(table[name])) for name in ("replication", "point", "value", "drew")
    )
    if table["point"].null_count:
        points = as_numbers(as_lists(whole(table["x"]))[0]).reshape(len(table), -1)
    causes = table["failure"].to_pylist() if table["failure"].null_count < len(table) else []
    pairs, bounds = as_lists(whole(table["outputs"]))
    names, named = pairs.field(0), as_numbers(pairs.field(1))

    pieces = []
    for start, end in _runs(names, bounds):
        outputs = tuple(names[bounds[start] : bounds[start + 1]].to_pylist())
        values = named[bounds[start] : bounds[end]] if outputs else plain[start:end]
        pieces.append(
            Cells(
                replications[start:end],
                points[start:end],
                values.reshape(end - start, -1),
                outputs,
                {
                    place: cause
                    for place, cause in enumerate(causes[start:end])
                    if cause is not None
                },
                None if drew[start:end].all() else drew[start:end],
            )
        )
    return pieces


def repeated_calls(table: Any) -> Ints:
    """The positions of those of one log's calls that stand in its table again further on.

    The later one counts, because a write from a writer that lost its claim ranks as older.
    A failure and a value for one call are no repeat: the call was tried again.
    """
    keys = [as_numbers(whole(table[name])) for name in ("replication", "point")]
    keys.append(np.array([cause is None for cause in table["failure"].to_pylist()]))
    if table["point"].null_count:
        keys.append(as_numbers(as_lists(whole(table["x"]))[0]).reshape(len(table), -1))
    calls = np.column_stack(keys)
    order = np.lexsort(calls.T)
    return np.sort(order[:-1][(calls[order[:-1]] == calls[order[1:]]).all(axis=1)])


def as_grid(pieces: Iterable[Cells], replications: int, size: int, output: str = "") -> Floats:
    """The (replications, size) values of one output of a design's log, NaN where there is none."""
    grid = np.full((replications, size), np.nan)
    for cells in reversed(list(pieces)):  # Of two values for a cell, the older counts.
        if not cells.outputs or output in cells.outputs:
            column = cells.outputs.index(output) if cells.outputs else 0
            used = cells.replications < replications
            rows = cells.points[used].astype(int)
            grid[cells.replications[used], rows] = cells.values[used, column]
    return grid


def _runs(names: Any, bounds: Ints) -> list[tuple[int, int]]:
    """The stretches of calls whose outputs have the same names."""
    widths = np.diff(bounds)
    changes = widths[1:] != widths[:-1]
    if len(names):
        codes = as_numbers(names.dictionary_encode().indices)
        calls = np.repeat(np.arange(len(widths)), widths)
        # Each name against the one in its place in the call before.
        differs = codes != codes[np.arange(len(codes)) - widths[calls]]
        changes[calls[differs & (calls > 0)] - 1] = True
    return list(pairwise([0, *(np.flatnonzero(changes) + 1).tolist(), len(widths)]))


def _joined(arrays: Iterable[Any]) -> Any:
    return np.concatenate([array.ravel() for array in arrays] or [np.empty(0)])


def _sparse_texts(texts: Mapping[int, str], size: int) -> Any:
    values: list[str | None] = []
    repeats, done = [], 0
    for place in sorted(texts):
        values += [None, texts[place]]
        repeats += [place - done, 1]
        done = place + 1
    return buffers.texts([*values, None], [*repeats, size - done])
