"""How the noise grows or shrinks with the function's value, as it does in most simulators."""

from dataclasses import dataclass

import numpy as np

from rayconvex.arrays import Floats

_MOST_BANDS = 8


@dataclass(frozen=True)
class VarianceModel:
    """The variance at some levels of the function, as a multiple of the typical one."""

    levels: Floats
    ratios: Floats

    @classmethod
    def fit(cls, levels: Floats, variances: Floats, each: int) -> "VarianceModel | None":
        """Fit it to bands of at least `each` rough variances. None if they are much alike."""
        if len(levels) < 3 * each:
            return None
        bands = np.array_split(
            np.argsort(levels, kind="stable"), min(len(levels) // each, _MOST_BANDS)
        )
        # Mean deviations, since one wild value would decide a mean variance.
        sizes = np.array([np.sqrt(variances[band]).mean() for band in bands]) ** 2
        if not sizes.min() > 0 or max(sizes[0] / sizes[-1], sizes[-1] / sizes[0]) < 9:
            return None
        ratios = sizes / np.median(sizes)
        return cls(np.array([np.median(levels[band]) for band in bands]), ratios.clip(1e-3, 1e3))

    def at(self, levels: Floats) -> Floats:
        """The multiple at some other levels, by interpolation."""
        ratios: Floats = np.exp(np.interp(levels, self.levels, np.log(self.ratios)))
        return ratios
