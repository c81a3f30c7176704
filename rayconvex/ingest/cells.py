"""Parse one cell: a number with either decimal mark, a missing value, or text."""

import math
import re
import unicodedata
from typing import cast

import numpy as np

from rayconvex.arrays import Floats

Cell = str | float

_BATCH = 1_000
_MISSING = {"", "na", "n/a", "#n/a", "<na>", "nan", "-nan", "null", "none", "missing"}
_MISSING |= {".", "*", "?", "-", "--", "–", "—"}
_SPACES = str.maketrans({"−": "-", "’": " ", "'": " "})


def _spelling(decimal: str, thousands: str) -> re.Pattern[str]:
    """The pattern of a number with this decimal mark and this thousands separator."""
    groups = rf"[1-9]\d{{0,2}}(?P<mark>[{thousands} ])\d{{3}}(?:(?P=mark)\d{{3}})*"
    lakhs = rf"[1-9]\d?(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}"
    return re.compile(
        rf"[+-]?(?:(?:\d+|{groups}|{lakhs})(?:[{decimal}]\d+)?|[{decimal}]\d+)(?:[eEdD][+-]?\d+)?"
    )


_SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}
_TO_PYTHON = {".": str.maketrans("dD", "ee", ", "), ",": str.maketrans("dD,", "ee.", ". ")}
_QUANTITY = re.compile(r"[-+−－(<>~$€£¥\s]*[.,]?\d[\d.,．'’\s]*([eEdD][+-]?\d+)?\D{0,10}")
_WITH_UNIT = re.compile(
    r"([$€£¥]?) ?([-+−]?[.,]?\d(?:[\d.,'\s]*\d)?(?:[eE][-+]?\d+)?)\s?"
    r"((?:[^\W\d_]|[%‰°$€£¥])[^\d,;|\t]{0,14}(?:(?<=m)[23]|(?<=/s)2)?)?"
)
_DATE = re.compile(r"\s*\d\d?\.\d\d?\.\d{2,4}\b")


def number(cell: Cell, decimal: str = ".") -> float:
    """The cell's value with this decimal mark, or NaN."""
    if not isinstance(cell, str):
        return cell
    if decimal == "." and "_" not in cell:
        try:
            return float(cell)
        except ValueError:
            pass
    text = unicodedata.normalize("NFKC", cell).translate(_SPACES) if _unusual(cell) else cell
    text = text.strip()
    if _SPELLINGS[decimal].fullmatch(text):
        return float(text.translate(_TO_PYTHON[decimal]))
    return math.nan


def numbers_in(cells: list[Cell], decimal: str) -> Floats:
    """Each cell's `number`. Batches of plainly spelled cells are converted at once, for speed."""
    plain = f"0123456789eE+-\0{decimal}".encode()
    values = np.empty(len(cells))
    for start in range(0, len(cells), _BATCH):
        batch = cells[start : start + _BATCH]
        try:
            text = "\0".join(cast(list[str], batch))
            if text.encode().translate(None, plain):
                raise ValueError
            read = list(map(float, text.replace(",", ".").split("\0")))
            values[start : start + len(batch)] = np.reshape(read, len(batch))
        except (TypeError, ValueError):
            values[start : start + len(batch)] = [number(cell, decimal) for cell in batch]
    return values


def _unusual(text: str) -> bool:
    """Whether the text needs Unicode normalising before it can be read as a number."""
    # Normalising would turn 10² into 102.
    return "'" in text if text.isascii() else all(c.isdecimal() or not c.isnumeric() for c in text)


def is_number(cell: Cell) -> bool:
    """Whether the cell is a number with one of the two decimal marks."""
    return not (math.isnan(number(cell, ".")) and math.isnan(number(cell, ",")))


def is_blank(cell: Cell) -> bool:
    return not cell.strip() if isinstance(cell, str) else math.isnan(cell)


def is_missing(cell: Cell) -> bool:
    """Whether the cell is empty, or one of the usual marks for no value, such as NA."""
    return cell.strip().casefold() in _MISSING if isinstance(cell, str) else math.isnan(cell)


def is_quantity(cell: Cell) -> bool:
    """Whether the cell was meant as a number, as "5 kg" was, even if it cannot be read as one."""
    if not isinstance(cell, str):
        return not math.isnan(cell)
    return bool(_QUANTITY.fullmatch(cell)) and not _DATE.match(cell)


def split_unit(text: str) -> tuple[str, str] | None:
    """The number and the unit of a cell such as "4.12 ms" or "$5". The unit may be empty."""
    match = _WITH_UNIT.fullmatch(text.strip()) if len(text) < 60 else None
    return (match[2], match[1] + (match[3] or "")) if match and is_number(match[2]) else None


def as_text(cell: Cell) -> str:
    if isinstance(cell, str):
        return cell
    return "" if math.isnan(cell) else repr(float(cell)).removesuffix(".0")
