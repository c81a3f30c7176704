"""Whole studies of each shape, on truths that only just have it or only just lack it."""

from dataclasses import dataclass
from functools import cache

import numpy as np

import rayconvex as rc
from rayconvex.arrays import Floats
from rayconvex.geometry.cone import Cone
from rayconvex.question import Question
from rayconvex.shapes import SHAPES
from scripts.rates import normal
from scripts.rates.noises import pool

#: The levels of each input: in a grid with one comparison, where errors are likeliest, and in a
#: larger one.
GRIDS = {
    "quasiconvex": ((3,), (7,)),
    "increasing": ((2,), (3, 3)),
    "submodular": ((2, 2), (3, 3)),
    "lnatural_convex": ((3,), (3, 3)),
}
NOISES = ("Normal", "Lognormal, σ = 1", "An event of chance 0.02")


@cache
def _cone(shape: str, levels: tuple[int, ...]) -> Cone:
    return Question.checked(shape).cone(np.indices(levels).reshape(len(levels), -1).T)


@cache
def _truth(shape: str, levels: tuple[int, ...], has_shape: bool) -> tuple[Floats, int]:
    """Values whose error is likeliest to come from one point, and that point.

    With the shape, every inequality is tight, but for the far side of a would-be hump. Without it,
    the point is 0.001 noise deviations too high, and other inequalities are far from tight.
    """
    cone = _cone(shape, levels)
    x = cone.points
    if shape == "quasiconvex":
        values = np.zeros(len(x)) if has_shape else 9.0 * np.arange(len(x), 0, -1)
        values[-2:] = values[0] if has_shape else values[-3] + 0.001, -9.0
        return values, len(x) - 2
    point = int(cone.fixed.points[0])
    if has_shape:
        return np.zeros(len(x)), point
    strict = x.sum(axis=1) if shape == "increasing" else (x**2).sum(axis=1) + np.ptp(x, axis=1) ** 2
    bump = np.eye(len(x))[[point]]
    return 9 * strict + bump[0] * (cone.interval_within(9 * strict, bump, 0.0)[0, 1] + 0.001), point


@dataclass(frozen=True)
class ShapeCase:
    """It serves `skewed.count_errors` in place of a `Case`."""

    shape: str
    levels: tuple[int, ...]
    noise: str
    model: str
    has_shape: bool
    assume: str = "auto"
    alpha: float = normal.ALPHA

    @property
    def wrong(self) -> str:
        title = SHAPES[self.shape].title
        return f"not {title}" if self.has_shape else title

    def study(self) -> rc.Study:
        cone = _cone(self.shape, self.levels)
        return rc.Study(
            cone, noise=self.model, shape=self.shape, alpha=self.alpha, assume=self.assume
        )

    def table(self, seed: int, length: int) -> Floats:
        """Noise that is ten times as large at that point, with its tail the way that misleads."""
        values, point = _truth(self.shape, self.levels, self.has_shape)
        noise = np.random.default_rng(seed).choice(pool(self.noise), (length, len(values)))
        noise *= np.where(np.arange(len(values)) == point, 1.0, 0.1)
        return values - noise if self.has_shape else values + noise
