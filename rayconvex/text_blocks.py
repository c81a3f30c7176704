"""The parts of a worded answer: sentences, which may be wrapped, and tables and commands."""

import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class TextTable:
    """A small table of numbers, whose first row and first column are headings."""

    rows: tuple[tuple[str, ...], ...]

    def lines(self) -> list[str]:
        widths = [max(map(text_width, column)) for column in zip(*self.rows, strict=True)]
        lines = []
        for row in self.rows:
            gaps = [" " * (most - text_width(cell)) for cell, most in zip(row, widths, strict=True)]
            numbers = [gap + cell for gap, cell in zip(gaps[1:], row[1:], strict=True)]
            lines.append("  ".join(["", row[0] + gaps[0], *numbers]).rstrip())
        return lines


@dataclass(frozen=True)
class CommandLine:
    """A line to paste into a shell."""

    text: str

    def lines(self) -> list[str]:
        return [f"  {self.text}"]


Block = str | TextTable | CommandLine


def as_lines(blocks: Iterable[Block]) -> list[str]:
    """Plain text, with each sentence on a line of its own."""
    lines = []
    for block in blocks:
        lines += [block] if isinstance(block, str) else block.lines()
    return lines


def text_width(text: str) -> int:
    """The cells that a terminal gives the text."""
    if text.isascii():
        return len(text)
    wide = sum(unicodedata.east_asian_width(letter) in "WF" for letter in text)
    return len(text) + wide - sum(unicodedata.combining(letter) > 0 for letter in text)


def printable(text: str) -> str:
    """Replace the characters that neither SVG nor UTF-8 can hold, or that steer a terminal."""
    if text.isprintable():
        return text
    return "".join(" " if unicodedata.category(c) in ("Cc", "Cs", "Cn") else c for c in text)
