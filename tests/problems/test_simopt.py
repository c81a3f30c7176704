import json
import sys

import numpy as np
import pandas as pd
import pytest
from simopt.directory import problem_directory

from rayconvex.errors import InputError, RunError
from rayconvex.geometry import designs
from rayconvex.problems.catalog import make_problem
from rayconvex.wording.sentences import sentences
from tests.problems.helpers import design, first_verdict, last_estimate, replicate

# The one is binary and the other lacks its data file. Each has a test of its own.
RUNNABLE = sorted(set(problem_directory) - {"CONTAM-1", "ERM-EXAMPLE-1"})


def simopt(name, **settings):
    return make_problem({"kind": "simopt", "name": name, **settings})


@pytest.mark.parametrize("name", RUNNABLE)
def test_every_problem_runs_on_feasible_points_in_any_order(name):
    problem, original = simopt(name), problem_directory[name]()
    points = design(problem, "midpoints", 0)
    assert all(original.check_deterministic_constraints(tuple(point)) for point in points)
    assert ((original.lower_bounds <= points) & (points <= original.upper_bounds)).all()
    assert (points % 1 == 0).all() == (original.variable_type.name == "DISCRETE")
    assert problem.shape == {1: "concave", -1: "convex"}[original.minmax[0]]
    assert len(set(problem.names)) == original.dim
    assert json.loads(json.dumps(problem.identity(), allow_nan=False)) == problem.identity()
    together = problem.simulate(points, 0, 0, range(2))
    assert together[1] == simopt(name).simulate(points, 0, 0, range(1, 2))[0]


@pytest.mark.slow
def test_the_activity_network_is_convex():
    problem = simopt("SAN-1")
    assert first_verdict(problem, design(problem, "midpoints", 0), 0) == "convex"


@pytest.mark.parametrize("design_name", ["midpoints", "grid"])
def test_the_newsvendor_is_concave(design_name):
    problem = simopt("CNTNEWS-1", runs=10)
    on_grid = design_name == "grid"
    points = designs.grid(problem.domain, 5) if on_grid else design(problem, design_name, 0)
    assert first_verdict(problem, points, 0) == "concave"


@pytest.mark.slow
def test_the_inventory_cost_is_not_convex_on_its_grid(pytestconfig):
    problem = simopt("SSCONT-1", bounds=[[200, 800], [50, 650]])
    points = designs.grid(problem.domain, 5)
    assert last_estimate(problem, points, 0, samples=1000).probability < 0.001
    table = pytestconfig.rootpath.parent / "shared/tables/simopt_sscont.csv"
    if table.exists():
        costs = pd.read_csv(table).groupby(list(problem.names))["cost"]
        assert costs.mean().index.tolist() == list(map(tuple, points))
        ours = replicate(problem, points, 50)
        errors = np.hypot(costs.sem(), ours.std(axis=0) / np.sqrt(50))
        assert (abs(costs.mean() - ours.mean(axis=0)) < 4 * errors).all()


@pytest.mark.parametrize("common", [True, False])
def test_streams_are_common_unless_turned_off(common):
    # EXAMPLE-1 is ‖x‖² plus a standard normal, and these points have one norm.
    problem = simopt("EXAMPLE-1", common_random_numbers=common)
    values = np.array([replicate(problem, [[1, 0], [0, 1]], 3, seed) for seed in (0, 1)])
    assert len(np.unique(values)) == (6 if common else 12)


def test_runs_are_averaged():
    values = replicate(simopt("EXAMPLE-1", runs=9), [[1, 2]], 400)
    assert values.std() == pytest.approx(1 / 3, rel=4 / np.sqrt(800))
    assert values.mean() == pytest.approx(5, abs=4 / 60)


def test_factors_reach_the_problem_and_its_model():
    def value(name, point, **settings):
        return replicate(simopt(name, **settings), [point], 1)[0, 0]

    cheaper = value("CNTNEWS-1", [0.2], model_factors={"purchase_price": 4})
    assert cheaper - value("CNTNEWS-1", [0.2]) == pytest.approx(0.2 * (5 - 4))
    dearer = value("MM1-1", [3], factors={"cost": 1.1})
    assert dearer - value("MM1-1", [3]) == pytest.approx(3**2 * (1.1 - 0.1))
    assert simopt("MM1-1", factors={"cost": 0.1}).identity() == simopt("mm1-1").identity()


def test_an_equality_holds_within_the_users_bounds():
    points = design(simopt("NETWORK-1", bounds=[0.05, 0.2]), "midpoints", 0)
    np.testing.assert_allclose(points.sum(axis=1), 1)
    assert 0.05 <= points.min() < points.max() <= 0.2


@pytest.mark.parametrize("kind", ["midpoints", "lines"])
def test_the_users_constraints_are_added_to_its_own(kind):
    first, second = simopt("NETWORK-1").names[:2]
    problem = simopt("NETWORK-1", constraints=[f"{first} <= {second}"])
    points = design(problem, kind, 0)
    np.testing.assert_allclose(points.sum(axis=1), 1)
    assert (points[:, 0] <= points[:, 1]).all()
    assert problem.identity() != simopt("NETWORK-1").identity()
    with pytest.raises(InputError, match="breaks the constraint"):
        problem.check_points(points[:, [1, 0, *range(2, 10)]])


def test_a_mixed_problem_has_its_integer_variable():
    problem = simopt("IRONORE-1")
    assert np.array(problem.names)[problem.domain.integer].tolist() == ["inven_stop"]


def test_what_was_assumed_is_said():
    assert "problem.bounds=[0,0.5]" in sentences(simopt("CNTNEWS-1").notices)[0]
    assert not sentences(simopt("CNTNEWS-1", bounds=[0, 1]).notices)
    assert "stochastic constraints" in sentences(simopt("SAN-2").notices)[0]


def test_the_problem_with_a_data_file_repeats_itself(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=r"workshop/erm_data\.npy"):
        simopt("ERM-EXAMPLE-1")
    (tmp_path / "workshop").mkdir()
    np.save("workshop/erm_data.npy", np.random.default_rng(0).normal(size=(1000, 2)))
    values = replicate(simopt("ERM-EXAMPLE-1"), [[0, 1], [0, 1]], 3)
    assert (values[:, 0] == values[:, 1]).all()
    assert len(np.unique(values)) == 3


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        (None, {}, "problem.name is not set"),
        ("SAN1", {}, "Did you mean SAN-1"),
        ("CONTAM-1", {}, "at most two values"),
        ("SAN-1", {"bounds": [0, 5]}, "arc_means1 only from 0.01"),
        ("SAN-1", {"bounds": [[1, 5], [1, 5]]}, "13 variables"),
        ("NETWORK-1", {"bounds": [0.5, 1]}, "Hardly any point"),
        ("MM1-1", {"factors": {"cots": 1}}, "Did you mean cost"),
        ("MM1-1", {"model_factors": {"mu": 1}}, "mu cannot be set"),
        ("MM1-1", {"model_factors": {"lambda": -1}}, "lambda Input should be greater than 0"),
    ],
)
def test_bad_settings_are_named(name, settings, message):
    with pytest.raises(InputError, match=message):
        simopt(name, **settings)


@pytest.mark.parametrize(
    ("point", "message"),
    [
        ([3, 2], "has 2 coordinates"),
        ([3, 2, -1], "outside the bounds"),
        ([3, 2, 0.5], "fraction"),
        ([1, 2, 3], "breaks a constraint"),
    ],
)
def test_a_point_that_the_problem_forbids_is_refused(point, message):
    with pytest.raises(InputError, match=message):
        simopt("RMITD-1").check_points(np.array([point], dtype=float))


def test_a_failing_model_names_its_point():
    with pytest.raises(RunError, match=r"arc_means1=0, .* in replication 0: ZeroDivisionError"):
        replicate(simopt("SAN-1"), [[0] * 13], 1)


def test_without_the_extra_the_message_says_how_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "simopt.directory", None)
    with pytest.raises(InputError, match=r"pip install 'rayconvex\[simopt\]'"):
        simopt("SAN-1")


def test_a_solution_that_takes_its_generators_gives_the_same_numbers(monkeypatch):
    """SimOpt's coming interface has `Solution(x, rng_list)`, and no `attach_rngs`."""
    from simopt import base

    problem, points = simopt("CNTNEWS-1", runs=2), np.array([[0.1], [0.3]])
    released, solution = replicate(problem, points, 2), base.Solution

    def coming(x, rng_list):
        made = solution(x, problem_directory["CNTNEWS-1"]())
        made.rng_list = rng_list
        return made

    monkeypatch.setattr(base, "Solution", coming)
    np.testing.assert_array_equal(replicate(problem, points, 2), released)
