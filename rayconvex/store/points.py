"""The files with a row for each design point: its coordinates, and its posterior mean."""

from pathlib import Path

import numpy as np
import pyarrow as pa

from rayconvex.arrays import Floats
from rayconvex.store.files import open_parquet, schema, write_parquet
from rayconvex.store.layout import Layout


def write_points(layout: Layout, study: str, points: Floats) -> None:
    columns = {f"x{axis + 1}": values for axis, values in enumerate(points.T)}
    _write(layout, layout.points(study), columns)


def read_points(layout: Layout, study: str) -> Floats:
    return _read(layout.points(study))


def write_means(layout: Layout, study: str, means: tuple[Floats, Floats]) -> None:
    _write(layout, layout.means(study), {"mean": means[0], "std_error": means[1]})


def read_means(layout: Layout, study: str) -> tuple[Floats, Floats]:
    means, errors = _read(layout.means(study)).T
    return means, errors


def _write(layout: Layout, path: Path, columns: dict[str, Floats]) -> None:
    values = list(columns.values())
    types = schema(point=pa.int32(), **dict.fromkeys(columns, pa.float64()))
    batch = pa.record_batch([np.arange(len(values[0]), dtype=np.int32), *values], schema=types)
    write_parquet(layout, path, types, [batch])


def _read(path: Path) -> Floats:
    with open_parquet(path) as file:
        table = file.read(use_threads=False).drop_columns("point")
        return np.column_stack([column.to_numpy() for column in table.columns])
