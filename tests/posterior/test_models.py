"""Each posterior against its textbook formula."""

import numpy as np
import pytest

import rayconvex as rc
from rayconvex.posterior import make_model
from rayconvex.wording.sentences import sentence

SIZE = 5


def fitted(noise, batches, covariance=None, prior=(None, None), paired=True):
    size = batches[0].shape[1]
    model = make_model(noise, size, covariance=covariance, prior=prior, paired=paired, resolution=0)
    for batch in batches:
        model.observe(np.nan_to_num(batch), ~np.isnan(batch))
    return model


def scale_matrix(belief):
    return np.diag(belief.factor**2) if belief.factor.ndim == 1 else belief.factor @ belief.factor.T


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    return 1000 + rng.standard_normal((12, SIZE)) @ rng.random((SIZE, SIZE))


@pytest.fixture
def gappy(data):
    return np.where(np.random.default_rng(1).random(data.shape) < 0.25, np.nan, data)


@pytest.mark.parametrize("cuts", [[], [1, 2, 9], range(1, 12)])
def test_correlated_in_batches_of_any_size(data, cuts):
    belief = fitted("correlated", np.split(data, cuts)).belief()
    assert belief.dof == 12 - SIZE
    np.testing.assert_allclose(belief.location, data.mean(axis=0), rtol=1e-14)
    np.testing.assert_allclose(scale_matrix(belief), 11 * np.cov(data.T) / (12 * (12 - SIZE)))


def test_singular_scatter_lives_on_its_span(data):
    data = np.column_stack([data, data[:, 0] - 2 * data[:, 1], np.full(12, 0.1)])
    model = fitted("correlated", [data])
    belief = model.belief()
    assert (belief.rank, belief.dof) == (SIZE, 12 - SIZE)
    np.testing.assert_allclose(scale_matrix(belief), 11 * np.cov(data.T) / 84, atol=1e-12)
    assert "only 5 of 7 directions" in sentence(model.warnings()[0])


@pytest.mark.parametrize("known", [False, True])
def test_very_unequal_variances_have_full_rank(known):
    variances = np.logspace(-14, 0, 8)
    data = 1 + np.sqrt(variances) * np.random.default_rng(2).standard_normal((9, 8))
    covariance = np.sqrt(np.outer(variances, variances)) * (0.1 + 0.9 * np.eye(8))
    model = fitted(None, [data], covariance if known else None)
    assert (model.belief().rank, model.warnings()) == (8, [])


def test_known_covariance_has_an_exactly_flat_prior(data):
    noise = np.cov(data.T)
    belief = fitted("known", np.split(data, [5]), noise).belief()
    assert belief.dof == np.inf
    np.testing.assert_allclose(belief.location, data.mean(axis=0), rtol=1e-14)
    np.testing.assert_allclose(scale_matrix(belief), noise / 12)


@pytest.mark.parametrize("rank", [SIZE, 2])
def test_the_users_prior(data, rank):
    rng = np.random.default_rng(3)
    root = rng.standard_normal((SIZE, rank))
    noise, mean, prior = root @ root.T, 1000 + rng.random(SIZE), np.eye(SIZE) / 9 + 0.05
    belief = fitted("known", np.split(data, [5]), noise, (mean, prior)).belief()
    gain = prior @ np.linalg.inv(prior + noise / 12)
    np.testing.assert_allclose(
        belief.location, mean + gain @ (data.mean(axis=0) - mean), rtol=1e-12
    )
    np.testing.assert_allclose(scale_matrix(belief), prior - gain @ prior, atol=1e-12)


def test_a_covariance_that_the_data_contradict_is_flagged(data):
    assert "vary far more" in sentence(fitted("known", [data], 1e-3).warnings()[0])
    assert "vary far more" in sentence(fitted("known", [data], 0.0).warnings()[0])


def test_independent_with_unequal_counts(gappy):
    belief, counts = (
        fitted("independent", np.split(gappy, [1, 7])).belief(),
        (~np.isnan(gappy)).sum(0),
    )
    np.testing.assert_array_equal(belief.dof, counts - 1)
    np.testing.assert_allclose(belief.location, np.nanmean(gappy, axis=0), rtol=1e-14)
    np.testing.assert_allclose(belief.factor**2, np.nanvar(gappy, axis=0, ddof=1) / counts)


@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize("complete", [False, True])
def test_pooled_equals_least_squares(data, gappy, paired, complete):
    table = data if complete else gappy
    rows, columns = np.nonzero(~np.isnan(table))
    design = np.eye(SIZE)[columns]
    if paired:
        design = np.column_stack([design, np.eye(12)[rows, 1:]])
    effects, squares, rank, _ = np.linalg.lstsq(design, table[rows, columns])
    dof = len(rows) - rank
    covariance = (squares[0] / dof * np.linalg.inv(design.T @ design))[:SIZE, :SIZE]

    belief = fitted("pooled", np.split(table, [1, 7]), paired=paired).belief()
    contrasts = np.diff(np.eye(SIZE), axis=0)  # A common level is not determined, nor needed.
    assert belief.dof == dof
    np.testing.assert_allclose(contrasts @ belief.location, contrasts @ effects[:SIZE], atol=1e-9)
    np.testing.assert_allclose(
        contrasts @ scale_matrix(belief) @ contrasts.T,
        contrasts @ covariance @ contrasts.T,
        atol=1e-9,
    )


def test_replications_that_share_no_points_cannot_be_pooled():
    halves = np.where(
        np.kron(np.eye(2), np.ones((3, 2))) > 0, np.arange(24.0).reshape(6, 4), np.nan
    )
    with pytest.raises(rc.InputError, match="share no replication"):
        rc.estimate([0, 1, 2, 3], np.ma.masked_invalid(halves), noise="pooled")


@pytest.mark.parametrize("noise", ["pooled", "independent"])
def test_cells_give_the_same_as_a_padded_table(gappy, noise):
    rows, points = np.nonzero(~np.isnan(gappy))
    model = make_model(noise, SIZE, covariance=None, prior=(None, None), paired=False, resolution=0)
    for part in np.split(np.arange(len(rows)), [3, 20]):
        model.observe_cells(points[part], gappy[rows[part], points[part]])
    expected = fitted(noise, [gappy], paired=False).belief()
    for name in "location", "factor", "dof":
        np.testing.assert_allclose(getattr(model.belief(), name), getattr(expected, name))
