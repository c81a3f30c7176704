"""An input inside a label, as in `sort/64` or `size_64_warm`. It is read only if it is named."""

import re

import numpy as np

from rayconvex.ingest.cells import Cell, as_text, is_missing
from rayconvex.ingest.column import Column, Units

_NUMBER = re.compile(r"((?:(?<![\w.])-)?\d+(?:\.\d+)?)")
_MOST_LABELS = 20_000


def number_in_labels(column: Column) -> Column | None:
    """The column as numbers, if its labels differ in one number and in nothing else."""
    if column.kind != "text" or not 2 < column.levels <= _MOST_LABELS:
        return None
    codes = [c for c in np.unique(column.codes).tolist() if not is_missing(column.cells[c])]
    parts = [_NUMBER.split(as_text(column.cells[code]).strip()[:200]) for code in codes]
    if len(set(map(len, parts))) != 1:
        return None
    differing = [i for i, texts in enumerate(zip(*parts, strict=True)) if len(set(texts)) > 1]
    if len(differing) != 1 or differing[0] % 2 == 0:
        return None
    numerals: list[Cell] = [""] * len(column.cells)
    for code, texts in zip(codes, parts, strict=True):
        numerals[code] = float(texts[differing[0]])
    return column.with_units(Units("", numerals, np.ones(len(numerals))))
