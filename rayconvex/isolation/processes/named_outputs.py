"""Name the numbers in a mapping, whether a function returned it or a program printed it."""

from collections.abc import Iterator, Mapping
from typing import Any

MOST_OUTPUTS = 10_000
_DEEPEST = 10


def flattened(mapping: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each value with its name. Those of an inner mapping are named like `costs.holding`."""
    for key, value in mapping.items():
        if isinstance(value, Mapping) and prefix.count(".") < _DEEPEST:
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def names_and_values(found: dict[str, list[float]]) -> tuple[tuple[str, ...], list[list[float]]]:
    """Split names from values. A ValueError says what is wrong, as the end of a sentence."""
    if not found:
        raise ValueError(", which holds no number")
    if len(found) > MOST_OUTPUTS:
        raise ValueError(f", with more than {MOST_OUTPUTS:,} outputs")
    names = (name.encode(errors="backslashreplace").decode() for name in found)
    return tuple(names), list(found.values())
