"""Each shape's verdict on fixed points: its labels, its witness, its allowance and its words."""

import json
from dataclasses import asdict

import numpy as np
import pytest
from scipy import stats

import rayconvex as rc
from rayconvex.shapes import SHAPES
from rayconvex.shapes.base import Shape
from rayconvex.verdict.rule import contrast_bounds
from tests.literal import lattice
from tests.shapes.definitions import OPPOSITES, largest_violation, strictly
from tests.verdict.helpers import studied

DESIGNS = {
    "quasiconvex": lattice(6),
    "increasing": lattice(3, 3),
    "submodular": lattice(3, 3),
    "lnatural_convex": lattice(3, 3),
}
RULES = [
    {"noise": "correlated"},
    {"noise": "independent"},
    {"noise": "pooled", "assume": "normal"},
    {"response_range": (-30, 30)},
]


@pytest.mark.parametrize("options", RULES, ids=str)
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("base", DESIGNS)
def test_every_label_with_a_true_witness(base, sign, options, rng):
    points, shape = DESIGNS[base], SHAPES[base if sign > 0 else OPPOSITES[base]]
    count = 4000 if "response_range" in options else 60
    noise = rng.normal(0, 0.1, (count, len(points)))
    truth = sign * strictly(base, points)
    assert studied(points, truth + noise, shape=shape.name, **options).label() == shape.title

    flat = studied(points, noise, shape=shape.name, **options).verdict()
    assert (flat.label, flat.doubts[0].low < 0 < flat.doubts[0].high) == ("undecided", True)

    truth[4] += sign * 12
    verdict = studied(points, truth + noise, shape=shape.name, **options).verdict()
    witness = verdict.witness
    values = [truth[(points == point).all(axis=1)][0] for point in witness.points]
    assert verdict.label == f"not {shape.title}"
    assert len(witness.contrasts) == len(shape.contrasts)
    assert 0 < witness.low < min(witness.contrasts @ values) < witness.high
    assert min(witness.contrasts @ values) <= largest_violation(base, points, sign * truth)
    assert str(rc.Verdict.from_dict(json.loads(json.dumps(asdict(verdict))))) == str(verdict)


@pytest.mark.parametrize(("shape", "weight"), [*zip(DESIGNS, [2, 2, 4, 4], strict=True)])
@pytest.mark.parametrize("seed", range(4))
def test_indifference_allows_its_absolute_weight_in_every_comparison(shape, weight, seed):
    points = lattice(8) if shape == "quasiconvex" else lattice(4, 4)
    values = np.random.default_rng(seed).normal(size=len(points))
    least = largest_violation(shape, points, values) / weight
    for share, label in (0.99, f"not {SHAPES[shape].title}"), (1.01, SHAPES[shape].title):
        study = studied(points, values, covariance=1e-12, shape=shape, indifference=share * least)
        assert study.label() == label


def test_a_slow_fall_shows_only_between_far_points():
    study = studied(lattice(30), -0.3 * np.arange(30), covariance=1.0, shape="increasing")
    assert study.verdict().witness.points.tolist() == [[0], [29]]


def test_indifference_needs_every_long_comparison_to_clear_its_own_margin():
    # The last point is too noisy for its fall from the first to be known, but not that from the
    # second; and the first point's least slack is with the third.
    points, options = [[0, 0], [1, 0], [2, 0], [0, 1], [0, 2]], {"shape": "increasing"}
    means, variances = [0, -0.5, -0.99, -0.7, -0.9], [1e-9, 1e-9, 1e-9, 1e-9, 0.01]
    assert studied(points, means, covariance=1e-9, indifference=0.5, **options).verdict().decided
    study = studied(points, means, covariance=variances, indifference=0.5, **options)
    assert study.label() == "undecided"


@pytest.mark.parametrize(("z", "label"), [(1.9, "undecided"), (2.0, "quasiconvex")])
def test_either_side_may_rule_out_a_hump_so_each_gets_half_of_alpha(z, label):
    study = studied([0, 1, 2], [z, 0, -9], covariance=0.5, shape="quasiconvex")
    assert study.verdict(sequential=False).label == label


def test_one_side_is_no_hump():
    study = studied([0, 1, 2], [0, 50, 49.9], covariance=1.0, shape="quasiconvex")
    assert study.label() == "undecided"
    assert study.verdict().doubts[0].excess == pytest.approx(0.1)


def test_the_range_of_a_bet_follows_the_weights(rng):
    values, weights = rng.random((1, 200, 4)), np.array([-0.5, -0.5, 0.5, 0.5])
    once, twice = (contrast_bounds(values, k * weights, 0.05, "auto", (0, 1)) for k in (1, 2))
    np.testing.assert_allclose(twice, 2 * np.array(once))


@pytest.mark.parametrize(
    ("points", "values", "options", "expected"),
    [
        (
            lattice(2, 2), [0, 5, 3, 1], {"shape": "increasing", "along": "a", "names": ["a", "b"]},
            "Not increasing in a on the design points; other points were not tested.\n"
            "At (a = 0, b = 1), the mean lies 4 above its value at (a = 1, b = 1).",
        ),
        (
            [1, 2, 3], [5, 1, 3], {"shape": "quasiconcave"},
            "At x = 2, the mean lies 2 below the lower of its values at x = 1 and x = 3.",
        ),
        (
            lattice(2, 2), [0, 1, 1, 0], {"shape": "supermodular"},
            "Added over (x1 = 0, x2 = 0) and (x1 = 1, x2 = 1), the mean lies 2 below its sum over "
            "(x1 = 0, x2 = 1) and (x1 = 1, x2 = 0).",
        ),
        (
            [0, 5, 10], [0, 1, 0], {"shape": "lnatural_convex"},
            "Not L-natural convex on the design points; other points were not tested.\n"
            "Doubled at x = 5, the mean lies 2 above its sum over x = 0 and x = 10.",
        ),
        (
            [1, 10, 100], [0, 3, 4], {"log_scale": ["rate"], "names": ["rate"]},
            "Not convex on the design points, with rate on a log scale; other points were not "
            "tested.\nAt rate = 10, the mean lies 1 above the chord from rate = 1 to rate = 100.",
        ),
    ],
)  # fmt: skip
def test_the_answer_says_what_was_asked_in_the_users_units(points, values, options, expected):
    assert expected in str(studied(points, values, covariance=1e-30, **options).verdict())


def test_a_cone_that_was_made_for_another_question_is_not_used():
    cone, values = rc.ConvexCone([1, 10, 100]), [0, 1, 3]
    assert studied(cone, values, covariance=1e-9).label() == "not convex"
    assert studied(cone, values, covariance=1e-9, log_scale="x").label() == "convex"
    assert studied(cone, values, covariance=1e-9, shape="increasing").label() == "increasing"


def test_a_new_shape_needs_only_its_stencil_contrasts_and_words(monkeypatch):
    class Rising(Shape):
        name, contrasts = "rising", np.array([[1.0, -1.0]])

        def stencil(self, a, b):
            return np.stack([a, np.maximum(a, b)], axis=-2)

        def describe(self, places, response, amount, side):
            return f"It falls from {places[0]} to {places[1]}."

    monkeypatch.setitem(SHAPES, "rising", Rising())
    study = studied([3, 2, 1, 0], np.zeros(4), covariance=1.0, shape="rising", samples=10_000)
    assert study.estimate().probability == pytest.approx(1 / 24, rel=0.05)
    verdict = studied([0, 1, 2], [0, 9, 1], covariance=0.1, shape="rising").verdict()
    assert (verdict.label, str(verdict.witness)) == ("not rising", "It falls from x = 1 to x = 2.")


def test_the_p_value_of_one_comparison_is_the_paired_t_tests(rng):
    table = rng.normal([1, 0], 1, (12, 2))
    study = studied([0, 1], table, shape="increasing", assume="normal")
    expected = stats.ttest_rel(*table.T, alternative="greater").pvalue
    assert study.p_value() == pytest.approx(expected, rel=1e-3)
    for factor, decided in (1.01, True), (0.99, False):
        assert study.result(False, factor * expected / 0.05).decided == decided
    assert studied([1, 0], table, shape="increasing").p_value() == 1


def test_a_steep_slope_is_not_named_in_place_of_a_hump():
    verdict = studied(range(5), [0, 5, 0, 50, 100], covariance=0.01, shape="quasiconvex").verdict()
    assert (verdict.witness.point, verdict.witness.excess) == (1, 5)
