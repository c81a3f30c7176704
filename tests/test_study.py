import doctest
import subprocess
import sys

import numpy as np
import pytest

import rayconvex as rc
from rayconvex import study as study_module
from rayconvex.geometry import convex_cone as cone_module
from rayconvex.streams import Purpose, stream
from rayconvex.verdict import result as result_module
from tests.literal import bowl, lattice

POINTS = lattice(3, 3)
DATA = bowl(POINTS) + np.random.default_rng(0).standard_normal((14, 9))


@pytest.mark.parametrize("module", [study_module, cone_module, result_module])
def test_docstring_examples(module):
    failed, attempted = doctest.testmod(module)
    assert (failed, attempted > 0) == (0, True)


def test_a_small_study_imports_nothing_heavy():
    heavy = {"ray", "hydra", "pandas", "scipy.stats", "scipy.sparse", "scipy.optimize"}
    code = (
        "import sys, rayconvex as rc; study = rc.Study([0, 1, 2], noise='pooled');"
        "study.observe([[1, 0, k] for k in range(20)]); study.estimate(), study.verdict();"
        f"print({heavy} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize(
    ("points", "data"),
    [
        (POINTS * [1e6, 1e-6], DATA),
        (POINTS + 1e9, DATA),
        (POINTS, DATA * 1e-12),
        (POINTS, DATA + 1e6),
        (POINTS, DATA + POINTS @ [1e6, -3e4]),
        (np.column_stack([POINTS, np.ones(9)]), DATA),
    ],
)
def test_changes_that_cannot_matter(points, data):
    expected = rc.estimate(POINTS, DATA).probability
    assert 0.1 < expected < 0.9
    assert rc.estimate(points, data).probability == pytest.approx(expected, abs=1e-6)


def test_concavity_is_convexity_of_the_negative():
    prior = {"covariance": 1.0, "prior_covariance": 0.1}
    convex = rc.estimate(POINTS, DATA, prior_mean=POINTS[:, 0] ** 2, **prior)
    concave = rc.estimate(POINTS, -DATA, shape="concave", prior_mean=-(POINTS[:, 0] ** 2), **prior)
    assert concave.probability == convex.probability


def test_means_are_in_the_users_sign():
    study = rc.Study(POINTS, shape="concave")
    study.observe(DATA)
    np.testing.assert_allclose(study.means(), [DATA.mean(0), DATA.std(0, ddof=1) / np.sqrt(14)])


def test_iterations_count_from_the_first_posterior():
    study, seen = rc.Study(POINTS), []
    for row in DATA[:12]:
        study.observe(row)
        seen.append((study.ready, study.iteration))
    assert seen[8:] == [(False, 0), (True, 0), (True, 1), (True, 2)]


def test_efficiency_is_the_papers():
    result = rc.estimate(POINTS, DATA, estimator="vanilla", samples=500)
    variance = result.probability * (1 - result.probability) * 500 / 499
    assert result.efficiency == pytest.approx(1 / (result.seconds / 500 * variance))
    assert np.isnan(rc.estimate(POINTS, bowl(POINTS), 1e-9, "vanilla").efficiency)


def test_refused_observations_lose_nothing():
    study = rc.Study(POINTS, samples=10_000)
    study.observe(DATA)
    bad = DATA[:2].copy()
    bad[1, 4] = np.nan
    with pytest.raises(rc.InputError, match="Replication 15 is nan at design point 4"):
        study.observe(bad)
    assert study.estimate().probability == rc.estimate(POINTS, DATA).probability


def test_a_rounded_linear_response_is_convex_given_its_resolution():
    data = np.tile(np.round(np.arange(6) / 3, 6), (7, 1))
    assert rc.estimate(np.arange(6), data).probability == 0
    assert rc.estimate(np.arange(6), data, resolution=5e-7).probability == 1
    noisy = rc.estimate(POINTS, DATA, resolution=0.5).probability
    assert noisy == pytest.approx(rc.estimate(POINTS, DATA).probability, abs=1e-3)


def test_no_two_streams_are_shared():
    keys = [(), (0,), (1,), (0, 0), (0, 1), (1, 0)]
    firsts = [stream(s, purpose, *k).random() for s in (0, 1) for purpose in Purpose for k in keys]
    assert len(set(firsts)) == len(firsts)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (DATA[:9], {}, r'needs 10 replications for 9 points, and has 9.*noise="pooled"'),
        (DATA[:1], {"noise": "pooled"}, "Observe 2 replications"),
        (DATA[:1], {"noise": "independent"}, "2 observations at every point"),
        (DATA.T, {}, r"shape \(9, 14\)"),
        (DATA[:0], {}, r"shape \(0, 9\)"),
        (DATA * 1e200, {}, "Change their units"),
        (DATA * 1e-200, {}, "Change their units"),
        (DATA * 1j, {}, "real numbers"),
        (np.ma.masked_less(DATA, 0), {}, "a value at every point"),
        (DATA, {"covariance": np.eye(3)}, "9 × 9 matrix"),
        (DATA, {"covariance": -1}, "not positive semidefinite"),
        (DATA, {"covariance": 2 - np.eye(9)}, "not positive semidefinite"),
        (DATA, {"covariance": 1 - np.eye(9)}, "not positive semidefinite"),
        (DATA, {"covariance": np.tri(9)}, "not symmetric"),
        (DATA, {"covariance": 1, "noise": "pooled"}, "Leave them out"),
        (DATA, {"covariance": 1, "prior_mean": 0}, "both or neither"),
        (DATA, {"covariance": 1, "prior_mean": 0, "prior_covariance": 0}, "positive definite"),
        (DATA, {"noise": "known"}, "needs its covariance"),
        (DATA, {"noise": "loud"}, "known, correlated, pooled, independent"),
        (DATA, {"estimator": "best"}, "auto, vanilla"),
        (DATA, {"shape": "round"}, "convex, concave"),
        (DATA, {"samples": 1}, "at least 2"),
        (DATA, {"samples": 10**12}, "would never finish"),
        (DATA, {"assume": "skew"}, "Did you mean skewed"),
        (DATA, {"seed": -1}, "at least 0"),
        (DATA, {"alpha": 0.95}, "below 0.5"),
        (DATA, {"indifference": np.nan}, "finite number"),
        (DATA, {"names": ["a"]}, "list of 2"),
    ],
)
def test_bad_input_is_named(data, options, message):
    with pytest.raises(rc.InputError, match=message):
        rc.estimate(POINTS, data, **options)
