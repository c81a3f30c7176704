"""Turn what a function returned into numbers."""

import dataclasses
import math
import numbers
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from rayconvex.isolation.processes.named_outputs import flattened, names_and_values, other_outputs


def read_result(result: object, count: int) -> tuple[tuple[str, ...], list[list[float]]]:
    """The outputs' names, and `count` values of each. A ValueError says what came instead.

    Whatever holds exactly `count` numbers is a plain result, even if they have names.
    """
    if count == 1 and isinstance(result, float):
        return (), [[float(result)]]
    try:
        return (), [_real_values(result, count)]
    except ValueError:
        if (mapping := _as_mapping(result)) is None:
            raise
    found = {}
    for name, value in flattened(mapping):
        try:
            found[name] = [math.nan] * count if value is None else _real_values(value, count)
        except ValueError:
            found |= other_outputs(name, value, count)
    each = f" for each of {count} points" if count > 1 else ""
    try:
        return names_and_values(found)
    except ValueError as error:
        raise ValueError(f"it returned {reprlib.repr(result)}{error}{each}") from None


def _as_mapping(result: Any) -> Mapping[Any, Any] | None:
    if isinstance(result, Mapping):
        return result
    if isinstance(result, tuple) and hasattr(result, "_fields"):
        return dict(zip(result._fields, result, strict=True))
    if dataclasses.is_dataclass(result):
        return {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}
    if callable(getattr(result, "items", None)):  # A Series or a DataFrame.
        items = dict(result.items())
        return items if all(isinstance(key, str) for key in items) else None
    return None


def _real_values(result: Any, count: int) -> list[float]:
    try:
        if isinstance(result, numbers.Number) and not isinstance(result, complex | np.generic):
            result = float(result)  # type: ignore[arg-type]
        values = np.asanyarray(result)
    except Exception:  # Rows of unequal length, or an object that refuses.
        values = np.asarray(None)
    if values.dtype.kind not in "biuf":
        raise ValueError(f"it returned {reprlib.repr(result)}")
    if values.size != count or (count > 1 and values.shape not in ((count,), (count, 1))):
        found = f"an array of shape {values.shape}" if values.ndim else "one number"
        raise ValueError(f"it returned {found}")
    values = values.astype(np.float64)
    if type(values) is not np.ndarray:
        values = np.asarray(np.ma.filled(values, np.nan))
    plain: list[float] = values.reshape(count).tolist()
    return plain
