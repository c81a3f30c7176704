"""Hangs, crashes and chatter, on real processes."""

import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from rayconvex.errors import RunError
from rayconvex.isolation.processes import exit_status
from tests.problems.helpers import paste, processes_in, run_at, wait_for

#: Leaves a process in a session of its own, whose parent has gone, and then hangs holding the GIL.
HANG = "os.system('setsid sleep 600 &'); open('hangs', 'w'); ctypes.PyDLL(None).sleep(600)"


def at_two(statement):
    return f"import ctypes, os\ndef f(x, rng):\n    if x[0] == 2: {statement}\n    return x[0]"


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        (HANG, r"timed out after problem.timeout=1 s.*model.py\", line 4 in f"),
        ("ctypes.string_at(0)", r"SIGSEGV \(Segmentation fault\).*model.py\", line 4 in f"),
        ("print('last words'); os._exit(0)", "exited with status 0.*last words"),
        pytest.param("os.kill(os.getpid(), 9)", "SIGKILL.*memory", marks=pytest.mark.slow),
    ],
    ids=["hang", "segfault", "exit", "kill"],
)
@pytest.mark.needs_linux
def test_a_function_that_hangs_or_crashes_fails_one_call(simulator, folder, statement, message):
    problem = simulator(at_two(statement), names=["s"], timeout=1 if statement == HANG else None)
    done = run_at(problem, [0, 1, 2, 3], [5], seed=8)
    assert done.values.tolist() == [[0], [1]]
    assert re.search(rf"point 2 \(s=2\) in replication 5: .*{message}", done.failure, re.S)
    assert "seed 8" in done.failure
    assert not processes_in(folder)
    assert run_at(problem, [3]).values.tolist() == [[3]]


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("echo stuck >&2; (setsid sleep 600 &); sleep 600", "timed out.*error:\n  stuck"),
        ("kill -SEGV $$", "ended by SIGSEGV"),
        ("echo 1; echo 'no licence' >&2; exit 3", "status 3.*standard error:\n  no licence"),
        ("echo 1; echo Done.; exit", "last line was 'Done.', which is no number"),
        ("echo nan; exit", "not finite"),
        ("exit", "printed nothing"),
        ("echo std::bad_alloc >&2; exit 134", "ran out of memory.*SIGABRT"),
    ],
)
def test_a_program_that_hangs_or_crashes_fails_one_call(script, folder, statement, message):
    timeout = 1 if "sleep" in statement else None
    problem = script(f'if [ "$1" = 2.0 ]; then {statement}; fi; echo $1', timeout=timeout)
    done = run_at(problem, [0, 1, 2, 3])
    assert done.values.tolist() == [[0], [1]]
    assert re.search(rf"point 2 \(x=2\) in replication 0: .*{message}", done.failure, re.S)
    assert not [process for process in processes_in(folder) if process.name() == "sleep"]
    assert run_at(problem, [3]).values.tolist() == [[3]]


@pytest.mark.needs_linux
def test_a_kill_is_blamed_on_memory_only_if_the_system_counted_one():
    now = exit_status.memory_kills()
    assert "ran out of memory" in exit_status.exit_failure(-9, now - 1, "").cause
    assert "ran out of memory" not in exit_status.exit_failure(-9, now, "").cause


@pytest.mark.slow
def test_the_timeout_is_for_each_call_and_not_for_importing(simulator):
    source = "import time; time.sleep(1.1)\ndef f(x, rng): time.sleep(0.3); return 0"
    assert run_at(simulator(source, timeout=1), range(6)).failure is None


@pytest.mark.parametrize(("retries", "fails"), [(1, True), (2, False)])
def test_a_retry_has_the_same_random_numbers(script, folder, retries, fails):
    source = f"echo $1 $2 >> {folder}/tries; [ $(grep -c ^$1 {folder}/tries) = 3 ] && echo $2"
    done = run_at(script(source, retries=retries), [1, 2])
    tries = (folder / "tries").read_text().splitlines()
    assert (len(tries), len(set(tries))) == ((2, 1) if fails else (6, 2))
    assert ("in each of 2 tries" in done.failure) if fails else (len(done.values) == 2)


@pytest.mark.parametrize(
    ("source", "settings"),
    [
        (
            "def f(x, rng, tag): raise ValueError(f'{x!r} {rng.random()} {tag}')",
            {"arguments": {"tag": 'it\'s $HOME; "x"'}, "common_random_numbers": False},
        ),
        pytest.param(
            """
            class f:
                def __init__(self, tag): self.tag = tag
                def __call__(self, x, *, rng): raise ValueError(f"{x.sum()!r} {rng.random()}")
            """,
            {"arguments": {"tag": float("inf")}, "vectorized": True},
            marks=pytest.mark.slow,
        ),
    ],
)
def test_the_line_to_paste_repeats_a_functions_call(simulator, source, settings):
    points = [1 / 3] * (3000 if "vectorized" in settings else 1)
    failure = run_at(simulator(source, **settings), points, [4], seed=2).failure
    error = paste(failure).stderr.splitlines()[-1]
    assert error.startswith("ValueError")
    assert f"\n{error}\n" in failure
    assert re.search(r'most recent call last\):\n  File ".*model.py", line \d', failure)
    assert "rayconvex/problems" not in failure
    assert len(failure) < 2000


def test_the_line_to_paste_repeats_a_programs_call(script):
    command = ["./model.sh", "{x}", "{seed}", "it's; $HOME"]
    failure = run_at(script('echo "$@" >&2; exit 1', command=command), [1 / 3], [4]).failure
    said = paste(failure).stderr
    assert said.startswith("0.3333333333333333 ")
    assert f"error:\n  {said}" in failure


@pytest.mark.parametrize("size", [10**7, pytest.param(10**9, marks=pytest.mark.slow)])
@pytest.mark.parametrize("kind", ["program", "function"])
@pytest.mark.needs_linux
def test_chatter_is_cut_to_size(script, simulator, kind, size):
    chatter = f"echo first; head -c {size // 2} /dev/zero >&2; yes | head -c {size // 2}; echo last"
    if kind == "program":
        problem = script(f"{chatter}; echo 7")
    else:
        problem = simulator(f"import os\ndef f(x, rng): os.system({chatter!r}); return 7")
    memory = psutil.Process().memory_info().rss
    done = run_at(problem, [0])
    assert (done.values.tolist(), done.failure) == ([[7]], None)
    assert done.printed.startswith("first\n")
    assert "output left out" in done.printed
    assert len(done.printed) < 70_000
    assert psutil.Process().memory_info().rss < memory + 50e6


def test_what_a_program_leaves_running_holds_nothing_up_and_ends_with_it(script, folder):
    with script("sleep 600 & echo 1") as problem:
        assert run_at(problem, [0, 1]).values.tolist() == [[1], [1]]
    assert not processes_in(folder)


@pytest.mark.needs_linux
def test_closing_ends_the_calls_of_other_threads(simulator, folder):
    problem = simulator(at_two(HANG))
    with ThreadPoolExecutor(2) as threads:
        calls = [threads.submit(run_at, problem, [2]) for _ in range(2)]
        wait_for((folder / "hangs").exists)
        problem.close()
        assert all(isinstance(call.exception(), RunError) for call in calls)
    assert not processes_in(folder)


@pytest.mark.parametrize("children_too", [False, pytest.param(True, marks=pytest.mark.slow)])
@pytest.mark.needs_linux
def test_nothing_outlives_an_owner_that_is_killed(write, folder, children_too):
    write("model.py", at_two(HANG))
    owner = """if True:
        import numpy as np
        from rayconvex.problems.catalog import make_problem
        make_problem({"_target_": "model.f"}).simulate(np.array([[2.0]]), 0, 0, range(1))
    """
    with subprocess.Popen([sys.executable, "-c", owner]) as process:
        wait_for((folder / "hangs").exists)
        for child in psutil.Process(process.pid).children() * children_too:  # As Ray does.
            child.kill()
        process.kill()
    wait_for(lambda: not processes_in(folder))
    assert not list((folder.parent / "tmp").iterdir())
