"""Name the numbers in a mapping, whether a function returned it or a program printed it."""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

MOST_OUTPUTS = 10_000
_DEEPEST = _LONGEST_LIST = 10


def flattened(mapping: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each value with its name. Those of an inner mapping are named like `costs.holding`."""
    for key, value in mapping.items():
        if isinstance(value, Mapping) and prefix.count(".") < _DEEPEST:
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def other_outputs(name: str, value: Any, count: int) -> dict[str, list[float]]:
    """The outputs for an entry that is not one number for each of `count` points.

    A short list of numbers gives `name.0`, `name.1` and so on. Anything else but words stays as an
    output with no value, so that the user must say which output is meant.
    """
    if isinstance(value, str) and not re.fullmatch(r"\s*[-+]?\.?\d[\d.eE+-]*\s*", value):
        return {}
    with suppress(TypeError, ValueError):
        if count == 1 and not isinstance(value, str) and 0 < len(value) <= _LONGEST_LIST:
            return {f"{name}.{index}": [float(item)] for index, item in enumerate(value)}
    return {name: [math.nan] * count}


def names_and_values(found: dict[str, list[float]]) -> tuple[tuple[str, ...], list[list[float]]]:
    """Split names from values. A ValueError says what is wrong, as the end of a sentence."""
    if not found:
        raise ValueError(", which holds no number")
    if len(found) > MOST_OUTPUTS:
        raise ValueError(f", with more than {MOST_OUTPUTS:,} outputs")
    names = (name.encode(errors="backslashreplace").decode() for name in found)
    return tuple(names), list(found.values())
