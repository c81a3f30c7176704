"""Plain aligned columns, which stay whole in a narrow terminal, a pipe or a log."""

import sys
from collections.abc import Sequence

from rayconvex.presentation.plaintext import printable


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]
    padded = (
        (cell + " " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True))
        for row in cells
    )
    return ["  ".join(row).rstrip() for row in padded]


def print_unwrapped(text: str) -> None:
    """A name that the terminal's encoding lacks must not cost the user the table."""
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)
