"""Error rates. Each test also runs a rule that is known to be wrong, and must reject it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

import rayconvex as rc
from rayconvex.verdict import margins
from rayconvex.verdict.boundary import any_look
from rayconvex.verdict.rule import contrast_bounds
from scripts.rates import normal, paths, skewed
from scripts.rates.noises import FITTED, HELD_OUT, pool
from scripts.verdict_rates import too_many

RARE, HEAVY = "An event of chance 0.02", "Lognormal, σ = 1.5"
slow = pytest.mark.slow


def test_the_normal_rule_holds_and_fails_with_alpha_tripled():
    assert not too_many(paths.ever_wrong(pool("Normal"), "normal", 2000, 400), 2000)
    assert too_many(paths.ever_wrong(pool("Normal"), "normal", 2000, 400, alpha=0.15), 2000)


@slow
def test_so_do_whole_studies():
    case = next(case for case in normal.cases() if case.model == "correlated")
    assert not too_many(normal.count_errors(case, 1000, 40), 1000)
    assert too_many(normal.count_errors(case, 1000, 40, alpha=0.15), 1000)


@slow
@pytest.mark.parametrize("case", normal.cases(), ids=lambda case: case.label)
def test_the_normal_rule_in_the_hard_cases(case, monkeypatch):
    assert not too_many(normal.count_errors(case, 100, 25), 100)
    # Half a standard error is enough, however often one looks and however many are compared.
    monkeypatch.setattr(margins, "any_look", lambda *_: 0.5)
    assert too_many(normal.count_errors(case, 40, 25), 40)


@pytest.mark.parametrize("name", [RARE, HEAVY])
def test_the_guard_holds_and_fails_with_alpha_tripled(name):
    assert not too_many(paths.ever_wrong(pool(name), "skewed", 2000, 400), 2000)
    assert too_many(paths.ever_wrong(pool(name), "skewed", 2000, 400, alpha=0.15), 2000)


@slow
@pytest.mark.parametrize("name", FITTED | HELD_OUT)
def test_the_guard_holds_for_every_noise(name):
    assert not too_many(paths.ever_wrong(pool(name), "skewed", 2000, 500), 2000)
    assert too_many(paths.ever_wrong(pool(name), "normal", 2000, 500, alpha=0.15), 2000, 0.01)


@pytest.mark.parametrize("name", [RARE, HEAVY, "Poisson, mean 0.2", "Normal"])
@pytest.mark.parametrize("assume", ["normal", "skewed", "range"])
def test_those_paths_follow_the_rule_of_a_study_and_of_a_search(name, assume):
    rng, cone = np.random.default_rng(0), rc.ConvexCone([0, 1, 2])
    slacks = 0.35 - rng.choice(pool(name), 200).clip(max=7.5)
    values = np.array([0, -1, 0]) * slacks[:, None] + 0.01 * rng.random((200, 1))
    options = {"response_range": (-8, 8)} if assume == "range" else {"assume": assume}
    expected = paths.verdicts(slacks[:, None], assume, width=16)[:, 0]
    study = rc.Study(cone, **options)
    study.observe(values[:3])
    for count in range(4, 201):
        study.observe(values[count - 1])
        if assume != "skewed" or np.ptp(slacks[:count]):  # A path has no values to cancel.
            assert (study.label() == "convex") == expected[count - 1]
        if count % 5 == 0:
            low, _ = contrast_bounds(
                values[None, :count], np.array([0.5, -1, 0.5]), 0.05, **options
            )
            assert (low[0] > 0) == (study.label() == "convex")


def cases():
    for design in skewed.DESIGNS:
        for model in skewed.MODELS:
            for wrong in skewed.WRONG:
                case = skewed.Case("A newsvendor's shortage", design, model, wrong)
                marks = () if design == "3 points" else slow
                yield pytest.param(case, marks=marks, id=f"{design}, {model}, {wrong}")


@pytest.mark.parametrize("case", [*cases()])
def test_whole_studies_under_skew(case, monkeypatch):
    assert not too_many(skewed.count_errors(case, 40, 200), 40)
    control = replace(case, assume="normal", alpha=0.45)
    if case.design != "3 points":  # Among many inequalities, even that rule is too cautious to err.
        monkeypatch.setattr(margins, "any_look", lambda *_: 0.5)
    assert too_many(skewed.count_errors(control, 40, 200), 40, 0.01)


@pytest.mark.parametrize("name", [RARE, "An event of chance 0.005", "Lognormal, σ = 2"])
def test_a_range_holds_even_beyond_the_guard(name):
    noise = pool(name)
    assert not too_many(paths.ever_wrong(noise, "range", 300, 300), 300)
    assert too_many(paths.ever_wrong(noise, "normal", 300, 300), 300)


@pytest.mark.parametrize(("effect", "most"), [(1.0, 40), (0.15, 2 * 352)])
def test_the_price_on_normal_noise(effect, most):
    released = paths.median_replications(effect, "normal", 500, 1000)
    assert released < paths.median_replications(effect, "skewed", 500, 1000) <= most


@pytest.mark.parametrize("known", [True, False])
def test_a_statistic_seldom_ever_crosses_the_boundary(known):
    counts = np.arange(2, 501)
    data = np.random.default_rng(0).standard_normal((4000, 500))
    sums, squares = data.cumsum(axis=1)[:, 1:], (data**2).cumsum(axis=1)[:, 1:]
    variances = 1 if known else (squares - sums**2 / counts) / (counts - 1)

    def crossings(alpha):
        boundary = [any_look(np.log(alpha), np.inf if known else n - 1, n, n) for n in counts]
        return (sums / np.sqrt(counts * variances) > boundary).any(axis=1).sum()

    assert 0.02 < crossings(0.05) / 4000 < 0.05
    assert too_many(crossings(0.15), 4000)


@pytest.mark.parametrize("count", [6, 12, 100])
def test_the_boundary_is_where_the_bayes_factor_reaches_one_over_alpha(count):
    t, dof = any_look(np.log(0.05), count - 1, count, count), count - 1
    mixture = integrate.quad(
        lambda effect: stats.nct.pdf(t, dof, effect * np.sqrt(count)) * stats.halfnorm.pdf(effect),
        0,
        min(8, 20 / np.sqrt(count)),
    )[0]
    assert 20 <= mixture / stats.t.pdf(t, dof) < 20.1
