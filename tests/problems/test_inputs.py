"""Which files and variables a simulator's calls are found to depend on."""

import os
import pickle
import sys

import pytest

from rayconvex.errors import RunError
from tests.problems.helpers import run_at

slow = pytest.mark.slow


def inputs_of(problem):
    for replication in range(2):
        done = run_at(problem, [1, 2], [replication])
        assert done.failure is None
    written = {used.name for used in done.inputs if used.written}
    return {used.name for used in done.inputs} - written


@pytest.fixture(params=["0", pytest.param("1", marks=slow)], ids=["native", "portable"])
def system_kind(request, monkeypatch):
    monkeypatch.setenv("RAYCONVEX_PORTABLE", request.param)


def test_all_that_a_function_reads_and_nothing_else(simulator, write, folder, monkeypatch):
    for name in ("at_import.txt", "in_call.txt", "named.h5", "days/1.txt", "../outside.txt"):
        write(name, "1")
    for name in ("unread.txt", "old.log", "scratch.txt", "../.settings/library.ini"):
        write(name, "1")
    write("plugin.py", "")
    for name in ("SIGN", "COPIED", "UNUSED"):
        monkeypatch.setenv(name, "1")
    source = """
        import glob, importlib, os, tempfile, warnings
        open("at_import.txt").close()
        LEVEL = os.environ.get("LEVEL")
        def f(x, rng, table):
            "It never opens unread.txt."
            np.loadtxt("in_call.txt"), os.getenv("SI" + "GN"), dict(os.environ)["COPIED"]
            os.environ.get("HOME"), os.environ.get("SLURM_JOB_ID"), warnings.warn("a warning")
            importlib.import_module("plug" + "in")
            for name in glob.glob("days/*") + glob.glob("../out*.txt") + glob.glob("../.s*/*"):
                open(name).close()
            try:
                open("override.txt")
            except OSError:
                pass
            with open("old.log", "a") as log, tempfile.TemporaryFile():
                log.write("called")
            with open("scratch.txt", "w") as scratch:
                scratch.write("2")
            return np.loadtxt("scratch.txt")
    """
    assert inputs_of(simulator(source, arguments={"table": "named.h5"})) == {
        *("at_import.txt", "in_call.txt", "named.h5", "days/", "days/1.txt", "plugin.py"),
        *("override.txt", (folder.parent / "outside.txt").as_posix(), "$LEVEL", "$SIGN", "$COPIED"),
    }


def test_all_that_a_wrapper_runs_and_nothing_else(script, write, monkeypatch, system_kind):
    write("tools/inner.sh", f'#!/bin/sh\ncat rate.txt "$TABLE" >&2; {sys.executable} -S last.py')
    write("last.py", "import helper, os; print(os.environ.get('LEVEL', 1))")
    for name in ("helper.py", "rate.txt", "table.txt", "notes.txt", "out.txt", "days/1.csv"):
        write(name, "1")
    monkeypatch.setenv("TABLE", "table.txt")
    source = """
        # See notes.txt.
        echo $HOME $SHLVL ${SIGN:-1} > out.txt; cat out.txt days/*.csv >&2
        "$(dirname "$0")/tools/inner.sh"
    """
    assert inputs_of(script(source)) == {
        *("model.sh", "tools/inner.sh", "last.py", "helper.py", "rate.txt", "table.txt"),
        *("days/1.csv", "$TABLE", "$SIGN", "$LEVEL"),
    }


def test_a_name_that_a_program_builds(script, write):
    for name in ("days/1.0.csv", "days/2.0.csv", "days/3.0.csv"):
        write(name, "1")
    assert inputs_of(script("cat days/$1.csv")) == {"model.sh", "days/1.0.csv", "days/2.0.csv"}


@slow
def test_problems_that_share_a_process_keep_their_own_inputs(simulator, write):
    for name in ("all.txt", "north.txt", "south.txt"):
        write(name, "1")
    source = """
        import functools
        load = functools.cache(np.loadtxt)
        def f(x, rng, city, rate): return load("all.txt") + load(f"{city}.txt")
    """
    cities = ["north", "south", "north"]
    problems = [simulator(source, arguments={"city": c, "rate": n}) for n, c in enumerate(cities)]
    assert list(map(inputs_of, problems)) == [{"all.txt", f"{city}.txt"} for city in cities]


@slow
def test_what_is_to_be_ignored(simulator, write):
    write("run/status.txt", "1")
    source = "import os\ndef f(x, rng): os.getenv('MY_NODE'); return np.loadtxt('run/status.txt')"
    assert inputs_of(simulator(source, ignore=["status.txt", "MY_*"])) == set()


def test_a_named_file_that_is_edited_during_the_first_call(script, write):
    write("rate.txt", "1\n")
    source = "cat $3; [ -e edited ] || { touch edited; echo 2 > $3; }"
    with pytest.raises(RunError, match=r"rate\.txt has changed"):
        run_at(script(source, command="./model.sh {x} {seed} rate.txt"), [1])


@slow
def test_a_node_gets_the_variables_that_it_lacks(simulator, monkeypatch):
    monkeypatch.setenv("SIGN", "-1")
    monkeypatch.setenv("PRIVATE", "not for other nodes")
    source = "import os\ndef f(x, rng): return int(os.environ.get('SIGN', 1))"
    sent = pickle.dumps(simulator(source).recipe())
    assert os.environ["PRIVATE"].encode() not in sent
    monkeypatch.delenv("SIGN")
    with pickle.loads(sent).make() as there:
        assert run_at(there, [0]).values.tolist() == [[-1]]
