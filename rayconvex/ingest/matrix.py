"""Read a number, vector or matrix from a .npy file, or from a table that holds only numbers."""

import logging
import re
from pathlib import Path

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.errors import InputError
from rayconvex.ingest.cells import as_text, is_number
from rayconvex.ingest.formats.files import read_table
from rayconvex.ingest.table import DataTable
from rayconvex.wording.sentences import sentence

logger = logging.getLogger(__name__)

#: What a spreadsheet shows for a formula that failed.
_ERROR = re.compile(r"#[A-Z/0]+[!?]|#+|Err:\d+")


def read_matrix(name: str) -> Floats:
    """The file's numbers, without axes of length 1. What was skipped is logged as a warning."""
    if name.lower().endswith(".npy"):
        return _read_npy(name)
    table = read_table(name)
    _refuse_faulty_top(table)
    for notice in table.notices:
        logger.warning(sentence(notice))
    columns = [column for column in table.columns if column.kind != "nothing"]
    if not columns:
        raise InputError(f"{table.source} holds no numbers. Give a row, a column or a square.")
    return table.matrix(columns, "Give every entry, also the zeros.").squeeze()


def _refuse_faulty_top(table: DataTable) -> None:
    """Raise if the supposed header is really a row of numbers with a word or an error in it."""
    width = sum(column.kind != "nothing" for column in table.columns)
    for line, cells in table.head:
        texts = [as_text(cell).strip() for cell in cells]
        words = [text for text in texts if text and not is_number(text)]
        errors = any(map(_ERROR.fullmatch, words))
        if words and sum(map(bool, texts)) == width and (errors or any(map(is_number, texts))):
            raise InputError(
                f"{table.source}, {table.unit} {line}, column {texts.index(words[0]) + 1}: "
                f"{words[0][:60]!r} is not a number. Write a plain number there."
            )


def _read_npy(name: str) -> Floats:
    try:
        return np.asarray(np.load(Path(name).expanduser(), allow_pickle=False))
    except (OSError, ValueError, EOFError) as error:
        reason = getattr(error, "strerror", None) or "it holds no plain array of numbers"
        raise InputError(f"Cannot read {name}: {reason}. Give a file from numpy.save.") from None
