"""Users' simulators through `rc.run` and the command, to the stored results."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rayconvex as rc
from rayconvex import system
from rayconvex.cli.main import main
from rayconvex.store.reader import Results
from tests.problems.helpers import paste, processes_in

slow = pytest.mark.slow
RAY = pytest.param("ray", marks=[slow, pytest.mark.needs_ray, pytest.mark.xdist_group("ray")])
#: Notes its point, and prints a noisy bowl and its negative.
BOWL = """
    #!/bin/sh
    echo $1 $2 >> calls.log
    awk -v a=$1 -v b=$2 -v seed=$3 'BEGIN { srand(seed); y = a*a + b*b + (rand() - 0.5) * a / 9
        print "warming up"; printf "{\\"cost\\": %.17g, \\"gain\\": %.17g}\\n", y, -y }'
"""


def study(problem, executor="local", cpus=2, output="results", sweep=None, **settings):
    given = {"problem": problem, "cluster": {"executor": executor, "cpus": cpus}, "iterations": 3}
    return rc.run(given | settings, sweep, output, progress=False)


def numbers(rows):
    return rows[["study", "iteration", "replications", "probability", "verdict"]]


def observed(output):
    results = Results(output)
    return {record.id: np.asarray(results.observations(record)) for record in results.studies()}


@pytest.fixture
def bowl(write):
    if system.WINDOWS:
        pytest.skip("needs Linux")
    write("bowl.sh", BOWL)
    return {
        "command": "./bowl.sh {s} {S} {seed}",
        "names": ["s", "S"],
        "bounds": [[0, 30], [0, 30]],
        "integer": True,
        "response": "cost",
    }


def test_a_second_output_simulates_nothing(bowl, folder):
    options = {"assume": "normal", "iterations": 10}
    first = study(bowl, **options)
    calls = (folder / "calls.log").read_text()
    second = study(bowl | {"response": "gain"}, **options)
    assert (first.verdict.iloc[-1], second.verdict.iloc[-1]) == ("convex", "not convex")
    assert (folder / "calls.log").read_text() == calls
    assert len(calls.splitlines()) == 9 * first.replications.iloc[-1] + 1  # One is repeated.


@pytest.mark.parametrize("executor", ["local", RAY])
@pytest.mark.parametrize(
    ("constraint", "meets"),
    [("s + 1 <= S", lambda s, S: s < S), ("s + 2S == 40", lambda s, S: s + 2 * S == 40)],
)
@slow
def test_no_design_and_no_search_calls_outside(bowl, folder, executor, constraint, meets):
    problem = bowl | {"constraints": [constraint]}
    study(problem, executor, sweep={"design": ["midpoints", "grid"]}, noise="pooled")
    designed = len(np.loadtxt(folder / "calls.log"))
    given = {"problem": problem, "design": "search", "budget": 200, "cluster.executor": executor}
    rc.run(given, output="searched", progress=False)
    points = np.loadtxt(folder / "calls.log", dtype=int)
    assert 0 < designed < len(points)
    assert meets(*points.T).all()


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
@slow
def test_a_recompiled_program_gives_a_new_study(write):
    studies = []
    for sign in "++-":
        source = f'int main(int n, char **v) {{ printf("%.17g", {sign}atof(v[1]) * atof(v[1])); }}'
        write("model.c", f"#include <stdio.h>\n#include <stdlib.h>\n{source}")
        subprocess.run(["cc", "-o", "model", "model.c"], check=True)
        studies.append(study({"command": "./model {x1}", "bounds": [[0, 1]]}).iloc[-1])
    assert studies[0].study == studies[1].study != studies[2].study
    assert [row.verdict for row in studies] == ["convex", "convex", "not convex"]


@pytest.mark.parametrize("executor", [pytest.param("local", marks=slow), RAY])
@pytest.mark.needs_linux
def test_the_scratch_file_gives_the_same_rows_on_one_cpu_and_on_two(folder, executor):
    shutil.copy(Path(__file__).with_name("scratch_file.py"), folder)
    problem = {"_target_": "scratch_file.cost", "bounds": [[-1, 1]]}
    sweep = {"seed": [0, 1]}
    alone = study(problem, "local", 1, "one", sweep)
    assert (folder / "model.in").exists()
    together = study(problem, executor, 2, "two", sweep)
    pd.testing.assert_frame_equal(numbers(together), numbers(alone))
    np.testing.assert_equal(observed("two"), observed("one"))
    assert not processes_in(folder)


CRASHES = """
    import ctypes
    def f(x, rng):
        print("about to draw")
        if x[0] == 1 and rng.bit_generator.seed_seq.spawn_key[1] == 3:  # In replication 3.
            ctypes.string_at(0)
        return x[0] ** 2 + rng.normal(0, 0.01 * (1 + x[0]))
"""


@pytest.mark.parametrize("executor", ["local", RAY])
@pytest.mark.needs_linux
def test_the_command_stops_at_a_crash_or_skips_it(write, folder, capsys, executor):
    write("model.py", CRASHES)
    command = "run problem._target_=model.f problem.bounds=[[0,1]] problem.names=[rate] design=grid"
    command = [*command.split(), "iterations=6", f"cluster.executor={executor}"]
    assert main(command) == 1
    said = "".join(capsys.readouterr())
    assert "(rate=1)" in said
    assert "SIGSEGV" in said
    line = next(line for line in said.splitlines() if " -c " in line)
    assert paste(f"To repeat this call:\n{line}").returncode in (139, -11)
    assert not processes_in(folder)

    assert main([*command, "problem.on_error=skip"]) == 0
    said = " ".join("".join(capsys.readouterr()).split())
    assert "Skipped" in said
    assert "at (rate=1)" in said
    log = next(word for word in said.split() if word.endswith("printed.txt"))
    assert "about to draw" in Path(log).read_text()


@pytest.mark.needs_linux
def test_the_command_is_taken_as_typed(write, folder):
    write("my model.sh", '#!/bin/sh\necho "$3" >> words.log; echo $2')
    typed = "problem.command='./my model.sh' {n} {seed} 'a, [b]; ${c} \"d\"=é'"
    settings = ["problem.names=[n]", "problem.bounds=[[0,1]]", "iterations=1"]
    assert main(["run", typed, *settings, "cluster.executor=local"]) == 0
    assert set((folder / "words.log").read_text().splitlines()) == {'a, [b]; ${c} "d"=é'}


@pytest.mark.parametrize("executor", ["local", RAY])
@slow
def test_a_closure_reaches_the_workers_and_stays_out_of_the_results(folder, executor):
    def simulator(weights):
        scope = {"__name__": "__main__", "weights": np.array(weights)}
        return eval("lambda x, rng: weights @ x**2 + rng.normal(size=2) @ x / 1e3", scope)

    def last(weights):
        problem = {"_target_": simulator(weights), "bounds": np.array([[0, 1], [0, 1]])}
        return study(problem, executor, assume="normal", noise="pooled", iterations=10).iloc[-1]

    first, same, edited = last([1, 2]), last([1, 2]), last([-1, -2])
    assert first.study == same.study != edited.study
    assert (first.verdict, edited.verdict) == ("convex", "not convex")
    stored = b"".join(path.read_bytes() for path in folder.rglob("*") if path.is_file())
    assert b"cloudpickle" not in stored
