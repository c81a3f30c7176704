"""Make users' names and messages safe and short enough to show."""

import json
import textwrap
from collections.abc import Iterable

from rayconvex.text_blocks import Block
from rayconvex.text_blocks import printable as printable

WIDTH = 100


def value_text(value: object) -> str:
    """A setting's value, as it would be typed."""
    if value is None:
        return "–"
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if type(value) is int:
        return str(value)
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def printable_lines(text: str) -> list[str]:
    """The lines of a message that may have several."""
    return [printable(line.expandtabs(4)).rstrip() for line in text.split("\n")]


def short(text: str, most: int = 40) -> str:
    """A name that fits in a figure. Its end is kept, since names often differ only there."""
    text = printable(text)
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"


def wrapped(blocks: Iterable[Block]) -> list[str]:
    """Lines for a terminal. Tables and commands stay whole."""
    lines: list[str] = []
    for block in blocks:
        if not isinstance(block, str):
            lines += map(printable, block.lines())
        elif len(sentence := printable(block)) <= WIDTH:
            lines.append(sentence)
        else:
            # A name stays with its value.
            bound = sentence.replace(" = ", "\0=\0")
            parts = textwrap.wrap(bound, WIDTH, break_long_words=False, break_on_hyphens=False)
            lines += [part.replace("\0", " ") for part in parts]
    return lines
