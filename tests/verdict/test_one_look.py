import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rayconvex as rc
from rayconvex.verdict import normality
from rayconvex.verdict.noise_profile import NoiseProfile, tie_tolerance
from scripts.rates import skewed
from scripts.verdict_rates import too_many
from tests.literal import bowl, lattice
from tests.verdict.helpers import studied

LINE = lattice(5)


def noisy(count, draw="normal", curvature=3.0, seed=0):
    return curvature * bowl(LINE) + getattr(np.random.default_rng(seed), draw)(size=(count, 5))


def test_three_replicates_keep_their_label_and_say_what_it_rests_on():
    verdict = studied(LINE, noisy(3), noise="pooled").verdict(sequential=False)
    assert (verdict.label, verdict.assumes, verdict.survives_skew) == ("convex", "normal", False)
    assert verdict.guarantee() == (
        "If the noise is normal and has the same variance at every point, "
        "the chance of a wrong verdict is at most 5%, for this one look at "
        "the data; it would not yet survive skewed noise, which takes about 15 replications in all."
    )
    insisting = studied(LINE, noisy(3), noise="pooled", assume="skewed").verdict(sequential=False)
    assert (insisting.label, insisting.assumes) == ("undecided", "skewed")
    assert studied(LINE, noisy(15), noise="pooled").verdict(sequential=False).survives_skew


@pytest.mark.parametrize("noise", ["correlated", "pooled", "independent"])
def test_skewed_residuals_bring_the_guard_unless_normality_is_asked_for(noise):
    table = noisy(40, "lognormal", 0.6)
    guarded = studied(LINE, table, noise=noise).verdict(sequential=False)
    assert (guarded.label, guarded.assumes) == ("undecided", "skewed")
    normal = studied(LINE, noisy(40, "lognormal"), noise=noise, assume="normal").verdict(False)
    assert (normal.label, normal.assumes) == ("convex", "normal")
    assert "plainly not normal" in normal.warnings[0]


def test_a_label_lost_to_skew_is_explained():
    verdict = studied(LINE, noisy(12, "lognormal", 20.0)).verdict(sequential=False)
    assert (verdict.label, verdict.assumes) == ("undecided", "skewed")
    assert 'assume=normal) would give "convex"' in verdict.warnings[0]


@pytest.mark.parametrize(
    ("noise", "count"), [("correlated", 30), ("pooled", 3), ("independent", 9)]
)
def test_normal_residuals_seldom_bring_the_guard(noise, count):
    def guarded(seed):
        table = noisy(count, seed=seed) + np.random.default_rng(~seed % 999).normal(size=(count, 1))
        return studied(LINE, table, noise=noise).verdict(sequential=False).assumes == "skewed"

    assert sum(map(guarded, range(100))) <= 5


def test_one_look_that_claims_to_hold_under_skew_does():
    case = skewed.Case("Lognormal, σ = 1.5", "3 points", "correlated", "convex")
    assert not too_many(skewed.one_look_errors(case, 150, 40)[1], 150)
    control = skewed.Case("Lognormal, σ = 1.5", "3 points", "correlated", "convex", "normal")
    assert too_many(skewed.one_look_errors(control, 150, 40)[0], 150)


def test_the_shape_and_its_scores_are_scipys():
    table = np.random.default_rng(0).lognormal(size=(40, 3)) * [1e-100, 1, 1e100]
    table[30:, 1] = np.nan
    profile = NoiseProfile.of(table, tie_tolerance(table))
    unit, omit = table / np.nanmax(table, axis=0), {"nan_policy": "omit"}
    np.testing.assert_allclose(profile.deviation, np.nanstd(table, axis=0, ddof=1))
    skewness = normality._skewness_scores(profile.skewness, profile.count)
    np.testing.assert_allclose(skewness, stats.skewtest(unit, **omit).statistic)
    kurtosis = normality._kurtosis_scores(profile.kurtosis, profile.count)
    np.testing.assert_allclose(kurtosis, stats.kurtosistest(unit, **omit).statistic)


@pytest.mark.parametrize("noise", ["pooled", "independent"])
@pytest.mark.parametrize(("curvature", "shape"), [(3, "convex"), (0, "convex"), (3, "concave")])
def test_summaries_give_the_answer_of_their_values(noise, curvature, shape):
    table = np.ma.array(noisy(10, curvature=curvature), mask=np.tri(10, 5, -7))
    options = {"noise": noise, "paired": False, "shape": shape}
    raw, brief = studied(LINE, table, **options), rc.Study(LINE, **options)
    brief.observe_summaries(table.mean(axis=0), table.std(axis=0, ddof=1), table.count(axis=0))
    assert brief.estimate().probability == pytest.approx(raw.estimate().probability)
    ours, theirs = brief.verdict(sequential=False), raw.verdict(sequential=False)
    assert (ours.assumes, ours.survives_skew) == ("normal", None)
    assert ours.sentences()[:-1] == theirs.sentences()[:-1]
    assert "Skew could not be checked" in ours.warnings[-1]


def test_summaries_are_guarded_as_if_skewed_and_tied():
    def verdict(count):
        study = rc.Study(LINE, noise="independent", assume="skewed")
        study.observe_summaries(3 * bowl(LINE), 1.0, count)
        return study.verdict(sequential=False)

    assert "do not show" in verdict(50).waiting
    assert verdict(200).label == "convex"


@pytest.mark.parametrize(
    ("method", "arguments", "message"),
    [
        ("observe_summaries", ([1, 0], 1, 5), r"means has shape \(2,\)"),
        ("observe_summaries", ([1, 0, 1], [1, -1, 1], 5), r"deviations\[1\] is -1"),
        ("observe_summaries", ([1, 0, 1], np.nan, 5), r"deviations\[0\] is nan"),
        ("observe_summaries", ([1, 0, 1], 1, [5, 5, 2.5]), r"counts\[2\] is 2.5"),
        ("observe_summaries", ([1, 0, 1], 1e200, 5), "Change their units"),
        ("observe_cells", ([0, 3], [1, 1]), r"points\[1\] is 3"),
        ("observe_cells", ([0, 1], [1]), "same length"),
        ("observe_cells", ([0, 1], [1, np.nan]), r"values\[1\] is nan"),
    ],
)
def test_bad_cells_and_summaries_are_named(method, arguments, message):
    with pytest.raises(rc.InputError, match=message):
        getattr(rc.Study([0, 1, 2], noise="independent"), method)(*arguments)


def test_models_of_whole_rows_refuse_summaries():
    with pytest.raises(rc.InputError, match="paired=False"):
        rc.Study([0, 1, 2]).observe_summaries([1, 0, 1], 1, 5)


def test_beside_the_pooled_test_a_single_witness_gets_a_third_of_alpha():
    x = np.arange(60.0)
    frame = pd.DataFrame({"x": x, "y": np.pi * x**2 + 11 * (x == 5)})  # One comparison fails.
    alone = studied(x, frame.y, covariance=1.0).p_value()
    for factor, label in (2.9, "undecided"), (3.1, "not convex"):
        answer = rc.check(frame, ["x"], "y", noise_sd=1, alpha=factor * alone, samples=200)
        assert answer.verdict.label == label
