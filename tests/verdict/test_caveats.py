import numpy as np
import pytest

from tests.literal import bowl, lattice
from tests.verdict.helpers import studied

LINE = lattice(7)


def warnings(table, points=LINE, **options):
    return " ".join(studied(points, table, **options).verdict().warnings)


@pytest.mark.parametrize("noise", ["correlated", "pooled", "independent"])
def test_only_tails_beyond_the_measured_ones_are_called_heavy(noise):
    rng, size = np.random.default_rng(0), (300, 7)
    assert not warnings(bowl(LINE) + rng.normal(size=size), noise=noise)
    assert not warnings(bowl(LINE) + rng.exponential(size=size), noise=noise)
    assert "heavier" in warnings(rng.lognormal(0, 2, size), noise=noise)
    assert "heavier" in warnings(
        rng.normal(size=size) + 50 * (rng.random(size) < 0.02), noise=noise
    )


def test_a_point_that_never_varied_is_counted():
    table = bowl(LINE) * np.random.default_rng(0).normal(1, 0.01, (30, 7))
    assert "At 1 of 7 points the value has never varied" in warnings(table)


def test_a_flat_response_is_concave_only_through_ties():
    table = np.random.default_rng(0).normal(size=(200, 1)) + np.zeros(7)
    study = studied(LINE, table, shape="concave")
    assert (study.label(), study.estimate().probability) == ("concave", 1.0)
    assert 'Warning: "Concave" rests on exact ties in all 5 comparisons' in str(study.verdict())
    assert "ties in 4 of 5" in warnings(table + np.abs(LINE[:, 0] - 3), assume="normal")
    assert "ties" not in warnings(table + bowl(LINE))


def test_few_tested_points_narrow_only_a_positive_verdict():
    points = np.array([[0, 0], [1, 1], [2, 2], [0, 2]])
    assert "Only 1 point was tested, in 2 dimensions" in warnings(
        bowl(points), points, covariance=0.01
    )
    assert not warnings(-bowl(points), points, covariance=0.01)


@pytest.mark.parametrize("options", [{}, {"covariance": 2.0}, {"noise": "independent"}])
def test_the_probability_warns_of_residuals_that_are_rejects_normality(options):
    def warned(table):
        return "not normal" in " ".join(studied(LINE, table, **options).estimate().warnings)

    rng = np.random.default_rng(0)
    assert warned(rng.exponential(size=(60, 7)))
    assert warned(rng.integers(2, size=(200, 7)))
    assert not warned(rng.normal(size=(60, 7)))
