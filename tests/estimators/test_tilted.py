import numpy as np
import pytest
from scipy import special, stats

import rayconvex as rc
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


def test_independent_noise_falls_back_and_says_so():
    data = np.random.default_rng(0).standard_normal((5, 3))
    result = rc.estimate([0, 1, 2], data, estimator="tilted", noise="independent")
    assert result.method == "conditional"
    assert "conditional estimator ran instead" in result.warnings[0]


def test_auto_throws_its_pilot_away():
    for bump, chosen in (0, "conditional"), (8, "tilted"):
        auto, direct = (
            rc.estimate(lattice(5), [4, 1, bump, 1, 4], 1.0, e) for e in ("auto", chosen)
        )
        assert (auto.method, auto.probability) == (chosen, direct.probability)


def test_a_probability_near_1_is_not_blurred_by_tilting():
    points = lattice(8)
    data = bowl(points) + 0.1 * np.random.default_rng(0).standard_normal((40, 8))
    assert rc.estimate(points, data, estimator="tilted", samples=100).probability == pytest.approx(
        1
    )
