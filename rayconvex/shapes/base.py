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
        needs: What a design must hold for anything to be compared, to complete "It needs ...".
        tied: What a function is where its contrasts are 0.
        fewest_inputs: How many inputs must be free to differ.
        whole_inputs: Whether those must be whole numbers.
        allowance_is_distance: Whether it is known that a function which no contrast shows to be
            further than ε from the shape is within ε of it.
    """

    name: str
    contrasts: Floats
    sign = 1.0
    needs = "all the points of one of its comparisons"
    tied = "flat"
    fewest_inputs = 1
    whole_inputs = False
    allowance_is_distance = False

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

    def on_design(self, points: Floats, **options: Any) -> "Cone":
        """Its inequalities on (r, d) fixed points: by default, every stencil that lies on them.

        The `options` are `solver` and `tolerance`, as for `ConvexCone`.
        """
        # Imported late, as reading stored results needs the shape but not its solvers.
        from rayconvex.geometry.stencils import stencil_cone

        (contrast,) = self.contrasts
        return stencil_cone(points, self.stencil, contrast)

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
        self.needs, self.tied = base.needs, base.tied
        self.fewest_inputs, self.whole_inputs = base.fewest_inputs, base.whole_inputs
        self.allowance_is_distance = base.allowance_is_distance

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
