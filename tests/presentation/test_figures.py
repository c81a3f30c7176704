import base64
import io
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.lines import Line2D

import rayconvex as rc
from rayconvex.geometry import designs
from rayconvex.geometry.domain import Domain
from rayconvex.presentation.figures import plot
from rayconvex.presentation.figures.axes import band
from rayconvex.presentation.figures.design_lines import design_lines
from rayconvex.presentation.figures.html import figure_html
from rayconvex.presentation.figures.iterations import iterations_picture
from rayconvex.presentation.figures.picture import Picture
from rayconvex.presentation.figures.point_means import PointMeans
from rayconvex.presentation.figures.rendering import figure_of
from rayconvex.presentation.figures.sweep import sweep_picture
from rayconvex.presentation.figures.traces import log10_efficiency, over_seeds
from rayconvex.presentation.groups import sweeps
from tests.presentation.folders import GRID, LINE, bowl, record_of, varied, with_probability


@pytest.fixture(scope="module")
def record():
    return record_of(bowl())


def trace(logs):
    logs, ones = np.array(logs, float), np.ones(len(logs))
    columns = {"low": 10**logs / 2, "high": 10**logs * 2, "seconds": ones, "efficiency": ones}
    return {"iteration": np.arange(len(logs)), "log10_probability": logs, **columns}


def panels(picture):
    return figure_of(picture).axes


def curves(axes):
    """The heights of the solid lines that have no gaps."""
    solid = [np.asarray(line.get_ydata()) for line in axes.lines if line.get_linestyle() == "-"]
    return [heights for heights in solid if np.isfinite(heights).all()]


def named(axes, name):
    return next(each for each in axes.get_children() if str(each.get_label()).startswith(name))


def ticks(axis):
    return {
        label.get_text(): at
        for label, at in zip(axis.get_ticklabels(), axis.get_ticklocs(), strict=True)
    }


def svg_of(draw):
    """The page's image of this one panel."""
    html = figure_html(Picture("", "", "", [draw], 1))
    return base64.b64decode(re.findall(r'base64,([^"]+)', html)[-1])


def searched(function, bounds, **options):
    found = rc.search(lambda x, rng: function(x) + rng.normal(0, 0.02), bounds, **options)
    return found, plot.pictures(found.result, found.survey)


def test_change_of_measure_is_drawn_above_one(record):
    traces = {record.id: trace(np.log10([0.5, 1.8, 0.9]))}
    panel = panels(iterations_picture(traces, *sweeps([record])))[0]
    np.testing.assert_allclose(curves(panel), [[0.5, 1.8, 0.9]])
    assert panel.get_ylim()[1] > 3.6


def test_tiny_probabilities_get_a_log_scale_with_zero_apart(record):
    traces = {record.id: trace([-np.inf, -11, -500])}
    panel = panels(iterations_picture(traces, *sweeps([record])))[0]
    ((zero, *heights),) = curves(panel)
    assert heights == pytest.approx([-11, -500])
    assert ticks(panel.yaxis)["1e-400"] == -400
    assert panel.get_ylim()[0] < zero == ticks(panel.yaxis)["0"] < -500


def test_a_sweep_draws_estimators_against_dimension_with_medians_over_seeds(record):
    cases = [
        ({"size": size, "estimator": name, "seed": seed}, np.log10(p * scale / size))
        for size in (10, 2)
        for name, scale in (("conditional", 0.5), ("vanilla", 1))
        for seed, p in enumerate([0.9, 0.1, 0.4, 0.2])
    ]
    records = [with_probability(varied(record, n, **s), log) for n, (s, log) in enumerate(cases)]
    panel = panels(sweep_picture({}, *sweeps(records)))[0]
    assert (panel.get_xlabel(), list(ticks(panel.xaxis))) == ("size", ["2", "10"])
    np.testing.assert_allclose(curves(panel), [[0.15, 0.03], [0.075, 0.015]])


def test_efficiency_is_relative_and_missing_for_a_collapsed_estimate():
    columns = {"log10_probability": [-100, -100, 0], "std_error": [1e-101, 1e-100, 0]}
    columns |= {"high": [1.2e-100, 0.036, 1], "seconds": [0.1] * 3}
    efficiency = log10_efficiency({name: np.array(each, float) for name, each in columns.items()})
    np.testing.assert_allclose(efficiency, [3, np.nan, np.nan])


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
    data, row = PointMeans(points, *study.means()), record.result.witness.point
    pictures = plot.pictures(record.result, data)
    assert [picture.name for picture in pictures] == names
    for picture in pictures:
        expected = points[row, 1] if picture.name == "plane" else data.means[row]
        assert named(panels(picture)[0], "witness").get_ydata() == [expected]


@pytest.mark.parametrize("shape", ["convex", "concave"])
def test_a_searchs_profile_and_map_are_true_of_the_function(shape):
    def function(x):
        return (x[0] ** 2 + x[1] ** 2 - 3 * x[2] ** 2 + 0.3 * x[2]) * (-1) ** (shape == "concave")

    found, (bend, inputs) = searched(
        function, [[-1, 1]] * 3, shape=shape, names=["rate", "staff", "price"]
    )
    profile, chords = panels(bend)
    a, p, b = found.points[[found.witness.others[0], found.witness.point, found.witness.others[1]]]
    x, means = named(profile, "mean").get_data()
    places = (x - a[2]) / (b - a)[2] if profile.get_xlabel() == "price" else x
    truth = [function(a + place * (b - a)) for place in places]
    np.testing.assert_allclose(means, truth, atol=0.05)
    assert chords.get_ylabel() == "price"
    assert named(chords, "witness").get_ydata() == [p[2]]
    assert next(iter(ticks(panels(inputs)[0].yaxis))) == "price"


def test_a_basin_is_drawn_where_it_was_estimated():
    found, pictures = searched(
        lambda x: x[1] ** 2 - np.cos(x[0]), [[-4, 4], [-1, 1]], around=[0, 0], budget=2000
    )
    box = named(panels(pictures[0])[-1], "estimated basin").get_path()
    np.testing.assert_array_equal(box.vertices[[0, 2]].T, found.region)
    bars = named(panels(pictures[-1])[0], "estimated basin").get_path()
    np.testing.assert_allclose(8 * bars.vertices[[0, 2], 0] - 4, found.region[0])


@pytest.mark.parametrize(("offset", "size"), [(0, 1), (1e9, 1), (0, 1e-12), (-3e20, 1e19)])
def test_ticks_give_whole_values_that_can_be_told_apart(offset, size):
    values = offset + size * np.array([0, 1, 2])
    svg = ElementTree.fromstring(
        svg_of(lambda axes: axes.plot(values, "o") and axes.set_xticks([]))
    )
    read = np.array([float(text.text) for text in svg.findall(".//{*}text")])
    np.testing.assert_allclose((read - offset) / size, [0, 0.5, 1, 1.5, 2], atol=1e-6)


def test_a_long_curve_makes_a_small_image():
    curve = np.random.default_rng(0).normal(size=20_000).cumsum() + np.array([[-9], [0], [9]])
    assert len(svg_of(lambda axes: band(axes, np.arange(20_000), curve, "red"))) < 200_000


def test_a_dollar_sign_is_no_formula_also_when_the_user_saves_the_figure():
    name = r"_$\bad{$"

    def draw(axes):
        axes.set(title=name, xlabel=name, ylabel=name)
        axes.set_xticks([0, 1], [name, name])

    figure = figure_of(Picture("", "", "", [draw], 1, legend={name: Line2D([], [])}))
    figure.savefig(io.BytesIO())
    assert figure.legends[0].texts[0].get_text().strip() == name


def test_bars_leave_out_only_the_noise_that_cannot_bend_a_line():
    rng = np.random.default_rng(0)
    points, line = LINE[::2], np.arange(3)
    own = rng.normal(size=(50, 3))
    shared = 100 * rng.normal(size=(50, 2)) @ np.array([np.ones(3), points[:, 0]])
    bars = PointMeans(points, None, None, own + shared).errors_without(
        line, np.vander(points[:, 0], 2)
    )
    gap_error = (own @ [-0.5, 1, -0.5]).std(ddof=1) / np.sqrt(50)
    assert bars @ [0.5, 1, 0.5] == pytest.approx(gap_error)
    bars = PointMeans(points, None, None, own + shared).errors_above(line, np.array([0.5, 0, 0.5]))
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
