"""What a verdict may rest on, and the checks on those settings."""

from rayconvex.arrays import Floats
from rayconvex.errors import InputError
from rayconvex.question import ASSUMPTIONS
from rayconvex.validation import one_of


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
