import dataclasses
import itertools
import json
import pickle

import numpy as np
import pytest

import rayconvex as rc
from rayconvex.verdict import guard, stored_values
from rayconvex.verdict.boundary import any_look
from scripts.rates import forecasts
from tests.literal import bowl, lattice
from tests.verdict.helpers import first_verdict, studied, with_gaps

LINE = lattice(5)
MODELS = ["correlated", "pooled", "independent"]


@pytest.mark.parametrize(
    ("options", "assumes"),
    [
        ({}, "skewed"),
        ({"noise": "pooled"}, "skewed"),
        ({"assume": "normal"}, "normal"),
        ({"covariance": 0.01}, "normal"),
        ({"covariance": 0.01, "assume": "skewed"}, "skewed"),
        ({"assume": "normal", "response_range": [-1, 5]}, "range"),
    ],
)
def test_a_verdict_says_what_it_rests_on(options, assumes):
    table = bowl(LINE) + np.random.default_rng(0).normal(0, 0.1, (400, 5))
    assert rc.Study(LINE, **options).verdict().assumes == assumes
    study = studied(LINE, table, **options)
    verdict = study.verdict()
    assert (verdict.label, verdict.assumes, study.assumes) == ("convex", assumes, assumes)
    [promise] = [line for line in verdict.sentences() if "at most 5%" in line]
    assert assumes in promise.split(", the chance")[0]


@pytest.mark.parametrize("points", [LINE, lattice(3, 3), lattice(6, 6)], ids=len)
@pytest.mark.parametrize(("sign", "label"), [(1, "convex"), (-1, "not convex")])
def test_noise_that_cancels_is_answered_after_the_short_wait(points, sign, label):
    table = sign * bowl(points) + np.random.default_rng(0).normal(size=(60, 1))
    study = first_verdict(points, table)
    assert (study.label(), study.replications) == (label, max(15, len(points) + 1))
    assert "rare event" in study.verdict().warnings[0]


@pytest.mark.parametrize("noise", MODELS)
def test_values_that_never_vary_get_the_long_wait(noise):
    table = np.tile(bowl(LINE), (200, 1))
    early = studied(LINE, table[:30], noise=noise).verdict()
    assert (early.label, early.more_replications) == ("undecided", 150)
    assert all(word in str(early) for word in ("ties", "response_range", "assume=normal"))
    assert studied(LINE, 0 * table[:30], noise=noise).verdict().more_replications == 150
    study = first_verdict(LINE, table, noise=noise)
    assert (study.label(), study.replications) == ("convex", 180)
    assert "No value has varied" in study.verdict().warnings[0]


def test_a_slack_of_zero_waits_for_the_kink():
    demand = np.random.default_rng(0).normal(100, 5, (200, 1))
    study = first_verdict(LINE, np.abs(demand - 10 * LINE.T))
    assert (study.label(), study.replications) == ("convex", 180)


def test_counts_wait_only_until_enough_of_them_differ():
    table = 5 * bowl(LINE) + np.random.default_rng(0).poisson(0.4, (200, 5))
    assert 15 < first_verdict(LINE, table).replications < 100


@pytest.mark.parametrize(("noise", "count"), [("correlated", 6), ("independent", 2)])
def test_a_deterministic_simulator_is_answered_at_once(noise, count):
    table = np.tile(-bowl(LINE), (20, 1))
    study = first_verdict(LINE, table, noise=noise, deterministic=True)
    assert (study.label(), study.replications) == ("not convex", count)
    assert "taken as exact" in study.verdict().warnings[0]
    study.deterministic = False
    assert study.label() == "undecided"
    table[1, 0] += 1e-3  # It has randomness of its own.
    assert studied(LINE, table[:10], noise=noise, deterministic=True).label() == "undecided"


@pytest.mark.parametrize("points", [LINE, lattice(6, 6)], ids=len)
@pytest.mark.parametrize("noise", [*MODELS, "pooled gaps", "independent gaps"])
@pytest.mark.parametrize("curvature", [0.05, -0.5])
def test_the_verdict_does_not_depend_on_splits_or_earlier_looks(points, noise, curvature):
    rng = np.random.default_rng(0)
    table = curvature * bowl(points) + rng.lognormal(size=(70, len(points)))
    table = with_gaps(table, rng) if "gaps" in noise else table
    whole = studied(points, table, noise=noise.split()[0]).verdict()
    study = rc.Study(points, noise=noise.split()[0])
    for start, stop in itertools.pairwise([0, 1, 2, 17, 18, 19, 40, 41, 55, 64, 65, 69, 70]):
        study.observe(table[start:stop])
        study.verdict()
    assert str(study.verdict()) == str(whole)
    assert whole.witness or whole.doubts


@pytest.mark.parametrize("options", [{}, {"noise": "independent"}, {"response_range": (-9, 9)}])
def test_a_pickled_study_goes_on_as_the_original_does(options):
    table = np.random.default_rng(0).normal(size=(2500, 5))
    study = studied(LINE, table[:-1], **options)
    study.verdict()
    copy = pickle.loads(pickle.dumps(study))
    for each in study, copy:
        each.observe(table[-1])
    assert copy.verdict() == study.verdict()


@pytest.mark.parametrize("noise", ["pooled", "independent"])
def test_cells_in_any_grouping_are_masked_rows(noise):
    rng = np.random.default_rng(0)
    table = with_gaps(0.1 * bowl(LINE) + rng.exponential(size=(60, 5)), rng)
    study = rc.Study(LINE, noise=noise, paired=False)
    for point in range(5):
        values = table[:, point].compressed()
        study.observe_cells(np.full(len(values), point), values)
    expected = studied(LINE, table, noise=noise, paired=False).verdict()
    for ours, theirs in zip(study.verdict().doubts, expected.doubts, strict=True):
        assert (ours.low, ours.high) == pytest.approx((theirs.low, theirs.high))


def test_the_margin_is_the_formula_in_the_manual():
    table = np.array([0, 3, 0]) + np.random.default_rng(0).lognormal(size=(45, 3)) * [0.1, 1, 0.1]
    excess, nats = table @ [-0.5, 1, -0.5], np.log(20)
    deviation, skewness = (
        excess.std(ddof=1),
        ((excess - excess.mean()) ** 3).mean() / excess.std() ** 3,
    )
    normal = any_look(-nats, 44, 45, 45) * deviation / np.sqrt(45)
    witness = studied([0, 1, 2], table).verdict().witness
    assert witness.excess - witness.low == pytest.approx(normal + 2 * deviation * nats / 45)
    wide = normal + (2 + 9 * skewness) * deviation * nats / 45
    assert witness.high - witness.excess == pytest.approx(wide)


def test_convex_on_an_unlisted_design_means_that_every_simplex_clears_its_guard():
    rng = np.random.default_rng(1)
    points, noise = rng.random((28, 2)), rng.lognormal(size=(45, 28))
    noise -= noise.mean(axis=0)
    lifted, rows = np.vstack([np.ones(28), points.T]), []
    for corners in map(list, itertools.combinations(range(28), 3)):
        weights = np.zeros((28, 28))
        weights[corners] = np.linalg.solve(lifted[:, corners], lifted)
        held = np.setdiff1d(np.flatnonzero((weights > -1e-12).all(axis=0)), corners)
        rows += list((weights - np.eye(28)).T[held])
    errors, nats = noise @ np.transpose(rows), np.log(20)
    normal = any_look(-nats, 44, 45, 45) * errors.std(axis=0, ddof=1) / np.sqrt(45)
    guarded = normal + guard.downside_guard(-errors.min(axis=0), 45, nats)
    # At this scale of the noise, the closest inequality is exactly at its boundary.
    critical = (rows @ bowl(points) / guarded).min()
    for scale, label in (1.001, "undecided"), (0.5, "convex"):
        table = bowl(points) + scale * critical * noise
        assert studied(points, table).label() == label
        assert studied(points, table, assume="normal").label() == "convex"


def test_independent_noise_costs_little_more_than_paired():
    paired = forecasts.median_replications("correlated", "auto", 0.5, 30)
    assert forecasts.median_replications("independent", "auto", 0.5, 30) <= 1.5 * paired
    assert forecasts.median_replications("independent", "normal", 0.5, 30) > 1.5 * paired


@pytest.mark.parametrize("gaps", [False, True])
def test_the_values_read_for_each_row_do_not_grow_with_the_rows(monkeypatch, gaps):
    read, profile = [], stored_values.NoiseProfile.of
    monkeypatch.setattr(
        stored_values.NoiseProfile,
        "of",
        lambda table, ties: read.append(table.size) or profile(table, ties),
    )
    rng = np.random.default_rng(0)
    table = bowl(LINE) + rng.normal(size=(3000, 5))
    table = with_gaps(table, rng) if gaps else table
    study = rc.Study(LINE, noise="independent" if gaps else "correlated")
    for rows in np.split(table, 300):
        study.observe(rows)
        study.label()
    assert table.size < sum(read) < 15 * table.size


def test_the_forecasts_range_usually_holds():
    tally = forecasts.coverage("Normal", 3, 0.4, 60)
    assert tally["closed"] > 10
    assert tally["held"] >= 0.85 * tally["all"]
    table = 0.3 * np.arange(3) ** 2 + np.random.default_rng(2).normal(size=(60, 3))
    verdict = studied([0, 1, 2], table).verdict()
    low, high = verdict.more_replications_range
    assert low < verdict.more_replications < (high or np.inf)
    assert f"{low:,}" in str(verdict)
    assert rc.Verdict.from_dict(json.loads(json.dumps(dataclasses.asdict(verdict)))) == verdict
