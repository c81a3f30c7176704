"""The kinds of noise on which the verdict is measured. Each has its long tail to the right."""

from collections.abc import Callable
from functools import cache

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.problems import ambulance

Draw = Callable[[np.random.Generator, int], Floats]
_POOL = 500_000


def queue_wait(rng: np.random.Generator, size: int) -> Floats:
    """The mean wait of the first 50 customers of an M/M/1 queue with a load of 0.8."""
    waits = np.zeros((2, size))
    for _ in range(50):
        waits[0] = (waits[0] + rng.exponential(0.8, size) - rng.exponential(1.0, size)).clip(0)
        waits[1] += waits[0] / 50
    return waits[1]


def backorders(rng: np.random.Generator, size: int) -> Floats:
    """The units that come late in 12 periods of an (s, S) = (25, 50) inventory."""
    stock, late = np.full(size, 50.0), np.zeros(size)
    for _ in range(12):
        stock -= rng.exponential(10.0, size)
        late += (-stock).clip(0)
        stock[stock < 25] = 50
    return late


def blocked_calls(rng: np.random.Generator, size: int) -> Floats:
    """Of 60 calls to 6 lines with an offered load of 3, those that find every line busy."""
    busy_for, blocked, runs = np.zeros((size, 6)), np.zeros(size), np.arange(size)
    for _ in range(60):
        busy_for -= rng.exponential(1.0, (size, 1))
        line = busy_for.argmin(axis=1)
        free = busy_for[runs, line] <= 0
        busy_for[runs[free], line[free]] = rng.exponential(3.0, free.sum())
        blocked += ~free
    return blocked


def lateness(rng: np.random.Generator, size: int) -> Floats:
    """By how much a network of five exponential activities overruns a deadline of 6."""
    a, b, c, d, e = rng.exponential(size=(5, size))
    return (np.maximum(a + d, np.maximum(a + c, b) + e) - 6).clip(0)


def claims(rng: np.random.Generator, size: int) -> Floats:
    """An insurer's yearly loss: a Poisson number, of mean 0.5, of lognormal claims."""
    years = np.repeat(np.arange(size), rng.poisson(0.5, size))
    return np.bincount(years, rng.lognormal(size=len(years)), size)


def ambulance_response(rng: np.random.Generator, size: int) -> Floats:
    """The paper's mean response time with two bases, in at most 10,000 runs."""
    problem = ambulance.Ambulance({"kind": "ambulance", "bases": 2})
    bases, seed = np.array([[0.35, 0.6, 0.8, 0.6]]), int(rng.integers(2**31))
    runs = range(min(size, 10_000))
    return np.concatenate([problem.simulate(bases, seed, run, range(1)) for run in runs])


#: The guard's constants were chosen by looking at these, and at `BEYOND`.
FITTED: dict[str, Draw] = {
    "Normal": lambda rng, size: rng.normal(size=size),
    "t, 3 degrees of freedom": lambda rng, size: rng.standard_t(3, size),
    "Exponential": lambda rng, size: rng.exponential(size=size),
    "Gamma, shape 0.3": lambda rng, size: rng.gamma(0.3, size=size),
    "Lognormal, σ = 1": lambda rng, size: rng.lognormal(0, 1, size),
    "Lognormal, σ = 1.5": lambda rng, size: rng.lognormal(0, 1.5, size),
    "Poisson, mean 0.2": lambda rng, size: 1.0 * rng.poisson(0.2, size),
    "An event of chance 0.1": lambda rng, size: 1.0 * (rng.random(size) < 0.1),
    "An event of chance 0.02": lambda rng, size: 1.0 * (rng.random(size) < 0.02),
    "A newsvendor's shortage": lambda rng, size: (rng.gamma(4, 10, size) - 70).clip(0),
    "An M/M/1 queue's mean wait": queue_wait,
}
#: These were first drawn after the constants were fixed.
HELD_OUT: dict[str, Draw] = {
    "Weibull, shape 0.5": lambda rng, size: rng.weibull(0.5, size),
    "Pareto, index 3": lambda rng, size: rng.pareto(3, size),
    "Negative binomial, mean 2, variance 10": lambda rng, size: (
        1.0 * rng.negative_binomial(0.5, 0.2, size)
    ),
    "An insurer's claims": claims,
    "An (s, S) inventory's backorders": backorders,
    "A loss system's blocked calls": blocked_calls,
    "A project's lateness": lateness,
    "The ambulances' response time": ambulance_response,
}
#: The rule does not hold for these.
BEYOND: dict[str, Draw] = {
    "Lognormal, σ = 2": lambda rng, size: rng.lognormal(0, 2, size),
    "An event of chance 0.005": lambda rng, size: 1.0 * (rng.random(size) < 0.005),
    "2% of runs lose 50 deviations": lambda rng, size: (
        rng.normal(size=size) + 50 * (rng.random(size) < 0.02)
    ),
}
GROUPS = {"fitted": FITTED, "held out": HELD_OUT, "beyond the rule": BEYOND}


@cache
def pool(name: str) -> Floats:
    """Many draws, scaled so that resampling them has a mean of exactly 0 and a variance of 1."""
    draws = (FITTED | HELD_OUT | BEYOND)[name](np.random.default_rng(1), _POOL)
    return (draws - draws.mean()) / draws.std()
