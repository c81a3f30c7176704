"""Solve linear equalities exactly, also for integer coordinates."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from rayconvex.arrays import Bools, Floats
from rayconvex.geometry.linear_constraints import Constraint

_Vector = dict[int, Fraction]


@dataclass(frozen=True)
class Plane:
    """The solutions origin + basis @ free, where the first `whole` of `free` are integers."""

    origin: Floats
    basis: Floats
    whole: int

    def points(self, free: Floats) -> Floats:
        # Unlike BLAS, einsum sums in an order that no thread count changes.
        points: Floats = self.origin + np.einsum("nk,dk->nd", free, self.basis)
        return points


def solve_equalities(
    equalities: Sequence[Constraint], integer: Bools, widths: Floats
) -> Plane | None:
    """Return all solutions, or None if there is none.

    Where there is a choice, the coordinates with the largest `widths` follow from the others.
    """
    origin: _Vector = {}
    steps = {axis: {axis: Fraction(1)} for axis in range(len(integer))}
    for equality in equalities:
        rates = {key: rate for key, step in steps.items() if (rate := _dot(equality.weights, step))}
        lacking = equality.limit - _dot(equality.weights, origin)
        if not rates:
            if lacking:
                return None
            continue
        if continuous := [key for key in rates if not integer[key]]:
            pivot = max(continuous, key=lambda key: (abs(rates[key]) * widths.item(key), key))
            for key in rates.keys() - {pivot}:
                _add(steps[key], steps[pivot], -rates[key] / rates[pivot])
        else:
            pivot = _euclid(steps, rates, widths)
            if (lacking / rates[pivot]).denominator != 1:
                return None
        _add(origin, steps.pop(pivot), lacking / rates[pivot])
    order = sorted(steps, key=lambda key: (not integer[key], key))
    columns = np.zeros((len(integer), len(order) + 1))
    for column, vector in enumerate([origin, *(steps[key] for key in order)]):
        columns[list(vector), column] = [float(value) for value in vector.values()]
    return Plane(columns[:, 0], columns[:, 1:], int(integer[order].sum()))


def _euclid(steps: dict[int, _Vector], rates: _Vector, widths: Floats) -> int:
    """Take whole multiples of steps from each other until only one changes the sum. Return it."""
    while True:
        moving = [key for key in rates if rates[key]]
        pivot = min(moving, key=lambda key: (abs(rates[key]), -widths[key], -key))
        if len(moving) == 1:
            return pivot
        for key in moving:
            if key != pivot:
                times = round(rates[key] / rates[pivot])
                _add(steps[key], steps[pivot], Fraction(-times))
                rates[key] -= times * rates[pivot]


def _dot(weights: _Vector, vector: _Vector) -> Fraction:
    return sum((weights[axis] * vector[axis] for axis in vector if axis in weights), Fraction())


def _add(vector: _Vector, other: _Vector, times: Fraction) -> None:
    for axis, value in other.items():
        vector[axis] = vector.get(axis, 0) + times * value
