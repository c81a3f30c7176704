"""How often a forecast's range held the count that it then took, and what independence costs."""

from collections import Counter

import numpy as np

import rayconvex as rc
from rayconvex.arrays import Floats
from scripts.rates.noises import pool
from scripts.rates.skewed import looks

#: Points on a line, and the true slack between neighbours in deviations of one value.
TRUTHS = ((3, 0.7), (3, -0.4), (3, -0.15), (3, 0.08), (7, 0.25), (7, -0.02))
_LONGEST = 100_000


def _bowl(size: int, slack: float) -> Floats:
    return slack * np.arange(size) ** 2.0


def coverage(noise: str, size: int, slack: float, studies: int, asked_at: int = 40) -> Counter[str]:
    """Count the undecided studies: "all", "held", "closed" (with an upper end), "closed, held"."""
    tally, cone = Counter[str](), rc.ConvexCone(np.arange(size))
    for seed in range(studies):
        rng, study, span = np.random.default_rng(seed), rc.Study(cone), None
        for count in looks(asked_at, _LONGEST):
            rows = rng.choice(pool(noise), (count - study.replications, size))
            study.observe(_bowl(size, slack) + rows)
            if study.label() != "undecided":
                break
            span = span or study.verdict().more_replications_range
        if span:
            (low, high), more = span, study.replications - asked_at
            held = low <= more <= (high or np.inf)
            tally.update({"all": 1, "held": held})
            tally.update({"closed": high is not None, "closed, held": held and high is not None})
    return tally


def median_replications(model: str, assume: str, effect: float, studies: int) -> float:
    """On independent normal data at three points, with an effect in deviations of the slack."""
    cone, counts = rc.ConvexCone([0, 1, 2]), []
    for seed in range(studies):
        rng, study = np.random.default_rng(seed), rc.Study(cone, noise=model, assume=assume)
        while study.label() != "convex":
            study.observe(rng.normal([0, -effect * np.sqrt(1.5), 0]))
        counts.append(study.replications)
    return float(np.median(counts))
