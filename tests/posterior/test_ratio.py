import numpy as np
import pytest
from scipy import optimize, stats

from rayconvex.posterior.ratio import LikelihoodRatio
from tests.posterior.test_models import fitted, scale_matrix

COVARIANCE = np.eye(3) + 0.4
MODELS = {
    "known": {"noise": "known", "covariance": COVARIANCE},
    "prior": {"noise": "known", "covariance": COVARIANCE, "prior": (0.0, [0.1, 1, 5])},
    "correlated": {"noise": "correlated"},
    "pooled": {"noise": "pooled"},
    "independent": {"noise": "independent"},
}


def log_density(belief, values):
    if not belief.elliptical:
        return stats.t.logpdf(values, belief.dof, belief.location, belief.factor).sum(axis=-1)
    if np.isinf(belief.dof):
        return stats.multivariate_normal.logpdf(values, belief.location, scale_matrix(belief))
    return stats.multivariate_t.logpdf(values, belief.location, scale_matrix(belief), belief.dof)


@pytest.mark.parametrize("batch", [1, 4])
@pytest.mark.parametrize("name", MODELS)
def test_the_ratio_and_its_supremum(name, batch):
    rng = np.random.default_rng(batch)
    data = rng.standard_normal((7 + batch, 3))
    old, new = (fitted(batches=[rows], **MODELS[name]).belief() for rows in (data[:7], data))
    ratio, starts = LikelihoodRatio.between(old, new), rng.standard_normal((8, 3))

    def log_ratio(values):
        return log_density(new, values) - log_density(old, values)

    np.testing.assert_allclose(ratio.log(starts), log_ratio(starts), atol=1e-9)
    peak = -min(optimize.minimize(lambda x: -log_ratio(x), start).fun for start in starts)
    assert ratio.log_bound() >= peak - 1e-9
    if batch == 1 or name != "correlated":
        assert ratio.log_bound() == pytest.approx(peak, abs=1e-5)


def test_a_singular_posterior_has_a_ratio_only_while_its_span_stays():
    data = np.random.default_rng(0).standard_normal((9, 2))
    lifted = np.column_stack([data, data.sum(axis=1)])
    flat, tall = (
        LikelihoodRatio.between(*(fitted("correlated", [rows[:n]]).belief() for n in (8, 9)))
        for rows in (data, lifted)
    )
    np.testing.assert_allclose(tall.log(lifted), flat.log(data))
    assert tall.log_bound() == pytest.approx(flat.log_bound())
    lifted[-1, -1] += 1
    assert LikelihoodRatio.between(tall.old, fitted("correlated", [lifted]).belief()) is None
