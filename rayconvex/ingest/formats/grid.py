"""Turn rows of cells into a table, and skip the rows that are plainly not data."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count, islice, pairwise, zip_longest

import numpy as np

from rayconvex.arrays import Bools, Ints
from rayconvex.errors import InputError
from rayconvex.ingest.cells import Cell, as_text, is_blank, is_missing, is_quantity
from rayconvex.ingest.column import Codes, Column
from rayconvex.ingest.formats.averages_below import skip_averages_below
from rayconvex.ingest.formats.header import filled_cells
from rayconvex.ingest.limits import check_table_size
from rayconvex.ingest.spelling import FORMULA_STARTS, clean
from rayconvex.ingest.table import DataTable, Row
from rayconvex.phrases import counted, listed

_TOTAL = re.compile(r"\s*(grand |sub)?(totals?|sum|mean|average|avg|std|sd|stdev):?\s*", re.I)


@dataclass(frozen=True)
class Body:
    """The rows below the header, column by column, as in `Column`."""

    columns: list[tuple[list[Cell], Codes]]
    lines: Ints
    #: How many cells each row had, before it was padded.
    widths: Ints


def gather(rows: Iterable[Row], source: str) -> Body:
    """Dictionary-encode rows into columns, a chunk at a time, so that memory stays small."""
    rows = iter(rows)
    seen: list[defaultdict[Cell, int]] = []
    codes: list[list[Codes]] = []
    lines: list[int] = []
    widths: list[int] = []
    while chunk := _some(rows):
        sizes = [len(cells) for _, cells in chunk]
        check_table_size(len(lines) + len(chunk), max(len(seen), *sizes), source)
        while len(seen) < max(*sizes, 1):
            seen.append(defaultdict(count(1).__next__, {"": 0}))
            codes.append([np.zeros(len(lines), np.int32)])
        across = zip_longest(*(cells for _, cells in chunk), fillvalue="")
        for known, parts in zip(seen, codes, strict=True):
            cells = next(across, ("",) * len(chunk))
            parts.append(np.fromiter(map(known.__getitem__, cells), np.int32, len(chunk)))
        lines += [line for line, _ in chunk]
        widths += sizes
    columns = [(list(k), np.concatenate(parts)) for k, parts in zip(seen, codes, strict=True)]
    return Body(columns, np.array(lines, np.int64), np.array(widths, np.int64))


def _some(rows: Iterator[Row]) -> list[Row]:
    """The next chunk of rows."""
    chunk, cells = [], 0
    for row in islice(rows, 500):
        chunk.append(row)
        cells += len(row[1])
        if cells > 5_000_000:
            break
    return chunk


def assemble(
    top: Sequence[Row], header: Row | None, body: Body, source: str, unit: str
) -> DataTable:
    """Make the table from its header and body. `top` is the first rows, with any title."""
    names = [column_name(cell) for cell in header[1]] if header else []
    padding: tuple[list[Cell], Codes] = ([""], np.zeros(len(body.lines), np.int32))
    parts = body.columns + [padding] * (len(names) - len(body.columns))
    above = [row for row in top if header and row[0] < header[0] and filled_cells(row[1])]
    upper = [column_name(cell) for cell in above[-1][1]] if above else []
    names, upper = (row + [""] * (len(parts) - len(row)) for row in (names, upper))
    columns = tuple(
        Column(names[i], i + 1, cells, codes, above=upper[i])
        for i, (cells, codes) in enumerate(parts)
    )
    head = (*above, header) if header else ()
    table = DataTable(source, columns, body.lines, unit, header is not None, head)
    if above:
        table = table.with_notice("rows_above_header", count=len(above), unit=unit)
    table = skip_other_rows(table)
    if header:
        _refuse_long_rows(table, len(header[1]))
    usual = np.bincount(body.widths).argmax()
    short = np.isin(table.lines, body.lines[body.widths < usual])
    if short.any():
        table = table.with_notice("short_rows", rows=table.locate(short))
    kept = [column for column in table.columns if column.name or column.kind != "nothing"]
    return replace(table, columns=tuple(kept))


def from_records(
    records: Sequence[tuple[int, dict[str, Cell]]], source: str, unit: str = "line"
) -> DataTable:
    """A table from rows that name their own cells, each with its place in the file."""
    names = list(dict.fromkeys(name for _, record in records for name in record))
    check_table_size(len(records), len(names), source)
    if not names:
        raise InputError(f"{source} has no rows of data. Give a table with a row for each.")
    columns = tuple(
        Column.of(column_name(name), position, (record.get(name, "") for _, record in records))
        for position, name in enumerate(names, 1)
    )
    return DataTable(source, columns, np.array([line for line, _ in records]), unit)


def column_name(cell: Cell) -> str:
    """A header's cell as a name, less the apostrophe that keeps it from being a formula."""
    name = clean(as_text(cell))
    guarded = name.startswith("'") and name[1:].startswith(FORMULA_STARTS)
    return name[1:] if guarded else name


def skip_other_rows(table: DataTable) -> DataTable:
    """Skip empty rows, repeated headers, a row of units, and totals at the foot."""
    empty = _rows_where_all(table, lambda _, cell: is_blank(cell))
    repeated = _rows_where_all(table, lambda column, cell: column_name(cell) == column.name)
    if (empty | repeated).all():
        header = "".join(
            f" below its header, {table.unit} {line} ({listed([column_name(c) for c in cells], 4)})"
            for line, cells in table.head[-1:]
        )
        raise InputError(
            f"{table.source} has no rows of data{header}. Give a table with a row for each."
        )
    # Empty rows at the foot of a file are not worth a word.
    trailing = np.arange(len(table)) > np.flatnonzero(~empty)[-1]
    table = table.take(~trailing) if trailing.any() else table
    table = table.skip_rows(empty[~trailing], "empty")
    table = table.skip_rows(repeated[~empty], "repeated_header")
    table = skip_averages_below(table)
    numeric = [column for column in table.columns if column.kind == "numbers"]
    if len(numeric) > 1 and table.has_header and len(table) > 1:
        first = [column.text(0) for column in numeric]
        words = not any(map(is_quantity, first)) and not all(map(is_missing, first))
        if words or _numbers_replications(numeric):
            table = table.with_columns(replace(c, below=c.text(0)) for c in table.columns)
            table = table.skip_rows(np.arange(len(table)) == 0, "units")
    return table.skip_rows(_totals(table), "totals")


def _numbers_replications(numeric: Sequence[Column]) -> bool:
    """Whether the first row reads like "Dose,1,2,3,1,2,3", below a row that names groups."""
    name, *counts = (column.text(0) for column in numeric)
    if numeric[0].name or is_quantity(name) or is_missing(name) or counts[:2] != ["1", "2"]:
        return False
    return all(a.isdecimal() and b in ("1", str(int(a) + 1)) for a, b in pairwise(counts))


def _rows_where_all(table: DataTable, test: Callable[[Column, Cell], bool]) -> Bools:
    rows = np.ones(len(table), bool)
    for column in sorted(table.columns, key=lambda column: len(column.cells)):
        codes: list[int] = np.unique(column.codes[rows]).tolist()
        rows &= np.isin(column.codes, [code for code in codes if test(column, column.cells[code])])
        if not rows.any():
            break
    return rows


def _totals(table: DataTable) -> Bools:
    """The last rows, if each has a label such as Total that no other row has."""
    totals = np.zeros(len(table), bool)
    for row in range(len(table) - 1, 2, -1):
        if not any(
            _TOTAL.fullmatch(column.text(row)) and (column.codes == column.codes[row]).sum() == 1
            for column in table.columns
        ):
            break
        totals[row] = True
    return totals


def _refuse_long_rows(table: DataTable, width: int) -> None:
    for column in table.columns[width:]:
        filled = ~column.where(is_blank)
        if filled.any():
            row = filled.argmax()
            raise InputError(
                f"{table.source}, {table.unit} {table.lines[row]}, column {column.position}: the "
                f"header names only {counted(width, 'column')}. Name every column, and put quotes "
                "around any number or text that holds the separator."
            )
