"""What a verdict may rest on, and the checks on those settings."""

from typing import Any

import numpy as np

from rayconvex.arrays import Floats, as_floats
from rayconvex.errors import InputError
from rayconvex.validation import one_of

ASSUMPTIONS = ("auto", "normal", "skewed")


def checked_range(response_range: Any) -> tuple[float, float] | None:
    """Return (low, high) as floats, or None if no range is declared."""
    if response_range is None:
        return None
    try:
        ends = as_floats(response_range, "response_range")
    except InputError:
        ends = np.empty(0)
    if ends.shape != (2,) or not (np.abs(ends) < 1e140).all() or not ends[0] < ends[1]:
        raise InputError(
            f"response_range is {response_range!r:.80}. Give two finite numbers, [low, high] with "
            "low below high, between which every single value is certain to lie."
        )
    return float(ends[0]) + 0.0, float(ends[1]) + 0.0


def resting_on(assume: str, response_range: object, known_noise: bool = False) -> str:
    """What a sequential verdict assumes: "normal", "skewed" or "range". A range comes first."""
    one_of(assume, "assume", ASSUMPTIONS)
    if response_range is not None:
        return "range"
    if assume == "auto":
        return "normal" if known_noise else "skewed"
    return assume


def first_outside(values: Floats, response_range: tuple[float, float] | None) -> int | None:
    """The flat position of the first value outside the range, if any is. NaN is not outside."""
    if response_range is None:
        return None
    outside = (values < response_range[0]) | (values > response_range[1])
    return int(outside.argmax()) if outside.any() else None


def outside_range(what: str, value: float, response_range: tuple[float, float]) -> InputError:
    """The error for a value that breaks the range. `what` says which value it is."""
    low, high = response_range
    return InputError(
        f"{what} is {float(value)!r}, outside response_range [{low:.15g}, {high:.15g}]. Give a "
        "range that holds every value that can occur, or leave it out."
    )
