"""Array types, and the checks that turn a caller's input into them."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rayconvex.errors import InputError

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

EPSILON = float(np.finfo(np.float64).eps)


def as_floats(value: ArrayLike, name: str) -> Floats:
    """Return `value` as a float array, which may still hold NaN."""
    try:
        if np.iscomplexobj(value):
            raise TypeError("complex numbers have no order")
        return np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{name} must be real numbers, in rows of equal length ({error})."
        ) from None


def as_finite(value: ArrayLike, name: str) -> Floats:
    """Return `value` as a float array, refusing NaN and infinity by position."""
    array = as_floats(value, name)
    if not np.isfinite(array).all():
        position = np.argwhere(~np.isfinite(array))[0].tolist()
        raise InputError(
            f"{name}{position or ''} is {array[tuple(position)]}. Replace it with a finite number."
        )
    return array
