import numpy as np
import pandas as pd
import pytest

from rayconvex.errors import InputError
from rayconvex.ingest.log.noise import choose_noise, variance_ratio
from rayconvex.wording.sentences import sentences
from tests.ingest.helpers import observed


def data(count, spreads=(1,) * 5, ids=True, drop=(), common=0.0, seed=0):
    rng = np.random.default_rng(seed)
    values = rng.normal(0, spreads, (count, len(spreads))) + rng.normal(0, common, (count, 1))
    rep, x = np.indices(values.shape)
    frame = pd.DataFrame({"x": x.ravel(), "rep": rep.ravel(), "y": values.ravel()})
    return observed(frame.drop(list(drop)), "x", "y", "rep" if ids else "")[0]


UNEQUAL = (1, 1, 1, 1, 100)


@pytest.mark.parametrize(
    ("given", "model", "reason"),
    [
        ({"count": 6}, "correlated", "more complete replications than points"),
        ({"count": 5}, "pooled", "needs 6 complete replications, and the data have 5"),
        ({"count": 6, "drop": [0]}, "pooled", "the data have 5"),
        ({"count": 9, "ids": False}, "pooled", "only 9 values"),
        ({"count": 10, "ids": False}, "independent", "every point has 10"),
        ({"count": 4, "ids": False, "spreads": UNEQUAL}, "independent", "plainly differ"),
        ({"count": 2, "ids": False, "spreads": UNEQUAL}, "pooled", "only 2 values"),
    ],
)
def test_the_default_follows_the_data(given, model, reason):
    noise = choose_noise(data(**given), "auto", ["x"])
    assert noise.model == model
    assert noise.text.startswith(model)
    assert reason in noise.text


def test_pooling_unequal_variances_gets_a_warning():
    assert (
        "plainly differ"
        in sentences(choose_noise(data(8, UNEQUAL, False), "pooled", ["x"]).notices)[0]
    )
    assert sentences(choose_noise(data(8, ids=False), "pooled", ["x"]).notices) == ()


@pytest.mark.parametrize("ids", [True, False])
def test_equal_variances_are_seldom_called_different(ids):
    tables = (data(3, (1,) * 20, ids, common=50 * ids, seed=seed) for seed in range(100))
    assert sum(variance_ratio(table) is not None for table in tables) <= 2


@pytest.mark.parametrize(("drop", "much"), [([0], False), (range(0, 50, 5), True)])
def test_incomplete_replications_are_dropped_aloud(drop, much):
    noise = choose_noise(data(20, drop=drop), "correlated", ["x"])
    assert noise.observations.replications == 20 - len(drop)
    np.testing.assert_array_equal(
        noise.observations.rows(0, 5), data(20).rows(0, 20)[len(drop) :][:5]
    )
    assert f"Dropped {len(drop)} of 20" in sentences(noise.notices)[0]
    assert ("--noise pooled" in sentences(noise.notices)[0]) == much


@pytest.mark.parametrize(
    ("given", "asked", "message"),
    [
        ({"count": 5}, "correlated", "needs 6 complete.*--noise pooled"),
        ({"count": 20, "ids": False}, "correlated", "--replicate.*--noise independent"),
        ({"count": 2, "drop": [3]}, "independent", "x = 3.*--noise pooled"),
        ({"count": 1}, "auto", "only one value"),
    ],
)
def test_a_model_that_the_data_cannot_support_is_refused(given, asked, message):
    with pytest.raises(InputError, match=message):
        choose_noise(data(**given), asked, ["x"])
