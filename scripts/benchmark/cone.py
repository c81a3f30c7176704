"""The cone and whole estimates against the baselines, with their answers compared."""

from functools import partial

import numpy as np

import rayconvex as rc
from rayconvex.arrays import Floats
from scripts.benchmark import baselines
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
    times,
)

_SAMPLES = 20_000


def measure(name: str, points: Floats) -> tuple[list[str], list[str]]:
    building, cone = timed(lambda: rc.ConvexCone(points), 5)
    origin = bowl(points)
    noise = even_noise(cone) * np.random.default_rng(2).standard_normal((_SAMPLES, len(points)))
    values = origin + noise

    ours, inside = timed(lambda: cone.contains(values), 7)
    model = baselines.KeptHighs(points)
    model.contains(origin)
    kept, answers = timed(lambda: [model.contains(row) for row in values[:300]])
    np.testing.assert_array_equal(answers, inside[:300])
    scipy, answers = timed(lambda: [baselines.linprog_contains(points, row) for row in values[:20]])
    np.testing.assert_array_equal(answers, inside[:20])
    ours, kept, scipy = ours / _SAMPLES, kept / 300, scipy / 20
    membership = [
        name, f"{inside.mean():.0%}", duration(ours), duration(kept), times(kept / ours),
        duration(scipy), times(scipy / ours),
    ]  # fmt: skip

    ours, ends = timed(lambda: cone.interval(origin, noise), 5)
    scipy, steps = timed(lambda: [baselines.linprog_interval(points, origin, z) for z in noise[:5]])
    np.testing.assert_allclose(steps, np.transpose(ends)[:5], rtol=1e-5)
    ours, scipy = ours / _SAMPLES, scipy / 5
    return membership, [
        name, duration(ours), duration(scipy), times(scipy / ours), duration(building),
        times(building / kept),
    ]  # fmt: skip


def cone_section() -> None:
    load_compiled_code()
    membership, intervals = zip(
        measure("lines, d = 30, r = 93", lines(30)),
        measure("grid 10 × 10", grid(10, 2)),
        measure("grid 5 × 5 × 5", grid(5, 3)),
        measure("scattered, d = 5, r = 200", scattered(200, 5)),
        strict=True,
    )
    header = ["Design", "Convex", "rayconvex", "Kept HiGHS", "Gain", "`linprog`", "Gain"]
    table("`contains`, for each sample", header, membership)
    header = ["Design", "rayconvex", "`linprog`", "Gain", "Building", "In kept-HiGHS samples"]
    table("`interval`, for each direction, and building the cone", header, intervals)


def estimate_section() -> None:
    load_compiled_code()
    points, samples, rng = lines(30), 100_000, np.random.default_rng(3)
    cone = rc.ConvexCone(points)
    # The posterior after 100 iterations under unknown covariance, with p near one half.
    observations = bowl(points) + 8 * even_noise(cone) * rng.standard_normal((194, 93))
    draw = partial(rng.standard_normal, (samples, 93))
    rows = []
    for estimator in "vanilla", "conditional":
        whole = partial(rc.estimate, points, observations, None, estimator, samples)
        result = whole()
        # By turns, since a machine's speed drifts.
        seconds, drawing = np.median([(timed(whole)[0], timed(draw)[0]) for _ in range(9)], axis=0)
        ratio = times(seconds / drawing)
        rows.append(
            [estimator, f"{result.probability:.3f}", duration(seconds), duration(drawing), ratio]
        )
    header = ["Estimator", "p", "`rc.estimate`", "Drawing m × r normals", "Ratio"]
    table("A whole estimate: lines, d = 30, m = 100,000, cone and posterior included", header, rows)
