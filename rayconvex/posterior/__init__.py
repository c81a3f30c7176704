"""The posterior of the true values at the design points: one module for each noise model."""

from numpy.typing import ArrayLike

from rayconvex.errors import InputError
from rayconvex.posterior.correlated import CorrelatedNoise
from rayconvex.posterior.independent import IndependentNoise
from rayconvex.posterior.known import KnownNoise
from rayconvex.posterior.model import NoiseModel
from rayconvex.posterior.pooled import PairedPooledNoise, PooledNoise

NOISE_MODELS = ("known", "correlated", "pooled", "independent")


def initial_replications(noise: str, size: int) -> int:
    """How many complete replications at `size` points give a posterior."""
    return {"known": 1, "correlated": size + 1}.get(noise, 2)


def make_model(
    noise: str | None,
    size: int,
    *,
    covariance: ArrayLike | None,
    prior: tuple[ArrayLike | None, ArrayLike | None],
    paired: bool,
    resolution: float,
) -> NoiseModel:
    """An empty noise model for `size` points, from the arguments of `Study` with these names.

    `prior` is its mean and covariance. A combination that makes no sense raises InputError.
    """
    if noise is None:
        noise = "correlated" if covariance is None else "known"
    if noise not in NOISE_MODELS:
        raise InputError(f"noise is {noise!r}. Use one of: {', '.join(NOISE_MODELS)}.")
    if noise == "known":
        if covariance is None:
            raise InputError("Known noise needs its covariance. Give it, or another noise model.")
        return KnownNoise(size, resolution, covariance, *prior)
    if covariance is not None or any(part is not None for part in prior):
        raise InputError(
            f"The {noise} noise model estimates the covariance, and takes neither it nor a prior. "
            "Leave them out, or give a covariance and use the known noise model."
        )
    if noise == "pooled":
        return (PairedPooledNoise if paired else PooledNoise)(size, resolution)
    return (CorrelatedNoise if noise == "correlated" else IndependentNoise)(size, resolution)
