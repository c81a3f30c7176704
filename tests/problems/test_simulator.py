import sys
import textwrap

import numpy as np
import pytest

from rayconvex.errors import InputError, RunError
from rayconvex.problems.calls import Job
from rayconvex.problems.catalog import make_problem
from tests.problems.helpers import replicate

POINTS = np.array([[0.0, 1.0], [2.0, 3.0], [4.0, 5.0]])
SUMS = POINTS.sum(axis=1)
NOISY_SUM = "def f(x, rng): return x.sum(axis=-1) + rng.normal()"


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def write(tmp_path):
    def write(name, text):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(textwrap.dedent(text))

    return write


@pytest.fixture
def simulator(write):
    def simulator(source, **settings):
        write("model.py", "import numpy as np\n" + textwrap.dedent(source))
        return make_problem({"_target_": "model.f", **settings})

    return simulator


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("common", [True, False])
def test_random_numbers_are_common_unless_turned_off(simulator, vectorized, common):
    options = {} if common else {"common_random_numbers": False}
    problem = simulator(NOISY_SUM, vectorized=vectorized, **options)
    noise = replicate(problem, POINTS, 4) - SUMS
    assert len(np.unique(noise.round(10))) == (4 if common else 12)
    assert not np.isin(noise, replicate(problem, POINTS, 4, seed=1) - SUMS).any()
    assert not problem.warnings


@pytest.mark.parametrize("common", [True, False])
def test_split_rows_give_the_same_numbers(simulator, common):
    problem = simulator(NOISY_SUM, common_random_numbers=common, runs=2)
    parts = [problem.simulate(POINTS, 0, 0, rows) for rows in (range(1, 3), range(1))]
    assert problem.splits_by_point
    assert [*parts[1], *parts[0]] == replicate(problem, POINTS, 1)[0].tolist()


def test_runs_are_independent_and_averaged(simulator):
    noise = replicate(simulator(NOISY_SUM, runs=16), POINTS[:1], 400) - SUMS[0]
    assert noise.std() == pytest.approx(1 / 4, rel=4 / np.sqrt(800))
    assert abs(noise.mean()) < 4 / 80


@pytest.mark.parametrize(
    "source",
    [
        "def f(x, generator, scale): return scale * x.sum()",
        "def f(x, scale=1, rng=None): return scale * x.sum()",
        "def f(x, *, rng, scale): return np.array([scale * x.sum()])",
        "def f(x, rng, scale): x *= scale; return int(x.sum())",
        """
        class f:
            def __init__(self, scale): self.scale = scale
            def __call__(self, x, rng): return self.scale * x.sum()
        """,
    ],
)
def test_the_usual_signatures_get_their_arguments(simulator, source):
    problem = simulator(source, arguments={"scale": 3})
    assert (replicate(problem, POINTS, 2) == 3 * SUMS).all()


def test_integer_points_arrive_as_integers(simulator):
    source = "def f(x, rng): return len(range(x[0]))"
    problem = simulator(source, bounds=[[0, 9], [0, 9]], integer=True)
    assert replicate(problem, POINTS, 1).tolist() == [[0, 2, 4]]


@pytest.mark.parametrize("integer", [["b"], "b", [False, True]])
def test_integer_coordinates_by_name_or_flag(simulator, integer):
    problem = simulator(NOISY_SUM, bounds=[[0, 9], [0, 9]], names=["a", "b"], integer=integer)
    assert problem.domain.integer.tolist() == [False, True]
    problem.check_points(np.array([[0.5, 1]]))
    for point in ([1, 0.5], [10, 1]):
        with pytest.raises(InputError, match=f"a={point[0]}, b={point[1]}"):
            problem.check_points(np.array([point]))


@pytest.mark.parametrize(
    ("outcome", "message"),
    [
        ("1 / 0", r"ZeroDivisionError: division by zero \(model.py, line 2\)"),
        ("__import__('sys').exit(3)", "SystemExit: 3"),
        ("np.nan", "returned nan"),
        ("-np.inf", "returned -inf"),
        ("np.ma.masked", "returned nan"),
        ("None", "returned None"),
        ("'1.5'", "returned '1.5'"),
        ("1j", "returned 1j"),
        ("x", r"shape \(2,\).*problem.vectorized=true"),
        ("x[:, 0]", "IndexError.*problem.vectorized=true"),
    ],
)
def test_a_failure_names_its_point_and_replication(simulator, outcome, message):
    problem = simulator(f"def f(x, rng): return {outcome} if x[0] == 2 else 0", names=["s", "S"])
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
def test_a_vectorized_failure_is_named(simulator, outcome, message):
    with pytest.raises(RunError, match=message):
        replicate(simulator(f"def f(x, rng): return {outcome}", vectorized=True), POINTS, 1)


@pytest.mark.parametrize(
    ("noise", "ignored"),
    [
        ("np.random.normal()", True),
        ("np.random.default_rng(1).normal()", True),
        ("rng.spawn(1)[0].normal()", False),
        ("np.random.default_rng(rng.integers(99)).normal()", False),
    ],
)
def test_an_ignored_generator_is_noticed(simulator, noise, ignored):
    problem = simulator(f"def f(x, rng): return {noise}")
    done = problem.run(Job(POINTS, 0, [(0, range(3))]))
    assert any("without drawing from the generator" in text for text in done.warnings) == ignored
    assert done.drew.tolist() == [not ignored] * 3


@pytest.mark.parametrize(
    ("source", "settings", "message"),
    [
        ("def f(x): ...", {}, r"f\(x\) cannot be called as f\(point, rng\)"),
        ("def f(rng, x): ...", {}, "a point and a NumPy generator first"),
        (NOISY_SUM, {"arguments": {"rate": 1}}, "unexpected keyword argument 'rate'"),
        (NOISY_SUM, {"arguments": [1, 2]}, "problem.arguments is"),
        (NOISY_SUM, {"rate": 1}, "go under problem.arguments"),
        ("f = 3", {}, "cannot be called"),
        ("g = 3", {}, "has no attribute 'f'"),
        ("def f(:", {}, "SyntaxError.*line 2"),
        ("import absent_module", {}, r"absent_module' \(model.py, line 2\)"),
        (NOISY_SUM, {"_target_": "modle.f"}, "no modle.py in"),
        (NOISY_SUM, {"_target_": "model.py"}, "module.function"),
        (NOISY_SUM, {"_target_": "dir/model.py:f"}, "module.function"),
        (NOISY_SUM, {"_target_": None}, "problem._target_ is not set"),
        (NOISY_SUM, {"bounds": [[0, 1]], "names": ["a", "b"]}, "problem.names has 2"),
        (NOISY_SUM, {"integer": [0, 1]}, "problem.integer is"),
        (NOISY_SUM, {"vectorized": "no"}, "true or false"),
        (NOISY_SUM, {"files": ["absent.csv"]}, "Cannot read .*absent.csv"),
        (NOISY_SUM, {"files": ["../model.py"]}, "inside the working folder"),
    ],
)
def test_bad_settings_are_refused_before_any_simulation(simulator, source, settings, message):
    with pytest.raises(InputError, match=message):
        simulator(source, **settings)


def test_a_file_named_like_a_module_in_use_is_refused(write):
    write("textwrap.py", NOISY_SUM)
    with pytest.raises(InputError, match="Rename your file"):
        make_problem({"_target_": "textwrap.f"})
    assert sys.modules["textwrap"] is textwrap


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


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [
        ("shop/prices.py", "PRICE = 2", 112),
        ("extras/fees.py", "FEE = 20", 121),
        ("data/rent.txt", "200", 211),
        ("unrelated.py", "x = 1", 111),
    ],
)
def test_identity_changes_with_what_runs(project, write, name, text, value):
    before = make_problem(project)
    assert replicate(before, POINTS, 1)[0, 0] == 111
    write(name, text)
    after = make_problem(project)
    assert replicate(after, POINTS, 1)[0, 0] == value
    assert (after.identity() == before.identity()) == (value == 111)


def test_its_files_are_all_that_another_node_needs(project, write, tmp_path):
    here = make_problem(project)
    for name, content in here.source_files().items():
        write(f"node/{name}", content.decode())
        (tmp_path / name).unlink()
    there = make_problem(project, tmp_path / "node")
    assert "unrelated.py" not in here.source_files()
    assert there.identity() == here.identity()
    assert replicate(there, POINTS, 1)[0, 0] == 111
    assert not list(tmp_path.rglob("__pycache__"))


@pytest.mark.parametrize(("folder", "sent"), [("lib", True), ("site-packages", False)])
def test_a_simulator_on_the_path_is_found(write, tmp_path, monkeypatch, folder, sent):
    module = f"found_in_{folder[:3]}"
    write(f"{folder}/{module}.py", NOISY_SUM)
    monkeypatch.syspath_prepend(tmp_path / folder)
    problem = make_problem({"_target_": f"{module}.f"})
    assert list(problem.identity()["source"]) == [f"{module}.py"]
    assert bool(problem.source_files()) == sent
