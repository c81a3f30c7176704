"""Fit a surrogate to readings whose noise may be uneven or wild."""

from dataclasses import replace
from functools import cache

import numpy as np

from rayconvex.policies.exploring.bends import Bend
from rayconvex.policies.exploring.readings import Readings
from rayconvex.policies.exploring.surrogate import Surrogate
from rayconvex.policies.unevenness import Unevenness

# With more than this share of far residuals, they are the noise's tail and not a narrow bump.
_WILD = 0.02


def fit_surrogate(
    readings: Readings, earlier: list[Bend], noise: float, rng: np.random.Generator
) -> tuple[Surrogate, float]:
    """The model, and the share of its residuals that the variance `noise` cannot explain."""
    _keep_freed_memory()
    model = Surrogate(readings, earlier)
    first = model.variance
    if readings.dof >= 3 * model.terms:
        roots, residuals = np.sqrt(readings.weights), model.residuals
        levels = readings.values - residuals / roots
        uneven = Unevenness.of(levels, residuals**2, 15) if noise > 0.1 * first else None
        ratios = uneven.at(levels) if uneven else np.ones(len(levels))
        scores = residuals / np.sqrt(ratios)
        centre = np.median(scores)
        reach = 4.5 * np.median(abs(scores - centre))
        wild = (
            noise > 0.1 * first
            and reach > 0
            and (abs(scores - centre) > 1.4 * reach).mean() > _WILD
        )
        if wild:
            residuals = scores.clip(centre - reach, centre + reach) * np.sqrt(ratios)
        if wild or uneven:
            tempered = replace(
                readings, values=levels + residuals / roots, weights=readings.weights / ratios
            )
            model = Surrogate(tempered, model.bends, uneven)
    before = model.variance
    model.grow(rng)
    left = first * model.variance / before if before else 0.0
    return model, max(0.0, 1 - 2 * noise / left) if left else 1.0


@cache
def _keep_freed_memory() -> None:
    """Once it has freed a block this large, glibc stops giving smaller ones back to the system.

    A fit makes many short-lived arrays, and would spend a tenth of its time in page faults.
    """
    np.empty(30_000_000, np.uint8)
