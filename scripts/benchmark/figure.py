"""The paper's figure of solver time against dimension, with our path added."""

from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import rayconvex as rc
from scripts.benchmark.baselines import highs_interval
from scripts.benchmark.common import bowl, duration, lines, load_compiled_code, table, timed

DIMENSIONS = (1, 2, 3, 5, 10, 15, 20, 30)
_PATHS = ("whole LP in HiGHS", "each LP(i) in HiGHS", "rayconvex")


def _seconds(dim: int) -> list[float]:
    points = lines(dim)
    cone, origin = rc.ConvexCone(points), bowl(points)
    directions = np.random.default_rng(dim).standard_normal((10_000, len(points)))
    ours, ends = timed(lambda: cone.interval(origin, directions), 5)
    seconds = []
    for whole in True, False:
        solves = [timed(partial(highs_interval, points, origin, z, whole)) for z in directions[:3]]
        np.testing.assert_allclose([s[1] for s in solves], np.transpose(ends)[:3], 1e-4, 1e-7)
        seconds.append(float(np.median([s[0] for s in solves])))
    return [*seconds, ours / len(directions)]


def figure_section(path: Path) -> None:
    load_compiled_code()
    seconds = np.array([_seconds(dim) for dim in DIMENSIONS])
    rows = ([dim, *map(duration, row)] for dim, row in zip(DIMENSIONS, seconds, strict=True))
    table(f"One step interval on the paper's lines, drawn in {path}", ["d", *_PATHS], rows)

    figure = Figure(figsize=(6.4, 3.6), layout="constrained")
    axes = figure.subplots()
    for name, column, marker in zip(_PATHS, seconds.T, "s^o", strict=True):
        axes.semilogy(DIMENSIONS, column, marker=marker, label=name)
    axes.set(xlabel="dimension d, with r = 3(d + 1) points", ylabel="seconds for one interval")
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", alpha=0.3)
    axes.legend(frameon=False, loc="center right")
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=130)
