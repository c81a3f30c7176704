"""Design points in units in which one tolerance serves every coordinate."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rayconvex.arrays import EPSILON, Floats, as_finite
from rayconvex.errors import InputError

# Points this close to a face, as a share of the design's width, always count as lying on it.
_LEAST_BLUR = 1e-10
# Past this share of a coordinate's range, a tolerance would invent geometry, not restore it.
_MOST_BLUR = 1e-2


class NothingTested(InputError):
    """A design on which any values have the shape, as it holds none of the shape's comparisons."""


@dataclass(frozen=True)
class Coordinates:
    """Centred points with each varying coordinate scaled to a range of 1."""

    scaled: Floats
    #: How far a point may be from its true place through floating point alone.
    exact_blur: float
    #: The same, with the caller's tolerance.
    blur: float


def as_points(points: ArrayLike, fewest: int = 3) -> Floats:
    """Return a read-only (r, d) copy. A flat sequence is a design on a line."""
    array = np.array(as_finite(points, "points"), order="C")
    if array.ndim == 1:
        array = array[:, None]
    if array.ndim != 2 or len(array) < fewest or not array.size:
        error = NothingTested if array.ndim == 2 else InputError
        raise error(
            f"points has shape {array.shape}. Give an (r, d) array with a row for each of "
            f"at least {fewest} design points."
        )
    array.flags.writeable = False
    return array


def stated_tolerance(points: ArrayLike, tolerance: ArrayLike) -> Floats:
    """(d,): how far each coordinate may be off, as stated or because it is in single precision."""
    stated, design = as_finite(tolerance, "tolerance"), as_points(points, fewest=2)
    if stated.shape not in ((), design.shape[1:]) or (stated < 0).any():
        raise InputError(
            f"tolerance must be one number of at least 0, or one for each of the "
            f"{design.shape[1]} coordinates."
        )
    single = getattr(points, "dtype", None) == np.float32
    precision = float(np.finfo(np.float32).eps) if single else 0.0
    errors: Floats = np.maximum(stated, precision * np.maximum(design.max(0), -design.min(0)))
    return errors


def normalise(points: Floats, stated: Floats) -> Coordinates:
    """Centre and scale (r, d) points, whose coordinates may be off by the (d,) `stated`."""
    low, high = points.min(axis=0), points.max(axis=0)
    rounding = 2 * EPSILON * np.maximum(np.abs(low), np.abs(high))
    varies = high - low > 2 * rounding
    width = (high - low)[varies]
    scaled = (points - (low / 2 + high / 2))[:, varies] / width

    def blur(error: Floats) -> float:
        return _LEAST_BLUR + float(np.linalg.norm(np.minimum(error[varies] / width, _MOST_BLUR)))

    return Coordinates(scaled, blur(rounding), blur(rounding + stated))


def principal_axes(offsets: Floats, allowance: float) -> tuple[Floats, Floats]:
    """The fewest axes whose span is within `allowance` of every offset, and their extents."""
    left, extents, axes = np.linalg.svd(offsets, full_matrices=False)
    # Column k holds the squared distances from the span of the first k axes.
    misses = np.cumsum((left * extents)[:, ::-1] ** 2, axis=1)[:, ::-1]
    count = int((misses.max(axis=0) > allowance**2).sum())
    return axes[:count], extents[:count]


def refuse_repeat(points: Floats, first: int, second: int) -> InputError:
    """The error for two rows of a design that are the same point."""
    first, second = sorted((first, second))
    place = ", ".join(f"{value:g}" for value in points[first])
    return InputError(
        f"Design points {first} and {second} (counting from 0) are both at ({place}). A point has "
        "one true value: list it once, and average its observations within each replication."
    )
