"""Clean, compare and sort the names and labels in users' files."""

import re
import unicodedata

#: A spreadsheet takes a cell that starts with one of these for a formula.
FORMULA_STARTS = ("=", "+", "-", "@")


def clean(text: str) -> str:
    """One line of text, with no control characters that a terminal would obey."""
    text = unicodedata.normalize("NFC", text)
    if not text.isprintable():
        text = "".join(letter if letter.isprintable() else " " for letter in text)
    return " ".join(text.split())


def folded(name: str) -> str:
    """The name without letter case, spaces and underscores, for comparing names."""
    return re.sub(r"[\s_]+", "", unicodedata.normalize("NFKC", name).casefold())


def natural_order(name: str) -> tuple[list[tuple[int, str]], str]:
    """A sort key that puts x2 before x10."""
    parts = re.split(r"([0-9]+)", folded(name))
    digits = [part.lstrip("0") for part in parts]
    return [(len(digits[i]), digits[i]) if i % 2 else (0, p) for i, p in enumerate(parts)], name
