import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

import rayconvex as rc
from rayconvex.comparison import Comparison
from rayconvex.geometry import designs
from rayconvex.geometry.domain import Domain
from rayconvex.presentation.groups import sweeps
from rayconvex.presentation.page import canvas, chart
from rayconvex.presentation.page.beliefs import Beliefs
from rayconvex.presentation.page.lines import design_lines
from rayconvex.presentation.page.means_figure import means_figures
from rayconvex.presentation.page.progress_figure import progress_figure
from rayconvex.presentation.page.search_figure import Searched, search_figures
from rayconvex.presentation.page.svg import panel_svg
from rayconvex.presentation.page.sweep_figure import sweep_figure
from rayconvex.presentation.page.traces import over_seeds
from tests.presentation.folders import GRID, LINE, bowl, record_of, varied, with_probability


@pytest.fixture(scope="module")
def record():
    return record_of(bowl())


def trace(logs):
    logs, ones = np.array(logs, float), np.ones(len(logs))
    columns = {"low": 10**logs / 2, "high": 10**logs * 2, "seconds": ones, "efficiency": ones}
    return {"iteration": np.arange(len(logs)), "log10_probability": logs, **columns}


def curves(panel):
    return [mark.ys for mark in panel.marks if type(mark) is chart.Line]


def named(panel, name):
    return next(mark for mark in panel.marks if mark.name.startswith(name))


def searched(record, function, bounds, **options):
    found = rc.search(lambda x, rng: function(x) + rng.normal(0, 0.02), bounds, **options)
    return found, search_figures(Searched(record, found.finding, found.survey))


def test_change_of_measure_is_drawn_above_one(record):
    traces = {record.id: trace(np.log10([0.5, 1.8, 0.9]))}
    panel = progress_figure(traces, *sweeps([record])).panels[0]
    np.testing.assert_allclose(curves(panel), [[0.5, 1.8, 0.9]])
    assert panel.scales()[1].high > 3.6


def test_tiny_probabilities_get_a_log_scale_with_zero_apart(record):
    panel = progress_figure({record.id: trace([-np.inf, -11, -500])}, *sweeps([record])).panels[0]
    ((zero, *heights),), (_, scale) = curves(panel), panel.scales()
    ticks = {text: height for height, text in scale.ticks.items()}
    assert heights == pytest.approx([-11, -500])
    assert ticks["1e-400"] == -400
    assert scale.low < zero == ticks["0"] < -500


def test_a_sweep_draws_estimators_against_dimension_with_medians_over_seeds(record):
    cases = [
        ({"size": size, "estimator": name, "seed": seed}, np.log10(p * scale / size))
        for size in (10, 2)
        for name, scale in (("conditional", 0.5), ("vanilla", 1))
        for seed, p in enumerate([0.9, 0.1, 0.4, 0.2])
    ]
    records = [with_probability(varied(record, n, **s), log) for n, (s, log) in enumerate(cases)]
    panel = sweep_figure({}, *sweeps(records)).panels[0]
    assert (panel.x.label, list(panel.x.ticks.values())) == ("size", ["2", "10"])
    np.testing.assert_allclose(curves(panel), [[0.15, 0.03], [0.075, 0.015]])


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
        (GRID, ["witness", "plane", "lines"]),
        (np.vstack([np.eye(3), -np.ones(3), np.zeros(3)]), ["witness"]),
    ],
)
def test_the_witness_is_marked_where_it_lies(points, names):
    record = record_of(study := bowl(points, curvature=-1))
    beliefs, row = Beliefs(record, points, *study.means(), None), record.verdict.witness.point
    drawings = means_figures(beliefs, 8)
    assert [drawing.name for drawing in drawings] == names
    for drawing in drawings:
        expected = points[row, 1] if drawing.name == "plane" else beliefs.means[row]
        assert named(drawing.panels[0], "witness").ys == [expected]


@pytest.mark.parametrize("shape", ["convex", "concave"])
def test_a_searchs_profile_and_map_are_true_of_the_function(record, shape):
    def function(x):
        return (x[0] ** 2 + x[1] ** 2 - 3 * x[2] ** 2 + 0.3 * x[2]) * (-1) ** (shape == "concave")

    record = replace(record, names=("rate", "staff", "price"))
    found, (bend, inputs) = searched(record, function, [[-1, 1]] * 3, shape=shape)
    profile, chords = bend.panels
    a, p, b = found.points[[found.witness.others[0], found.witness.point, found.witness.others[1]]]
    means = named(profile, "mean")
    places = (means.xs - a[2]) / (b - a)[2] if profile.x.label == "price" else means.xs
    truth = [function(a + place * (b - a)) for place in places]
    np.testing.assert_allclose(means.ys, truth, atol=0.05)
    assert chords.y.label == "price"
    assert named(chords, "witness").ys == [p[2]]
    assert next(iter(inputs.panels[0].y.ticks.values())) == "price"


def test_a_basin_is_drawn_where_it_was_estimated(record):
    found, drawings = searched(
        record, lambda x: x[1] ** 2 - np.cos(x[0]), [[-4, 4], [-1, 1]], around=[0, 0], budget=2000
    )
    box = named(drawings[0].panels[-1], "estimated basin")
    np.testing.assert_array_equal([*box.xs, *box.ys], found.region)
    bars = named(drawings[-1].panels[0], "estimated basin")
    np.testing.assert_allclose(8 * bars.xs[0] - 4, found.region[0])


@pytest.mark.parametrize(("offset", "size"), [(0, 1), (1e9, 1), (0, 1e-12), (-3e20, 1e19)])
def test_both_renderers_put_a_mark_at_the_tick_of_its_value(offset, size):
    values = offset + size * np.array([0, 1, 2])
    panel = chart.Panel(chart.Axis(), chart.Axis(), [chart.Dots([0, 1, 2], values, "#123456")])
    svg = ElementTree.fromstring(panel_svg(panel, 300, 200, 0))
    path = svg.find(".//{*}path[@stroke='#123456']").get("d")
    heights = [float(y) for y in re.findall(r" ([\d.]+)h0", path)]
    texts = svg.findall("{*}text[@text-anchor='end']")
    ticks = np.array([[float(text.get("y")) - 4, float(text.text)] for text in texts])
    read_off = np.interp(heights, *ticks[::-1].T)
    np.testing.assert_allclose(read_off - offset, values - offset, atol=size / 100)
    with canvas.style():
        (axes,) = canvas.figure_of(chart.Drawing("", "", "", [panel], 1)).axes
    assert [float(text.get_text()) for text in axes.get_yticklabels()] == ticks[:, 1].tolist()
    np.testing.assert_array_equal(axes.lines[0].get_ydata(), values)


def test_a_long_curve_is_thinned_without_losing_its_spike():
    y = np.zeros(200_000)
    y[123_456] = 1
    panel = chart.Panel(chart.Axis(), chart.Axis(), [chart.Line(np.arange(len(y)), y, "#123456")])
    path = ElementTree.fromstring(panel_svg(panel, 300, 200, 0)).find("{*}path[@stroke='#123456']")
    heights = path.get("d")[1:].split()[1::2]
    assert len(heights) < 600
    assert len(set(heights)) == 2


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
