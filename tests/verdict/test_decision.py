import dataclasses
import itertools
import json

import numpy as np
import pytest
from scipy import stats

import rayconvex as rc
from rayconvex.verdict.boundary import any_look
from tests.literal import bowl, distance_from_convex, lattice

DESIGNS = {
    "line": lattice(7),
    "listed": lattice(3, 3),
    "grid": lattice(6, 6),
    "scattered": 5 * np.random.default_rng(0).random((30, 3)),
}
each_design = pytest.mark.parametrize("points", DESIGNS.values(), ids=DESIGNS)


def studied(points, truth, count, spread, seed=0, noise="correlated", **options):
    study = rc.Study(points, spread**2 if noise == "known" else None, noise=noise, **options)
    study.observe(truth + spread * np.random.default_rng(seed).standard_normal((count, len(truth))))
    return study


@each_design
@pytest.mark.parametrize("noise", ["known", "correlated", "pooled", "independent"])
@pytest.mark.parametrize(("shape", "sign"), [("convex", 1), ("concave", -1)])
def test_every_label_for_every_model_and_design(points, noise, shape, sign):
    def verdict(truth, spread):
        return studied(points, sign * truth, 60, spread, noise=noise, shape=shape).verdict()

    assert verdict(bowl(points), 0.05).label == shape
    assert verdict(bowl(points), 500).label == "undecided"
    refuted = verdict(-bowl(points), 0.05)
    witness = refuted.witness
    assert refuted.label == f"not {shape}"
    others, weights = list(witness.others), np.array(witness.weights)
    assert weights.min() > 0
    np.testing.assert_allclose(weights @ points[others], points[witness.point], atol=1e-9)
    assert (
        0
        < witness.low
        < weights @ bowl(points)[others] - bowl(points)[witness.point]
        < witness.high
    )
    assert ("above" if shape == "convex" else "below") in witness.text


def test_the_witness_speaks_the_users_language():
    study = rc.Study([[10, 7], [20, 7], [50, 7]], 0.01, names=["s", "S"], response="cost")
    study.observe([1.0, 5.0, 9.0])
    verdict = study.verdict(sequential=False)
    margin = stats.norm.ppf(0.95) * 0.1 * np.sqrt(1 + 0.75**2 + 0.25**2)
    assert (verdict.witness.low, verdict.witness.high) == pytest.approx((2 - margin, 2 + margin))
    assert verdict.sentences()[:2] == [
        "Not convex on the design points; other points were not tested.",
        "At s = 20, cost lies 2 (1.79 to 2.21) above the chord from s = 10 to s = 50.",
    ]
    assert rc.Verdict.from_dict(json.loads(json.dumps(dataclasses.asdict(verdict)))) == verdict


@pytest.mark.parametrize("seed", range(30))
def test_one_look_at_three_points_is_the_paired_t_test(seed):
    data = np.random.default_rng(seed).standard_normal((6, 3)) + np.array([0, seed % 3 - 1, 0])
    study = rc.Study([0, 1, 2])
    study.observe(data)
    test = stats.ttest_1samp(data @ [0.5, -1, 0.5], 0)
    expected = (
        "undecided" if test.pvalue > 0.1 else "convex" if test.statistic > 0 else "not convex"
    )
    assert study.verdict(sequential=False).label == expected


def test_a_long_chord_refutes_what_no_neighbours_can():
    points = lattice(60)
    verdict = studied(points, -bowl(points) / 900, 100, 1.0, noise="known").verdict()
    assert verdict.label == "not convex"
    assert np.ptp(verdict.witness.others) > 30


@pytest.mark.parametrize("correlation", [0.0, 0.9])
def test_convex_on_an_unlisted_design_means_that_every_simplex_clears_its_margin(correlation):
    points = np.random.default_rng(1).random((28, 2))
    covariance = correlation ** (10 * np.linalg.norm(points[:, None] - points, axis=2))
    lifted, ratios = np.vstack([np.ones(28), points.T]), []
    for corners in map(list, itertools.combinations(range(28), 3)):
        weights = np.zeros((28, 28))
        weights[corners] = np.linalg.solve(lifted[:, corners], lifted)
        held = np.setdiff1d(np.flatnonzero((weights > -1e-12).all(axis=0)), corners)
        rows = (weights - np.eye(28)).T[held]
        ratios += list(rows @ bowl(points) / np.sqrt(((rows @ covariance) * rows).sum(axis=1)))
    # At this scale of the noise, the closest inequality is exactly at the boundary.
    critical = min(ratios) / any_look(np.log(0.05), np.inf, 1, 1)
    for scale, label in (1.001, "undecided"), (0.8, "convex"):
        study = rc.Study(points, covariance * (scale * critical) ** 2)
        study.observe(bowl(points))
        assert study.cone.unlisted
        assert study.verdict().label == label


@each_design
def test_indifference_is_the_distance_from_a_convex_vector(points):
    truth = np.sin(points.sum(axis=1) / 1.3) + np.cos(points[:, 0] / 2)
    distance = distance_from_convex(points, truth)
    labels = [
        studied(points, truth, 5, 1e-6, noise="known", indifference=share * distance)
        .verdict()
        .label
        for share in (0.99, 1.01)
    ]
    assert labels == ["not convex", "convex"]


@each_design
def test_indifference_settles_a_piecewise_linear_function(points):
    truth = np.abs(points[:, 0] - 1) + points.sum(axis=1)
    assert studied(points, truth, 200, 0.1).verdict().label == "undecided"
    verdict = studied(points, truth, 200, 0.1, indifference=0.05).verdict()
    assert verdict.label == "convex"
    assert "to within 0.05" in str(verdict)


@pytest.mark.parametrize("bump", [0.15, -0.15])
@pytest.mark.parametrize("noise", ["known", "correlated", "pooled", "independent"])
def test_undecided_names_its_doubts_and_forecasts_the_end(noise, bump):
    truth = np.array([9, 2, 1 + bump, 0, 9])
    pattern = np.random.default_rng(0).standard_normal((10, 5))
    pattern = np.vstack([pattern, -pattern])  # Its mean is 0, so the slack stays put.
    study = rc.Study(lattice(5), 1.0 if noise == "known" else None, noise=noise)
    study.observe(truth + pattern)
    first = study.verdict()
    assert (first.label, first.doubts[0].point, first.doubts[0].others) == ("undecided", 2, (1, 3))
    while not study.verdict().decided:
        study.observe(truth + pattern)
    assert first.more_replications == pytest.approx(study.replications - 20, rel=0.3)


def test_a_doubts_interval_shows_why_it_is_one():
    study = rc.Study(lattice(30), 1.0)
    study.observe(np.eye(30)[15] * 4.5)  # Significant alone, but not among so many.
    doubt = study.verdict().doubts[0]
    assert (doubt.point, doubt.excess) == (15, pytest.approx(4.5))
    assert doubt.low < 0 < doubt.high


def test_too_few_replications_are_undecided():
    verdict = studied(lattice(7), -bowl(lattice(7)), 3, 0.01).verdict()
    assert (verdict.label, verdict.more_replications) == ("undecided", 5)


def test_a_prior_cannot_buy_a_verdict():
    points = lattice(5)
    prior = {"prior_mean": 100 * bowl(points), "prior_covariance": 1e-6}
    study = studied(points, np.zeros(5), 10, 1.0, noise="known", **prior)
    assert study.estimate().probability > 0.999
    assert study.verdict().label == "undecided"


@pytest.mark.parametrize("bump", [0.0, 1e-4])
def test_what_rounded_coordinates_could_explain_is_undecided(bump):
    places = np.array([0, 1 / 3, 1])
    cone = rc.ConvexCone(places.round(3), tolerance=5e-4)
    for slope in 1, -1:
        study = rc.Study(cone, 1e-14)
        study.observe(slope * places + [0, bump, 0])
        assert study.verdict().label != "not convex"
    study = rc.Study(cone, 1e-14)
    study.observe(places.round(3) + np.array([0, 1e-4, 0]))
    assert study.verdict().label == "undecided"
