"""Read tables whose columns have types: DataFrames and Parquet files."""

import re
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from rayconvex.arrays import Floats
from rayconvex.errors import InputError
from rayconvex.ingest.cells import Cell
from rayconvex.ingest.column import Column
from rayconvex.ingest.formats.grid import column_name, skip_other_rows
from rayconvex.ingest.limits import check_table_size
from rayconvex.ingest.table import DataTable


def read_parquet(data: bytes, source: str) -> DataTable:
    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        check_table_size(file.metadata.num_rows, file.metadata.num_columns, source)
        frame = file.read().to_pandas()
    except (pa.ArrowException, OSError) as error:
        raise InputError(
            f"{source} is not a whole Parquet file ({error}). Save it again."
        ) from None
    return read_frame(frame, source)


def read_frame(frame: object, source: str = "the DataFrame") -> DataTable:
    """Convert a DataFrame. A named index, as `pivot` or `set_index` leaves, becomes columns."""
    if not isinstance(frame, pd.DataFrame):
        raise InputError(
            f"The data are of type {type(frame).__name__}. Give a pandas DataFrame or a file's "
            "path; for arrays, use rayconvex.estimate."
        )
    check_table_size(*frame.shape, source)
    named: list[tuple[Any, Any]] = [
        (name, frame.index.get_level_values(level))
        for level, name in enumerate(frame.index.names)
        if name is not None and name not in frame.columns
    ]
    columns = tuple(
        _column(name, position, values)
        for position, (name, values) in enumerate([*named, *frame.items()], 1)
    )
    return skip_other_rows(DataTable(source, columns, np.arange(1, len(frame) + 1)))


def _column(name: object, position: int, values: "pd.Series[Any]") -> Column:
    parts = name if isinstance(name, tuple) else (name,)
    try:
        codes, distinct = pd.factorize(values, use_na_sentinel=False)
    except (TypeError, pa.ArrowException):  # Cells that hold lists.
        codes, distinct = pd.factorize(values.map(str), use_na_sentinel=False)
    array = np.asarray(distinct)
    cells: list[Cell] | Floats
    if array.dtype.kind == "f" or (array.dtype.kind in "iu" and (np.abs(array) < 2**53).all()):
        # Through its shortest digits, single-precision 0.1 is 0.1 and not 0.10000000149.
        narrow = array.dtype.kind == "f" and array.itemsize < 8
        cells = (array.astype(str) if narrow else array).astype(np.float64)
    else:
        cells = [_cell(value) for value in distinct]
    # pandas makes up names for the empty cells in a header of two rows.
    words = [re.sub(r"^Unnamed: \d+_level_\d+$", "", column_name(str(part))) for part in parts]
    above, below = (words[0], words[-1]) if len(words) > 1 else ("", "")
    whole = column_name(" ".join(words))
    return Column(whole, position, cells, codes.astype(np.int32), above=above, below=below)


def _cell(value: Any) -> Cell:
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    return float(str(value)) if isinstance(value, float | np.floating | Decimal) else str(value)
