"""What the verdict adds to the normal margin so that it survives skewed noise.

A short run of waits, shortages or counts has seldom met its rare large values, so its mean and
its spread are both too small. The guard has the form of Bernstein's second term, which fades as
1 / n. The constants are fitted, not proven: scripts/verdict_rates.py measures them, and
docs/validation.md says on what. Throughout, `nats` is ln(1 / level).
"""

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.verdict.noise_profile import NoiseProfile

#: No guarded verdict comes before this many replications.
SHORT_WAIT = 15
# Replications for each nat: in any case, while most values tie, and of those that do not tie.
_WAIT, _TIED_WAIT, _ENOUGH_UNTIED = 3, 60, 5
# Deviations of guard for each nat: in any case, and for each unit of skewness.
_FLOOR, _PER_SKEWNESS = 2.0, 9.0
_PER_DOWNSIDE = 9.5


def skew_guard(
    deviation: Floats, skewness: Floats, count: float | Floats, nats: float, side: int
) -> Floats:
    """The guard on a lower bound of the mean (`side` 1) or an upper one (−1).

    Only a long tail towards the bound can hide values that would move the mean past it.
    """
    guard: Floats = (_FLOOR + _PER_SKEWNESS * np.maximum(-side * skewness, 0)) * deviation
    return guard * nats / count


def downside_guard(downside: Floats, count: float, nats: float) -> Floats:
    """A guard on a lower bound, from how far the least value lies below the mean.

    It costs more than `skew_guard`. But that of a sum is at most the sum of theirs, which the
    certificate for unlisted inequalities needs, and which skewness does not give.
    """
    return downside * float(_PER_DOWNSIDE * nats / count**1.25)


def value_wait(values: NoiseProfile, nats: float) -> Floats:
    """The replications that each column needs before its spread is believed."""
    mostly_tied = values.untied < values.count / 2
    until_enough = _ENOUGH_UNTIED * nats * values.count / np.maximum(values.untied, 1e-9)
    tied_wait = np.maximum(np.minimum(until_enough, long_wait(nats)), short_wait(nats))
    return np.where(mostly_tied, tied_wait, short_wait(nats))


def slack_wait(slacks: NoiseProfile, of_values: Floats, nats: float) -> Floats:
    """The same for slacks, given the longest `value_wait` among each one's points.

    A slack that stays at one number while the values vary means that their noise cancels. At 0 it
    is also what a kink looks like before the noise has first carried it between the points.
    """
    cancels = (slacks.untied == 0) & (slacks.centre != 0) & (of_values <= short_wait(nats))
    return np.where(cancels, SHORT_WAIT, np.maximum(value_wait(slacks, nats), of_values))


def short_wait(nats: float) -> float:
    """The replications that any guarded verdict needs."""
    return max(SHORT_WAIT, _WAIT * nats)


def long_wait(nats: float) -> float:
    """The replications after which values that still tie are believed to have no rare event."""
    return max(SHORT_WAIT, _TIED_WAIT * nats)
