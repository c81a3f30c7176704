"""Users' functions and programs with Python alone, so that the same tests run on every system.

On Linux they run without its extras, as on macOS.
"""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest

import rayconvex as rc
from rayconvex import system
from rayconvex.errors import InputError
from rayconvex.problems.calls import Job
from tests.problems.helpers import paste, run_at, wait_for

slow = pytest.mark.slow
#: Each body is that of a function of x, which `model` makes into a function or a program.
HEAD = "import os, pathlib, subprocess, sys, time\ndef value(x):\n"
TAIL = """
def f(point, rng): return value(float(point[0]))
if __name__ == "__main__": print(value(float(sys.argv[1])))
"""
#: At 2, starts a child and a grandchild, notes the ids of all three, and hangs.
HANGS = """
    if x == 2:
        sleep = "import os, time; open('pids', 'a').write(f'{os.getpid()} '); time.sleep(600)"
        start = f"import subprocess, sys; subprocess.Popen([sys.executable, '-c', {sleep!r}])"
        subprocess.Popen([sys.executable, "-c", f"{start}; {sleep}"])
        exec(sleep)
    return x
"""
KINDS = pytest.mark.parametrize("kind", ["function", pytest.param("program", marks=slow)])


@pytest.fixture(autouse=True)
def without_linuxs_extras(monkeypatch):
    monkeypatch.setenv("RAYCONVEX_PORTABLE", "1")


@pytest.fixture
def model(write):
    def model(kind, body):
        write("model.py", HEAD + body + TAIL)
        if kind == "function":
            return {"_target_": "model.f"}
        return {"command": f'"{sys.executable}" -S model.py {{x1}} {{seed}}'}

    return model


def noted_processes(folder):
    pids = (folder / "pids").read_text().split() if (folder / "pids").exists() else []
    return list(map(int, pids))


def have_ended(pids):
    running = (process for process in psutil.process_iter(["status"]) if process.pid in pids)
    return all(process.info["status"] == psutil.STATUS_ZOMBIE for process in running)


def side_by_side(problem, count):
    points = np.arange(1.0, count + 1)[:, None]
    jobs = [Job(points, 0, [(0, range(row, row + 1))]) for row in range(count)]
    with ThreadPoolExecutor(2) as threads:
        done = list(threads.map(problem.run, jobs))
    assert [(part.failure, part.values.tolist()) for part in done] == [
        (None, [x]) for x in points.tolist()
    ]
    return {notice.code for part in done for notice in part.notices}


@KINDS
def test_calls_run_in_parallel(model, make, folder, kind):
    meets = """
    if x > 1:
        os.mkdir(pathlib.Path("..", "met", str(x)))
        while len(os.listdir("../met")) < 2: time.sleep(0.01)
    return x
    """
    (folder.parent / "met").mkdir()
    problem = make(model(kind, meets) | {"timeout": 60})
    run_at(problem, [1])
    with ThreadPoolExecutor(2) as threads:
        done = threads.map(lambda x: run_at(problem, [x]).values.tolist(), [2, 3])
    assert list(done) == [[[2]], [[3]]]


@slow
@pytest.mark.parametrize("kind", ["function", "program"])
def test_a_timeout_ends_the_whole_tree(model, make, folder, kind):
    problem = make(model(kind, HANGS) | {"timeout": 10 if system.WINDOWS else 3})
    done = run_at(problem, [1, 2])
    assert (done.values.tolist(), len(noted_processes(folder))) == ([[1]], 3)
    assert "timed out" in done.failure
    wait_for(lambda: have_ended(noted_processes(folder)))
    assert run_at(problem, [3]).values.tolist() == [[3]]


@KINDS
def test_nothing_outlives_a_run_that_is_killed(model, folder, kind):
    owner = f"""if True:
        import os, numpy as np
        from rayconvex.problems.catalog import make_problem
        print(os.getpid(), flush=True)
        make_problem({model(kind, HANGS)!r}).simulate(np.array([[2.0]]), 0, 0, range(1))
    """
    with subprocess.Popen([sys.executable, "-c", owner], stdout=subprocess.PIPE) as process:
        wait_for(lambda: len(noted_processes(folder)) == 3, 90)
        psutil.Process(int(process.stdout.readline())).kill()
    wait_for(lambda: have_ended(noted_processes(folder)))


@KINDS
@pytest.mark.parametrize(
    "links", [pytest.param(True, marks=[slow, pytest.mark.needs_linux]), False]
)
def test_a_scratch_file_is_kept_apart_or_calls_take_turns(model, make, monkeypatch, kind, links):
    monkeypatch.setattr(system, "CAN_LINK", links)
    body = """
    pathlib.Path("model.in").write_text(str(x))
    time.sleep(0.1)
    return float(pathlib.Path("model.in").read_text())
    """
    assert ("serial_calls" in side_by_side(make(model(kind, body)), 8)) != links


@slow
@pytest.mark.parametrize("kind", ["function", "program"])
def test_a_crash_fails_one_call_and_its_line_repeats_it(model, make, kind):
    problem = make(model(kind, "    return os._exit(7) if x == 2 else x"))
    done = run_at(problem, [1, 2])
    assert done.values.tolist() == [[1]]
    assert "exited with status 7" in done.failure
    assert paste(done.failure).returncode == 7


@slow
@pytest.mark.parametrize("kind", ["function", "program"] if system.WINDOWS else ["function"])
def test_a_run_that_is_killed_goes_on_from_what_it_stored(model, folder, kind):
    body = """
    with open("pids", "a") as pids: pids.write(f"{os.getpid():9} ")
    # Until the kill, later calls are slow, so that the run cannot finish first.
    time.sleep(5 if os.path.getsize("pids") > 80 and not os.path.exists("../killed") else 0.1)
    return -x * x
    """
    settings = {"problem": model(kind, body) | {"bounds": [[0, 1]]}, "iterations": 6}
    settings |= {"design": "grid", "design.levels": 3, "samples": 10, "cluster.cpus": 2}

    def stored():
        is_begun = list(folder.glob("results/observations/*.parquet"))
        return rc.run(settings, dry_run=True).attrs["calls_stored"] if is_begun else 0

    owner = f"import os, rayconvex as rc; print(os.getpid(), flush=True); rc.run({settings!r})"
    with subprocess.Popen([sys.executable, "-c", owner], stdout=subprocess.PIPE) as process:
        wait_for(lambda: stored() > 5, 120)
        psutil.Process(int(process.stdout.readline())).kill()
    wait_for(lambda: have_ended(noted_processes(folder)))
    (folder.parent / "killed").touch()
    before, kept = len(noted_processes(folder)), stored()
    rows = rc.run(settings, progress=False)
    assert rows.iteration.tolist() == [*range(1, 7)]
    repeated = len(noted_processes(folder)) - before - (3 * rows.replications.iloc[-1] - kept)
    assert 1 <= repeated <= 2


def test_paths_with_spaces_and_the_systems_separator(write, make):
    script = write("my models/read.py", "import sys; print(open(sys.argv[1]).read())")
    data = write("my models/the rate.txt", "5").relative_to(script.parents[1])
    problem = make({"command": f'"{sys.executable}" -S "{script}" "{data}" {{x1}} {{seed}}'})
    assert run_at(problem, [0]).values.tolist() == [[5]]
    assert str(data) in problem.identity()["source"]


@pytest.mark.skipif(not system.WINDOWS, reason="needs Windows")
def test_a_batch_file(write, make):
    write("tools/model.bat", "@echo off\necho %1\n")
    settings = {"command": r"tools\model {x1} {seed} {tag}", "bounds": [[0, 9]]}
    assert run_at(make(settings | {"arguments": {"tag": "a b"}}), [4]).values.tolist() == [[4]]
    with pytest.raises(InputError, match="batch file"):
        make(settings | {"arguments": {"tag": "a&b"}})
