"""The rule for normal noise, on the hardest truths, with a look after every replication."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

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
    def label(self) -> str:
        return f"{self.setting} | {self.truth}"

    @property
    def setting(self) -> str:
        noise = self.noise.__name__.replace("_", " ") + (", gaps" if self.missing else "")
        within = f", ε = {self.indifference:g}" if self.indifference else ""
        return f"{self.design}{within} | {self.model} | {noise}"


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


def paper_lines() -> Floats:
    return designs.lines(Domain.box([[-10, 10]] * 30), np.random.default_rng(0), 31)


def cases() -> list[Case]:
    three = list(truths("3 points", np.arange(3.0)[:, None], 1))
    near = list(truths("3 points", np.arange(3.0)[:, None], 1, 0.5))
    line = list(truths("7 points", np.arange(7.0)[:, None], 4))
    line_near = list(truths("7 points", np.arange(7.0)[:, None], 4, 0.5))
    grid = list(truths("6 × 6 grid", designs.grid(Domain.box([[0, 5]] * 2), 6), 14))
    lines = list(truths("30-d lines", paper_lines(), 1))
    unknown = {"model": "correlated", "noise": common_shift}
    return [
        *(three + line + grid + lines),
        *(replace(case, **unknown) for case in three + line + grid + lines + near + line_near),
        *(replace(case, model="pooled", noise=common_shift, missing=0.2) for case in line),
        *(replace(case, model="independent", noise=unequal, missing=0.2) for case in three),
    ]


def ever_wrong(case: Case, looks: int, seed: int, alpha: float) -> bool:
    rng, size = np.random.default_rng(seed), len(case.values)
    covariance = 1.0 if case.model == "known" else None
    study = rc.Study(
        case.cone, covariance, noise=case.model, alpha=alpha, indifference=case.indifference,
        assume="normal",
    )  # fmt: skip
    first = initial_replications(case.model, size)
    study.observe([case.values + case.noise(rng, size) for _ in range(first)])
    for _ in range(looks):
        if study.label() == case.wrong:
            return True
        row = case.values + case.noise(rng, size)
        gaps = rng.random(size) < case.missing
        study.observe(np.ma.array(row, mask=gaps) if gaps.any() else row)
    return False


def count_errors(case: Case, studies: int, looks: int = 100, alpha: float = ALPHA) -> int:
    return sum(ever_wrong(case, looks, seed, alpha) for seed in range(studies))
