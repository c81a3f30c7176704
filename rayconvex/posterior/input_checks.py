"""Check observations before a noise model takes them, so that a refusal loses nothing."""

import numpy as np
from numpy.typing import ArrayLike

from rayconvex.arrays import Bools, Floats, Ints, as_finite, as_floats
from rayconvex.errors import InputError
from rayconvex.posterior.model import NoiseModel

# Variances are squares of the observations, and must neither overflow nor vanish.
_LARGEST, _SMALLEST = 1e140, 1e-130


def checked_rows(model: NoiseModel, values: ArrayLike) -> tuple[Floats, Bools]:
    """Replications as an (s, r) array with 0 where a value is missing, and which are present."""
    rows = as_floats(values, "The observations")
    if rows.ndim not in (1, 2) or rows.shape[-1] != model.size or not rows.size:
        raise InputError(
            f"The observations have shape {rows.shape}. Give a row for each replication, with "
            f"one value for each of the {model.size} design points."
        )
    rows = rows.reshape(-1, model.size)
    present = np.ones(rows.shape, dtype=bool)
    # By its attribute, as numpy.ma is slow to import and few callers use it.
    mask = getattr(values, "_mask", None)
    if mask is not None and np.any(mask):
        if not model.allows_missing:
            raise InputError(
                f"The {model.name} noise model needs a value at every point in each replication. "
                'Drop the incomplete ones, or use noise="pooled" or noise="independent".'
            )
        present &= ~mask
        rows = np.where(present, rows, 0.0)
    largest = np.abs(rows).max()
    if not np.isfinite(largest):
        row, point = np.argwhere(~np.isfinite(rows))[0]
        raise InputError(
            f"Replication {model.replications + row} is {rows[row, point]} at design point "
            f"{point} (both count from 0). Give a finite value, or leave the replication out."
        )
    _refuse_extreme(model, largest)
    return rows, present


def checked_cells(model: NoiseModel, points: ArrayLike, values: ArrayLike) -> tuple[Ints, Floats]:
    """Single values, and the design's row for each."""
    places, numbers = as_finite(points, "points"), as_finite(values, "values")
    if places.ndim != 1 or places.shape != numbers.shape or not len(places):
        raise InputError(
            f"points has shape {places.shape} and values {numbers.shape}. Give two lists of the "
            "same length, with the design's row for each value."
        )
    wrong = (places < 0) | (places >= model.size) | (places != np.floor(places))
    if wrong.any():
        raise InputError(
            f"points[{wrong.argmax()}] is {places[wrong.argmax()]:g}. Give a row of the design: a "
            f"whole number from 0 to {model.size - 1}."
        )
    _refuse_extreme(model, np.abs(numbers).max())
    return places.astype(np.int64), numbers


def checked_summaries(
    model: NoiseModel, means: ArrayLike, deviations: ArrayLike, counts: ArrayLike
) -> tuple[Floats, Floats, Floats]:
    """Each point's mean, standard deviation and count."""
    centres, sizes = as_finite(means, "means"), as_finite(counts, "counts")
    spreads = as_floats(deviations, "deviations")
    for name, array in ("means", centres), ("deviations", spreads), ("counts", sizes):
        if array.shape != (model.size,) and (array.ndim or name == "means"):
            raise InputError(
                f"{name} has shape {array.shape}. Give one number for each of the {model.size} "
                "design points."
            )
    sizes = np.full(model.size, sizes)
    spreads = np.where(sizes == 1, 0.0, spreads)  # A single value has none.
    for name, array, wrong, remedy in (
        ("counts", sizes, (sizes < 1) | (sizes % 1 != 0), "a whole number of at least 1"),
        ("deviations", spreads, ~(np.isfinite(spreads) & (spreads >= 0)), "a number of at least 0"),
    ):
        if wrong.any():
            raise InputError(f"{name}[{wrong.argmax()}] is {array[wrong][0]:g}. Give {remedy}.")
    if sizes.max() > 2**53:
        raise InputError(f"counts has {sizes.max():g}. Give whole numbers of at most 2^53.")
    _refuse_extreme(model, max(np.abs(centres).max(), spreads.max()))
    return centres, spreads, sizes


def _refuse_extreme(model: NoiseModel, largest: float) -> None:
    """Refuse values so large or small that their squares would overflow or vanish."""
    if _SMALLEST <= largest <= _LARGEST:
        return
    largest = max(largest, model.moments.magnitudes.max())
    if largest > _LARGEST or 0 < largest < _SMALLEST:
        raise InputError(
            f"The observations are of size {largest:.0e}, whose square cannot be computed. "
            "Change their units, which cannot change convexity."
        )
