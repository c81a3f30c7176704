"""Library work that `release.py` times in a process of its own, under either version.

It uses only what both versions make public, and prints its seconds and its answer as JSON.
"""

import itertools
import json
import sys
import time
from collections.abc import Callable

import numpy as np

import rayconvex as rc

GRID = np.array(list(itertools.product(np.linspace(-1, 1, 7), repeat=2)))


def _noisy_bowl(points: np.ndarray, spread: float, count: int) -> np.ndarray:
    noise = np.random.default_rng(1).standard_normal((count, len(points)))
    return (points**2).sum(axis=1) + spread * noise


def _large_study() -> rc.Study:
    points = np.random.default_rng(0).uniform(-1, 1, (1000, 5))
    study = rc.Study(points, estimator="conditional", samples=10_000)
    study.observe(_noisy_bowl(points, 0.05, 1200))
    return study


def large_estimate() -> Callable[[], object]:
    study = _large_study()
    return lambda: round(study.estimate().probability, 9)


def large_verdict() -> Callable[[], object]:
    study = _large_study()
    return lambda: study.verdict().label


def verdicts() -> Callable[[], object]:
    """A verdict after each of 300 replications: on a line, a grid, and 31 segments in 30-D."""
    ends = np.random.default_rng(0).uniform(-1, 1, (2, 31, 30))
    designs = np.linspace(-1, 1, 9)[:, None], GRID, np.vstack([*ends, ends.mean(axis=0)])
    cases = [(rc.Study(points), _noisy_bowl(points, 0.1, len(points) + 300)) for points in designs]

    def work() -> list[str]:
        for study, rows in cases:
            for row in rows:
                study.observe(row)
                study.verdict()
        return [study.verdict().label for study, _ in cases]

    return work


def main() -> None:
    for estimator in "conditional", "tilted":  # Loads the compiled code.
        study = rc.Study(GRID, estimator=estimator, samples=2000)
        study.observe(_noisy_bowl(GRID, 0.01, 200))
        study.estimate(), study.verdict()
    probes = {probe.__name__: probe for probe in (large_estimate, large_verdict, verdicts)}
    work = probes[sys.argv[1]]()
    started = time.perf_counter()
    answer = work()
    print(json.dumps([time.perf_counter() - started, answer]))


if __name__ == "__main__":
    main()
