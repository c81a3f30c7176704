import numpy as np
import pytest

import rayconvex as rc
from rayconvex.verdict import betting
from rayconvex.verdict.betting import betting_margin, linear_upper_bound
from tests.literal import bowl, lattice
from tests.verdict.helpers import studied, with_gaps


@pytest.mark.parametrize("count", [30, 300, 30_000])
@pytest.mark.parametrize("shape", [(0.1, 2), (2, 0.1), (50, 50), (0.1, 0.1)])
def test_at_the_bound_a_bettor_has_really_multiplied_their_wealth(count, shape):
    values = np.random.default_rng(0).beta(*shape, count)
    shares = betting._SHARES / betting._SHARES.sum()

    def best_wealth(alpha):
        bound = values.mean() - betting_margin(values.mean(), values.std(), count, -np.log(alpha))
        growth = np.log1p(betting._STAKES[:, None] * (values / max(bound, 1e-300) - 1)).sum(axis=1)
        return (growth + np.log(shares)).max()

    assert best_wealth(0.05) >= np.log(20)
    if count > 1000:  # Here the bound on the wealth is sharp enough to show a level too loose.
        assert best_wealth(0.15) < np.log(20)


@pytest.mark.parametrize("count", [40, 1000])
@pytest.mark.parametrize("threshold", [1.0, 0.4])
def test_the_certificates_line_lies_above_the_margin(count, threshold):
    floor, slope = linear_upper_bound(threshold, 1.0, count, 3.0)
    deviations = np.append(0, np.geomspace(1e-7, 1, 5000))
    means = threshold + floor + slope * deviations
    bounds = means - betting_margin(means, deviations, count, 3.0)
    assert threshold - 1e-12 <= bounds.min() < threshold + 0.01


@pytest.mark.parametrize("points", [lattice(5), lattice(6, 6)], ids=len)
@pytest.mark.parametrize("noise", ["correlated", "pooled", "independent", "known"])
@pytest.mark.parametrize(("shape", "sign"), [("convex", 1), ("concave", -1)])
def test_every_label_within_a_range(points, noise, shape, sign):
    rng = np.random.default_rng(0)
    errors = rng.random((3000, len(points)))
    errors = with_gaps(errors, rng) if noise == "pooled" else errors

    def verdict(truth, count=3000, **options):
        table, known = sign * (truth + errors[:count]) + 100, 1.0 if noise == "known" else None
        options |= {"noise": noise, "covariance": known, "response_range": (86, 114)}
        return studied(points, table, shape=shape, **options).verdict()

    assert verdict(bowl(points)).label == shape
    assert verdict(0.0, indifference=0.2).label == shape
    early = verdict(bowl(points), 40)
    assert (early.label, early.assumes) == ("undecided", "range")
    assert 10 < early.more_replications < 3000
    witness = verdict(-bowl(points)).witness
    truth = (
        np.dot(witness.weights, bowl(points)[list(witness.others)]) - bowl(points)[witness.point]
    )
    assert 0 < witness.low < truth < witness.high


def test_values_that_never_vary_leave_room_for_a_rare_one():
    table = np.tile([0.01, 0.0, 0.01], (2000, 1))
    options = {"response_range": [0, 1], "deterministic": True}
    assert studied([0, 1, 2], table[:300], **options).label() == "undecided"
    assert studied([0, 1, 2], table, **options).label() == "convex"


def test_a_value_outside_is_named_and_nothing_is_lost():
    table = np.random.default_rng(0).random((30, 3))
    study = studied([0, 1, 2], table, noise="independent", response_range=[0, 1])
    before = study.verdict()
    with pytest.raises(rc.InputError, match=r"replication 31 at design point 2.* 1\.25, outside"):
        study.observe([[0, 1, 1], [0, 0, 1.25]])
    with pytest.raises(rc.InputError, match=r"design point 1 is -0\.5, outside .*\[0, 1\]"):
        study.observe_cells([0, 1], [0.5, -0.5])
    with pytest.raises(rc.InputError, match=r"mean at design point 0 is 2\.0"):
        study.observe_summaries([2, 0, 0], [0, 0, 0], 5)
    assert (study.replications, study.verdict()) == (30, before)
    study = rc.Study([0, 1, 2], noise="pooled", response_range=[1, 2])
    study.observe(np.ma.masked_greater([1, 99, 2], 2))
    assert study.replications == 1


@pytest.mark.parametrize("limits", [[1, 0], [0, 0], [0, np.inf], [np.nan, 1], [1], 5, "0:1"])
def test_a_bad_range_is_refused(limits):
    with pytest.raises(rc.InputError, match="low below high"):
        rc.Study([0, 1, 2], response_range=limits)
