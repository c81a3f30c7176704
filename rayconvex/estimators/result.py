"""What an estimate reports."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Estimate:
    """The posterior probability that the function has the shape asked about."""

    #: Change of measure may exceed 1. Below about 1e-308 only `log10_probability` is of use.
    probability: float
    #: The Monte Carlo error of `probability`.
    std_error: float
    #: A 95% interval for that error, which keeps its width when all samples agree.
    low: float
    high: float
    #: Minus infinity if the estimate is 0.
    log10_probability: float
    #: The estimator that ran: never "auto", but what it chose.
    method: str
    samples: int
    #: Kish's effective sample size. It equals `samples` unless they are weighted.
    effective_samples: float
    #: The share of samples that came from an earlier iteration.
    reused_share: float
    seconds: float
    #: The paper's 1 / (seconds × std_error²); NaN where the variance is 0.
    efficiency: float
    #: "known", "correlated", "pooled" or "independent".
    noise: str
    replications: int
    #: How many design points lie between others, and so are tested.
    tested_points: int
    warnings: tuple[str, ...]
    #: What `log10_probability` is: an "estimate" from the samples or, where they could give none,
    #: an "approximation" or an "upper bound".
    log10_kind: str = "estimate"
