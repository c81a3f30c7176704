from dataclasses import replace

import numpy as np
import pytest

from rayconvex.geometry import designs
from rayconvex.geometry.domain import Domain
from rayconvex.presentation.groups import sweeps
from rayconvex.presentation.overview import table
from rayconvex.presentation.page import canvas
from rayconvex.presentation.page.beliefs import Beliefs, read_beliefs
from rayconvex.presentation.page.lines import design_lines
from rayconvex.presentation.page.means_figure import means_figures
from rayconvex.presentation.page.progress_figure import progress_figure
from rayconvex.presentation.page.sweep_figure import sweep_figure
from rayconvex.presentation.page.traces import over_seeds
from rayconvex.presentation.plaintext import probability_text
from rayconvex.store.reader import Results
from rayconvex.verdict.comparison import Comparison
from tests.presentation.folders import GRID, LINE, answered, store


def with_logs(logs):
    """A study whose rows have these log10 probabilities."""
    answer = answered(iterations=len(logs))
    for index, log in enumerate(logs):
        row, p = answer["rows"][index], 10.0**log
        changes = {"probability": p, "low": p / 2, "high": p * 2, "log10_probability": log}
        answer["rows"][index] = replace(row, estimate=replace(row.estimate, **changes))
    return answer


def drawn(figure_of, folder, *studies):
    (sweep,) = sweeps(store(folder, *studies))
    with canvas.style():
        return figure_of(Results(folder), sweep).figure.axes


def test_change_of_measure_is_drawn_above_one(tmp_path):
    axes, *_ = drawn(progress_figure, tmp_path, ({}, with_logs(np.log10([0.5, 1.8, 0.9]))))
    np.testing.assert_allclose(axes.lines[0].get_ydata(), [0.5, 1.8, 0.9])
    assert axes.get_ylim()[1] > 3.6


def test_tiny_probabilities_get_a_log_scale_with_zero_apart(tmp_path):
    axes, *_ = drawn(progress_figure, tmp_path, ({}, with_logs([-np.inf, -11.0, -500.0])))
    zero, *heights = axes.lines[0].get_ydata()
    ticks = {text.get_text(): text.get_position()[1] for text in axes.get_yticklabels()}
    assert heights == pytest.approx([-11, -500])
    assert ticks["1e-400"] == -400
    assert axes.get_ylim()[0] < zero == ticks["0"] < -500


def test_a_sweep_draws_estimators_against_dimension_with_medians_over_seeds(tmp_path):
    studies = [
        ({"size": size, "estimator": name, "seed": seed}, with_logs([np.log10(p * scale / size)]))
        for size in (10, 2)
        for name, scale in (("conditional", 0.5), ("vanilla", 1))
        for seed, p in enumerate([0.9, 0.1, 0.4, 0.2])
    ]
    axes, *_ = drawn(sweep_figure, tmp_path, *studies)
    assert axes.get_xlabel() == "size"
    assert [text.get_text() for text in axes.get_xticklabels()] == ["2", "10"]
    medians = [line.get_ydata() for line in axes.lines]
    np.testing.assert_allclose(medians, [[0.15, 0.03], [0.075, 0.015]])


def test_the_table_sums_up_many_seeds(tmp_path):
    studies = [({"seed": seed}, with_logs([-400.0 - seed])) for seed in range(21)]
    (row,) = table(sweeps(store(tmp_path, *studies))[0]).rows
    assert (row.probability, row.spread) == ("1.0e-410", "1.0e-420 to 1.0e-400")


def test_a_study_that_stopped_keeps_its_probability_but_not_its_time():
    def trace(count, value):
        columns = dict.fromkeys(["log10_probability", "seconds", "efficiency"], value)
        return {"iteration": np.arange(count)} | {k: np.full(count, v) for k, v in columns.items()}

    summary = over_seeds([trace(1, 0.0), trace(1, 0.0), trace(3, -5.0)])
    assert summary["log10_probability"][1].tolist() == [0, 0, 0]
    assert summary["seconds"][1].tolist() == [0, -5, -5]


@pytest.mark.parametrize(
    ("points", "names"),
    [
        (LINE, ["lines"]),
        (GRID, ["plane", "lines"]),
        (np.vstack([np.eye(3), -np.ones(3), np.zeros(3)]), ["points"]),
    ],
)
def test_the_witness_is_marked_where_it_lies(tmp_path, points, names):
    (record,) = store(tmp_path, ({}, answered(points, curvature=-1)))
    beliefs, row = read_beliefs(Results(tmp_path), record), record.verdict.witness.point
    with canvas.style():
        drawings = means_figures(beliefs, 8)
    assert [drawing.name for drawing in drawings] == names
    for drawing in drawings:
        (ring,) = [line for line in drawing.figure.axes[0].lines if line.get_zorder() == 4]
        expected = points[row, 1] if drawing.name == "plane" else beliefs.means[row]
        assert ring.get_ydata() == [expected]


def test_bars_leave_out_only_the_noise_that_cannot_bend_a_line():
    rng = np.random.default_rng(0)
    points, line = LINE[::2], np.arange(3)
    own = rng.normal(size=(50, 3))
    shared = 100 * rng.normal(size=(50, 2)) @ np.array([np.ones(3), points[:, 0]])
    bars = Beliefs(None, points, None, None, own + shared).errors_along(line)
    gap_error = (own @ [-0.5, 1, -0.5]).std(ddof=1) / np.sqrt(50)
    assert bars @ [0.5, 1, 0.5] == pytest.approx(gap_error)
    chord = Comparison(1, (0, 2), (0.5, 0.5), 0.0, 0.0, 0.0, "")
    bars = Beliefs(None, points, None, None, own + shared).errors_against(chord)
    assert bars[1] == pytest.approx(gap_error)


@pytest.mark.parametrize(("dim", "digits"), [(2, 15), (30, 15), (10, 6)])
def test_lines_are_found_in_shuffled_and_rounded_designs(dim, digits):
    rng = np.random.default_rng(dim)
    order = rng.permutation(15)
    points = designs.midpoints(Domain.box([[0, 1]] * dim), rng, 5).round(digits)[order]
    found = {(order[line[1]], *sorted(order[line[::2]])) for line in design_lines(points, [], 8)}
    assert found == {(start + 1, start, start + 2) for start in range(0, 15, 3)}


def test_scattered_points_have_no_lines():
    assert design_lines(np.random.default_rng(0).random((100, 2)), [], 8) == []


@pytest.mark.parametrize(
    ("value", "text"),
    [(0, "0"), (0.5, "0.500"), (1.25, "1.250"), (2.04e-11, "2.0e-11"), (9.99e-5, "1.0e-4")],
)
def test_probabilities_read_well(value, text):
    assert probability_text(value) == text
