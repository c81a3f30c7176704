"""Small pieces of sentences: a count with its noun, and a list of names."""

from collections.abc import Sequence


def counted(count: int, one: str, many: str = "") -> str:
    """The count with its noun, such as "1 call" or "2,000 calls"."""
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def listed(items: Sequence[object], most: int = 8) -> str:
    """The items, with the middle of a long list left out."""
    shown = items if len(items) <= most else [*items[: most - 2], "...", items[-1]]
    return ", ".join(map(clipped, shown))


def clipped(item: object, most: int = 100) -> str:
    """Its text, cut short if it would swamp a message."""
    text = str(item)
    return text if len(text) <= most else f"{text[: most - 3]}..."
