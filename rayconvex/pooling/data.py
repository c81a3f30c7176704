"""A table's values as the pooled test takes them: summed up at each distinct point."""

from dataclasses import dataclass

import numpy as np

from rayconvex.arrays import EPSILON, Floats


@dataclass(frozen=True)
class PointData:
    """The (r,) mean and count at each point, with what is known of their noise.

    Attributes:
        variances: The sample variance of single values, which is ignored where the count is 1.
        skew: The skewness of single values about their points' means, as far as repeats show it.
        known_variances: The variance of each mean, if the user gave the noise's deviation.
        replications: (n, r), the complete replications, if the points share random numbers.
        width: The width of a range that is certain to hold every value, if one was declared.
        resolution: How far rounding may have moved a value.
    """

    means: Floats
    counts: Floats
    variances: Floats
    skew: float = 0.0
    known_variances: Floats | None = None
    replications: Floats | None = None
    width: float | None = None
    resolution: float = 0.0

    @property
    def has_noise(self) -> bool:
        """Whether the stated deviations, or else the repeats, show more noise than rounding."""
        variances = (
            self.variances[self.counts > 1]
            if self.known_variances is None
            else self.known_variances
        )
        return bool((variances > (4 * EPSILON * np.abs(self.means).max()) ** 2).any())


def skewness(values: Floats) -> float:
    """The sample skewness, or 0 if the values do not differ."""
    if not len(values) or not np.ptp(values):
        return 0.0
    unit = (values - values.mean()) / np.ptp(values)
    return float((unit**3).mean() / (unit**2).mean() ** 1.5)
