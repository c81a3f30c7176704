"""Figures as text: they differ where the numbers do, and never claim more than was shown."""

from dataclasses import replace

import numpy as np
import pytest

from rayconvex.comparison import Comparison
from rayconvex.presentation.groups import sweeps
from rayconvex.presentation.overview import overview
from rayconvex.presentation.probabilities import figures, probability_text
from rayconvex.question import Question
from rayconvex.wording.comparisons import ComparisonWriter
from tests.presentation.folders import LINE, bowl, record_of, varied, with_probability


def worded(points, rows, estimate):
    question = Question.checked(response="cost")
    comparison = Comparison.of(question.shape, points, rows, question.shape.contrasts, estimate)
    return ComparisonWriter(points, question).worded(comparison)


@pytest.fixture(scope="module")
def record():
    return record_of(bowl())


def test_an_interval_has_two_different_ends_that_hold_it(record):
    rng = np.random.default_rng(0)
    centres = np.concatenate([10 ** rng.uniform(-30, 0.3, 300), [0.001, 0.01, 0.1, 0.5, 1]])
    for p, width in zip(centres, 10 ** rng.uniform(-12, -0.1, len(centres)), strict=True):
        low, high = p * (1 - width), p * (1 + width)
        estimate = replace(record.estimate, probability=p, low=low, high=high)
        shown_low, shown_high = map(float, figures(estimate)[1].split(" to "))
        assert 0.98 * low <= shown_low <= low < high <= shown_high <= 1.02 * high


@pytest.mark.parametrize(
    ("numbers", "texts"),
    [
        ((0.00103, 0.00102, 0.00104), ("0.00103", "0.00102 to 0.00104")),
        ((0.50002, 0.50001, 0.50003), ("0.50002", "0.50001 to 0.50003")),
        ((1.25, 0.9, 1.6), ("1.2500", "0.9000 to 1.6000")),
        ((0.25, 0.25, 0.25), ("0.2500", "no sampling error")),
    ],
)
def test_probabilities_read_well(record, numbers, texts):
    changes = dict(zip(["probability", "low", "high"], numbers, strict=True))
    assert figures(replace(record.estimate, **changes)) == texts


@pytest.mark.parametrize(
    ("kind", "value"), [("upper bound", "at most 1e-512"), ("approximation", "about 1e-513")]
)
def test_a_figure_that_was_not_sampled_is_marked(record, kind, value):
    estimate = replace(with_probability(record, -512.7).estimate, log10_kind=kind)
    assert figures(estimate) == (value, kind)
    assert probability_text(estimate).startswith(f"{value} (an {kind}")


def test_the_table_sums_up_many_seeds(record):
    records = [with_probability(varied(record, n, seed=n), -400.0 - n) for n in range(21)]
    (row,) = overview(sweeps(records)[0]).rows
    assert row.numbers[:2] == ["about 1e-410", "about 1e-420 to about 1e-400"]


@pytest.mark.parametrize(
    ("numbers", "text"),
    [
        ((0.001, 0.0009999, 0.0010001), "0.001 (0.0009999 to 0.0010001) above"),
        ((1234.5, 1200.2, 1300.7), "1234 (1200 to 1301) above"),
        ((-2, -3, -1.5), "2 (1.5 to 3) below"),
        ((2, 1, np.inf), "2 (at least 1) above"),
        ((2, -np.inf, np.inf), "2 (no bounds yet) above"),
        ((2, 2, 2), "2 above"),
    ],
)
def test_a_comparisons_bounds_differ(numbers, text):
    comparison = worded(LINE, [2, 1, 0], numbers)
    assert comparison.text == f"At x = -0.5, cost lies {text} the chord from x = -1 to x = 0."


def test_close_points_in_many_dimensions_are_told_apart():
    points = np.zeros((4, 30))
    points[1:3, :20] = np.outer([1e-8, 2e-8], np.arange(1, 21))
    points[3] = 1
    found = worded(points + 5, [0, 1, 2], (1, 0.5, 2))
    assert [row[0] for row in found.table[1:]] == [f"x{axis}" for axis in range(11, 21)]
    assert all(len(set(row)) == 4 for row in found.table)
    assert found.footnote.startswith("Of the 20 inputs that differ, these differ most. At all of")
