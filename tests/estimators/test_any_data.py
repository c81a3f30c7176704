"""No legal data crash an estimator: random designs, ranks, scales, ties and noise models."""

import numpy as np
import pytest

import rayconvex as rc
from rayconvex.estimators import ESTIMATORS

pytestmark = pytest.mark.filterwarnings("error")


def random_design(rng):
    kind = rng.integers(5)
    if kind == 0:
        return np.sort(rng.uniform(0, 10, (rng.integers(3, 9), 1)), axis=0)
    if kind == 1:
        a, b = rng.uniform(0, 10, (2, 3, rng.integers(2, 4)))
        return np.vstack([a, b, (a + b) / 2])
    if kind == 2:
        return np.array([(i, j) for i in range(3) for j in range(3)], float)
    if kind == 3:
        return np.array([(i, j) for i in range(4) for j in range(4)], float)
    corners = [[0, 0], [0, 10], [10, 0], [10, 10]]
    return np.vstack([corners, rng.uniform(0, 10, (rng.choice([5, 26]), 2))])


def random_study(seed, estimator):
    """A study, and two batches of observations for it."""
    rng = np.random.default_rng(seed)
    x = random_design(rng)
    size, squares = len(x), ((x - 4) ** 2).sum(axis=1)
    truths = [squares, -squares, x.sum(axis=1), 0 * squares, np.abs(x[:, 0] - 2), np.sin(squares)]
    truth = truths[rng.integers(len(truths))]

    rank = rng.choice([0, 1, 1, 2, 3, size - 1, size])
    factors = [
        rng.normal(size=(size, rank)),
        (x[:, :1] * x[:, -1:]) ** np.arange(1, rank + 1) ** 0.5,
    ]
    factor = factors[rng.integers(2)]
    factor = factor / np.abs(factor).max(initial=1.0) * 10.0 ** rng.choice([-12, -6, -2, 0, 2])
    if rng.random() < 0.25:  # Some points have no noise, or far less than the others.
        factor[rng.random(size) < 0.5] *= rng.choice([0, 1e-7])
    noise = rng.choice(["known", "correlated", "correlated", "pooled", "independent"])
    count = {"known": 1, "correlated": size + 1}.get(noise, 2) + rng.choice([0, 1, 10])
    draws = rng.standard_normal if rng.random() < 0.6 else lambda shape: rng.random(shape) < 0.3
    values = truth + draws((count + 1, rank)) @ factor.T
    if rng.random() < 0.2:
        values = np.round(values)

    scale, offset = 10.0 ** rng.choice([-100, -9, 0, 0, 9, 100]), rng.choice([0, 0, 1e8])
    covariance = (scale * factor) @ (scale * factor).T if noise == "known" else None
    study = rc.Study(
        x, covariance, estimator, 40, seed,
        noise=str(noise), paired=bool(rng.integers(2)), fresh_iterations=0,
    )  # fmt: skip
    return study, np.split(scale * (values + offset), [count])


def check_seeds(estimator, seeds):
    for seed in seeds:
        study, batches = random_study(seed, estimator)
        for batch in batches:
            study.observe(batch)
            found = study.estimate()
            assert 0 <= found.low <= found.probability <= found.high < np.inf, seed
            assert found.std_error >= 0, seed
            assert not np.isnan(found.log10_probability), seed
            assert found.probability <= 1 or estimator == "change_of_measure", seed


@pytest.mark.parametrize("estimator", list(ESTIMATORS))
def test_any_legal_data_give_a_probability_within_its_interval(estimator):
    check_seeds(estimator, range(25))


@pytest.mark.slow
@pytest.mark.parametrize("estimator", list(ESTIMATORS))
def test_many_more_data_sets(estimator):
    check_seeds(estimator, range(25, 125))


@pytest.mark.parametrize("estimator", ["auto", "tilted"])
def test_noise_of_rank_one_on_a_cap(estimator):
    for seed in range(20):
        rng = np.random.default_rng(seed)
        a, b = rng.uniform(0, 10, (2, 3, 2))
        x = np.vstack([a, b, (a + b) / 2])
        study = rc.Study(x, estimator=estimator)
        study.observe(-(x**2).sum(axis=1) + 0.01 * rng.random((20, 1)) * x[:, 0] * x[:, 1])
        assert study.estimate().probability < 0.01
        assert study.verdict(sequential=False).label == "not convex"
