"""A study's observations: a part for each step while it runs, merged when it finishes."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from rayconvex.store.files import open_parquet, schema, write_parquet, writing
from rayconvex.store.layout import Layout
from rayconvex.store.progress import Replications

SCHEMA = schema(replication=pa.int32(), point=pa.int32(), value=pa.float64())
_CELLS_AT_ONCE = 262_144


def add_observations(
    layout: Layout, study: str, new: Replications, part: int | None = None
) -> None:
    if part is None:
        part = max(layout.observation_parts(study), default=-1) + 1
    # These alone can be costly to make again, so they alone wait for the disk.
    write_parquet(layout, layout.observations(study, part), SCHEMA, _batches(new), durable=True)


def merge_observations(layout: Layout, study: str) -> None:
    """Leave one part. A kill on the way leaves cells in two parts, never in none."""
    parts = list(layout.observation_parts(study).values())
    if len(parts) < 2:
        return

    def batches() -> Iterator[Any]:
        seen = np.zeros((0, 0), dtype=bool)
        for path in parts:
            for batch in _stored_batches(path):
                cells = batch["replication"].to_numpy(), batch["point"].to_numpy()
                growth = np.maximum(np.max(cells, axis=1) + 1 - seen.shape, 0)
                if growth.any():
                    seen = np.pad(seen, [(0, growth[0] and growth[0] + len(seen)), (0, growth[1])])
                yield batch.filter(pa.array(~seen[cells]))
                seen[cells] = True

    write_parquet(layout, parts[0], SCHEMA, batches(), durable=True)
    for path in parts[1:]:
        with writing(path):
            path.unlink()


def read_part(path: Path, size: int, into: Replications) -> None:
    """Add one part's cells to `into`, for a design of `size` points."""
    with open_parquet(path, SCHEMA) as file:
        for batch in file.iter_batches(_CELLS_AT_ONCE, use_threads=False):
            replications, points, values = (column.to_numpy() for column in batch.columns)
            numbers, positions = np.unique(replications, return_inverse=True)
            table = np.full((len(numbers), size), np.nan)
            table[positions, points] = values
            for number, row in zip(numbers.tolist(), table, strict=True):
                into[number] = np.fmax(into[number], row) if number in into else row


def _stored_batches(path: Path) -> Iterator[Any]:
    with open_parquet(path, SCHEMA) as file:
        yield from file.iter_batches(_CELLS_AT_ONCE, use_threads=False)


def _batches(replications: Replications) -> Iterator[Any]:
    numbers = sorted(replications)
    step = max(1, _CELLS_AT_ONCE // len(replications[numbers[0]]))
    for start in range(0, len(numbers), step):
        some = numbers[start : start + step]
        table = np.array([replications[number] for number in some])
        rows, points = np.nonzero(~np.isnan(table))
        columns = [np.array(some, np.int32)[rows], points.astype(np.int32), table[rows, points]]
        yield pa.record_batch(columns, schema=SCHEMA)
