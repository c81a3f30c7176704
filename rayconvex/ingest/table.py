"""A table in memory, whatever it was read from, and its columns as numbers or labels."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from rayconvex.arrays import Bools, Floats, Ints
from rayconvex.errors import InputError
from rayconvex.ingest.cells import Cell, as_text, is_missing, is_quantity, number, numbers_in
from rayconvex.ingest.ranking import ranks_of
from rayconvex.ingest.words import clean, folded, listed, natural_order
from rayconvex.plurals import counted

Codes = NDArray[np.int32]

_ENOUGH_CELLS = 200


@dataclass(frozen=True, eq=False)
class Column:
    """Row i holds `cells[codes[i]]`, so a value that repeats is read only once."""

    name: str
    #: From 1, as a user counts.
    position: int
    cells: list[Cell] | Floats
    codes: Codes
    _read: dict[str, Floats] = field(default_factory=dict, repr=False)

    def __str__(self) -> str:
        return self.name or f"column {self.position}"

    def where(self, test: Callable[[Cell], bool]) -> Bools:
        return np.fromiter(map(test, self.cells), bool, len(self.cells))[self.codes]

    def text(self, row: int) -> str:
        return clean(as_text(self.cells[self.codes[row]]))

    def values(self, decimal: str) -> Floats:
        """Each row's number, or NaN."""
        return self._cell_values(decimal)[self.codes]

    def _cell_values(self, decimal: str) -> Floats:
        if isinstance(self.cells, np.ndarray):
            return self.cells
        if decimal not in self._read:
            self._read[decimal] = numbers_in(self.cells, decimal)
        return self._read[decimal]

    def texts(self) -> Iterator[str]:
        cells = self.cells if isinstance(self.cells, list) else []
        return (cell for cell in cells if isinstance(cell, str))

    @cached_property
    def kind(self) -> str:
        """What most of the column holds: "numbers", "text" or "nothing"."""
        counts = np.bincount(self.codes)
        present = (code for code in np.flatnonzero(counts) if not is_missing(self.cells[code]))
        votes = [
            counts[code] * (1 if is_quantity(self.cells[code]) else -1)
            for code in islice(present, _ENOUGH_CELLS)
        ]
        return "nothing" if not votes else "numbers" if sum(votes) >= 0 else "text"

    @cached_property
    def decimal(self) -> str | None:
        """The decimal mark that the cells prove: "0,5" proves one, while "1,234" does not."""
        readings = (
            [mark for mark in ".," if not math.isnan(number(text, mark))]
            for text in self.texts()
            if ("." in text or "," in text) and is_quantity(text)
        )
        votes = Counter(islice((marks[0] for marks in readings if len(marks) == 1), _ENOUGH_CELLS))
        return max(votes, key=votes.__getitem__, default=None)

    @cached_property
    def ranks(self) -> Ints:
        """Each row's label as a number from 0, in an order that the rows' order cannot change."""
        values = self._cell_values(self.decimal or ".")
        if (np.abs(values) < 2**53)[self.codes].all():
            return ranks_of(np.unique(values, return_inverse=True)[1][self.codes])
        labels = [clean(as_text(cell)) for cell in self.cells]
        rank = {label: i for i, label in enumerate(sorted(set(labels), key=natural_order))}
        return ranks_of(np.array([rank[label] for label in labels])[self.codes])


@dataclass(frozen=True, eq=False)
class Table:
    #: What messages call the table.
    source: str
    columns: tuple[Column, ...]
    #: Where each row is in the source, and what the source calls that: "line" or "row".
    lines: Ints
    unit: str = "row"
    has_header: bool = True
    #: The file as the user named it; None for a DataFrame.
    path: str | None = None
    #: The decimal mark, if the user named it.
    decimal: str | None = None
    separator: str | None = None
    #: What was skipped or assumed while reading.
    warnings: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.lines)

    def find(self, name: str) -> Column:
        """The column of this name; failing that, of this name in any letter case and spacing."""
        found = [c for c in self.columns if str(c) == clean(name)] or [
            c for c in self.columns if folded(str(c)) == folded(clean(name))
        ]
        if len(found) > 1:
            raise InputError(
                f"{clean(name)!r} names columns {listed([c.position for c in found])} of "
                f"{self.source}. Give those columns different names."
            )
        if not found:
            raise InputError(
                f"{self.source} has no column {clean(name)!r}. "
                f"Use one of: {listed(self.columns, 30)}."
            )
        return found[0]

    def mention(self, rows: Bools | Ints) -> str:
        """Such as "2 rows (lines 4, 9)"."""
        lines = self.lines[rows].tolist()
        return (
            f"{counted(len(lines), 'row')} ({self.unit}{'s' * (len(lines) > 1)} {listed(lines, 5)})"
        )

    def without(self, rows: Bools, reason: str) -> "Table":
        """Skip some rows, aloud."""
        if not rows.any():
            return self
        return replace(
            self,
            columns=tuple(replace(column, codes=column.codes[~rows]) for column in self.columns),
            lines=self.lines[~rows],
            warnings=(*self.warnings, f"Skipped {self.mention(rows)} {reason}."),
        )

    def numbers(self, column: Column) -> Floats:
        """The column's values, with NaN for missing ones. Anything else is refused by place."""
        decimal = self.decimal or column.decimal or self._decimal_for(column)
        values = column.values(decimal)
        unread = np.flatnonzero(~np.isfinite(values))
        codes, first = np.unique(column.codes[unread], return_index=True)
        wrong = [
            row
            for code, row in zip(codes, unread[first], strict=True)
            if not is_missing(column.cells[code])
        ]
        if wrong:
            row = min(wrong)
            mixed = not math.isnan(number(column.text(row), "," if decimal == "." else "."))
            fault = f"is not a number with {decimal!r} as the decimal mark" if mixed else None
            fault = "is not finite" if np.isinf(values[row]) else fault or "is not a number"
            raise InputError(
                f"{self._quote(row, column)} {fault}. "
                "Write a plain number there, or leave the cell empty to skip it."
            )
        return values + 0.0  # Minus zero is zero.

    def matrix(self, columns: Sequence[Column], remedy: str) -> Floats:
        """The columns' values side by side. A missing one is refused by place, with `remedy`."""
        values = np.column_stack([self.numbers(column) for column in columns])
        for row, place in np.argwhere(np.isnan(values)):
            raise InputError(
                f"{self.source}, {self.unit} {self.lines[row]}: {columns[place]} has no value. "
                f"{remedy}"
            )
        return values

    @cached_property
    def _proven_decimals(self) -> set[str]:
        return {c.decimal for c in self.columns if c.kind == "numbers" and c.decimal}

    def _decimal_for(self, column: Column) -> str:
        """Settle a column that proves no decimal mark itself, or refuse to guess."""
        marked = [t for t in column.texts() if ("." in t or "," in t) and is_quantity(t)]
        doubtful = {text for text in marked if not math.isnan(number(text, ","))}
        if not doubtful:
            return "."
        if len(self._proven_decimals) == 1:
            return next(iter(self._proven_decimals))
        # 1.250 is nearly always a fraction, but not after a semicolon or beside 750.
        hundreds = any(re.fullmatch(r"\s*-?\d{3}\s*", text) for text in column.texts())
        commas = "," in self._proven_decimals or any("," in text for text in doubtful)
        if not (commas or hundreds or self.separator == ";"):
            return "."
        rows = np.flatnonzero(column.where(doubtful.__contains__))
        if not len(rows):
            return "."
        low, high = sorted((number(column.text(rows[0]), mark) for mark in ".,"), key=abs)
        raise InputError(
            f"{self._quote(rows[0], column)} may mean {low:g} or {high:g}. Name the decimal mark "
            "with --decimal . or --decimal , or save the file without thousands separators."
        )

    def _quote(self, row: int, column: Column) -> str:
        name = f" ({column.name})" if column.name else ""
        return (
            f"{self.source}, {self.unit} {self.lines[row]}, column {column.position}{name}: "
            f"{column.text(row)[:60]!r}"
        )
