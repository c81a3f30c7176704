"""A number, vector or matrix from a file: NumPy's own, or any table that holds only numbers."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.errors import InputError
from rayconvex.ingest.reading import read_table


def read_matrix(name: str, warn: Callable[[str], None]) -> Floats:
    if name.lower().endswith(".npy"):
        return _read_npy(name)
    table = read_table(name)
    for message in table.warnings:
        warn(message)
    columns = [column for column in table.columns if column.kind != "nothing"]
    if not columns:
        raise InputError(f"{table.source} holds no numbers. Give a row, a column or a square.")
    return table.matrix(columns, "Give every entry, also the zeros.").squeeze()


def _read_npy(name: str) -> Floats:
    try:
        return np.asarray(np.load(Path(name).expanduser(), allow_pickle=False))
    except (OSError, ValueError, EOFError) as error:
        reason = getattr(error, "strerror", None) or "it holds no plain array of numbers"
        raise InputError(f"Cannot read {name}: {reason}. Give a file from numpy.save.") from None
