"""Calls that run side by side give the numbers that they give alone. Each simulator returns x."""

import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from rayconvex.isolation.scratch import locks
from rayconvex.problems.calls import Job
from rayconvex.wording.sentences import sentences
from tests.problems.helpers import run_at

POINTS = np.arange(1.0, 13)[:, None] / 2
slow = pytest.mark.slow


def side_by_side(*problems):
    """Run each point as a job, on three threads. Return the values and all the warnings."""
    jobs = [Job(POINTS, 0, [(0, range(row, row + 1))]) for row in range(len(POINTS))]
    with ThreadPoolExecutor(3) as threads:
        done = list(
            threads.map(lambda n: problems[n % len(problems)].run(jobs[n]), range(len(jobs)))
        )
    assert [part.failure for part in done] == [None] * len(jobs)
    warnings = " ".join(
        {text for part in done for text in sentences(part.notices) if "at a time" in text}
    )
    return np.concatenate([part.values for part in done]), warnings


def through(path, when="true", after=""):
    """A script that passes x through a file, and notes when each call begins and ends."""
    return f"""
        echo + >> calls.log
        if {when}; then echo $1 > {path}; sleep 0.05; cat {path}; {after or "true"}
        else sleep 0.05; echo $1; fi
        echo - >> calls.log
    """


def overlaps(folder):
    """Whether two of the last calls ran at once, and the number of calls."""
    marks = "".join((folder / "calls.log").read_text().split())
    running = np.cumsum([1 if mark == "+" else -1 for mark in marks])
    return bool(running[-12:].max() > 1), marks.count("+")


@pytest.mark.needs_linux
def test_without_the_guard_these_calls_would_go_wrong(write):
    write("model.sh", "#!/bin/sh\n" + through("model.in").replace("0.05", "0.5"))
    calls = [subprocess.Popen(["./model.sh", x], stdout=subprocess.PIPE) for x in "12"]
    assert len({call.communicate()[0] for call in calls}) == 1


@pytest.mark.parametrize(
    ("path", "options", "serial"),
    [
        pytest.param("model.in", {}, False, marks=slow),
        pytest.param("left.in", {}, False, marks=slow),
        ("sub/left.in", {}, False),
        pytest.param("model.in", {"after": "rm -f model.in"}, False, marks=slow),
        pytest.param("job/in", {"when": "mkdir job", "after": "rm -r job"}, False, marks=slow),
        pytest.param("left_$2.in", {}, False, marks=slow),
        ("{folder}/model.in", {}, True),
        pytest.param('"$(dirname "$(realpath "$0")")/left.in"', {}, True, marks=slow),
        pytest.param(
            "{folder}/../model.in", {"after": "rm -f {folder}/../model.in"}, True, marks=slow
        ),
        pytest.param("$TMPDIR/model.in", {}, True, marks=slow),
        pytest.param("$TMPDIR/model_$$.in", {}, False, marks=slow),
    ],
)
def test_a_programs_scratch_file(script, write, folder, path, options, serial):
    for name in ("left.in", "sub/left.in"):
        write(name, "9\n")
    problem = script(through(path, **options).replace("{folder}", str(folder)))
    values, warnings = side_by_side(problem)
    np.testing.assert_array_equal(values, POINTS)
    assert overlaps(folder) == (not serial, len(POINTS))
    assert (".in, by a path that is the same" in warnings) if serial else not warnings


@pytest.mark.parametrize(
    "path",
    ["model.in", *(pytest.param(p, marks=slow) for p in ("sub/left.in", "$TMPDIR/model.in"))],
)
def test_a_file_that_is_first_written_by_a_later_call(script, write, path):
    write("sub/left.in", "9\n")
    values, _ = side_by_side(script(through(path, when="[ ${1%.*} -ge 2 ]")))
    np.testing.assert_array_equal(values, POINTS)


def test_a_count_that_is_carried_from_call_to_call_stays_whole(script, write):
    write("count", "0\n")
    values, warnings = side_by_side(script("n=$(cat count); sleep 0.01; echo $((n+1)) | tee count"))
    assert sorted(values[:, 0]) == list(range(1, 13))
    assert "reads in count what earlier calls wrote" in warnings


def test_data_is_read_in_place_and_results_are_handed_over(script, write, folder):
    for name in ("big.csv", "sub/big.csv", "../big.csv"):
        write(name, "data")
    source = f"""
        cat big.csv sub/big.csv ../big.csv > /dev/null || exit 1
        [ big.csv -ef {folder}/big.csv ] && [ sub/big.csv -ef {folder}/sub/big.csv ] || exit 2
        echo $1 > trace_$1.txt
        [ ${{1%.*}} -lt 3 ] || echo $1 >> late.log
    """
    with script(source + through("sub/model.in")) as problem:
        np.testing.assert_array_equal(side_by_side(problem)[0], POINTS)
    assert len(list(folder.glob("trace_*.txt"))) == len(POINTS)
    logged = [float(x) for path in folder.glob("late.log*") for x in path.read_text().split()]
    assert sorted(logged) == POINTS[POINTS >= 3].tolist()
    assert not list((folder.parent / "tmp").iterdir())


@slow
def test_a_log_that_someone_follows_is_no_scratch_file(script, folder):
    problem = script(through("none", when="false"))
    run_at(problem, [0])
    with ThreadPoolExecutor(1) as thread:
        calls = thread.submit(side_by_side, problem)
        while not calls.done():
            overlaps(folder)
    assert (calls.result()[1], overlaps(folder)) == ("", (True, len(POINTS) + 1))


@slow
def test_two_simulators_that_use_one_name(script, write, make):
    write("other.sh", "#!/bin/sh\n" + through("model.in") + "# another")
    other = make({"command": "./other.sh {x1}"})
    np.testing.assert_array_equal(side_by_side(script(through("model.in")), other)[0], POINTS)


@pytest.mark.parametrize("after", [pytest.param("", marks=slow), "rm model.in"])
def test_where_the_system_reports_no_events(script, monkeypatch, after):
    monkeypatch.setenv("RAYCONVEX_PORTABLE", "1")
    source = through("model.in", after=after).replace("calls.log", "/dev/null")
    values, warnings = side_by_side(script(source))
    np.testing.assert_array_equal(values, POINTS)
    assert not warnings


@slow
def test_a_folder_on_a_network_holds_its_own_lock(script, folder, monkeypatch):
    monkeypatch.setattr(locks, "_file_system", lambda _: "nfs4")
    np.testing.assert_array_equal(side_by_side(script(through("model.in")))[0], POINTS)
    assert list(folder.glob(".rayconvex*.lock"))


FUNCTION = """
import os, pathlib, time
def f(x, rng, place=None):
    if x[0] < {first}:
        return x[0]
    path = pathlib.Path({path})
    path.write_text(str(x[0]))
    time.sleep(0.1)
    value = float(path.read_text())
    path.unlink()
    return value
"""


@pytest.mark.parametrize(
    ("path", "first", "serial"),
    [
        pytest.param("'model.in'", 0, False, marks=slow),
        pytest.param("'model.in'", 2, False, marks=slow),
        pytest.param("os.path.dirname(__file__), 'model.in'", 0, True, marks=slow),
        ("os.environ['HIDDEN'] + '.in'", 2, True),
        pytest.param("os.environ['HIDDEN'] + str(os.getpid())", 0, False, marks=slow),
    ],
)
def test_a_functions_scratch_file(simulator, folder, monkeypatch, path, first, serial):
    (folder.parent / "unwatched").mkdir()
    monkeypatch.setenv("HIDDEN", str(folder.parent / "unwatched/file"))
    problem = simulator(FUNCTION.format(path=path, first=first))
    # Calls meet only once a second process has started, which takes long on a busy machine.
    for _ in range(10 if serial else 1):
        values, warnings = side_by_side(problem)
        np.testing.assert_array_equal(values, POINTS)
        if warnings:
            break
    assert bool(warnings) == serial


@slow
def test_calls_that_take_two_files_in_opposite_orders(simulator, folder, monkeypatch):
    monkeypatch.setenv("HIDDEN", str(folder.parent))
    source = """
        import os, pathlib, time
        def f(x, rng):
            paths = [pathlib.Path(os.environ["HIDDEN"], n) for n in "ab"][:: 1 if x[0] % 1 else -1]
            for path in paths:
                path.write_text(str(x[0]))
                time.sleep(0.2)
            return sum(float(path.read_text()) for path in paths) / 2
    """
    values, warnings = side_by_side(simulator(source))
    np.testing.assert_array_equal(values, POINTS)
    assert warnings


@slow
def test_a_file_that_stays_open_from_call_to_call(simulator):
    source = """
        import time
        file = open("model.in", "w+")
        def f(x, rng):
            file.seek(0), file.write(f"{x[0]:9}"), file.flush()
            time.sleep(0.3)
            file.seek(0)
            return float(file.read())
    """
    np.testing.assert_array_equal(side_by_side(simulator(source))[0], POINTS)


@slow
def test_a_class_that_writes_its_arguments_to_a_file(simulator):
    source = """
        import pathlib, time
        class f:
            def __init__(self, shift): pathlib.Path("shift.in").write_text(str(shift))
            def __call__(self, x, rng):
                time.sleep(0.05)
                return x[0] + float(pathlib.Path("shift.in").read_text())
    """
    values, _ = side_by_side(*(simulator(source, arguments={"shift": n}) for n in (0, 100)))
    assert (values - POINTS)[:, 0].tolist() == [0, 100] * 6


@slow
@pytest.mark.parametrize("path", ["model.in", "$TMPDIR/model.in"])
def test_processes_that_make_one_recipe(script, folder, path):
    worker = """if True:
        import pickle, sys, numpy as np
        with pickle.loads(bytes.fromhex(sys.argv[1])).make() as problem:
            for x in range(int(sys.argv[2]), 24, 3):
                assert problem.simulate(np.array([[x]]), 0, 0, range(1)) == x
    """
    recipe = pickle.dumps(script(through(path)).recipe()).hex()
    workers = [subprocess.Popen([sys.executable, "-c", worker, recipe, n]) for n in "012"]
    assert [worker.wait() for worker in workers] == [0] * 3
    assert overlaps(folder)[1] == 24
