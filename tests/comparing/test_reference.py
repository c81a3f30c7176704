"""The reference probability, against independent answers."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import scipy

import rayconvex as rc
from rayconvex.comparing.reference import make_reference

CASES = Path(__file__).parents[1] / "cases"
FILES = sorted([*CASES.glob("probability/*.npz"), *CASES.glob("rare/*.npz")])
QUICK = ("line_1d_unknown", "concave_10d", "random_walk_41")


def sampler_of(path):
    case = np.load(path)
    data = rc.ConvexCone(case["points"]), case["observations"], case.get("covariance")
    return case, lambda estimator, samples, seed: rc.estimate(*data, estimator, samples, seed)


@pytest.mark.parametrize(
    "path",
    [pytest.param(p, id=p.stem, marks=() if p.stem in QUICK else pytest.mark.slow) for p in FILES],
)
def test_the_reference_agrees_with_the_literal_implementation(path):
    case, sampler = sampler_of(path)
    reference = make_reference(sampler, 5_000, 0)
    error = math.hypot(reference.std_error, case["std_error"])
    assert abs(reference.probability - case["probability"]) <= 4 * error
    assert reference.relative_error < 0.05


def test_a_reference_from_an_unfit_method_knows_that_it_is_weak():
    _, sampler = sampler_of(CASES / "rare/concave_10d.npz")
    for method in ("vanilla", "conditional"):
        assert make_reference(lambda _, *rest, m=method: sampler(m, *rest), 5_000, 0).weak


def test_batches_that_disagree_widen_an_error_that_they_understate():
    one = rc.estimate([0, 1, 2], [[0.0, 0.0, 0.0]], 1.0)

    def sampler(estimator, samples, seed):
        return replace(one, log10_probability=-1.0 - seed % 2)

    values = np.array([0.1, 0.01] * 5)
    reference = make_reference(sampler, 1_000, 0)
    assert reference.probability == pytest.approx(values.mean())
    assert reference.std_error == pytest.approx(values.std(ddof=1) / math.sqrt(10))


def test_a_probability_below_the_smallest_float_keeps_its_logarithm():
    def sampler(estimator, samples, seed):
        return rc.estimate([0, 1, 2], [[0.0, 60.0, 0.0]], 1.0, estimator, samples, seed)

    reference = make_reference(sampler, 1_000, 0)
    truth = scipy.special.log_ndtr(-60 / math.sqrt(1.5)) / math.log(10)
    assert reference.log10_probability == pytest.approx(truth, abs=0.01)
    assert not reference.weak
