"""`diagnose` on functions whose shapes are known."""

import json
import pickle

import numpy as np
import pytest

import rayconvex as rc
from rayconvex.policies.diagnosis.policy import DiagnosisPolicy

NONE = "no violation found"
SQUARE = [[-1.5, 1.5], [-1, 1]]


def noisy(mean, deviation=0.05):
    return lambda x, rng: mean(x) + rng.normal(0, deviation)


def diagnosed(mean, bounds=SQUARE, budget=2500, **options):
    options = {"common_random_numbers": False, "progress": False, **options}
    return rc.diagnose(noisy(mean), bounds, budget, **options)


def refuted(found):
    rows = found.table[found.table.verdict != NONE]
    return set(zip(rows["shape"], rows.along, strict=True))


def two_wells(x):
    return (x[0] ** 2 - 1) ** 2 + x[1]


def one_well(x):
    return -np.exp(-2 * (x[0] ** 2 + x[1] ** 2))


@pytest.fixture(scope="module")
def wells():
    return diagnosed(two_wells, names=["a", "b"])


def test_the_table_refutes_what_is_false_and_nothing_else(wells):
    assert list(wells.table) == ["shape", "along", "verdict", "excess", "low", "high"]
    assert len(wells.table) == 10
    in_a = {("increasing", "a"), ("decreasing", "a"), ("convex", "a")}
    assert refuted(wells) == {("convex", ""), ("quasiconvex", ""), ("decreasing", "b"), *in_a}
    assert wells.table.verdict[0] == wells.label == "not convex"


def test_every_witness_is_true_of_the_function(wells):
    for (_, along), witness in wells.witnesses.items():
        truth = (witness.contrasts @ [two_wells(point) for point in witness.points]).min()
        assert 0 < witness.low <= truth <= witness.high
        if along:
            assert np.ptp(witness.points, axis=0).astype(bool).tolist() == [
                along == n for n in "ab"
            ]


def test_the_best_point_and_the_spread_are_near_the_truth(wells):
    assert two_wells(wells.best.point) < -0.8
    # One interval in twenty misses, so the benchmark counts those. This is four standard errors.
    assert abs(wells.best.mean - two_wells(wells.best.point)) < wells.best.high - wells.best.low
    values = two_wells(np.random.default_rng(0).uniform(*np.transpose(SQUARE), (9999, 2)).T)
    assert wells.spread == pytest.approx(np.ptp(np.quantile(values, [0.1, 0.9])), rel=0.25)
    for axis, table in enumerate(map(np.array, wells.result.slices)):
        points = np.tile(wells.best.point, (len(table), 1))
        points[:, axis] = table[:, 0]
        np.testing.assert_allclose(table[:, 1], two_wells(points.T), atol=0.2)


def test_one_well_and_two_get_different_advice(wells):
    well = diagnosed(one_well)
    assert (well.label, ("quasiconvex", "") in refuted(well)) == ("not convex", False)
    assert "use a local method" in well.advice
    assert "starts" in wells.advice
    assert "Try b at the lower bound" in wells.advice
    for found in well, wells:
        assert found.advice.count(". ") <= 2
        assert "no optimiser" in str(found)


def test_a_maximisation_asks_the_opposites():
    found = diagnosed(lambda x: -two_wells(x), shape="concave")
    assert {("concave", ""), ("quasiconcave", ""), ("increasing", "x2")} <= refuted(found)
    assert ("decreasing", "x2") not in refuted(found)
    assert found.best.mean > 0.8
    assert "Try x2 at the lower bound" in found.advice


@pytest.mark.slow
def test_on_integers_convexity_alone_never_gets_one_start():
    def five_minima(x, rng):
        return 10 * (x[0] - 3 * x[1]) ** 2 + (x[0] + x[1] - 20) ** 2 / 2

    def lnatural(x, rng):
        return (x[0] - x[1]) ** 2 + (x[0] - 9) ** 2

    hard, easy = (
        rc.diagnose(f, [[0, 30]] * 2, 1500, integer=True) for f in (five_minima, lnatural)
    )
    assert (hard.label, ("lnatural_convex", "") in refuted(hard)) == (NONE, True)
    assert hard.advice.startswith("Use several starts")
    assert ("lnatural_convex", "") not in refuted(easy)
    assert "every subset" in easy.advice


@pytest.mark.parametrize("budget", [150, 400, 900])
def test_rows_never_contradict_each_other(budget):
    def ripples(x):
        return np.cos(x[0] / 2) + np.cos(x[1] / 3)

    rows = refuted(diagnosed(ripples, [[0, 30]] * 2, budget, integer=True))
    whole = {shape for shape, along in rows if not along}
    assert rows
    if "quasiconvex" in whole or any(shape == "convex" for shape, _ in rows):
        assert "convex" in whole
    if whole & {"convex", "submodular"}:
        assert "lnatural_convex" in whole


def test_a_hump_alone_refutes_convexity_and_both_directions():
    policy = DiagnosisPolicy([[-1, 1]], 3000)
    while not policy.done:
        policy.tell(-(policy.ask().points[:, 0] ** 2), drew=False)
    violations = policy._controller.proofs.violations
    violations[:] = [v for v in violations if v.stencils.shape.name == "quasiconvex"]
    rows = policy.result().result.diagnosis
    assert [row.witness.contrasts.shape for row in rows] == [(2, 3)] * 5


def test_alpha_covers_the_whole_table():
    policy, rng = DiagnosisPolicy(SQUARE, 2500, alpha=0.1), np.random.default_rng(0)
    while not policy.done:
        points = policy.ask().points
        policy.tell(np.sin(3 * points).prod(axis=1) + rng.normal(0, 0.05, len(points)))
    levels = policy._controller.proofs.levels
    assert len(levels) >= 6
    assert sum(levels) < 0.1
    assert str(pickle.loads(pickle.dumps(policy)).result()) == str(policy.result())


def test_few_calls_recommend_no_single_start():
    assert "too few" in diagnosed(lambda x: x @ x, budget=100).advice


def test_ten_inputs_fit_a_screen():
    from rayconvex.presentation.plaintext import wrapped
    from rayconvex.wording.answers import explain

    found = diagnosed(lambda x: x @ x, [[-1, 1]] * 10, 600)
    lines = wrapped(explain(found.result))
    assert (len(found.table), len(lines) <= 32, max(map(len, lines)) <= 100) == (34, True, True)


@pytest.mark.slow
def test_no_call_breaks_a_constraint_and_scales_are_kept():
    def cost(x):
        return np.log(x[0]) ** 2 + x[1]

    options = {"names": ["rate", "s"], "log_scale": ["rate"]}
    found = diagnosed(cost, [[1e-3, 1e3], [0, 1]], 1000, **options)
    assert ("convex", "rate") not in refuted(found)
    assert "rate on a log scale" in str(found)
    calls = diagnosed(two_wells, budget=1000, constraints=["x1 + x2 <= 0.5"]).observations
    assert (calls.x1 + calls.x2).max() <= 0.5


@pytest.mark.slow
def test_a_diagnosis_can_give_a_basin_too():
    found = diagnosed(lambda x: two_wells(x) + x[1] ** 2, budget=4000, around=[1, 0])
    assert 0.2 < found.region[0, 0] < 0.9
    assert ("quasiconvex", "") in refuted(found)


def test_a_notebook_gets_data_and_a_picture(wells):
    data = json.loads(json.dumps(wells.to_dict(), allow_nan=False))
    assert [row["verdict"] for row in data["table"]] == wells.table.verdict.tolist()
    assert len(wells.observations) == wells.calls
    assert len(wells.plot().axes) >= 3
    assert "<img" in wells._repr_html_()


def test_one_shape_is_refused_with_the_remedy():
    with pytest.raises(rc.InputError, match="shape=concave to maximise"):
        diagnosed(two_wells, shape="increasing")


def test_a_rare_event_that_the_best_point_missed_still_widens_its_interval():
    def seldom(x, rng):
        return x[0] + 50 * (x[0] > 0 and rng.random() < 0.2)

    best = rc.diagnose(seldom, [[-1, 1]], 500, progress=False).best
    assert best.point[0] <= 0
    assert best.low < best.point[0] < best.high
