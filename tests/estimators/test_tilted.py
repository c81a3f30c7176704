import sys

import numpy as np
import pytest
from scipy import integrate, special, stats

import rayconvex as rc
from rayconvex.estimators.request import Request
from rayconvex.estimators.tilting import subset
from rayconvex.estimators.tilting.truncation import moments
from tests.literal import bowl, each_case, lattice


@pytest.mark.parametrize("estimator", ["tilted", "auto"])
@each_case("rare")
def test_rare_reference_cases(case, estimator):
    result = rc.estimate(case["points"], case["observations"], case.get("covariance"), estimator)
    assert result.method == "tilted"
    error = np.hypot(result.std_error, case["std_error"])
    assert abs(result.probability - case["probability"]) < 4 * error
    is_grid = case["points"].shape == (16, 2)
    assert result.std_error <= (0.05 if is_grid else 0.02) * result.probability
    assert result.log10_probability == pytest.approx(np.log10(result.probability))


def test_a_probability_too_small_for_a_float():
    # A random walk's slopes are exchangeable, so they are in order with probability 1 / (r − 1)!.
    steps = np.arange(1.0, 202)
    result = rc.estimate(steps, np.zeros(201), np.minimum.outer(steps, steps), "tilted")
    assert result.probability == 0
    assert result.log10_probability == pytest.approx(-special.gammaln(201) / np.log(10), abs=0.02)


@pytest.mark.parametrize("depth", [5.0, 1e3, 1e5])
def test_far_out_in_the_tail(depth):
    result = rc.estimate([0, 1, 2], [0, depth * np.sqrt(1.5), 0], 1.0)
    assert result.log10_probability == pytest.approx(stats.norm.logsf(depth) / np.log(10), rel=1e-6)


@pytest.mark.parametrize("count", [4, 5, 30, 3000])
@pytest.mark.parametrize("bump", [3.0, 1e4])
def test_far_out_in_a_t_tail(count, bump):
    data = np.random.default_rng(0).standard_normal((count, 3)) + np.array([0, bump, 0])
    slack = data @ [0.5, -1, 0.5]
    ratio = (count - 3) / (count - 3 + slack.mean() ** 2 * (count - 3) / slack.var())
    half = (count - 3) / 2  # log of I_ratio(half, 1/2) / 2, by the hypergeometric series
    expected = (
        half * np.log(ratio) + np.log(special.hyp2f1(half, 0.5, half + 1, ratio))
        - np.log(2 * half) - special.betaln(half, 0.5)
    )  # fmt: skip
    result = rc.estimate([0, 1, 2], data, estimator="tilted")
    assert result.log10_probability == pytest.approx(expected / np.log(10), abs=0.02)


def test_agrees_with_plain_sampling_on_a_design_that_needs_lps():
    points = lattice(6, 6)
    plain = rc.estimate(points, bowl(points), 0.6, "vanilla", 400_000)
    tilted = rc.estimate(points, bowl(points), 0.6, "tilted")
    assert 1e-4 < plain.probability < 1e-2
    assert abs(tilted.probability - plain.probability) < 4 * np.hypot(
        tilted.std_error, plain.std_error
    )


def test_auto_throws_its_pilot_away():
    for bump, samples, chosen in (
        (0, 100, "conditional"), (8, 100, "tilted"), (-0.5, 10_000, "conditional"),
        (1.5, 100, "conditional"), (1.5, 10_000, "tilted"),
    ):  # fmt: skip
        auto, direct = (
            rc.estimate(lattice(5), [8, 2, bump, 2, 8], 0.3, e, samples) for e in ("auto", chosen)
        )
        assert (auto.method, auto.probability) == (chosen, direct.probability)


def test_skipping_a_pilot_changes_no_choice(monkeypatch):
    def estimates():
        rng = np.random.default_rng(0)
        return [
            rc.estimate(points, bend * bowl(points) + rng.normal(size=(12, size)), samples=100)
            for points, size in ((lattice(6), 6), (lattice(3, 3), 9))
            for bend in [*np.linspace(-0.6, 1.2, 25), 10, 1e3, 1e6, 1e9]
        ]

    skipping = [(result.method, result.probability) for result in estimates()]
    monkeypatch.setattr(Request, "bounds", (1.0, 1.0))
    assert skipping == [(result.method, result.probability) for result in estimates()]
    assert {method for method, _ in skipping} == {"conditional", "tilted"}


@pytest.mark.parametrize("bound", [-40.0, -3.0, 0.0, 5.9, 6.1, 30.0, 1e4])
def test_the_moments_of_a_truncated_normal(bound):
    def moment(power):  # Of the excess, scaled to be of size 1, with the density's peak at 1.
        scale, peak = 1 / max(bound, 1), max(-bound, 0)

        def density(y):
            return y**power * np.exp(-bound * scale * y - (scale * y) ** 2 / 2 - peak**2 / 2)

        return scale**power * integrate.quad(density, 0, peak + 50, epsabs=0, epsrel=1e-12)[0]

    excess = moment(1) / moment(0)
    expected = bound + excess, excess, moment(2) / moment(0) - excess**2
    assert moments(bound) == pytest.approx(expected, rel=1e-8, abs=1e-11 * (bound < 0))


@pytest.mark.slow
def test_a_bound_stands_in_where_no_sample_is_convex(monkeypatch):
    points = lattice(8, 8)
    cone, values = rc.ConvexCone(points), [k * bowl(points) for k in (-0.4, -0.2, 0)]
    truths = [rc.estimate(cone, row, 1.0, samples=2000) for row in values]
    assert all(r.log10_kind == "estimate" and r.std_error < 0.3 * r.probability for r in truths)
    # Without the particle filter, this design is like one that is too large for it.
    monkeypatch.setattr(sys.modules["rayconvex.estimators.tilted"], "MAX_DIRECTIONS", 0)
    bounds = [rc.estimate(cone, row, 1.0, samples=100) for row in values]
    for bound, truth in zip(bounds, truths, strict=True):
        assert (bound.probability, bound.log10_kind) == (0, "upper bound")
        assert truth.log10_probability < bound.log10_probability < truth.log10_probability / 3
        assert bound.log10_probability == pytest.approx(np.log10(bound.high))
        assert "only by an upper bound" in bound.warnings[0]


def test_a_bound_on_an_exact_case_too_small_for_a_float(monkeypatch):
    monkeypatch.setattr(subset, "_MAX_TILTED", 270)
    steps = np.arange(1.0, 302)
    result = rc.estimate(steps, np.zeros(301), np.minimum.outer(steps, steps), samples=100)
    exact = -special.gammaln(301) / np.log(10)
    assert (result.high, result.log10_kind) == (0, "upper bound")
    assert exact < result.log10_probability < exact / 2


def test_an_impossible_shape_keeps_its_logarithm_of_minus_infinity():
    result = rc.estimate(lattice(5), [0, 1, 0, 1, 4], [0, 0, 0, 1, 1], "tilted")
    assert (result.log10_probability, result.log10_kind) == (-np.inf, "estimate")


@pytest.mark.slow
def test_evidence_can_be_followed_on_a_thousand_scattered_points():
    points = np.random.default_rng(0).uniform(-1, 1, (1000, 5))
    cone, noise = rc.ConvexCone(points), np.random.default_rng(1).standard_normal(1000)
    logs = [
        rc.estimate(cone, bowl(points) + spread * noise, spread**2, samples=100).log10_probability
        for spread in (0.5, 0.2, 0.1, 0.05, 0.01)
    ]
    assert np.isfinite(logs).all()
    assert logs == sorted(logs)
    assert logs[0] < -100 < -0.01 < logs[-1]


def test_a_probability_near_1_is_not_blurred_by_tilting():
    points = lattice(8)
    data = bowl(points) + 0.1 * np.random.default_rng(0).standard_normal((40, 8))
    assert rc.estimate(points, data, estimator="tilted", samples=100).probability == pytest.approx(
        1
    )
