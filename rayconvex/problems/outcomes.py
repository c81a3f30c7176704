"""Check what a simulator that we did not write returns, and say where it went wrong."""

import numbers
import reprlib
from collections.abc import Sequence

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.errors import RunError

_MOST_SHOWN = 8


def point_text(point: Floats, names: Sequence[str] | None) -> str:
    """Write a point as (s=200, S=350.5), shortening a long one."""
    labels = [f"{name}=" for name in names] if names else [""] * len(point)
    shown = [f"{label}{value:.10g}" for label, value in zip(labels, point, strict=True)]
    return f"({', '.join(shown[:_MOST_SHOWN] + ['...'] * (len(shown) > _MOST_SHOWN))})"


def failure(who: str, what: str, place: str, replication: int, remedy: str) -> RunError:
    return RunError(f"{who} failed at {place} in replication {replication}: {what}. {remedy}")


def design_place(points: Floats, row: int, names: Sequence[str] | None) -> str:
    return f"design point {row} {point_text(points[row], names)}"


def real_values(result: object, count: int) -> Floats:
    """Return `count` floats, which may be NaN. Otherwise a ValueError says what came instead."""
    if isinstance(result, numbers.Real):
        result = float(result)
    try:
        values = np.asanyarray(result)
    except ValueError:  # Rows of unequal length.
        values = np.asarray(None)
    if values.dtype.kind not in "biuf":
        raise ValueError(f"it returned {reprlib.repr(result)}")
    if values.size != count or (count > 1 and values.shape not in ((count,), (count, 1))):
        found = f"an array of shape {values.shape}" if values.ndim else "one number"
        raise ValueError(f"it returned {found}")
    return np.asarray(np.ma.filled(values.astype(np.float64), np.nan)).reshape(count)
