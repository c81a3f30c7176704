"""Worded answers as HTML, for the page and for a notebook. Users' text stays text."""

import html
import re
from collections.abc import Iterable, Sequence

from rayconvex.text_blocks import Block, CommandLine, TextTable, printable

# Styles stand in the elements, since a notebook drops or shares a style sheet.
_CELL = "padding:.1em .7em;text-align:right;white-space:nowrap"


def escaped(text: str) -> str:
    return html.escape(printable(text))


def blocks_html(blocks: Iterable[Block]) -> str:
    """Sentences as paragraphs, tables as tables, and commands whole."""
    parts = []
    for block in blocks:
        if isinstance(block, TextTable):
            parts.append(table_html(block.rows))
        elif isinstance(block, CommandLine):
            parts.append(f"<pre>{escaped(block.text)}</pre>")
        elif block:
            parts.append(f"<p>{inline_html(block)}</p>")
    return "\n".join(parts)


def inline_html(sentence: str) -> str:
    """A sentence in which `this` is code."""
    return re.sub(r"`([^`]+)`", r"<code>\1</code>", escaped(sentence))


def table_html(table: Sequence[Sequence[str]]) -> str:
    """A small table whose first row and first column are headings."""
    rows = []
    for number, (name, *cells) in enumerate(table):
        tag = "td" if number else "th"
        row = "".join(f'<{tag} style="{_CELL}">{escaped(cell)}</{tag}>' for cell in cells)
        rows.append(
            f'<tr><th style="padding:.1em .7em;text-align:left">{escaped(name)}</th>{row}</tr>'
        )
    return f'<div style="overflow-x:auto"><table class="points">{"".join(rows)}</table></div>'
