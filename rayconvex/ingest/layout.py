"""Find the table in a grid of cells: its header, and the rows that are not data."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import count, islice, zip_longest

import numpy as np

from rayconvex.arrays import Bools, Ints
from rayconvex.errors import InputError
from rayconvex.ingest.cells import Cell, as_text, is_blank, is_missing, is_number, is_quantity
from rayconvex.ingest.limits import check_table_size
from rayconvex.ingest.names import is_familiar
from rayconvex.ingest.table import Codes, Column, Table
from rayconvex.ingest.words import FORMULA_STARTS, clean
from rayconvex.plurals import counted

#: A row's number in its file, and its cells.
Row = tuple[int, Sequence[Cell]]

#: How many rows at the top of a file decide its layout.
TOP_ROWS = 300

_TOTAL = re.compile(r"\s*(grand |sub)?(totals?|sum|mean|average|avg|std|sd|stdev):?\s*", re.I)
_UNIT = re.compile(r"[(\[].*[)\]]|[-%$€£#]|units?|[kcmµ]?[gmsl]|min|h|usd|eur", re.I)


@dataclass(frozen=True)
class Body:
    """The rows below the header, column by column, as in `Column`."""

    columns: list[tuple[list[Cell], Codes]]
    lines: Ints
    #: How many cells each row had, before it was padded.
    widths: Ints


def gather(rows: Iterable[Row], source: str) -> Body:
    """Turn rows into columns, some at a time so that repeated cells are never all in memory."""
    rows = iter(rows)
    seen: list[defaultdict[Cell, int]] = []
    codes: list[list[Codes]] = []
    lines: list[int] = []
    widths: list[int] = []
    while chunk := list(islice(rows, 500)):
        sizes = [len(cells) for _, cells in chunk]
        check_table_size(len(lines) + len(chunk), max(len(seen), *sizes), source)
        while len(seen) < max(sizes):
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


def find_header(top: Sequence[Row]) -> Row | None:
    """The row above the data that names the most columns of numbers."""
    rows = [row for row in top if _filled(row[1])]
    lower = [cells for _, cells in rows[len(rows) // 2 :] if any(map(is_quantity, cells))]
    lower = lower[-20:] or [cells for _, cells in rows if any(map(is_quantity, cells))]
    votes: Counter[int] = Counter()
    for cells in lower:
        votes.update(i for i, cell in enumerate(cells) if is_quantity(cell))
        votes.subtract(i for i, cell in enumerate(cells) if _is_words(cell))
    numeric = {i for i, vote in votes.items() if vote > 0}
    if not numeric:
        return max(rows, key=lambda row: _filled(row[1]), default=None)
    best: Row | None = None
    best_score = (0, False, False)
    for row in rows:
        cells = [cell for i, cell in enumerate(row[1]) if i in numeric and not is_blank(cell)]
        words = [as_text(cell).strip() for cell in cells if not is_number(cell)]
        if all(map(is_missing, words)):
            if len(cells) > len(numeric) / 2:
                break
        elif best is None or not _is_faulty_data(cells, best[1], row[0] == best[0] + 1):
            units = all(map(_UNIT.fullmatch, words))
            score = (len(set(cells)), not units, any(map(is_familiar, words)))
            if score >= best_score:
                best, best_score = row, score
    return best


def _is_faulty_data(cells: Sequence[Cell], header: Sequence[Cell], adjacent: bool) -> bool:
    """Whether a row with words is data with a fault in it, and not a better header."""
    numbers = [as_text(cell).strip() for cell in cells if is_quantity(cell)]
    counts_replications = len(numbers) > 2 and any(
        numbers == [str(start + i) for i in range(len(numbers))] for start in (0, 1)
    )
    if len(cells) > _filled(header) + 1:
        return bool(numbers) and not counts_replications and len(numbers) * 2 >= len(cells)
    return bool(numbers) or (len(cells) == 1 and adjacent)


def _is_words(cell: Cell) -> bool:
    return not (is_missing(cell) or is_quantity(cell))


def _filled(cells: Sequence[Cell]) -> int:
    return sum(not is_blank(cell) for cell in cells)


def assemble(top: Sequence[Row], header: Row | None, body: Body, source: str, unit: str) -> Table:
    """Name the columns, and skip what is plainly not data."""
    names = [column_name(cell) for cell in header[1]] if header else []
    padding: tuple[list[Cell], Codes] = ([""], np.zeros(len(body.lines), np.int32))
    parts = body.columns + [padding] * (len(names) - len(body.columns))
    columns = tuple(
        Column(names[i] if i < len(names) else "", i + 1, cells, codes)
        for i, (cells, codes) in enumerate(parts)
    )
    above = sum(_filled(cells) > 0 for line, cells in top if header and line < header[0])
    warnings = [f"Skipped {counted(above, unit)} above the header."] if above else []
    table = Table(source, columns, body.lines, unit, header is not None, warnings=tuple(warnings))
    table = skip_other_rows(table)
    if header:
        _refuse_long_rows(table, len(names))
    usual = np.bincount(body.widths).argmax()
    short = np.isin(table.lines, body.lines[body.widths < usual])
    if short.any():
        warning = f"The last cells of {table.mention(short)} are absent, and were taken as empty."
        table = replace(table, warnings=(*table.warnings, warning))
    kept = [column for column in table.columns if column.name or column.kind != "nothing"]
    return replace(table, columns=tuple(kept))


def column_name(cell: Cell) -> str:
    name = clean(as_text(cell))
    guarded = name.startswith("'") and name[1:].startswith(FORMULA_STARTS)
    return name[1:] if guarded else name


def skip_other_rows(table: Table) -> Table:
    """Skip empty rows, repeated headers, a row of units, and totals at the foot."""
    empty = _rows_where_all(table, lambda _, cell: is_blank(cell))
    repeated = _rows_where_all(table, lambda column, cell: column_name(cell) == column.name)
    if (empty | repeated).all():
        raise InputError(f"{table.source} has no rows of data. Give a table with a row for each.")
    # Empty rows at the foot of a file are not worth a word.
    trailing = np.arange(len(table)) > np.flatnonzero(~empty)[-1]
    table = replace(table.without(trailing, ""), warnings=table.warnings)
    table = table.without(empty[~trailing], "with nothing in them")
    table = table.without(repeated[~empty], "with the header again")
    numeric = [column for column in table.columns if column.kind == "numbers"]
    if len(numeric) > 1 and table.has_header and len(table) > 1:
        first = [column.text(0) for column in numeric]
        if not any(map(is_quantity, first)) and not all(map(is_missing, first)):
            table = table.without(np.arange(len(table)) == 0, "of units or names below the header")
    return table.without(_totals(table), "of totals")


def _rows_where_all(table: Table, test: Callable[[Column, Cell], bool]) -> Bools:
    rows = np.ones(len(table), bool)
    for column in sorted(table.columns, key=lambda column: len(column.cells)):
        codes: list[int] = np.unique(column.codes[rows]).tolist()
        rows &= np.isin(column.codes, [code for code in codes if test(column, column.cells[code])])
        if not rows.any():
            break
    return rows


def _totals(table: Table) -> Bools:
    totals = np.zeros(len(table), bool)
    for row in range(len(table) - 1, 2, -1):
        if not any(
            _TOTAL.fullmatch(column.text(row)) and (column.codes == column.codes[row]).sum() == 1
            for column in table.columns
        ):
            break
        totals[row] = True
    return totals


def _refuse_long_rows(table: Table, width: int) -> None:
    for column in table.columns[width:]:
        for row in np.flatnonzero(~column.where(is_blank)):
            raise InputError(
                f"{table.source}, {table.unit} {table.lines[row]}, column {column.position}: the "
                f"header names only {counted(width, 'column')}. Name every column, and put quotes "
                "around any number or text that holds the separator."
            )
