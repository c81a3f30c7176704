"""Tests that every estimator must pass. A new one joins them by being in ESTIMATORS."""

import numpy as np
import pytest
from scipy import integrate, stats

import rayconvex as rc
from rayconvex.estimators import ESTIMATORS, reuse
from tests.literal import bowl, each_case, lattice

each_estimator = pytest.mark.parametrize("estimator", ESTIMATORS)
LINE = rc.ConvexCone([0, 1, 2])
CHORD = np.array([0.5, -1, 0.5])


def exact_probability(noise, data):
    """On three points the cone is one inequality, whose slack has a known distribution."""
    count, slack = len(data), data.mean(axis=0) @ CHORD
    if noise == "known":
        return stats.norm.cdf(slack / np.sqrt(CHORD @ CHORD / count))
    if noise == "correlated":
        scatter = count * (data @ CHORD).var()
        return stats.t.cdf(slack / np.sqrt(scatter / count / (count - 3)), count - 3)
    if noise == "pooled":
        dof = 2 * (count - 1)
        residuals = data - data.mean(axis=0) - data.mean(axis=1, keepdims=True) + data.mean()
        return stats.t.cdf(slack / np.sqrt((residuals**2).sum() / dof * 1.5 / count), dof)
    a, b, c = np.abs(CHORD) * stats.sem(data)
    nodes, t = np.linspace(-40, 40, 401), stats.t(count - 1)
    inner = t.cdf((slack + a * nodes[:, None] + c * nodes) / b) * t.pdf(nodes)
    return integrate.trapezoid(integrate.trapezoid(inner, nodes) * t.pdf(nodes), nodes)


def after_reuse(estimator, noise, data, samples, seed):
    """The estimate two iterations after the last fresh one."""
    covariance = 1.0 if noise == "known" else None
    study = rc.Study(LINE, covariance, estimator, samples, seed, noise=noise, fresh_iterations=0)
    for rows in data[:-2], data[-2], data[-1]:
        study.observe(rows)
        result = study.estimate()
    return result


@each_estimator
@pytest.mark.parametrize("noise", ["known", "correlated", "pooled", "independent"])
def test_unbiased_and_able_to_fail(estimator, noise):
    data = np.random.default_rng(0).standard_normal((10, 3)) + np.array([0, -0.1, 0])
    data[-2:] = data[:-2].mean(axis=0) + np.array([[0.3, -0.6, 0.2], [0.4, -0.5, 0.1]])
    results = [after_reuse(estimator, noise, data, 2000, seed) for seed in range(40)]
    estimates = np.array([result.probability for result in results])
    allowed = 4 * stats.sem(estimates) + 1e-9

    assert abs(estimates.mean() - exact_probability(noise, data)) < allowed
    # The control: an estimator that left reused samples as they were would aim at this.
    assert abs(estimates.mean() - exact_probability(noise, data[:-1])) > allowed
    if estimator in ("change_of_measure", "acceptance_rejection"):
        assert min(result.reused_share for result in results) > 0.2
    reported = np.sqrt(np.mean([result.std_error**2 for result in results]))
    assert reported == pytest.approx(estimates.std(ddof=1), rel=0.45, abs=1e-9)


@each_estimator
@each_case("probability")
def test_reference_probabilities(case, estimator):
    result = rc.estimate(case["points"], case["observations"], case.get("covariance"), estimator)
    error = np.hypot(result.std_error, case["std_error"])
    assert abs(result.probability - case["probability"]) < 4 * error
    assert result.low < result.probability < result.high


@each_estimator
@pytest.mark.parametrize("points", [lattice(5), lattice(3, 3), lattice(6, 6)])
@pytest.mark.parametrize(
    ("noise", "shift"),
    [("correlated", 1), ("known", 1), ("pooled", 1), ("correlated", 0), ("independent", 0)],
)
def test_noise_that_cannot_matter_gives_exactly_0_or_1(estimator, points, noise, shift):
    count = len(points)
    levels = shift * np.random.default_rng(0).standard_normal((count + 3, 1))
    covariance = np.ones((count, count)) if noise == "known" else None
    linear = 1e6 + points.sum(axis=1) / 3
    for truth, convex in (bowl(points), True), (linear, True), (linear - bowl(points) / 1e3, False):
        study = rc.Study(
            points, covariance, estimator, noise=noise, fresh_iterations=0, assume="normal"
        )
        for rows in np.split(truth + levels, [count + 1, count + 2]):
            study.observe(rows)
            assert study.estimate().probability == convex
        assert study.verdict().label == ("convex" if convex else "not convex")


@each_estimator
def test_numbers_do_not_depend_on_who_runs_the_blocks(estimator):
    def backwards(work, cone, blocks):
        return [work(cone, block) for block in reversed(blocks)][::-1]

    points = lattice(6, 6)
    data = bowl(points) + 0.5 * np.random.default_rng(0).standard_normal((2, 36))
    results = []
    for options in {}, {"block_map": backwards}, {"seed": 1}:
        study = rc.Study(points, 0.25, estimator, 3000, fresh_iterations=0, **options)
        for row in data:
            study.observe(row)
            result = study.estimate()
        results.append((result.probability, result.std_error, result.low, result.high))
    assert results[0] == results[1] != results[2]


@pytest.mark.parametrize("estimator", ["change_of_measure", "acceptance_rejection"])
def test_samples_past_the_memory_limit_are_drawn_afresh(estimator, monkeypatch):
    monkeypatch.setattr(reuse, "_MAX_NUMBERS", 3 * 20_000)
    data = np.random.default_rng(1).standard_normal((20, 3))
    result = after_reuse(estimator, "known", data, 50_000, 0)
    assert 0 < result.reused_share <= 0.4
    assert abs(result.probability - exact_probability("known", data)) < 4 * result.std_error


def test_the_papers_reuse_schedule():
    data = np.random.default_rng(2).standard_normal((43, 3))
    rows = {}
    for name in "vanilla", "change_of_measure", "acceptance_rejection":
        study, rows[name] = rc.Study(LINE, 1.0, name), []
        for row in data:
            study.observe(row)
            rows[name].append(study.estimate())
        assert [r.probability for r in rows[name][:31]] == [
            r.probability for r in rows["vanilla"][:31]
        ]
    reusing = [i for i, row in enumerate(rows["change_of_measure"]) if row.reused_share]
    assert reusing == [31, 32, 33, 34, 36, 37, 38, 39, 41, 42]
    assert sum(row.reused_share > 0 for row in rows["acceptance_rejection"][31:]) >= 10


def test_change_of_measure_is_unclipped_and_says_when_it_is_unreliable():
    points, rng = lattice(40), np.random.default_rng(3)
    study = rc.Study(points, 0.01, "change_of_measure", fresh_iterations=0)
    results = []
    for _ in range(30):
        study.observe(bowl(points) + 0.1 * rng.standard_normal(40))
        results.append(study.estimate())
    assert max(result.probability for result in results) > 1
    assert all(result.low <= 1 <= result.high for result in results)
    assert results[4].effective_samples < 10
    assert "few effective samples" in results[4].warnings[0]
