"""Rounding is never a witness, and never hides one in silence."""

import numpy as np
import pytest

from rayconvex.verdict.rounding import rounding_step
from tests.verdict.helpers import studied

GAINS = np.random.default_rng(0).normal(0.4, 0.25, (3000, 10, 4)).astype(np.float32)
SINGLE_PRECISION = {
    "scaled": lambda x: -100 * (GAINS @ x.T.astype(np.float32)).mean(axis=1).astype(float),
    "on an offset": lambda x: np.tile(0.37 * np.float32(900 + x.sum(1)).astype(float), (400, 1)),
    "less an offset": lambda x: np.tile(np.float32(200 + x.sum(1)).astype(float) - 200, (400, 1)),
    "in its inputs": lambda x: x.astype(np.float32) @ [1, -2, 3, -1.5] + GAINS[:, 0, :1],
}


@pytest.mark.parametrize("shape", ["convex", "concave"])
@pytest.mark.parametrize("kind", SINGLE_PRECISION)
def test_a_linear_function_in_single_precision_has_no_witness(kind, shape, rng):
    ends = rng.random((2, 20, 4))
    points = np.vstack([*ends, ends.mean(axis=0)])
    table = SINGLE_PRECISION[kind](points)
    verdict = studied(points, table, shape=shape, deterministic=True).verdict()
    assert verdict.label == "undecided"
    assert any("single precision" in warning for warning in verdict.warnings)
    assert verdict.more_replications is None

    table[:, -1] += 0.01 if shape == "convex" else -0.01
    assert studied(points, table, shape=shape, deterministic=True).label() == f"not {shape}"


@pytest.mark.parametrize(
    "values", [[0, 3, 2, 9], 1e9 + np.array([0, 3, 2, 9]), [0, 1e-3, 0, 1e5], [0, 0.01, 0, 1e4]]
)
def test_small_bends_in_exact_values_are_still_witnesses(values):
    assert (
        studied(range(4), [values] * 2, noise="pooled", deterministic=True).label() == "not convex"
    )


def test_only_single_precision_has_a_step(rng):
    x = rng.random(50)
    assert rounding_step(0.37 * np.float32(1000 + x).astype(float)) == pytest.approx(0.37 / 2**14)
    for values in x, 1e9 + x, (1e5 + 100 * x).round(2), (1e6 * x).round(), (30 * x).round() / 7:
        assert rounding_step(values) == 0
    for denominator in 2, 3, 8, 100:
        assert rounding_step((6000 * denominator * x).round() / denominator) == 0


@pytest.mark.parametrize("count", [5, 41])
@pytest.mark.parametrize("noise", ["correlated", "pooled", "independent"])
def test_a_cap_on_a_huge_offset_is_never_convex(noise, count, rng):
    x = np.linspace(-1, 1, count)
    study = studied(x, 1e15 + 10 * (-(x**2) + rng.normal(0, 0.05, (300, count))), noise=noise)
    assert study.label() != "convex"
    assert study.estimate().probability < 0.01 or count > 5
    for warnings in study.estimate().warnings, study.verdict().warnings:
        assert any("Subtract the offset" in warning for warning in warnings)


def test_a_constant_or_a_modest_offset_brings_no_such_warning():
    for values in [0.1 + 0.2, 0.3, 0.3], 1e9 + np.array([1, 0, 1]):
        verdict = studied([0, 1, 2], [values] * 2, noise="pooled", deterministic=True).verdict()
        assert (verdict.label, "offset" in str(verdict)) == ("convex", False)


@pytest.mark.parametrize("curvature", [5, -5, 0])
def test_a_verdict_that_assumes_equal_variances_says_so(curvature, rng):
    table = curvature * np.array([1, 0, 1]) + rng.normal(size=(20, 3))
    for noise, assume in ("pooled", "normal"), ("independent", "normal"), ("pooled", "skewed"):
        verdict = studied([0, 1, 2], table, noise=noise, assume=assume).verdict()
        said = "the same variance at every point" in " ".join(verdict.sentences())
        assert said == verdict.equal_variances == ((noise, assume) == ("pooled", "normal"))
