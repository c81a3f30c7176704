"""Probabilities and their intervals as text, however close to 0 or 1 they are."""

import math
from collections.abc import Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Decimal

from rayconvex.estimators.result import Estimate
from rayconvex.results import Result

_MOST_EXTRA_DIGITS = 3


def probability_text(estimate: Estimate) -> str:
    """The probability with its interval. Data never make it certain, so it is never 0 or 1."""
    p, low, high = estimate.probability, estimate.low, estimate.high
    value, interval = figures(estimate)
    if estimate.log10_kind != "estimate":
        return f"{value} (an {estimate.log10_kind}, since sampling could not reach it)"
    if 0.99995 <= p <= 1.00005:
        least = _text(min(low, 0.9999), ROUND_FLOOR)
        return f"above {least} (the low end of its 95% sampling interval)"
    if p > 0:
        return (
            f"{value} (95% sampling interval {interval})" if low < high else f"{value} ({interval})"
        )
    if math.isfinite(estimate.log10_probability):
        return value
    return f"below {_text(high or 1e-4)} (the high end of its 95% sampling interval)"


def figures(estimate: Estimate) -> tuple[str, str]:
    """The probability and its 95% interval, for two columns, with digits enough to differ."""
    p, low, high = estimate.probability, max(estimate.low, 0), estimate.high
    value = _value(p, estimate.log10_probability, estimate.log10_kind)
    if estimate.log10_kind != "estimate":
        return value, estimate.log10_kind
    if high == 0 and value != "0":
        return value, "below 1e-308"
    if not low < high:
        return value, "no sampling error"
    extra = _extra_digits(low, high)
    ends = _text(low, ROUND_FLOOR, extra), _text(high, ROUND_CEILING, extra)
    return _text(p, extra=extra) if p > 0 else value, " to ".join(ends)


def median_and_range(estimates: Sequence[Estimate]) -> tuple[str, str]:
    """The same two columns for several estimates."""
    ordered = sorted(estimates, key=lambda estimate: estimate.log10_probability)
    lower, upper = ordered[(len(ordered) - 1) // 2], ordered[len(ordered) // 2]
    log10 = upper.log10_probability
    if math.isfinite(log10):
        log10 += math.log10((1 + 10 ** (lower.log10_probability - log10)) / 2)
    kind = upper.log10_kind if upper.log10_kind != "estimate" else lower.log10_kind
    median = _value((lower.probability + upper.probability) / 2, log10, kind)
    extra = _extra_digits(ordered[0].probability, ordered[-1].probability)
    ends = [
        _value(end.probability, end.log10_probability, end.log10_kind, extra)
        for end in (ordered[0], ordered[-1])
    ]
    return median, " to ".join(dict.fromkeys(ends))


def may_mislead(estimate: Estimate | None, result: Result | None) -> bool:
    """Whether a reader might take a probability for a "no" that the verdict does not give."""
    if estimate is None or result is None:
        return False
    return estimate.probability < 0.5 and result.outcome != "refuted"


def low_probability(shape: str) -> str:
    return (
        f"A low probability is no evidence that it is not {shape}: noise alone gives one too. "
        "Go by the verdict."
    )


def _value(p: float, log10: float, kind: str, extra: int = 0) -> str:
    if not math.isfinite(log10) or (kind == "estimate" and p > 0):
        return _text(p, extra=extra)
    if kind == "upper bound":
        return (
            f"at most {f'1e{math.ceil(log10)}' if log10 < -3 else _text(10**log10, ROUND_CEILING)}"
        )
    return f"about {f'1e{round(log10)}' if log10 < -3 else f'{10**log10:.2g}'}"


def _extra_digits(low: float, high: float) -> int:
    """How many more digits than usual tell two numbers apart. None if a few would not do."""
    tries = range(_MOST_EXTRA_DIGITS + 1)
    return next((n for n in tries if _text(low, extra=n) != _text(high, extra=n)), 0)


def _text(p: float, rounding: str = ROUND_HALF_EVEN, extra: int = 0) -> str:
    """Four decimals, or three digits if that is more."""
    if not 0 < p < math.inf:
        return f"{max(p, 0):g}"
    exact = Decimal(repr(float(p)))
    plain = 0.001 <= p < 1000
    places = max(2 - exact.adjusted(), 4) if plain else 2 - exact.adjusted()
    rounded = exact.quantize(Decimal(1).scaleb(-places - extra), rounding)
    return f"{rounded:f}" if plain else f"{float(rounded):.{2 + extra}e}"
