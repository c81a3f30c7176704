import numpy as np
import pytest

from rayconvex.errors import InputError
from rayconvex.geometry.designs import lines, midpoints
from rayconvex.geometry.domain import Domain
from rayconvex.ingest.geometry import build_cone
from rayconvex.ingest.rounding import coordinate_tolerance, rounding_error
from rayconvex.wording.sentences import sentences


def saved_as(values, form):
    return np.vectorize(lambda value: float(form % value))(values)


def design(seed, dim=10, place=midpoints, bounds=(0, 1)):
    return place(Domain.box([bounds] * dim), np.random.default_rng(seed), dim + 1)


@pytest.mark.parametrize(
    ("values", "error"),
    [
        ([0.5, 200, 0.125], 0),
        ([123456789, 7], 0),
        ([0.1 + 0.2, 0.7], 0),
        ([0.123456, 0.0123456, 0.5], 5e-7),
        ([12.3456, 0.00123456, -1.23456], 5e-5),
        ([123.4, 12.34, 56.78, 1.23, 0.07], 5e-3),
        ([0.1234, 0.2468, 0.3702, 1500], 5e-5),
        ([1.23456e-30, 7.65432e-30], 5e-36),
    ],
)
def test_the_error_follows_the_digits(values, error):
    assert rounding_error(np.array(values)) == pytest.approx(error, rel=1e-9, abs=0)


@pytest.mark.parametrize("form", ["%.4g", "%.6g", "%.12g", "%.5f", "%.7e"])
@pytest.mark.parametrize("scale", [0.5, 3, 700])
def test_the_error_bounds_the_truth_closely(form, scale):
    true = np.random.default_rng(0).uniform(-scale, scale, 100)
    kept = saved_as(true, form)
    assert 1 <= rounding_error(kept) / np.abs(kept - true).max() * 1.001 < 1.5


def test_single_precision_is_recognised_in_either_spelling():
    true = np.random.default_rng(0).uniform(0, 3, 100)
    narrow = true.astype(np.float32)
    for kept in (narrow.astype(float), narrow.astype(str).astype(float)):
        assert np.abs(kept - true).max() <= rounding_error(kept) < 1e-6


@pytest.mark.parametrize(
    "levels",
    [
        (1000.1, 1000.2, 1000.5),
        (12.25, 12.75, 14.5),
        (0.0625, 0.125, 0.1875),
        (0.001234, 0.1234, 0.2468, 1234),
    ],
)
def test_long_levels_of_a_grid_are_exact(levels):
    points = np.array([(x, y) for x in levels for y in (1, 2, 3)])
    assert not coordinate_tolerance(points).any()
    assert len(build_cone(points).cone.tested) == len(points) - 4


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("dim", [4, 10, 30])
@pytest.mark.parametrize("form", ["%.6g", "%.6f", "%.4f", "%.3f", "%.3g"])
def test_rounded_midpoints_are_still_tested(form, dim, seed):
    built = build_cone(saved_as(design(seed, dim), form))
    assert set(range(1, 3 * dim + 3, 3)) <= set(built.cone.tested)
    assert "Only" not in " ".join(sentences(built.notices))
    assert dim == 4 or "look rounded" in sentences(built.notices)[0]


@pytest.mark.parametrize("seed", range(3))
def test_rounded_lines_are_still_tested(seed):
    assert len(build_cone(saved_as(design(seed, place=lines), "%.6g")).cone.tested) == 11


def test_full_precision_needs_no_remark():
    assert sentences(build_cone(design(0)).notices) == ()


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("dim", [4, 6, 10])
@pytest.mark.parametrize(
    ("form", "bounds"), [("%.2f", (0, 1)), ("%.1f", (0, 1)), ("%.0f", (0, 99))]
)
def test_a_design_that_lost_most_tested_points_says_so(form, bounds, dim, seed):
    try:
        built = build_cone(saved_as(design(seed, dim, bounds=bounds), form))
        tested, said = len(built.cone.tested), " ".join(sentences(built.notices))
    except InputError as refusal:
        tested, said = 0, str(refusal)
    assert tested > (dim + 1) / 2 or "more digits" in said or "too many digits" in said
