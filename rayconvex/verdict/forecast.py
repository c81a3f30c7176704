"""How many more replications would settle an undecided verdict."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist

from rayconvex.verdict.margins import MarginForecast

# A forecast of more than this many times the data so far means no more than "never".
_LEAST_GROWTH, _MOST_GROWTH = 1.1, 1e6
# The standard errors by which the true slack may be kinder than the observed one, and the chance
# that it is less kind than the upper end allows for.
_KINDER_ERRORS, _UNKINDER_CHANCE = 2.3, 0.04


@dataclass(frozen=True)
class PathToVerdict:
    """One way to a verdict: a gap must exceed a margin, after a wait."""

    #: How far the slack is on that verdict's side of its threshold. It may be negative.
    gap: float
    margin: MarginForecast
    wait: float


def forecast(
    likely: PathToVerdict,
    other: PathToVerdict,
    error: float,
    rivals: int,
    count: float,
    normal: bool,
) -> tuple[int | None, tuple[int, int | None] | None]:
    """The further replications if the closest call's slack stays put, and a range for them.

    `likely` is the path that the slack now points to, `error` its standard error, and `count`
    the replications so far. It was picked from among `rivals`, which flatters its gap.
    """

    def needs(
        path: PathToVerdict, shift: float, solve: Callable[[MarginForecast, float], float]
    ) -> int | None:
        gap = path.gap + shift * error
        may_suffice = path.wait or (shift > 0 and gap > 0)
        if may_suffice and path.margin(1 + path.wait / count) <= gap:
            return max(math.ceil(path.wait), 1)
        if gap <= 0:
            return None
        growth = solve(path.margin, gap)
        if growth >= _MOST_GROWTH:
            return None
        return max(math.ceil(float(f"{(growth - 1) * count:.2g}")), math.ceil(path.wait))

    more = needs(likely, 0.0, _normal_growth if normal else _growth)
    ends = [more, needs(likely, _KINDER_ERRORS, _growth)]
    # The other path can be the sooner one only if the slack is near 0, or the likely one waits.
    if likely.wait > other.wait or likely.gap < error / 2:
        ends.append(needs(other, _KINDER_ERRORS, _growth))
    low = min((end for end in ends if end is not None), default=None)
    if low is None:
        return None, None
    high = needs(likely, NormalDist().inv_cdf(_UNKINDER_CHANCE / rivals), _growth)
    return more, (low, None if more is None or high is None else max(high, more))


def _growth(margin: MarginForecast, gap: float) -> float:
    """How many times the data it takes to bring the margin down to the gap, by secants in logs."""
    at, slope, before = math.log(2), -0.5, None
    least, most = math.log(_LEAST_GROWTH), math.log(2 * _MOST_GROWTH)
    for _ in range(12):
        size = margin(math.exp(at))
        excess = math.log(min(max(size / gap, 1e-9), 1e9)) if size < math.inf else 0.5
        if before is not None:
            slope = min(max((excess - before[1]) / (at - before[0]), -2.0), -0.4)
        before, at = (at, excess), min(max(at - excess / slope, least), most)
        if abs(at - before[0]) < 0.1:
            break
    return math.exp(at)


def _normal_growth(margin: MarginForecast, gap: float) -> float:
    """The same for normal margins, whose stored forecasts come from exactly these steps."""
    growth = 2.0
    for _ in range(4):  # A margin falls about as 1 / √growth, so this converges quickly.
        if growth > _MOST_GROWTH:
            break
        size = margin(growth)
        # Damped, as with few degrees of freedom the margin falls much faster.
        needed = growth * min(size / gap, 1e6) ** 2 if size < math.inf else 16 * growth
        growth = max(growth**0.25 * needed**0.75, _LEAST_GROWTH)
    return growth
