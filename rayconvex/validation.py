"""The one set of checks on single settings, whichever door they come through."""

import math
from collections.abc import Collection
from difflib import get_close_matches
from numbers import Integral, Real

from rayconvex.errors import InputError

# What the stored columns can hold.
_LARGEST_COUNT = 2**63 - 1


def whole_number(value: object, name: str, least: int) -> int:
    """Return `value` if it is an integer of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} is {value!r}. Give a whole number of at least {least}.")
    return int(value)


def count_of(value: object, name: str, least: int) -> int:
    """Return a whole number that can be stored. It may be written like 1e6."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    count = whole_number(value, name, least)
    if count > _LARGEST_COUNT:
        raise InputError(f"{name} is {count}. Give a whole number below 2^63.")
    return count


def real_number(value: object, name: str) -> float:
    """Return `value` if it is a finite number of at least 0."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise InputError(f"{name} is {value!r}. Give a finite number of at least 0.")
    return float(value) + 0.0  # Adding zero turns -0.0 into 0.0.


def one_of(value: object, name: str, choices: Collection[str]) -> str:
    """Return `value` if it is among `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(
            f"{name} is {value!r}.{suggestion(value, choices)} Use one of: {', '.join(choices)}."
        )
    return value


def suggestion(word: object, choices: Collection[str]) -> str:
    """A sentence that names the nearest choice, if one is near."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    near = get_close_matches(str(word).lower(), by_lower_case, 1)
    return f" Did you mean {by_lower_case[near[0]]}?" if near else ""
