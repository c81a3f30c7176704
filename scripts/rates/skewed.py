"""Whole studies under each kind of noise, noise model and design, in both directions of error."""

from dataclasses import dataclass
from functools import cache

import numpy as np

import rayconvex as rc
from rayconvex.arrays import Floats
from rayconvex.geometry import designs
from rayconvex.geometry.domain import Domain
from scripts.rates import normal
from scripts.rates.noises import pool
from scripts.rates.shapes import ShapeCase

DESIGNS = ("3 points", "7 points, ε = 0.5", "6 × 6 grid", "30-d lines")
MODELS = ("correlated", "pooled", "independent")
WRONG = ("not convex", "convex")


@cache
def _truths(design: str) -> dict[str, normal.Case]:
    points, raised, indifference = {
        "3 points": lambda: (np.arange(3.0)[:, None], 1, 0.0),
        "7 points, ε = 0.5": lambda: (np.arange(7.0)[:, None], 4, 0.5),
        "6 × 6 grid": lambda: (designs.grid(Domain.box([[0, 5]] * 2), 6), 13, 0.0),
        "30-d lines": lambda: (normal.paper_lines(), 1, 0.0),
    }[design]()
    return {case.wrong: case for case in normal.truths(design, points, raised, indifference)}


@cache
def _mostly_tied(noise: str) -> bool:
    return bool(np.mean(pool(noise) == np.median(pool(noise))) > 0.5)


@dataclass(frozen=True)
class Case:
    noise: str
    design: str
    model: str
    #: The label that is wrong for this case's truth.
    wrong: str
    assume: str = "auto"
    alpha: float = normal.ALPHA
    always_shifted: bool = False

    def study(self) -> rc.Study:
        truth = _truths(self.design)[self.wrong]
        return rc.Study(
            truth.cone, noise=self.model, alpha=self.alpha, indifference=truth.indifference,
            assume=self.assume,
        )  # fmt: skip

    def table(self, seed: int, length: int) -> Floats:
        """Replications whose long tail points the way that makes the wrong label likeliest."""
        rng, values = np.random.default_rng(seed), _truths(self.design)[self.wrong].values
        noise = rng.choice(pool(self.noise), (length, len(values)))
        # Every third point is a tested one, and gets most of it. That breaks the pooled model,
        # so half of its studies keep one variance.
        if self.model != "pooled" or seed % 8 < 4:
            noise *= np.resize([0.1, 1.0, 0.1], len(values))
        # A shift makes mostly tied noise look like noise that cancels, which is beyond the rule.
        shifted = self.model != "independent" and seed % 4 > 1 and not _mostly_tied(self.noise)
        if shifted or self.always_shifted:
            noise += 3 * rng.standard_normal((length, 1))
        table = values + (noise if self.wrong == "convex" else -noise)
        if self.model == "correlated" or seed % 2:
            return table
        gaps = rng.random(table.shape) < 0.2
        gaps[:2] = False
        return np.ma.array(table, mask=gaps)


def looks(first: int, last: int, growth: float = 1.05) -> list[int]:
    """Counts from `first`, each about `growth` times the one before."""
    counts = [first]
    while counts[-1] < last:
        counts.append(min(max(counts[-1] + 1, round(growth * counts[-1])), last))
    return counts


def ever_wrong(case: Case | ShapeCase, seed: int, length: int) -> bool:
    study, table, seen = case.study(), case.table(seed, length), 0
    for count in looks(table.shape[1] + 1 if case.model == "correlated" else 8, length, 1.1):
        study.observe(table[seen:count])
        seen = count
        if study.label() == case.wrong:
            return True
    return False


def count_errors(case: Case | ShapeCase, studies: int, length: int = 250) -> int:
    return sum(ever_wrong(case, seed, length) for seed in range(studies))


def one_look_errors(case: Case, studies: int, length: int) -> tuple[int, int]:
    """How many single looks are wrong, and how many of those claim to hold under skew."""
    wrong = claimed = 0
    for seed in range(studies):
        study = case.study()
        study.observe(case.table(seed, length))
        verdict = study.verdict(sequential=False)
        if verdict.label == case.wrong:
            wrong += 1
            claimed += verdict.assumes == "skewed" or bool(verdict.survives_skew)
    return wrong, claimed
