"""Fit a surrogate to rows whose noise may be uneven or wild."""

from dataclasses import replace
from functools import cache

import numpy as np

from rayconvex.policies.exploring.basis import BasisFunction
from rayconvex.policies.exploring.surrogate import Surrogate
from rayconvex.policies.exploring.training_data import TrainingData
from rayconvex.policies.variance import VarianceModel

# With more than this share of far residuals, they are the noise's tail and not a narrow bump.
_WILD = 0.02


def fit_surrogate(
    data: TrainingData, earlier: list[BasisFunction], noise: float, rng: np.random.Generator
) -> tuple[Surrogate, float]:
    """The model, and the share of its residuals that the variance `noise` cannot explain."""
    _keep_freed_memory()
    model = Surrogate(data, earlier)
    first = model.variance
    if data.dof >= 3 * model.terms:
        roots, residuals = np.sqrt(data.weights), model.residuals
        levels = data.values - residuals / roots
        uneven = VarianceModel.fit(levels, residuals**2, 15) if noise > 0.1 * first else None
        ratios = uneven.at(levels) if uneven else np.ones(len(levels))
        scores = residuals / np.sqrt(ratios)
        centre = np.median(scores)
        limit = 4.5 * np.median(abs(scores - centre))
        wild = (
            noise > 0.1 * first
            and limit > 0
            and (abs(scores - centre) > 1.4 * limit).mean() > _WILD
        )
        if wild:
            residuals = scores.clip(centre - limit, centre + limit) * np.sqrt(ratios)
        if wild or uneven:
            robust = replace(data, values=levels + residuals / roots, weights=data.weights / ratios)
            model = Surrogate(robust, model.basis_functions, uneven)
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
