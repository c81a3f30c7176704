"""The one form that every posterior takes, so that estimators need not know the noise model."""

from dataclasses import dataclass

import numpy as np

from rayconvex.arrays import Floats


@dataclass(frozen=True)
class Belief:
    """A posterior of the values: location + factor @ x, for a standard normal or t vector x."""

    #: (r,), the paper's μ.
    location: Floats
    #: (r, q) with independent columns, the paper's Λ^½; or (r,) for a diagonal one.
    factor: Floats
    #: Infinite for a normal. With shape (r,), the entries of x are independent t variables.
    dof: float | Floats
    #: How far rounding may have moved the entries of `location` and `factor`.
    blur: float = 0.0

    @property
    def width(self) -> int:
        """The length of x."""
        return int(self.factor.shape[-1])

    @property
    def rank(self) -> int:
        """The number of directions in which there is noise."""
        return int(np.count_nonzero(self.factor)) if self.factor.ndim == 1 else self.width

    @property
    def tie_blur(self) -> float | None:
        """`blur`, or None if there is noise in every direction, so that no inequality can tie."""
        return self.blur if self.rank < len(self.location) else None

    @property
    def elliptical(self) -> bool:
        """Whether x is one normal or t vector, and not a separate t variable for each point."""
        return getattr(self.dof, "ndim", 0) == 0

    @property
    def scales(self) -> Floats:
        """Each point's marginal scale."""
        return self.factor if self.factor.ndim == 1 else np.linalg.norm(self.factor, axis=1)

    def deviations(self, standard: Floats) -> Floats:
        """Map rows of x to rows of deviations from the location."""
        return standard * self.factor if self.factor.ndim == 1 else standard @ self.factor.T

    def t_scales(self, rng: np.random.Generator, count: int) -> Floats:
        """The random factors that turn `count` rows of normal numbers into t ones."""
        if np.isinf(self.dof).all():
            return np.ones((count, 1))
        t_scales: Floats = np.sqrt(self.dof / rng.chisquare(self.dof, (count, np.size(self.dof))))
        return t_scales

    def values(self, standard: Floats) -> tuple[Floats, Floats | None]:
        """Map rows of x to rows of values, each with how far rounding may have moved it."""
        values = self.deviations(standard)
        values += self.location
        if self.tie_blur is None:
            return values, None
        if self.factor.ndim == 1:
            return values, np.full(len(values), self.blur)
        return values, self.blur * (1 + np.linalg.norm(standard, axis=1))

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Floats, Floats | None]:
        """`count` random rows of values, and their rounding errors, as `values` gives them."""
        standard = rng.standard_normal((count, self.width))
        if not np.isinf(self.dof).all():
            standard *= self.t_scales(rng, count)
        return self.values(standard)


@dataclass(frozen=True)
class SampleMeans:
    """The means with their sampling error, which a verdict uses in place of a posterior.

    Any one contrast of them, over its standard error, is a z or t variable with these `dof`.
    """

    means: Belief
    #: Every contrast is worth between this many replications and that many.
    fewest: float
    most: float
