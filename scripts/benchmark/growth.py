"""Time and peak memory at ten times the paper's size and more, each in a process of its own."""

import resource
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np

import rayconvex as rc
from rayconvex.arrays import Floats
from scripts.benchmark.common import (
    bowl,
    duration,
    even_noise,
    grid,
    lines,
    load_compiled_code,
    scattered,
    table,
    timed,
)

Design = Callable[[], Floats]


def _peak_megabytes() -> float:
    status = Path("/proc/self/status")  # On Linux, getrusage would count the parent's peak too.
    if status.exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def _study(design: Design, samples: int, iterations: int, estimator: str) -> list[str]:
    points, rng = design(), np.random.default_rng(0)
    load_compiled_code()
    building, cone = timed(lambda: rc.ConvexCone(points))
    spread = even_noise(cone)
    study = rc.Study(cone, spread**2, estimator, samples)
    study.observe(bowl(points))
    estimating, _ = timed(study.estimate)
    deciding, _ = timed(study.verdict)
    for _ in range(iterations - 1):
        study.observe(bowl(points) + spread * rng.standard_normal(len(points)))
        estimating += timed(study.estimate)[0]
        deciding += timed(study.verdict)[0]
    return [*map(duration, (building, estimating, deciding)), f"{_peak_megabytes():.0f} MB"]


def growth_section() -> None:
    cases = [
        ("lines, d = 300, r = 903", partial(lines, 300), 10_000, 1, "conditional"),
        ("grid 10 × 10 × 10", partial(grid, 10, 3), 10_000, 1, "conditional"),
        ("scattered, d = 5, r = 1,000", partial(scattered, 1000, 5), 10_000, 1, "conditional"),
        ("10,000 points on a line", partial(grid, 10_000, 1), 10_000, 1, "conditional"),
        *(("lines, d = 30", partial(lines, 30), 10**k, 1, "conditional") for k in (5, 6, 7)),
        *(("lines, d = 30", partial(lines, 30), 100, 10**k, "conditional") for k in (3, 4)),
    ]
    header = ["Design", "m", "Iterations", "Cone", "Estimates", "Verdicts", "Peak memory"]
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        rows = (
            [name, f"{case[1]:,}", f"{case[2]:,}", *pool.submit(_study, *case).result()]
            for name, *case in cases
        )
        table("Growth, with the conditional estimator", header, rows)
