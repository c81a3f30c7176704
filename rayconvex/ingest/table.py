"""The table that every format is read into, and the conversion of its cells to numbers."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from rayconvex.arrays import Bools, Floats, Ints
from rayconvex.errors import InputError
from rayconvex.ingest.cells import Cell, is_missing, is_quantity, number
from rayconvex.ingest.column import Column, Role
from rayconvex.ingest.spelling import clean, folded
from rayconvex.notices import Notice
from rayconvex.phrases import clipped, listed
from rayconvex.wording.tables import SKIP_REASONS, RowPlaces

#: A row's number in its file, and its cells.
Row = tuple[int, Sequence[Cell]]


@dataclass(frozen=True, eq=False)
class DataTable:
    """Columns of equal length, with each row's place in its file so that errors can name it."""

    #: What messages call the table.
    source: str
    columns: tuple[Column, ...]
    #: Where each row is in the source, and what the source calls that: "line" or "row".
    lines: Ints
    unit: str = "row"
    has_header: bool = True
    #: The rows above the header that are not empty, and then the header itself.
    head: tuple[Row, ...] = ()
    #: The files or patterns as the user named them; none for a DataFrame.
    paths: tuple[str, ...] = ()
    #: Each row's file, where several were read as one.
    files: Column | None = None
    #: The decimal mark, if the user named it.
    decimal: str | None = None
    separator: str | None = None
    #: What was skipped or assumed while reading.
    notices: tuple[Notice, ...] = ()
    #: How the table was read, where that needs no warning.
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.lines)

    def column(self, name: str) -> Column | None:
        """The first column of this name, in any letter case and spacing."""
        return self._by_name.get(folded(name))

    @cached_property
    def _by_name(self) -> dict[str, Column]:
        return {folded(str(column)): column for column in reversed(self.columns)}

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
                f"{self.source} has no column {clipped(clean(name))!r}. "
                f"Use one of: {listed(self.columns, 30)}."
            )
        return found[0]

    def place(self, row: int) -> str:
        """Such as "runs.csv, line 4"."""
        return (
            f"{self.files.text(row) if self.files else self.source}, {self.unit} {self.lines[row]}"
        )

    def locate(self, rows: Bools | Ints) -> RowPlaces:
        """How many these rows are and where they stand in the source, as a notice's field."""
        chosen = np.arange(len(self))[rows]
        lines = np.unique(self.lines[chosen]).tolist()
        return RowPlaces(
            count=len(chosen),
            unit=self.unit,
            lines=lines if len(lines) <= 6 else [*lines[:5], lines[-1]],
            first=self.place(chosen[0]) if self.files else None,
        )

    def take(self, rows: Bools | Ints) -> "DataTable":
        """The same table with only these rows."""
        return replace(
            self,
            columns=tuple(column.take(rows) for column in self.columns),
            lines=self.lines[rows],
            files=self.files and self.files.take(rows),
        )

    def skip_rows(self, rows: Bools, reason: str) -> "DataTable":
        """Drop the marked rows with a notice. `reason` is a key of `SKIP_REASONS`."""
        if not rows.any():
            return self
        if rows.all():
            raise InputError(
                f"{self.source} has only rows {SKIP_REASONS[reason]}. Give each run's own result."
            )
        return self.take(~rows).with_notice("rows_skipped", rows=self.locate(rows), reason=reason)

    def with_columns(self, columns: Iterable[Column]) -> "DataTable":
        return replace(self, columns=tuple(columns))

    def with_notice(self, code: str, **fields: object) -> "DataTable":
        return replace(self, notices=(*self.notices, Notice(code, **fields)))

    def without_notices(self, is_void: Callable[[Notice], bool]) -> "DataTable":
        """Withdraw notices, for a layout that has read what was reported as skipped."""
        return replace(self, notices=tuple(n for n in self.notices if not is_void(n)))

    def with_roles(self, roles: Mapping[Any, Role]) -> "DataTable":
        """Mark these columns with these roles, and leave the others as they are."""
        return self.with_columns(c.with_role(roles[c]) if c in roles else c for c in self.columns)

    def with_note(self, text: str) -> "DataTable":
        return replace(self, notes=(*self.notes, text))

    def free_name(self, name: str) -> str:
        """A name for a new column, which no other has."""
        while self.column(name):
            name += "'"
        return name

    def numbers(self, column: Column) -> Floats:
        """The column as floats, with NaN for missing values. Any other cell is an `InputError`."""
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
            if column.units and is_quantity(column.text(row)):
                fault = f"cannot be read in {column.units.name}, as the other cells are"
            fault = "is not finite" if np.isinf(values[row]) else fault or "is not a number"
            raise InputError(
                f"{self.quote(row, column)} {fault}. "
                "Write a plain number there, or leave the cell empty to skip it."
            )
        return values + 0.0  # Minus zero is zero.

    def matrix(self, columns: Sequence[Column], remedy: str) -> Floats:
        """The columns as a (rows, columns) array. A gap is an error that ends in `remedy`."""
        values = np.column_stack([self.numbers(column) for column in columns])
        if np.isnan(values).any():
            row, place = np.argwhere(np.isnan(values))[0]
            raise InputError(f"{self.place(row)}: {clipped(columns[place])} has no value. {remedy}")
        return values

    @cached_property
    def _proven_decimals(self) -> set[str]:
        return {c.decimal for c in self.columns if c.kind == "numbers" and c.decimal}

    def _decimal_for(self, column: Column) -> str:
        """The decimal mark of a column whose cells leave it open, or an error if it matters."""
        marked = [t for t in column.texts() if ("." in t or "," in t) and is_quantity(t)]
        doubtful = {text for text in marked if not math.isnan(number(text, ","))}
        if not doubtful:
            return "."
        if len(self._proven_decimals) == 1:
            return next(iter(self._proven_decimals))
        # 1.250 is nearly always a fraction, but not after a semicolon or beside 750.
        hundreds = any(re.fullmatch(r"\s*-?\d{3}\s*", text) for text in column.texts())
        hundreds = hundreds and not (column.units and np.ptp(column.units.factors))
        commas = "," in self._proven_decimals or any("," in text for text in doubtful)
        if not (commas or hundreds or self.separator == ";"):
            return "."
        cells = column.units.numerals if column.units else column.cells
        rows = np.flatnonzero(np.array([cell in doubtful for cell in cells])[column.codes])
        if not len(rows):
            return "."
        low, high = sorted((number(cells[column.codes[rows[0]]], mark) for mark in ".,"), key=abs)
        raise InputError(
            f"{self.quote(rows[0], column)} may mean {low:g} or {high:g}. Name the decimal mark "
            "with --decimal . or --decimal , or save the file without thousands separators."
        )

    def quote(self, row: int, column: Column) -> str:
        """A cell with its file, line and column, for the start of an error message."""
        name = f" ({clipped(column.name)})" if column.name else ""
        return f"{self.place(row)}, column {column.position}{name}: {column.text(row)[:60]!r}"
