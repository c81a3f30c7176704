"""The DataFrames of `check`'s answer. Importing this module loads pandas."""

import operator
from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import Any

import pandas as pd

from rayconvex.arrays import Floats


def with_inputs(names: Sequence[str], points: Floats, columns: Mapping[str, Any]) -> pd.DataFrame:
    """A column for each input, and then `columns`. An input with one of their names gains a "_"."""
    labels = [f"{name}_" if name in columns else name for name in names]
    return pd.DataFrame({**dict(zip(labels, points.T, strict=True)), **columns})


class CountedFrame(pd.DataFrame):
    """A DataFrame that, used as a number, is its count of values.

    `Answer.observations` was released as that count, and programs still compare it, add it up and
    format it. Any part or copy of it is a plain DataFrame.
    """

    _metadata = ["value_count"]  # noqa: RUF012
    value_count: int

    def __index__(self) -> int:
        return self.value_count

    def __bool__(self) -> bool:  # type: ignore[misc, override]
        return self.value_count > 0

    def __format__(self, spec: str) -> str:
        return format(self.value_count, spec)


def _on_the_count(name: str, operation: Callable[[Any, Any], Any]) -> None:
    """Make the operator `name` use the count if the other side is a number or such a frame."""

    def method(self: CountedFrame, other: Any) -> Any:
        if isinstance(other, CountedFrame | Real):
            return operation(self.value_count, getattr(other, "value_count", other))
        return getattr(pd.DataFrame, name)(self, other)

    setattr(CountedFrame, name, method)


def _reflected(operation: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    return lambda left, right: operation(right, left)


for _name in "eq", "ne", "lt", "le", "gt", "ge":
    _on_the_count(f"__{_name}__", getattr(operator, _name))
for _name in "add", "sub", "mul", "truediv", "floordiv", "mod":
    _on_the_count(f"__{_name}__", getattr(operator, _name))
    _on_the_count(f"__r{_name}__", _reflected(getattr(operator, _name)))
