import numpy as np
import pytest
from scipy import integrate, stats

from rayconvex.verdict import margins
from rayconvex.verdict.boundary import any_look, one_look
from scripts import verdict_rates
from scripts.rates import normal

CASES = normal.cases()


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.label)
def test_error_rates_in_the_hard_cases(case):
    assert not verdict_rates.too_many(normal.count_errors(case, 40, 20), 40)


def test_that_check_catches_a_boundary_for_one_look(monkeypatch):
    monkeypatch.setattr(margins, "any_look", lambda level, dof, *_: one_look(level, dof))
    assert verdict_rates.too_many(normal.count_errors(CASES[0], 200, 20), 200)


@pytest.mark.parametrize("known", [True, False])
def test_a_statistic_seldom_ever_crosses_the_boundary(known):
    counts = np.arange(2, 1001)
    data = np.random.default_rng(0).standard_normal((8000, 1000))
    sums, squares = data.cumsum(axis=1)[:, 1:], (data**2).cumsum(axis=1)[:, 1:]
    variances = 1 if known else (squares - sums**2 / counts) / (counts - 1)
    boundary = [any_look(np.log(0.05), np.inf if known else n - 1, n, n) for n in counts]
    crossed = (sums / np.sqrt(counts * variances) > boundary).any(axis=1).mean()
    assert 0.02 < crossed < 0.05


@pytest.mark.parametrize("count", [6, 12, 100])
def test_the_boundary_is_where_the_bayes_factor_reaches_one_over_alpha(count):
    t, dof = any_look(np.log(0.05), count - 1, count, count), count - 1
    mixture = integrate.quad(
        lambda effect: stats.nct.pdf(t, dof, effect * np.sqrt(count)) * stats.halfnorm.pdf(effect),
        0,
        min(8, 20 / np.sqrt(count)),
    )[0]
    assert 20 <= mixture / stats.t.pdf(t, dof) < 20.1
