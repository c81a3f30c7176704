"""Plain aligned columns, which stay whole in a narrow terminal, a pipe or a log."""

import sys
from collections.abc import Sequence

from rayconvex.text_blocks import printable, text_width


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(text_width, column)) for column in zip(*cells, strict=True)]
    padded = (
        (cell + " " * (width - text_width(cell)) for cell, width in zip(row, widths, strict=True))
        for row in cells
    )
    return ["  ".join(row).rstrip() for row in padded]


def print_unwrapped(text: str) -> None:
    """A name that the terminal's encoding lacks must not cost the user the table."""
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)
