"""Check that values keep to the range on which a verdict was declared to rest."""

from rayconvex.arrays import Floats
from rayconvex.errors import InputError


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
