"""`compare` on real results folders."""

import json
import shutil
import time
from dataclasses import replace

import numpy as np
import pytest

import rayconvex as rc
from rayconvex import compiled
from rayconvex.cli.main import main
from rayconvex.comparing.reference import Reference
from rayconvex.comparing.scores import ranked, score
from rayconvex.estimators import ESTIMATORS
from rayconvex.estimators.request import Outcome
from rayconvex.presentation.figures.rendering import figure_of
from rayconvex.presentation.page.page import Page
from rayconvex.store.reader import Results

LOCAL = {"cluster.executor": "local", "iterations": 20, "estimate_every": 20}


def sweep(folder, config, **swept):
    return rc.run({**LOCAL, **config}, sweep=swept, output=folder)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("grid")
    swept = {"problem.dim": [2, 5], "estimator": ["vanilla", "conditional", "tilted"]}
    sweep(folder, {"problem": "concave", "iterations": 100}, **swept, sampling_seed=range(6))
    return folder


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "results")


def test_a_collapsed_estimator_fails_whatever_its_stored_efficiency(folder):
    table = rc.compare(folder).set_index(["problem.dim", "estimator"])
    rows = rc.load(folder, {"problem.dim": 5}, last=True).groupby("estimator")
    assert rows.efficiency.median().idxmax() == "conditional"
    assert table.status[5].to_dict() == {
        "tilted": "ok",
        "vanilla": "failed",
        "conditional": "failed",
    }
    assert table["rank"][5].dropna().to_dict() == {"tilted": 1}
    assert table.relative_efficiency.isna().tolist() == (table.status == "failed").tolist()

    own, row = rows.get_group("tilted"), table.loc[5, "tilted"]
    errors = own.probability / row.reference - 1
    assert row.relative_rmse == pytest.approx(np.sqrt(np.mean(errors**2)))
    assert row.coverage == ((own.low <= row.reference) & (row.reference <= own.high)).mean()
    assert row.relative_efficiency == pytest.approx(1 / own.seconds.median() / np.mean(errors**2))
    assert row.estimates == 6


def test_a_deliberately_biased_estimator_ranks_last(tmp_path, monkeypatch):
    def biased(request):
        tally = ESTIMATORS["conditional"](request).tally
        tally = replace(tally, log_unit=tally.log_unit + np.log(0.7))
        return Outcome("biased", tally, tally.interval(), tally.count)

    monkeypatch.setitem(ESTIMATORS, "biased", biased)
    config = {"problem": "linear", "design": "grid", "design.levels": 4, "samples": 1_000}
    sweep(tmp_path, config, estimator=["biased", "vanilla", "conditional"], sampling_seed=range(10))
    table = rc.compare(tmp_path).set_index("estimator")
    assert table.status.to_dict() == {"vanilla": "ok", "conditional": "ok", "biased": "biased"}
    assert table["rank"]["biased"] == 3
    assert table.coverage["biased"] < 0.5 < table.coverage["vanilla"]


def estimates(values, seconds):
    one = rc.estimate([0, 1, 2], [[0.0, 0.0, 0.0]], 1.0, samples=2)
    return [
        replace(one, probability=p, log10_probability=np.log10(p), seconds=seconds) for p in values
    ]


def test_speed_does_not_make_up_for_bias_and_a_weak_reference_ranks_nobody():
    noise = np.random.default_rng(0).normal(0, 0.01, 20)
    rivals = [estimates(0.6 + noise, 1e-9), estimates(0.5 + noise, 2), estimates(0.5 + noise, 1)]
    strong = Reference(np.log10(0.5), 1e-3, "tilted", 10**6)
    assert [each.rank for each in ranked([score(each, strong) for each in rivals])] == [3, 2, 1]
    assert score(rivals[1], replace(strong, relative_error=0.01)).status == "weak reference"
    weak = replace(strong, relative_error=0.2)
    assert [each.rank for each in ranked([score(each, weak) for each in rivals])] == [None] * 3


def test_the_reference_is_stored_and_made_again_if_damaged_or_too_small(folder, monkeypatch):
    first = rc.compare(folder)
    assert set(first.reference_samples) == {20_000}
    with monkeypatch.context() as patched:
        patched.setattr("rayconvex.api.compare.make_reference", None)
        assert rc.compare(folder).equals(first)
    next((folder / "references").iterdir()).write_text('{"log10_prob')
    assert rc.compare(folder).equals(first)
    larger = rc.compare(folder, reference_samples=40_000)
    assert set(larger.reference_samples) == {40_000}
    assert (larger.reference_error < first.reference_error).all()


def test_a_small_reference_is_said_to_be_too_weak(folder):
    with pytest.warns(UserWarning, match="too weak to judge by"):
        assert "weak reference" in set(rc.compare(folder, reference_samples=100).status)


@pytest.mark.parametrize(
    "config",
    [
        {"noise": "known"},
        {"covariance": 0.3, "prior_mean": 0, "prior_covariance": 0.01},
        {"noise": "pooled", "shape": "concave", "batch": 2},
        {"noise": "independent", "design": "grid", "shape": "decreasing"},
    ],
    ids=lambda config: "-".join(config),
)
def test_the_reference_is_of_the_posterior_that_the_study_had(config, tmp_path):
    config = {"problem": "linear", "problem.variance": 0.3, "samples": 2_000, **config}
    (row,) = sweep(tmp_path, config).itertuples()
    with pytest.warns(UserWarning, match="only 1 estimate"):
        (found,) = rc.compare(tmp_path, reference_samples=20_000).itertuples()
    error = np.hypot(row.std_error, found.reference_error)
    assert abs(found.reference - row.probability) < 4 * error < row.probability / 2


@pytest.mark.slow
def test_the_command_prints_the_ranks_and_the_report_draws_them(folder, capsys):
    def pictures():
        page = Page(results := Results(folder), [])
        return page.render(results.studies(), ""), page.pictures

    assert "rayconvex compare" in pictures()[0]
    assert main(["compare", str(folder)]) == 0
    first = capsys.readouterr().out.splitlines()[1].split()
    assert (first[:2], first[-1]) == (["2", "tilted"], "1")
    assert main(["compare", str(folder), "--json"]) == 0
    rows = json.loads(capsys.readouterr().out)
    drawn = pictures()[1]
    efficiency = figure_of(drawn["compare"]).axes[3]
    assert efficiency.get_xlabel() == "problem.dim"
    heights = np.concatenate([line.get_ydata() for line in efficiency.lines])
    ranked_rows = [row["relative_efficiency"] for row in rows if row["rank"]]
    assert sorted(set(heights[np.isfinite(heights)])) == pytest.approx(sorted(ranked_rows))
    conditional = figure_of(drawn["iterations"]).axes[5]
    assert all(np.isnan(line.get_ydata()).all() for line in conditional.lines)


def test_bad_input_is_refused(folder, tmp_path):
    with pytest.raises(rc.InputError, match="not a results folder"):
        rc.compare(tmp_path / "absent")
    with pytest.raises(rc.InputError, match="reference_samples"):
        rc.compare(folder, reference_samples=5)
    assert main(["search", "problem=concave", "budget=50", f"output={tmp_path / 'other'}"]) == 0
    with pytest.raises(rc.InputError, match="no finished study"):
        rc.compare(tmp_path / "other")


def test_compiling_is_no_part_of_an_estimates_time(monkeypatch):
    now = [0.0]

    def load(function, *_):
        now[0] += 100
        return function

    def slow(request):
        compiled.compiled(lambda: None)()
        now[0] += 2
        return ESTIMATORS["vanilla"](request)

    monkeypatch.setattr(time, "perf_counter", lambda: now[0])
    monkeypatch.setattr(compiled, "_load", load)
    monkeypatch.setattr(compiled, "_loading_seconds", 0.0)
    monkeypatch.setitem(ESTIMATORS, "slow", slow)
    assert rc.estimate([0, 1, 2], [[0.0, 0.0, 0.0]], 1.0, "slow", 10).seconds == 2
