"""`_target_` as an object from a script or a notebook."""

import importlib
import linecache
import os
import pickle
import subprocess
import sys
import threading

import numpy as np
import pytest

from rayconvex.errors import InputError
from rayconvex.isolation.code.fingerprint import Fingerprint
from rayconvex.wording.sentences import sentences
from tests.problems.helpers import run_at

#: At x = 1 each of its simulators gives 1 + 2 + 3 + 4 + 5 + 6 + 7 + 8 + 2.
NOTEBOOK = """
import dataclasses, enum, functools
import numpy as np
from numpy.random import normal
{more}
WEIGHTS = np.array([2.0, 0.0])
KINDS = {{"plain", "deluxe", "odd"}}
UNUSED = "unused"
class Size(enum.Enum):
    LARGE = 8
@functools.lru_cache
def steps(n): return n and 1 + steps(n - 1)
@dataclasses.dataclass
class Shop:
    rent: float = 5
    @property
    def fee(self): return 6
    def __call__(self, x, rng): return cost(x, rng)
    def daily(self, x, rng): return cost(x, rng)
def adder(amount):
    return lambda value: value + amount
add, SHOP = adder(7), Shop()
def cost(x, rng, extra=2):
    total = x[0] + WEIGHTS.sum() + len(KINDS) + steps(4) + SHOP.rent + SHOP.fee + 0 * normal()
    return add(total) + sum(size.value for size in Size) + extra + 0 * TABLE
simulators = [
    cost, lambda x, rng: cost(x, rng), functools.partial(cost, extra=2), SHOP, SHOP.daily, Shop
]
"""
PLAIN = NOTEBOOK.format(more="TABLE = 1")


def cell(source):
    scope = {"__name__": "__main__"}
    exec(compile(source, f"<cell {id(scope)}>", "exec"), scope)
    return scope


def digests(source):
    return [Fingerprint(simulator).digest for simulator in cell(source)["simulators"]]


@pytest.mark.parametrize(
    "edit",
    [
        ("[2.0, 0.0]", "[0.0, 2.0]"),
        ('"odd"', '"even"'),
        ("LARGE = 8", "LARGE = 9"),
        ("and 1 +", "and 2 +"),
        ("Shop()", "Shop(4)"),
        ("return 6", "return 7"),
        ("adder(7)", "adder(8)"),
        ("rng, extra=2", "rng, extra=3"),
        ("x[0] +", "x[0] -"),
        ("import normal", "import gumbel as normal"),
    ],
)
def test_an_edit_changes_the_fingerprint(edit):
    assert not set(digests(PLAIN)) & set(digests(PLAIN.replace(*edit)))


def test_what_the_function_does_not_read_changes_nothing():
    moved = "\n\n" + PLAIN.replace('"unused"', "0").replace("    total", "    # Why.\n    total")
    before = digests(PLAIN)
    np.random.normal()  # noqa: NPY002
    assert digests(moved) == before
    assert len(set(before)) == len(before)


def test_a_table_counts_by_its_content():
    def table(rows):
        return digests(NOTEBOOK.format(more=f"import pandas as pd; TABLE = pd.DataFrame({rows})"))

    whole = table("{'a': [1.0], 'b': [2.0], 't': ['x']}")
    assert whole == table("{'a': [1.0]}).assign(b=2.0, t='x'")
    assert whole != table("{'a': [1.0], 'b': [2.0], 't': ['y']}")


@pytest.mark.parametrize(
    "more",
    [
        "TABLE = 1",
        pytest.param(
            "import pandas as pd, scipy.stats, numba, logging, pathlib, re\n"
            "TABLE = [pd.DataFrame({'t': ['x'], 'd': pd.to_datetime(['2020-01-01'])}),"
            "scipy.stats.norm(1, 2), numba.njit(lambda v: v), logging.getLogger('a'),"
            "pathlib.Path('a'), re.compile('a'), np.random.default_rng(0), np.vectorize(abs)]",
            marks=pytest.mark.slow,
            id="libraries",
        ),
    ],
)
def test_a_restart_keeps_the_fingerprint(write, more):
    show = "print([Fingerprint(simulator).digest for simulator in simulators])"
    source = f"from {Fingerprint.__module__} import Fingerprint\n{NOTEBOOK.format(more=more)}{show}"
    printed = {
        subprocess.check_output(
            [sys.executable, write(f"script{seed}.py", "#\n" * seed + source)],
            env={**os.environ, "PYTHONHASHSEED": str(seed)},
        )
        for seed in (1, 2)
    }
    assert len(printed) == 1


@pytest.mark.parametrize(
    "index", [0, 3, *(pytest.param(n, marks=pytest.mark.slow) for n in (1, 2, 4, 5))]
)
def test_each_kind_of_callable_runs_from_its_recipe(make, index):
    original = make({"_target_": cell(PLAIN)["simulators"][index], "bounds": [[0, 1]]})
    with pickle.loads(pickle.dumps(original.recipe())).make() as problem:
        assert run_at(problem, [1]).values.tolist() == [[38]]
    assert len(str(problem.identity())) < 400


def test_a_failure_in_a_notebook_shows_its_line_and_can_be_repeated(make, monkeypatch):
    source = "def cost(x, rng, weights):\n    raise KeyError(rng.random() + x @ weights)\n"
    scope = cell(source) | {"arguments": {"weights": np.array([0.5])}}
    file = scope["cost"].__code__.co_filename
    monkeypatch.setitem(linecache.cache, file, (len(source), None, source.splitlines(True), file))
    problem = make({"_target_": scope["cost"], "arguments": scope["arguments"]})
    failure = run_at(problem, [1 / 3], [2]).failure
    assert "raise KeyError(rng.random() + x @ weights)" in failure
    with pytest.raises(KeyError) as error:
        exec(failure.splitlines()[-1].strip(), scope)
    assert f"KeyError: {error.value}" in failure


@pytest.fixture
def module(write, folder, monkeypatch):
    def module(source):
        write("imported.py", source)
        monkeypatch.syspath_prepend(folder)
        return importlib.import_module("imported")

    yield module
    sys.modules.pop("imported", None)


def test_an_imported_function_is_its_dotted_name_until_the_two_differ(module, make):
    model = module("RATE = 1\ndef f(x, rng): return RATE")
    named = make({"_target_": "imported.f"}).identity()
    assert make({"_target_": model.f}).identity() == named
    model.RATE = 2
    changed = make({"_target_": model.f})
    assert changed.identity() != named
    assert run_at(changed, [0]).values.tolist() == [[2]]


@pytest.mark.slow
def test_a_module_that_cannot_be_pickled_is_imported(module, make):
    model = module("import threading\nLOCK, RATE = threading.Lock(), 1")
    problem = make({"_target_": lambda x, rng: model.RATE})
    assert (run_at(problem, [0]).values.tolist(), sentences(problem.notices)) == ([[1]], ())
    model.RATE = 2
    assert (
        "does not reach them" in sentences(make({"_target_": lambda x, rng: model.RATE}).notices)[0]
    )


@pytest.mark.slow
def test_a_module_that_is_imported_during_the_call_is_part_of_the_identity(write, make):
    function = cell("def f(x, rng):\n    from late import RATE\n    return RATE")["f"]
    problems = []
    for rate in (1, 2):
        write("late.py", f"RATE = {rate}")
        problems.append(make({"_target_": function}))
    assert problems[0].identity() != problems[1].identity()
    assert [run_at(problem, [0]).values[0, 0] for problem in problems] == [1, 2]


def test_what_cannot_be_sent_is_refused_unless_it_stays_here(make):
    lock = threading.Lock()
    settings = {"_target_": lambda x, rng: lock.locked()}
    with pytest.raises(InputError, match=r"cannot be sent.*lock"):
        make(settings)
    assert run_at(make(settings, in_process=True), [0]).values.tolist() == [[0]]
