"""What a shape must say for the search, the verdict and the estimators to test it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from rayconvex.arrays import Floats

if TYPE_CHECKING:
    from rayconvex.geometry.cone import Cone


class Shape(ABC):
    """A property of a function that comparing its values at a few points can refute.

    Attributes:
        name: The value of `shape=` that asks for it.
        contrasts: (m, k), the weights of the values at a stencil's k points. The shape is violated
            where all m weighted sums are above 0.
        sign: 1, or -1 for a shape that is tested as its `base` on the negated values.
    """

    name: str
    contrasts: Floats
    sign = 1.0

    @property
    def base(self) -> "Shape":
        """The shape that `sign` times the function has, if the function has this one."""
        return self

    @property
    def title(self) -> str:
        """Its name in a label or a sentence."""
        return self.name

    @property
    def absolute_weight(self) -> float:
        """How many ε a contrast can move if each value moves by ε: 2 for convexity."""
        return float(np.abs(self.contrasts).sum(axis=1).max())

    def allowance(self, indifference: float) -> float:
        """The largest excess of a function that is within `indifference` of having the shape."""
        return self.absolute_weight * indifference

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Shape) and other.name == self.name

    def __hash__(self) -> int:
        return hash(self.name)

    @abstractmethod
    def stencil(self, a: Floats, b: Floats) -> Floats:
        """The (..., k, d) points that are compared, for pairs of (..., d) points."""

    @abstractmethod
    def on_design(self, points: Floats, **options: Any) -> "Cone":
        """Its inequalities on (r, d) fixed points."""

    @abstractmethod
    def describe(self, places: Sequence[str], response: str, amount: str, side: str) -> str:
        """A comparison as a sentence.

        `places` are its `point` and then its `others`, and `side` is "above" or "below".
        """


class Opposite(Shape):
    """The shape that a function has if its negative has `base`."""

    sign = -1.0

    def __init__(self, name: str, base: Shape, title: str = "") -> None:
        self.name, self.contrasts = name, -base.contrasts
        self._base, self._title = base, title or name

    @property
    def base(self) -> Shape:
        return self._base

    @property
    def title(self) -> str:
        return self._title

    def stencil(self, a: Floats, b: Floats) -> Floats:
        return self.base.stencil(a, b)

    def on_design(self, points: Floats, **options: Any) -> "Cone":
        return self.base.on_design(points, **options)

    def describe(self, places: Sequence[str], response: str, amount: str, side: str) -> str:
        return self.base.describe(places, response, amount, side)
