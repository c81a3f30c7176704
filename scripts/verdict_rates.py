"""Measure how often the verdict is ever wrong, looking after every replication.

    python scripts/verdict_rates.py [--studies 2000] [--looks 100]

Prints a Markdown table, and exits with 1 if a rate that the guarantee covers is significantly
above alpha.
"""

import argparse
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import stats
from threadpoolctl import threadpool_limits

import rayconvex as rc
from rayconvex.arrays import Floats
from rayconvex.geometry import designs
from rayconvex.geometry.domain import Domain
from rayconvex.posterior import initial_replications

ALPHA = 0.05
Noise = Callable[[np.random.Generator, int], Floats]


def normal(rng: np.random.Generator, size: int) -> Floats:
    return rng.standard_normal(size)


def common_shift(rng: np.random.Generator, size: int) -> Floats:
    return rng.standard_normal(size) + 3 * rng.standard_normal()


def unequal(rng: np.random.Generator, size: int) -> Floats:
    return rng.standard_normal(size) * np.resize([0.1, 3.0, 0.5], size)


def skewed(rng: np.random.Generator, size: int) -> Floats:
    """Lognormal at every third point, which on a line design is the middle one."""
    noise = (rng.lognormal(size=size) - np.exp(0.5)) / np.sqrt(np.e * (np.e - 1))
    return noise * np.resize([0.1, 1.0, 0.1], size)


def mean_of_30_skewed(rng: np.random.Generator, size: int) -> Floats:
    runs = skewed(rng, 30 * size).reshape(30, size)
    return runs.mean(axis=0) * np.sqrt(30)


@dataclass(frozen=True)
class Case:
    design: str
    truth: str
    cone: rc.ConvexCone
    values: Floats
    wrong: str
    model: str = "known"
    noise: Noise = normal
    indifference: float = 0.0
    #: The chance that an observation after the first two replications is missing.
    missing: float = 0.0

    @property
    def covered(self) -> bool:
        return self.noise not in (skewed, mean_of_30_skewed)

    @property
    def label(self) -> str:
        noise = self.noise.__name__.replace("_", " ") + (", gaps" if self.missing else "")
        return f"{self.design} | {self.truth} | {self.model} | {noise}"


def truths(design: str, points: Floats, raised: int, indifference: float = 0.0) -> Iterator[Case]:
    """The hardest convex function, and the hardest one that is not."""
    cone, within = rc.ConvexCone(points), " within 0.5" if indifference else ""
    bump = np.eye(len(points))[raised]
    case = partial(Case, design, cone=cone, indifference=indifference)
    edge = "just" + within if indifference else "linear"
    yield case(truth=edge, values=points.sum(axis=1) + 2 * indifference * bump, wrong="not convex")
    # A steep bowl, with one point raised until its inequality only just fails.
    bowl = 1000 * ((points - points.mean(axis=0)) ** 2 * np.arange(1, points.shape[1] + 1)).sum(1)
    height = cone.interval(bowl, bump)[1] + 2 * indifference + 1e-3
    truth = "just not" + within if indifference else "barely violated"
    yield case(truth=truth, values=bowl + height * bump, wrong="convex")


def cases() -> list[Case]:
    three = list(truths("3 points", np.arange(3.0)[:, None], 1))
    near = list(truths("3 points", np.arange(3.0)[:, None], 1, 0.5))
    line = list(truths("7 points", np.arange(7.0)[:, None], 4))
    line_near = list(truths("7 points", np.arange(7.0)[:, None], 4, 0.5))
    grid = list(truths("6 × 6 grid", designs.grid(Domain.box([[0, 5]] * 2), 6), 14))
    box, rng = Domain.box([[-10, 10]] * 30), np.random.default_rng(0)
    lines = list(truths("30-d lines", designs.lines(box, rng, 31), 1))
    unknown = {"model": "correlated", "noise": common_shift}
    return [
        *(three + line + grid + lines),
        *(replace(case, **unknown) for case in three + line + grid + lines + near + line_near),
        *(replace(case, model="pooled", noise=common_shift, missing=0.2) for case in line),
        *(replace(case, model="independent", noise=unequal, missing=0.2) for case in three),
        *(replace(case, model="correlated", noise=skewed) for case in three + lines),
        replace(three[1], model="correlated", noise=mean_of_30_skewed),
    ]


def ever_wrong(case: Case, looks: int, seed: int) -> bool:
    rng, size = np.random.default_rng(seed), len(case.values)
    covariance = 1.0 if case.model == "known" else None
    study = rc.Study(
        case.cone, covariance, noise=case.model, alpha=ALPHA, indifference=case.indifference
    )
    first = initial_replications(case.model, size)
    study.observe([case.values + case.noise(rng, size) for _ in range(first)])
    for _ in range(looks):
        if study._decision().label == case.wrong:  # `verdict().label`, without the sentences.
            return True
        row = case.values + case.noise(rng, size)
        gaps = rng.random(size) < case.missing
        study.observe(np.ma.array(row, mask=gaps) if gaps.any() else row)
    return False


def count_errors(case: Case, studies: int, looks: int) -> int:
    with threadpool_limits(1):
        return sum(ever_wrong(case, looks, seed) for seed in range(studies))


def too_many(errors: int, studies: int) -> bool:
    return bool(stats.binomtest(errors, studies, ALPHA, alternative="greater").pvalue < 0.001)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=2000)
    parser.add_argument("--looks", type=int, default=100)
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    print("| Design | Truth | Model | Noise | Ever wrong | 95% interval |\n" + "|---" * 6 + "|")
    failed, hard_cases = False, cases()
    count = partial(count_errors, studies=options.studies, looks=options.looks)
    with ProcessPoolExecutor(options.workers) as pool:
        for case, errors in zip(hard_cases, pool.map(count, hard_cases), strict=True):
            low, high = stats.binomtest(errors, options.studies).proportion_ci()
            rate = errors / options.studies
            print(f"| {case.label} | {rate:.1%} | {low:.1%} to {high:.1%} |", flush=True)
            failed |= case.covered and too_many(errors, options.studies)
    return int(failed)


if __name__ == "__main__":
    raise SystemExit(main())
