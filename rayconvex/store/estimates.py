"""A study's rows: one Parquet file, replaced whole, so that no reader sees a row twice."""

from collections.abc import Iterator, Sequence
from typing import Any

import pyarrow as pa

from rayconvex.store.files import open_parquet, schema, write_parquet
from rayconvex.store.layout import Layout
from rayconvex.store.progress import Row
from rayconvex.store.record import COMMON_SETTINGS, StudyRecord

SCHEMA = schema(
    study=pa.string(),
    iteration=pa.int64(),
    replications=pa.int64(),
    problem=pa.string(),
    dim=pa.int64(),
    design=pa.string(),
    estimator=pa.string(),
    seed=pa.int64(),
    samples=pa.int64(),
    probability=pa.float64(),
    std_error=pa.float64(),
    low=pa.float64(),
    high=pa.float64(),
    log10_probability=pa.float64(),
    verdict=pa.string(),
    method=pa.string(),
    noise=pa.string(),
    tested_points=pa.int64(),
    effective_samples=pa.float64(),
    reused_share=pa.float64(),
    seconds=pa.float64(),
    efficiency=pa.float64(),
    warnings=pa.string(),
)


def write_rows(layout: Layout, record: StudyRecord, new: Sequence[Row]) -> None:
    """Keep the first `record.rows` stored rows, and put `new` after them."""

    def batches() -> Iterator[Any]:
        yield from _stored_batches(layout, record)
        if new:
            yield _as_batch(record, new)

    write_parquet(layout, layout.estimates(record.id), SCHEMA, batches())


def _stored_batches(layout: Layout, record: StudyRecord) -> Iterator[Any]:
    left = record.rows
    if not left:
        return
    with open_parquet(layout.estimates(record.id), SCHEMA) as file:
        for batch in file.iter_batches(16_384, use_threads=False):
            yield batch.slice(0, left)
            left -= len(batch)
            if left <= 0:
                return
        raise ValueError("rows are missing")


def _as_batch(record: StudyRecord, rows: Sequence[Row]) -> Any:
    columns = {
        "study": [record.id] * len(rows),
        "iteration": [row.iteration for row in rows],
        "verdict": [row.verdict for row in rows],
        "warnings": ["\n".join(row.estimate.warnings) for row in rows],
        **{key: [record.settings[key]] * len(rows) for key in COMMON_SETTINGS},
    }
    for name in SCHEMA.names:
        if name not in columns:
            columns[name] = [getattr(row.estimate, name) for row in rows]
    # `from_pandas` stores NaN as null, which SQL's aggregates skip.
    arrays = [pa.array(columns[column.name], column.type, from_pandas=True) for column in SCHEMA]
    return pa.record_batch(arrays, schema=SCHEMA)
