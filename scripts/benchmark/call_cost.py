"""Print the CPU time of one call of a trivial function, in this process and its children together.

Usage: python scripts/benchmark/call_cost.py
"""

import tempfile
import time
from contextlib import chdir
from pathlib import Path

import numpy as np
import psutil

from rayconvex.problems.calls import Job
from rayconvex.problems.catalog import make_problem

SOURCE = "def f(x, rng): return x[0] + rng.normal()"
#: The calls in a job, and the number of jobs.
CASES = {"in this process": (1_000, 15), "large jobs": (1_000, 15), "jobs of 3 calls": (3, 1_000)}


def cpu_seconds():
    children = psutil.Process().children(recursive=True)
    return time.process_time() + sum(sum(child.cpu_times()[:2]) for child in children)


def microseconds(problem, calls, jobs):
    job = Job(np.zeros((calls, 1)), 0, [(0, range(calls))])
    for _ in range(3):
        problem.run(job)
    start = cpu_seconds()
    for _ in range(jobs):
        problem.run(job)
    return 1e6 * (cpu_seconds() - start) / (calls * jobs)


with tempfile.TemporaryDirectory() as folder, chdir(folder):
    Path("model.py").write_text(SOURCE)
    exec(SOURCE, scope := {})
    for case, sizes in CASES.items():
        target = scope["f"] if case == "in this process" else "model.f"
        with make_problem({"_target_": target}, in_process=True) as problem:
            print(f"{case}: {microseconds(problem, *sizes):.1f} µs", end="; ")
    print()
