"""A Python function as a problem. What needs no child is tried in this process, for speed."""

import collections
import os
import pickle
import re
import sys
import textwrap
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import Bounds

import rayconvex as rc
from rayconvex.errors import InputError, RunError
from rayconvex.problems.calls import Job
from rayconvex.streams import Purpose, stream
from rayconvex.wording.sentences import sentences
from tests.problems.helpers import replicate, run_at

POINTS = np.array([[0.0, 1.0], [2.0, 3.0], [4.0, 5.0]])
SUMS = POINTS.sum(axis=1)
NOISY_SUM = "def f(x, rng): return x.sum(axis=-1) + rng.normal()"
Costs = collections.namedtuple("Costs", "a b")


@pytest.fixture
def here(make):
    def here(source, **settings):
        scope = {"np": np, "pd": pd, "Costs": Costs, "__name__": "__main__"}
        exec(compile(textwrap.dedent(source), "model.py", "exec"), scope)
        return make({"_target_": scope["f"], **settings}, in_process=True)

    return here


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("common", [True, False])
def test_each_call_gets_the_stream_that_stored_studies_rest_on(here, vectorized, common):
    problem = here(NOISY_SUM, vectorized=vectorized, common_random_numbers=common, runs=3)

    def expected(replication, row):
        keys = [(replication, run, 0 if common else row + 1) for run in range(3)]
        return sum(SUMS[row] + stream(5, Purpose.SIMULATION, *key).normal() for key in keys) / 3

    done = run_at(problem, POINTS, [4, 0], seed=5)
    assert done.values[:, 0].tolist() == [expected(n, row) for n in (4, 0) for row in range(3)]
    assert (done.outputs, done.failure, sentences(done.notices), done.drew.all()) == (
        (),
        None,
        (),
        True,
    )


@pytest.mark.parametrize("settings", [{}, {"common_random_numbers": False}, {"vectorized": True}])
def test_alone_a_value_depends_only_on_its_point_and_replication(here, settings):
    problem = here(NOISY_SUM, **settings)
    together = run_at(problem, POINTS, [7], alone=True).values
    assert together[2] == run_at(problem, POINTS[2:], [7], alone=True).values[0]


def test_a_child_gives_the_same_numbers_however_rows_are_split(here, simulator):
    settings = {"common_random_numbers": False, "runs": 2}
    problem = simulator(NOISY_SUM, **settings)
    parts = problem.run(Job(POINTS, 0, [(0, range(1, 3)), (0, range(1))])).values[:, 0]
    assert (
        parts[[2, 0, 1]].tolist() == replicate(here(NOISY_SUM, **settings), POINTS, 1)[0].tolist()
    )


@pytest.mark.parametrize(
    "source",
    [
        "def f(x, generator, scale): return scale * x.sum()",
        "def f(x, scale=1, rng=None): return scale * x.sum()",
        "def f(x, *, rng, scale): return np.array([scale * x.sum()])",
        "def f(x, rng, scale): x *= scale; return int(x.sum())",
        "def f(x, rng, scale): return (scale * x.sum(),)",
        "def f(x, rng, scale): return pd.Series({'cost': scale * x.sum()})",
        """
        class f:
            def __init__(self, scale): self.scale = scale
            def __call__(self, x, rng): return self.scale * x.sum()
        """,
    ],
)
def test_the_usual_signatures_get_their_arguments(here, source):
    done = run_at(here(source, arguments={"scale": 3}), POINTS, [0, 1])
    assert (done.outputs, done.values[:, 0].tolist()) == ((), [*3 * SUMS] * 2)


@pytest.mark.parametrize(
    ("result", "vectorized"),
    [
        ("{'a': s, 'note': 'text', 'b': 2 * s}", False),
        ("Costs(s, 2 * s)", False),
        ("pd.Series({'a': s, 'b': 2 * s})", False),
        ("{'a': s, 'b': list(2 * s)}", True),
        ("Costs(s, 2 * s)", True),
        ("pd.DataFrame({'a': s, 'b': 2 * s})", True),
    ],
)
def test_several_outputs(here, result, vectorized):
    problem = here(f"def f(x, rng): s = x.sum(axis=-1); return {result}", vectorized=vectorized)
    done = run_at(problem, POINTS)
    assert done.outputs == ("a", "b")
    np.testing.assert_array_equal(done.values, np.column_stack([SUMS, 2 * SUMS]))


def test_a_vectorized_series_is_one_value_for_each_point(here):
    problem = here("def f(x, rng): return pd.Series(x.sum(axis=1), list('abc'))", vectorized=True)
    assert replicate(problem, POINTS, 1).tolist() == [SUMS.tolist()]


def test_an_output_that_is_missing_is_no_failure(here):
    source = (
        "def f(x, rng): return [{'a': 1}, {'b': {'c': 2}, 'a': np.inf}, {'a': None}][int(x[0]/2)]"
    )
    done = run_at(here(source, runs=2), POINTS)
    assert (done.outputs, done.failure) == (("a", "b.c"), None)
    np.testing.assert_array_equal(done.values, [[1, np.nan], [np.nan, 2], [np.nan, np.nan]])


def test_integer_points_arrive_as_integers(here):
    problem = here("def f(x, rng): return len(range(x[0]))", bounds=[[0, 9]] * 2, integer=True)
    assert replicate(problem, POINTS, 1).tolist() == [[0, 2, 4]]


@pytest.mark.parametrize("integer", [["b"], "b", [False, True], np.array([False, True])])
def test_integer_coordinates_by_name_or_flag(here, integer):
    problem = here(NOISY_SUM, bounds=[[0, 9], [0, 9]], names=["a", "b"], integer=integer)
    assert problem.domain.integer.tolist() == [False, True]
    problem.check_points(np.array([[0.5, 1]]))
    for point in ([1, 0.5], [10, 1]):
        with pytest.raises(InputError, match=f"a={point[0]}, b={point[1]}"):
            problem.check_points(np.array([point]))


def test_integer_coordinates_by_their_default_names(here):
    problem = here(NOISY_SUM, bounds=[[0, 9], [0, 9]], integer=["x2"])
    assert problem.domain.integer.tolist() == [False, True]


@pytest.mark.parametrize("bounds", [None, [[0, 1], [0, 1]]])
def test_a_design_file_must_meet_the_constraints(here, bounds):
    problem = here(NOISY_SUM, bounds=bounds, names=["a", "b"], constraints=["a + b <= 0.3"])
    problem.check_points(np.array([[0.1, 0.2]]))
    with pytest.raises(InputError, match=r'point 1 \(a=0.1, b=0.2001\) breaks .* "a \+ b <= 0.3"'):
        problem.check_points(np.array([[0.1, 0.2], [0.1, 0.2001]]))


@pytest.mark.parametrize(
    ("outcome", "message"),
    [
        ("1 / 0", r"ZeroDivisionError: division by zero \(model.py, line 1\)"),
        ("__import__('sys').exit(3)", "SystemExit: 3"),
        ("np.empty(10**17)", "ran out of memory"),
        ("np.nan", "returned nan"),
        ("-np.inf", "returned -inf"),
        ("np.ma.masked", "returned nan"),
        ("None", "returned None"),
        ("'1.5'", "returned '1.5'"),
        ("1j", "returned 1j"),
        ("{'a': 'text'}", "holds no number"),
        ("{'a': 1}", "a plain number in one call"),
        ("x", r"shape \(2,\).*problem.vectorized=true"),
        ("x[:, 0]", "IndexError.*problem.vectorized=true"),
    ],
)
def test_a_failure_names_its_point_and_replication(here, outcome, message):
    problem = here(f"def f(x, rng): return {outcome} if x[0] == 2 else 0", names=["s", "S"])
    with pytest.raises(RunError, match=rf"point 1 \(s=2, S=3\) in replication 7: .*{message}"):
        problem.simulate(POINTS, 0, 7, range(3))


@pytest.mark.parametrize(
    ("outcome", "message"),
    [
        ("x.sum()", "whole design.*one number"),
        ("x", r"whole design.*shape \(3, 2\)"),
        ("[0, [1], 2]", r"whole design.*\[0, \[1\], 2\]"),
        ("[0, 1, np.nan]", r"point 2 \(4, 5\).*nan"),
    ],
)
def test_a_vectorized_failure_is_named(here, outcome, message):
    with pytest.raises(RunError, match=message):
        replicate(here(f"def f(x, rng): return {outcome}", vectorized=True), POINTS, 1)


@pytest.mark.parametrize(
    ("noise", "ignored"),
    [
        ("np.random.normal()", True),
        ("np.random.default_rng(1).normal()", True),
        ("rng.spawn(1)[0].normal()", False),
        ("np.random.default_rng(rng.integers(99)).normal()", False),
    ],
)
def test_an_ignored_generator_is_noticed(here, noise, ignored):
    done = run_at(here(f"def f(x, rng): return {noise}"), POINTS)
    assert (
        any("without drawing from the generator" in text for text in sentences(done.notices))
        == ignored
    )
    assert done.drew.tolist() == [not ignored] * 3


def _slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("source", "settings", "message"),
    [
        ("def f(x): ...", {}, r"f\(x\) cannot be called as f\(point, rng\)"),
        _slow("def f(rng, x): ...", {}, "a point and a NumPy generator first"),
        _slow(NOISY_SUM, {"arguments": {"rate": 1}}, "unexpected keyword argument 'rate'"),
        (NOISY_SUM, {"arguments": [1, 2]}, "problem.arguments is"),
        (NOISY_SUM, {"rate": 1}, "go under problem.arguments"),
        _slow("f = 3", {}, "cannot be called"),
        _slow("g = 3", {}, "has no attribute 'f'"),
        _slow("def f(:", {}, "SyntaxError.*line 2"),
        ("import absent_module", {}, r"absent_module' \(model.py, line 2\)"),
        _slow("import os; os.abort()", {}, "Cannot load model.f: it was ended by SIGABRT"),
        (NOISY_SUM, {"_target_": "modle.f"}, "no modle.py in"),
        (NOISY_SUM, {"_target_": "model.py"}, "module.function"),
        (NOISY_SUM, {"_target_": "dir/model.py:f"}, "module.function"),
        (NOISY_SUM, {"_target_": None}, "problem._target_ is not set"),
        (NOISY_SUM, {"command": "true"}, "Give only one"),
        (NOISY_SUM, {"bounds": [[0, 1]], "names": ["a", "b"]}, "problem.names has 2"),
        (NOISY_SUM, {"bounds": [[0, 1]], "constraints": "s <= 1"}, "names 's'"),
        (NOISY_SUM, {"integer": [0, 1]}, "problem.integer is"),
        (NOISY_SUM, {"vectorized": "no"}, "true or false"),
        (NOISY_SUM, {"timeout": 0}, "positive number of seconds"),
        (NOISY_SUM, {"runs": 10**12}, "problem.runs.*at most 1,000,000"),
        (NOISY_SUM, {"bounds": {"a": [0, 1]}, "names": ["b"]}, "a pair for each of the names"),
        (NOISY_SUM, {"retries": -1}, "at least 0"),
        (NOISY_SUM, {"on_error": "skipp"}, "Did you mean skip"),
        (NOISY_SUM, {"files": ["absent.csv"]}, "Cannot read .*absent.csv"),
        (NOISY_SUM, {"files": ["../model.py"]}, "inside the working folder"),
    ],
)
def test_bad_settings_are_refused_before_any_simulation(simulator, source, settings, message):
    with pytest.raises(InputError, match=message):
        simulator(source, **settings)


@pytest.mark.slow
def test_a_file_named_like_a_module_in_use_is_refused(write, make):
    write("textwrap.py", NOISY_SUM)
    with pytest.raises(InputError, match="Rename your file"):
        make({"_target_": "textwrap.f"})


def test_only_what_decides_the_numbers_is_in_the_identity(simulator):
    def identity(**settings):
        source = "def f(x, rng, w=0): return 0"
        return simulator(source, **{"bounds": [[0, 1], [0, 2]], **settings}).identity()

    released = {"_target_", "bounds", "integer", "arguments", "vectorized", "runs", "source"}
    assert identity().keys() == {*released, "common_random_numbers"}
    labels = {"names": ["a", "b"], "response": "y", "timeout": 9, "retries": 2, "on_error": "skip"}
    assert identity(**labels, constraints=[]) == identity()
    assert identity(**labels, constraints="a<=b") == identity(constraints="x2 >= x1") != identity()
    typed = {"bounds": np.array([[0, 1], [0, 2]]), "runs": np.int64(2), "names": ("a", "b")}
    assert identity(**typed, arguments={"w": (np.int8(1), 2)}) == identity(
        runs=2, arguments={"w": [1, 2]}
    )
    arrays = [identity(arguments={"w": np.array(w)}) for w in ([1, 2], [1, 2], [1, 3])]
    assert arrays[0] == arrays[1] != arrays[2]


def test_the_simulator_and_the_caller_leave_each_other_alone(simulator, folder, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["rayconvex", "run", "seed=1"])
    source = """
        import argparse, os, sys, threadpoolctl
        argparse.ArgumentParser().parse_args()
        class Unpicklable(float):
            __reduce__ = None
        def f(x, rng):
            assert os.path.exists("model.py")
            assert not {"numba", "scipy", "ray", "pandas"} & sys.modules.keys()
            assert {pool["num_threads"] for pool in threadpoolctl.threadpool_info()} == {1}
            os.chdir("/")
            os.environ["CHANGED"] = "1"
            print("out", x[0]), os.write(2, b"native\\n")
            return Unpicklable(x[0])
    """
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    before = list(sys.path), dict(os.environ)
    with simulator(source) as problem:
        done = run_at(problem, [1, 2])
    assert (done.failure, done.values.tolist()) == (None, [[1], [2]])
    assert done.printed == "out 1.0\nnative\nout 2.0\nnative\n"
    assert (sys.path, dict(os.environ), folder.cwd()) == (*before, folder)
    assert "model" not in sys.modules
    assert [path.name for path in folder.iterdir()] == ["model.py"]
    assert not list((folder.parent / "tmp").iterdir())


@pytest.mark.slow
@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_a_simulator_may_use_processes_of_its_own(simulator, method):
    source = f"""
        import multiprocessing
        def square(v): return v * v
        def f(x, rng):
            with multiprocessing.get_context({method!r}).Pool(1) as pool:
                return sum(pool.map(square, x))
    """
    assert replicate(simulator(source), POINTS[1:], 1).tolist() == [[13, 41]]


@pytest.fixture
def project(write):
    """A simulator spread over a package, a module imported late and a data file."""
    write("shop/__init__.py", "")
    write("shop/prices.py", "PRICE = 1")
    write(
        "shop/daily.py",
        """
        from . import prices
        def f(x, rng):
            from extras.fees import FEE
            with open("data/rent.txt") as rent:
                return prices.PRICE + FEE + int(rent.read())
        """,
    )
    write("extras/fees.py", "FEE = 10")
    write("data/rent.txt", "100")
    write("unrelated.py", "")
    return {"_target_": "shop.daily.f", "files": ["data/rent.txt"]}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "text", "value"),
    [
        ("shop/prices.py", "PRICE = 2", 112),
        ("extras/fees.py", "FEE = 20", 121),
        ("data/rent.txt", "200", 211),
        ("unrelated.py", "x = 1", 111),
    ],
)
def test_identity_changes_with_what_runs(project, write, make, name, text, value):
    before = make(project)
    assert replicate(before, POINTS, 1)[0, 0] == 111
    write(name, text)
    after = make(project)
    assert replicate(after, POINTS, 1)[0, 0] == value
    assert (after.identity() == before.identity()) == (value == 111)


@pytest.mark.parametrize("elsewhere", [True, False])
def test_a_recipe_runs_the_code_that_named_the_study(project, write, make, folder, elsewhere):
    with make(project) as original:
        recipe = pickle.loads(pickle.dumps(original.recipe()))
    write("extras/fees.py", "FEE = 20")
    if elsewhere:
        folder.rename(folder.with_name("gone"))
    with recipe.make() as there:
        assert there.identity() == original.identity()
        assert replicate(there, POINTS, 1)[0, 0] == 111


@pytest.mark.slow
@pytest.mark.parametrize(("place", "sent"), [("lib", True), ("site-packages", False)])
def test_a_simulator_on_the_path_is_found(write, make, folder, monkeypatch, place, sent):
    write(f"{place}/found.py", NOISY_SUM)
    monkeypatch.syspath_prepend(folder / place)
    problem = make({"_target_": "found.f"})
    assert list(problem.identity()["source"]) == ["found.py"]
    recipe = problem.recipe()
    assert (NOISY_SUM.encode() in pickle.dumps(recipe)) == sent
    if not sent:
        write(f"{place}/found.py", f"{NOISY_SUM} + 1")
        with pytest.raises(RunError, match="Install the same version"):
            recipe.make()


@pytest.mark.parametrize(
    ("signature", "message"),
    [
        (
            "x, maximize=False",
            r"generator as maximize.*def wrapped\(point, rng\): return f\(point\)",
        ),
        ("x, days=30", "generator as days"),
        ("x, scale: float", "generator as scale"),
        ("x, seed=0", r"generator as seed.*f\(point, seed=int\(rng.integers\(2\*\*32\)\)\)"),
        ("x, *, rng=1", "generator as rng"),
    ],
)
def test_a_flag_or_a_number_never_gets_the_generator(here, signature, message):
    with pytest.raises(InputError, match=message):
        here(f"def f({signature}): return 0")


@pytest.mark.parametrize(
    "signature", ["x, rng=None", "x, seed=None", "x, maximize=False, rng=None"]
)
def test_a_parameter_that_defaults_to_none_gets_the_generator(here, signature):
    name = signature.split()[-1].partition("=")[0]
    problem = here(f"def f({signature}): return np.random.default_rng({name}).normal()")
    assert run_at(problem, [0]).values[0, 0] == stream(0, Purpose.SIMULATION, 0, 0, 0).normal()


@pytest.mark.parametrize(
    ("source", "vectorized"),
    [
        ("def f(a, b): return 10 * len(range(a)) + b", False),
        ("def f(b, rng, a, shift=0): return 10 * a + b + 0 * rng.normal()", False),
        ("def f(a, b, seed=None): return 10 * a + b + 0 * seed.normal()", True),
    ],
)
def test_a_function_of_named_inputs(here, source, vectorized):
    bounds = {"a": (0, 9), "b": (0, 9)}
    problem = here(source, bounds=bounds, integer=["a"], vectorized=vectorized)
    assert run_at(problem, POINTS).values[:, 0].tolist() == [1, 23, 45]


@pytest.mark.slow
def test_the_order_of_named_inputs_is_part_of_the_identity_and_of_the_line_to_paste(simulator):
    one, other = (simulator("def f(a, b): return a / b", names=list(n)) for n in ("ab", "ba"))
    assert one.identity() != other.identity()
    assert "model.f(b=0.0, a=1.0)" in run_at(other, POINTS).failure


@pytest.mark.parametrize("names", [["a", "b"], ["a", "b", "c"]])
def test_named_inputs_without_names_get_the_line_to_write(names):
    function = eval(f"lambda {', '.join(names)}: {' + '.join(names)}")
    with pytest.raises((InputError, RunError), match=re.escape(f"names={names}")):
        rc.search(function, [[0, 1]] * len(names))


def test_bounds_as_a_dict_or_from_scipy():
    def cap(a, b):
        return -(a**2) - b**2

    pairs = rc.search(cap, [[0, 1], [2, 3]], 200, names=["b", "a"])
    assert pairs.label == "not convex"
    assert str(rc.search(cap, {"b": (0, 1), "a": (2, 3)}, 200)) == str(pairs)
    assert str(rc.search(cap, Bounds([0, 2], [1, 3]), 200, names=["b", "a"])) == str(pairs)


@pytest.mark.parametrize(
    ("entry", "shown"),
    [("(x[0], 0.1)", "delay.0, delay.1"), ("np.zeros(50)", "delay"), ("'1.5'", "delay")],
)
def test_an_output_that_is_no_plain_number_is_not_dropped_in_silence(entry, shown):
    function = eval(f"lambda x, rng: {{'delay': {entry}, 'usage': x[0], 'note': 'fine'}}")
    with pytest.raises(RunError, match=re.escape(f"one of: {shown}, usage.")):
        rc.search(function, [[0, 1]])


def test_the_manuals_way_to_seed_another_library():
    manual = (Path(__file__).parents[2] / "docs/simulators.md").read_text(encoding="utf-8")
    (seed,) = re.findall(r"seed that with\s+`(.*?)`", manual)
    function = eval(f"lambda x, rng: __import__('random').Random({seed}).gauss(-9 * x[0] ** 2)")
    assert rc.search(function, [[0, 3]], 300).label == "not convex"
