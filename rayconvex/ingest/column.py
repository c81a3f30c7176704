"""One column of a table, and the questions about its cells that reveal what it is for."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from rayconvex.arrays import Bools, Floats, Ints
from rayconvex.ingest.cells import Cell, as_text, is_missing, is_quantity, number, numbers_in
from rayconvex.ingest.keys import distinct, joint_ranks, ranks_of
from rayconvex.ingest.spelling import clean, natural_order

Codes = NDArray[np.int32]

#: What a layout knows of a column. An "output" is any result, and the "response" is the main one.
#: "metadata" is a tool's book-keeping. A "label" is used only if the user names it.
Role = Literal[
    "input", "output", "response", "replicate", "run", "step", "group", "metadata", "label"
]

_ENOUGH_CELLS = 200


@dataclass(frozen=True)
class Units:
    """How to read cells such as "4.12 ms": each cell's bare number, and its factor to `name`."""

    name: str
    numerals: list[Cell]
    factors: Floats
    #: What k was taken to mean, where it could be 1000 or 1024 and that matters.
    kilo: int | None = None


@dataclass(frozen=True, eq=False)
class Column:
    """A dictionary-encoded column. Row i holds `cells[codes[i]]`, so each cell is parsed once."""

    name: str
    #: From 1, as a user counts.
    position: int
    cells: list[Cell] | Floats
    codes: Codes
    role: Role | None = None
    #: The cells just above and just below the name, where the header has more than one row.
    above: str = ""
    below: str = ""
    units: Units | None = None
    _read: dict[str, Floats] = field(default_factory=dict, repr=False)

    @classmethod
    def of(
        cls, name: str, position: int, cells: Iterable[Cell], role: Role | None = None
    ) -> "Column":
        """A column with these cells, one for each row."""
        known: dict[Cell, int] = {}
        codes = [known.setdefault(cell, len(known)) for cell in cells]
        return cls(name, position, list(known), np.array(codes, np.int32), role)

    @classmethod
    def stacked(cls, parts: Sequence["Column"]) -> "Column":
        """The parts one below the other, under the first one's name."""
        known: dict[Cell, int] = {}
        codes = []
        for part in parts:
            new = [known.setdefault(cell, len(known)) for cell in part.cells]
            codes.append(np.array(new, np.int32)[part.codes])
        first = parts[0]
        return cls(first.name, first.position, list(known), np.concatenate(codes), first.role)

    def __str__(self) -> str:
        return self.name or f"column {self.position}"

    def take(self, rows: Bools | Ints | Codes) -> "Column":
        """The same column with only these rows."""
        return replace(self, codes=self.codes[rows])

    def with_role(self, role: Role | None) -> "Column":
        return replace(self, role=role)

    def with_units(self, units: Units) -> "Column":
        return replace(self, units=units, _read={})

    def where(self, test: Callable[[Cell], bool]) -> Bools:
        """Which rows hold a cell that passes the test."""
        return np.fromiter(map(test, self.cells), bool, len(self.cells))[self.codes]

    def text(self, row: int) -> str:
        return clean(as_text(self.cells[self.codes[row]]))

    def labels(self) -> list[str]:
        """The distinct cells that some row holds."""
        return [clean(as_text(self.cells[code])) for code in np.unique(self.codes)]

    def values(self, decimal: str | None = None) -> Floats:
        """Each row's number, or NaN. Nothing is refused: `DataTable.numbers` does that."""
        return self._cell_values(decimal or self._likely_decimal)[self.codes]

    @cached_property
    def _likely_decimal(self) -> str:
        readable = not np.isnan(self._cell_values(".")[self.codes]).any()
        return "." if readable else self.decimal or "."

    def _cell_values(self, decimal: str) -> Floats:
        if isinstance(self.cells, np.ndarray):
            return self.cells
        if decimal not in self._read:
            values = numbers_in(self.units.numerals if self.units else self.cells, decimal)
            if self.units:  # Through 15 digits, so that 0.0041 s is exactly 4.1 ms.
                for code in np.flatnonzero(self.units.factors != 1):
                    values[code] = float(f"{float(values[code]) * self.units.factors[code]:.15g}")
            self._read[decimal] = values
        return self._read[decimal]

    def texts(self) -> Iterator[str]:
        """The distinct cells that are text, less any unit."""
        cells = self.units.numerals if self.units else self.cells
        return (
            (cell for cell in cells if isinstance(cell, str)) if type(cells) is list else iter(())
        )

    @cached_property
    def kind(self) -> str:
        """What most of the column holds: "numbers", "text" or "nothing"."""
        cells = self.units.numerals if self.units else self.cells
        counts = np.bincount(self.codes)
        present = (code for code in np.flatnonzero(counts) if not is_missing(cells[code]))
        votes = [
            counts[code] * (1 if is_quantity(cells[code]) else -1)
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
        values = self._cell_values(self._likely_decimal)
        if (np.abs(values) < 2**53)[self.codes].all():
            return ranks_of(np.unique(values, return_inverse=True)[1][self.codes])
        labels = [clean(as_text(cell)) for cell in self.cells]
        rank = {label: i for i, label in enumerate(sorted(set(labels), key=natural_order))}
        return ranks_of(np.array([rank[label] for label in labels])[self.codes])

    @cached_property
    def levels(self) -> int:
        """How many different cells the rows hold. It is quick, but 1 and 1.0 count as two."""
        return int(np.count_nonzero(np.bincount(self.codes)))

    @cached_property
    def whole(self) -> bool:
        """Whether its numbers are all whole, and have no unit."""
        values = self.values()
        values = values[~np.isnan(values)]
        plain = self.kind == "numbers" and not self.units and len(values) > 0
        return plain and bool((np.rint(values) == values).all())

    @cached_property
    def consecutive(self) -> bool:
        """Whether it holds whole numbers, with none left out between the least and the most."""
        if not self.whole:
            return False
        values = self.values()
        levels = np.unique(values[np.abs(values) < 2**53])
        return len(levels) > 1 and bool((np.diff(levels) == 1).all())

    @property
    def counts_rows(self) -> bool:
        """Whether it numbers the rows, in any order."""
        return self.levels == len(self.codes) and self.consecutive

    @cached_property
    def is_counter(self) -> bool:
        """Whether it only counts: the rows, or from 0 or 1 with each number about as often."""
        if not self.consecutive:
            return False
        values = self.values()
        counts = np.unique(values[np.isfinite(values)], return_counts=True)[1]
        even = np.median(counts) == counts.max() and counts.min() * 2 >= counts.max()
        return bool(counts.max() == 1 or (np.nanmin(values) in (0, 1) and even))


Columns = Sequence[Column]


def combine(columns: Sequence[Column], rows: int) -> Ints:
    """A key that numbers the distinct combinations of the columns' cells, in sorted order."""
    return joint_ranks(c.ranks for c in columns) if columns else np.zeros(rows, np.int64)


def count_distinct(columns: Sequence[Column]) -> int:
    """How many combinations of these columns' cells occur."""
    return distinct(*(column.ranks for column in columns))


def similar_values(first: Column, second: Column) -> bool:
    """Whether two columns could be replications of one result, row by row."""
    pair = np.array([first.values(), second.values()])
    pair = pair[:, np.isfinite(pair).all(axis=0)]
    if pair.shape[1] < 2 or first.levels * 2 <= min(second.levels, pair.shape[1]):
        return False
    pair = pair / (np.abs(pair).max() or 1.0)
    return bool(np.sqrt(np.mean((pair[0] - pair[1]) ** 2)) <= 3 * pair.std(axis=1).min())
