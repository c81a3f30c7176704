"""Designs, timing and tables that the benchmark's sections share."""

import time
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

import numpy as np

import rayconvex as rc
from rayconvex.arrays import Floats
from rayconvex.geometry import designs
from rayconvex.geometry.domain import Domain

Result = TypeVar("Result")


def lines(dim: int) -> Floats:
    return designs.lines(Domain.box([[-1, 1]] * dim), np.random.default_rng(0), dim + 1)


def grid(levels: int, dim: int) -> Floats:
    return designs.grid(Domain.box([[-1, 1]] * dim), levels)


def scattered(size: int, dim: int) -> Floats:
    return designs.uniform(Domain.box([[-1, 1]] * dim), np.random.default_rng(0), size)


def bowl(points: Floats) -> Floats:
    return (points**2).sum(axis=1)


def even_noise(cone: rc.ConvexCone) -> float:
    """The standard deviation at which half of the noisy copies of a bowl are convex."""
    noise = np.random.default_rng(1).standard_normal((400, len(cone.points)))
    return float(np.median(cone.interval(bowl(cone.points), noise)[1]))


def load_compiled_code() -> None:
    """Small work would otherwise run without it, and large work would wait for it."""
    for points in grid(7, 2), grid(5, 2):
        for estimator in "vanilla", "conditional", "tilted":
            rc.estimate(points, bowl(points), 0.1, estimator, 1000)


def timed(call: Callable[[], Result], repeats: int = 1) -> tuple[float, Result]:
    """The median seconds of `repeats` calls, and the last result."""
    seconds = []
    for _ in range(repeats):
        started = time.perf_counter()
        result = call()
        seconds.append(time.perf_counter() - started)
    return float(np.median(seconds)), result


def duration(seconds: float) -> str:
    unit, name = next(
        pair for pair in [(1, "s"), (1e-3, "ms"), (1e-6, "µs"), (1e-9, "ns")] if seconds >= pair[0]
    )
    return f"{float(f'{seconds / unit:.3g}'):g} {name}"


def times(ratio: float) -> str:
    return f"{float(f'{ratio:.2g}'):,.0f}×" if ratio >= 10 else f"{ratio:.2f}×"


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n{'|---' * len(header)}|")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
