"""Recover a table whose every line is in one cell, as a spreadsheet saves it after a bad import."""

from collections.abc import Iterable, Sequence

from rayconvex.ingest.cells import as_text, is_blank, is_number
from rayconvex.ingest.table import Row


def holds_whole_lines(top: Sequence[Row]) -> bool:
    """Whether these rows each have one cell, which holds separators and numbers."""
    rows = [[as_text(cell) for cell in cells[:50] if not is_blank(cell)] for _, cells in top]
    lines = [cells[0] for cells in rows if len(cells) == 1]
    if len(lines) < 2 or len(lines) < sum(map(bool, rows)):
        return False
    for separator in ",;\t|":
        split = [line for line in lines if separator in line]
        # A column of numbers with decimal commas is no such table.
        if len(split) * 2 > len(lines) and not all(map(is_number, split)):
            return any(is_number(part.strip('" ')) for part in split[-1].split(separator))
    return False


def whole_lines(rows: Iterable[Row]) -> bytes:
    """The text that was quoted, with each line where it stood."""
    lines: list[str] = []
    for line, cells in rows:
        lines += [""] * (line - 1 - len(lines))
        text = ";".join(as_text(cell) for cell in cells if not is_blank(cell))
        lines.append(text.replace("\n", " "))
    return "\n".join(lines).encode(errors="replace")
