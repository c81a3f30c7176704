"""Small work runs without numba, gives the same bits, and compiling is never silent."""

import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import rayconvex as rc
from rayconvex import compiled
from tests.literal import bowl, lattice

KERNEL = """
import sys
from rayconvex import compiled

def half(x):
    return x / 2

@compiled.compiled
def double(x):
    return 4 * half(x)

if sys.argv[1:]:
    compiled.compile_quietly()
print(double(1.5), double(2))
"""


def python(*arguments, **environment):
    command, environment = [sys.executable, *arguments], {**os.environ, **environment}
    return subprocess.run(command, env=environment, capture_output=True, text=True, check=True)


@pytest.mark.parametrize("noise", ["correlated", "independent"])
@pytest.mark.parametrize(
    "points", [lattice(7), lattice(3, 3), np.random.default_rng(0).random((14, 2))]
)
def test_both_ways_give_the_same_bits(points, noise, monkeypatch):
    def answers():
        cone, rng, found = rc.ConvexCone(points), np.random.default_rng(1), []
        for bend, estimator in (
            (1, "vanilla"),
            (1, "conditional"),
            (-1, "conditional"),
            (-1, "auto"),
        ):
            if noise == "independent" and estimator == "auto" and len(points) > 7:
                continue  # Too slow in Python.
            study = rc.Study(cone, None, estimator, 70, noise=noise)
            study.observe(bend * bowl(points) + np.ptp(points) * rng.normal(size=(20, len(points))))
            found += replace(study.estimate(), seconds=0, efficiency=0), study.verdict()
        flat = np.vstack([points.sum(axis=1), rng.normal(size=len(points)), bowl(points)])
        return found, [np.array(cone.interval(row, flat)).tolist() for row in flat]

    def plain(kernel, *arguments):
        with np.errstate(all="ignore"):
            return kernel.plain(*arguments)

    monkeypatch.setattr(compiled._Kernel, "__call__", plain)
    without = answers()
    monkeypatch.setattr(compiled._Kernel, "__call__", compiled._Kernel.native)
    assert answers() == without


def test_a_small_study_needs_no_numba_and_a_large_one_gets_it():
    program = """
import sys, numpy as np, rayconvex as rc
study = rc.Study([0, 0.1, 0.2, 0.5, 0.7, 0.9])
for row in np.random.default_rng(0).normal(size=(107, 6)):
    study.observe(row)
    study.ready and (study.estimate(), study.verdict())
print([name for name in ("numba", "highspy", "scipy.optimize") if name in sys.modules])
study.cone.contains(np.zeros((3_000_000, 6)))
print("numba" in sys.modules)
"""
    assert python("-c", program).stdout.split() == ["[]", "True"]


def test_only_real_compilation_is_announced(tmp_path):
    (tmp_path / "kernel.py").write_text(KERNEL)
    first, second, worker = (
        python(tmp_path / "kernel.py", *quiet, NUMBA_CACHE_DIR=str(tmp_path / cache))
        for cache, quiet in (("one", ()), ("one", ()), ("other", ("quiet",)))
    )
    assert first.stdout == second.stdout == worker.stdout == "3.0 4.0\n"
    assert (first.stderr, second.stderr, worker.stderr) == (compiled.NOTICE + "\n", "", "")
