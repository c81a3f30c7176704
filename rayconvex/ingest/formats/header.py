"""Find a table's header among the rows at the top of a file."""

import re
from collections import Counter
from collections.abc import Sequence

from rayconvex.ingest.cells import (
    Cell,
    as_text,
    is_blank,
    is_missing,
    is_number,
    is_quantity,
    split_unit,
)
from rayconvex.ingest.names import is_familiar
from rayconvex.ingest.table import Row

#: How many rows at the top of a file decide its layout.
TOP_ROWS = 300
#: And how many cells of each.
_ENOUGH = 2_000

UNIT = re.compile(r"[(\[].*[)\]]|[-%$€£#]|units?|[kcmµ]?[gmsl]|min|h|usd|eur", re.I)


def find_header(top: Sequence[Row]) -> Row | None:
    """The row above the data that names the most columns of numbers."""
    rows = _main_table([(line, cells[:_ENOUGH]) for line, cells in top if filled_cells(cells)])
    best = _best_header(rows)
    return best and next(row for row in top if row[0] == best[0])


def _main_table(rows: list[Row]) -> list[Row]:
    """Leave out a small table of settings above the data, and a table of averages below them."""
    tables: list[list[Row]] = [[]]
    sizes = [0]
    for row in rows:
        numbers = sum(map(is_quantity, row[1]))
        if sizes[-1] and not numbers and sum(map(_is_words, row[1])) > 1:
            tables.append([])
            sizes.append(0)
        tables[-1].append(row)
        sizes[-1] += numbers > 1
    first = next((i for i, size in enumerate(sizes) if size >= 3), None)
    if first is None:
        return rows
    later = zip(tables[first + 1 :], sizes[first + 1 :], strict=True)
    for table, size in later:
        # A second table of the same width may be more of the same data, so it wins nothing.
        if size > sizes[first] and _width(table) != _width(tables[first]):
            return table
    opening = tables[first][0][1]
    same = (table for table in tables[:first] if any(cells == opening for _, cells in table))
    return [*next(same, []), *tables[first]]


def _width(table: list[Row]) -> int:
    return max(filled_cells(cells) for _, cells in table)


def _best_header(rows: list[Row]) -> Row | None:
    """The row with the most distinct words above the columns of numbers, if there is one."""
    lower = [cells for _, cells in rows[len(rows) // 2 :] if any(map(is_quantity, cells))]
    lower = lower[-20:] or [cells for _, cells in rows if any(map(is_quantity, cells))]
    votes: Counter[int] = Counter()
    for cells in lower:
        votes.update(i for i, cell in enumerate(cells) if is_quantity(cell))
        votes.subtract(i for i, cell in enumerate(cells) if _is_words(cell))
    numeric = {i for i, vote in votes.items() if vote > 0}
    if not numeric:
        return max(rows, key=lambda row: filled_cells(row[1]), default=None)
    plain_below = all(is_number(cell) for cells in lower for cell in cells if is_quantity(cell))
    best: Row | None = None
    best_score = (0, False, False)
    for row in rows:
        cells = [cell for i, cell in enumerate(row[1]) if i in numeric and not is_blank(cell)]
        words = [as_text(cell).strip() for cell in cells if not is_number(cell)]
        if all(map(is_missing, words)):
            if len(cells) > len(numeric) / 2:
                break
        elif plain_below and len(words) == len(cells) > 2 and all(map(split_unit, words)):
            return row  # Such as 0uM, 5uM, 10uM above plain numbers.
        elif best is None or not _is_faulty_data(cells, best[1], row[0] == best[0] + 1):
            units = all(map(UNIT.fullmatch, words))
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
    if len(cells) > filled_cells(header) + 1:
        return bool(numbers) and not counts_replications and len(numbers) * 2 >= len(cells)
    return bool(numbers) or (len(cells) == 1 and adjacent)


def _is_words(cell: Cell) -> bool:
    return not (is_missing(cell) or is_quantity(cell))


def filled_cells(cells: Sequence[Cell]) -> int:
    return sum(not is_blank(cell) for cell in cells)
