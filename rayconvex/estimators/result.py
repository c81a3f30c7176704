"""What an estimate reports."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from rayconvex.notices import Notice


@dataclass(frozen=True)
class Estimate:
    """How probable it is, given the observations, that the function has the shape asked about.

    `estimate` and `Study.estimate` return one. The probability is found by drawing samples of the
    true values, and `std_error`, `low` and `high` describe the error of that sampling alone. A
    small probability is no evidence against the shape, since noise alone gives one: for a decision
    with a known error rate, ask for a `Verdict`.

    Attributes:
        probability: The posterior probability. The change of measure estimator may exceed 1.
            Below about 1e-308 it is 0, and only `log10_probability` is of use.
        std_error: The standard error of `probability`. More samples make it smaller.
        low: The lower end of a 95% interval, which keeps its width when all samples agree.
        high: The upper end of that interval.
        log10_probability: The logarithm to base 10, as `log10_kind` describes it. It is minus
            infinity if the shape is impossible, or if an estimator other than "tilted" gave 0.
        method: The estimator that ran: never "auto", but what it chose.
        samples: How many samples were asked for.
        effective_samples: How many independent samples of equal weight would be as good (Kish's
            effective sample size).
        reused_share: The share of the samples that came from an earlier iteration.
        seconds: The time that the estimate took.
        efficiency: The paper's 1 / (seconds × std_error²), or NaN if there is no error.
        noise: The noise model: "known", "correlated", "pooled" or "independent".
        replications: How many replications were observed.
        tested_points: How many design points lie between others, and so are tested.
        warnings: Sentences on anything that makes the estimate less sure than it looks.
        log10_kind: "estimate", or "upper bound" if no sample had the shape. `probability` is then
            0, and the true logarithm may lie far below `log10_probability`.

    Example:
        >>> import rayconvex as rc
        >>> result = rc.estimate([0, 1, 2], [[1.0, 0.0, 1.0]], covariance=1.0)
        >>> round(result.probability, 2), result.log10_kind
        (0.79, 'estimate')
    """

    probability: float
    std_error: float
    low: float
    high: float
    log10_probability: float
    method: str
    samples: int
    effective_samples: float
    reused_share: float
    seconds: float
    efficiency: float
    noise: str
    replications: int
    tested_points: int
    warnings: tuple[str, ...]
    log10_kind: str = "estimate"
    #: Internal: what `warnings` puts into words. It is empty if they were stored as sentences.
    notices: tuple[Notice, ...] = field(default=(), repr=False, compare=False)


def missing_estimate(
    noise: str, replications: int, tested_points: int, notices: Sequence[Notice]
) -> Estimate:
    """An estimate whose numbers are NaN, for an answer that has a verdict but no probability."""
    return Estimate(
        probability=math.nan,
        std_error=math.nan,
        low=math.nan,
        high=math.nan,
        log10_probability=math.nan,
        method="none",
        samples=0,
        effective_samples=0.0,
        reused_share=0.0,
        seconds=0.0,
        efficiency=math.nan,
        noise=noise,
        replications=replications,
        tested_points=tested_points,
        warnings=(),
        notices=tuple(notices),
    )
