"""Write numbers that stand together with enough digits to tell them apart."""

from collections.abc import Sequence
from decimal import ROUND_CEILING, Context

# Numbers that agree to this many digits differ only by rounding.
_MOST_DIGITS = 12


def numeral(value: float, digits: int = 3) -> str:
    """At least `digits` significant digits. A whole part is written out, unless it is huge."""
    if 10.0**digits <= abs(value) + 0.5 < 1e15:
        return f"{value:.0f}"
    return f"{value + 0.0:.{digits}g}"  # Adding zero turns -0.0 into 0.0.


def told_apart(values: Sequence[float], digits: int = 3) -> list[str]:
    """The values as text, with the fewest digits from `digits` up at which unequal ones differ.

    >>> told_apart([0.0010001, 0.0010004, 25.0])
    ['0.0010001', '0.0010004', '25']
    """
    distinct = len({numeral(value, max(digits, _MOST_DIGITS)) for value in values})
    while len(set(texts := [numeral(value, digits) for value in values])) < distinct:
        digits += 1
    return texts


def rounded_up(bound: float) -> str:
    """Two digits of an upper bound, which must not claim more than was shown.

    >>> rounded_up(0.5412), rounded_up(0.3), rounded_up(0)
    ('0.55', '0.3', '0')
    """
    return numeral(float(Context(2, ROUND_CEILING).create_decimal(repr(float(bound)))))
