"""Answers as HTML, for the page and for a notebook. Users' text stays text."""

import html
import re
from collections.abc import Iterable, Sequence

from rayconvex.comparison import Comparison
from rayconvex.presentation.badges import Badge
from rayconvex.presentation.plaintext import printable

# Styles stand in the elements, since a notebook drops or shares a style sheet.
_BADGE_COLOURS = {
    "holds": "background:#dcf3e5;color:#14633a",
    "unrefuted": "background:#dfebf8;color:#17508a",
    "undecided": "background:#e8ebee;color:#3e4c59",
    "refuted": "background:#fde3e3;color:#a82222",
    "none": "font-style:italic;color:#52606d",
}
_CELL = "padding:.1em .7em;text-align:right;white-space:nowrap"


def escaped(text: str) -> str:
    return html.escape(printable(text))


def badge_html(badge: Badge) -> str:
    style = (
        f"display:inline-block;padding:.1em .7em;border-radius:.8em;{_BADGE_COLOURS[badge.tone]}"
    )
    small = f" <small>{escaped(badge.small_print)}</small>" if badge.small_print else ""
    words = f"<b>{escaped(badge.text)}</b>{small}"
    return f'<span class="badge {badge.tone}" style="{style}">{words}</span>'


def sentences_html(sentences: Sequence[str], comparisons: Iterable[Comparison | None] = ()) -> str:
    """Paragraphs. The lines of these comparisons' tables become tables, and commands stay whole."""
    tables = {
        tuple(each.lines()[1 : 1 + len(each.table)]): each.table
        for each in comparisons
        if each and each.table
    }
    parts, start = [], 0
    while start < len(sentences):
        sentence = sentences[start]
        lines = next((t for t in tables if tuple(sentences[start : start + len(t)]) == t), ())
        if lines:
            parts.append(table_html(tables[lines]))
        elif sentence.startswith(" "):
            parts.append(f"<pre>{escaped(sentence.strip())}</pre>")
        elif sentence:
            parts.append(f"<p>{inline_html(sentence)}</p>")
        start += len(lines) or 1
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
