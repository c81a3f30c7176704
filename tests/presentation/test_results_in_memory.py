"""`plot()`, the inline picture and `rc.report` of a search, a diagnosis and a check."""

import numpy as np
import pandas as pd
import pytest

import rayconvex as rc
from rayconvex.presentation.figures import plot
from rayconvex.presentation.figures.rendering import figure_of
from rayconvex.presentation.figures.stored import read_plot_data
from rayconvex.presentation.figures.traces import read_traces
from rayconvex.store.reader import Results


def drawn(axes, label):
    return next(line for line in axes.lines if line.get_label() == label).get_xydata()


def hump(x):
    return np.cos(3 * x[0]) + x[1]


def bumpy_table():
    rng = np.random.default_rng(0)
    load = rng.uniform(0, 100, 60)
    cost = (load - 50) ** 2 / 500 + 4 * np.exp(-(((load - 55) / 12) ** 2))
    return pd.DataFrame({"load": load, "cost": cost + rng.normal(0, 0.3, 60)})


def test_a_table_is_drawn_with_its_fit_in_memory_and_from_its_folder(tmp_path):
    answer = rc.check(bumpy_table(), "load", "cost", output=tmp_path)
    (record,) = (results := Results(tmp_path)).studies()
    stored = plot.figure(record.result, read_plot_data(results, record))
    ((low, high),), fit = answer.verdict.witness.region, answer.fit.sort_values("load")
    for both, gaps in (answer.plot().axes, stored.axes):
        np.testing.assert_allclose(drawn(both, "convex fit"), fit[["load", "fit"]], atol=1e-6)
        load, above = drawn(gaps, "value in the witness's region").T
        assert sorted(load) == fit.load[fit.load.between(low, high)].tolist()
        assert above.mean() > 1
    assert read_traces(results, [record]) == {}  # It has no probability to draw.


def test_several_inputs_are_drawn_along_the_direction_of_the_bend_whatever_their_units():
    rng = np.random.default_rng(0)
    unit = rng.random((80, 2))
    across = unit.sum(axis=1) - 1
    table = pd.DataFrame(unit * [1000, 0.01], columns=["a", "b"])
    table["y"] = -5 * across**2 + rng.normal(0, 0.1, 80)
    both, _ = rc.check(table, ["a", "b"], "y").plot().axes
    x, y = np.vstack([drawn(both, "value"), drawn(both, "value in the witness's region")]).T
    assert np.std(y - np.polyval(np.polyfit(x, y, 2), x)) < 0.2 < np.std(y) / 3


@pytest.fixture(scope="module")
def diagnosis():
    bounds = [[-2, 2], [0, 1]]
    return rc.diagnose(lambda x, rng: hump(x) + rng.normal(0, 0.02), bounds, budget=1500, seed=0)


@pytest.mark.slow
def test_a_diagnosis_draws_true_slices_and_a_panel_for_each_witness(diagnosis):
    slices, witnesses = plot.pictures(diagnosis.result)
    for index, axes in enumerate(figure_of(slices).axes):
        x, means = drawn(axes, "mean ± 2 standard errors").T
        points = np.tile(diagnosis.best.point, (len(x), 1))
        points[:, index] = x
        np.testing.assert_allclose(means, hump(points.T), atol=0.1)
    titles = {axes.get_title() for axes in figure_of(witnesses).axes}
    assert {"Not quasiconvex", "Not decreasing in x2"} <= {t.removesuffix(" in x1") for t in titles}
    assert "Not increasing in x2" not in titles


def test_a_search_without_a_witness_draws_its_suspect_as_unproven():
    def cap(x, rng):
        return -(x[0] ** 2) + rng.normal(0, 0.3)

    found = rc.search(cap, [[-1, 1]] * 2, budget=50, seed=0, common_random_numbers=False)
    assert found.witness is None
    axes = found.plot().axes[0]
    assert "unproven" in axes.get_title()
    assert "witness" not in axes.get_legend_handles_labels()[1]
    assert len(drawn(axes, "suspect")) == 1


@pytest.mark.slow
def test_report_takes_a_result(diagnosis, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("rayconvex.presentation.figures.html.svgs_of", lambda picture: ([], {}))
    assert "along each input" in rc.report(diagnosis).read_text("utf-8")
    found = rc.search(lambda x, rng: hump(x), [[-2, 2], [0, 1]])
    page = rc.report(found, "found/page.html", figures="png").read_text("utf-8")
    assert (page.count("Where it bends"), page.count("The inputs that it involves")) == (1, 1)
    assert (tmp_path / "found/figures/search.png").exists()
    assert found.plot()._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(rc.InputError, match="A DataFrame has no report"):
        rc.report(bumpy_table())
    with pytest.raises(rc.InputError, match="Leave it out"):
        rc.report(found, study="3fa9")
