"""How many more replications would settle an undecided verdict."""

import math
from dataclasses import dataclass
from statistics import NormalDist

from rayconvex.verdict.margins import Outlook

# A forecast of more than this many times the data so far means no more than "never".
_MOST_GROWTH = 1e6
# The standard errors by which the true slack may be kinder than the observed one, and the chance
# that it is less kind than the upper end allows for.
_LUCK, _BAD_LUCK = 2.3, 0.04


@dataclass(frozen=True)
class Route:
    """One way to a verdict: a gap must exceed a margin, after a wait."""

    #: In favour of that verdict, so it may be negative.
    gap: float
    margin: Outlook
    wait: float


def forecast(
    likely: Route, other: Route, error: float, rivals: int, count: float, steps: int
) -> tuple[int | None, tuple[int, int | None] | None]:
    """The further replications if the closest call's slack stays put, and a range for them.

    `likely` is the route that the slack now points to, `error` its standard error, and `count`
    the replications so far. It was picked from among `rivals`, which flatters its gap.
    """

    def needs(route: Route, shift: float, least_growth: float) -> int | None:
        gap = route.gap + shift * error
        if gap <= 0:
            return None
        if (route.wait or least_growth == 1) and route.margin(1 + route.wait / count) <= gap:
            return max(math.ceil(route.wait), 1)
        growth = _growth(route.margin, gap, steps)
        if growth >= _MOST_GROWTH:
            return None
        return max(math.ceil(float(f"{(growth - 1) * count:.2g}")), math.ceil(route.wait))

    more = needs(likely, 0.0, 1.1)
    lucky = [needs(route, _LUCK, 1.0) for route in (likely, other)]
    low = min((end for end in (*lucky, more) if end is not None), default=None)
    if low is None:
        return None, None
    high = needs(likely, NormalDist().inv_cdf(_BAD_LUCK / rivals), 1.1)
    return more, (low, None if more is None or high is None else max(high, more))


def _growth(margin: Outlook, gap: float, steps: int) -> float:
    """How many times the data it takes to bring the margin down to the gap."""
    growth = 2.0
    for _ in range(steps):  # A margin falls about as 1 / √growth, so this converges quickly.
        if growth > _MOST_GROWTH:
            break
        size = margin(growth)
        # Damped, as with few degrees of freedom the margin falls much faster.
        needed = growth * min(size / gap, 1e6) ** 2 if size < math.inf else 16 * growth
        growth = max(growth**0.25 * needed**0.75, 1.1)
    return growth
