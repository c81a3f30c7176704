"""The questions of a diagnosis, and which violations answer each."""

from typing import NamedTuple

import numpy as np

from rayconvex.arrays import Bools, Floats
from rayconvex.errors import InputError
from rayconvex.geometry.domain import Domain
from rayconvex.policies.confirmation import Violation
from rayconvex.question import Question
from rayconvex.shapes import SHAPES
from rayconvex.shapes.base import Shape

_SIMILAR = {
    "convex": ("quasiconvex", "lnatural_convex"),
    "concave": ("quasiconcave", "lnatural_concave"),
}
#: The weaker shapes that each shape implies, so that a violation of one of them refutes it too.
#: A monotone function has no hump along one input, and only such rows ask about it.
_IMPLIES = {
    "convex": ("quasiconvex",),
    "concave": ("quasiconcave",),
    "lnatural_convex": ("convex", "quasiconvex", "submodular"),
    "lnatural_concave": ("concave", "quasiconcave", "supermodular"),
    "increasing": ("quasiconvex", "quasiconcave"),
    "decreasing": ("quasiconvex", "quasiconcave"),
}


class RowQuestion(NamedTuple):
    """A shape, in the one input `axis` or, with None, in all that may vary."""

    shape: Shape
    axis: int | None = None

    def varying(self, question: Question) -> Bools:
        """Which inputs may differ within one of its comparisons."""
        if self.axis is None:
            return question.varying
        one: Bools = np.arange(len(question.names)) == self.axis
        return one

    def refuted_by(self, violation: Violation) -> bool:
        """Whether no function with this shape could have the violation."""
        name = violation.stencils.shape.name
        if name != self.shape.name and name not in _IMPLIES.get(self.shape.name, ()):
            return False
        return self.axis is None or _differing(violation.points) == [self.axis]


def row_questions(question: Question, domain: Domain) -> list[RowQuestion]:
    """All that a diagnosis asks, with what matters most to an optimiser first."""
    if question.shape.name not in _SIMILAR:
        raise InputError(
            f"shape is {question.shape.name}, but a diagnosis asks about every shape. Leave it out "
            "to minimise, give shape=concave to maximise, or use `search` for this shape alone."
        )
    quasi, lnatural = (SHAPES[name] for name in _SIMILAR[question.shape.name])
    axes = np.flatnonzero(question.varying & (domain.low < domain.high)).tolist()
    rows = [RowQuestion(question.shape), RowQuestion(quasi)]
    logged = any(question.names[axis] in question.log_scale for axis in axes)
    if domain.integer[axes].all() and not logged:
        rows.append(RowQuestion(lnatural))
    for axis in axes:
        shapes = SHAPES["increasing"], SHAPES["decreasing"], question.shape
        rows += [RowQuestion(shape, axis) for shape in shapes]
    if len(axes) > 1:
        rows += [RowQuestion(SHAPES["submodular"]), RowQuestion(SHAPES["supermodular"])]
    return rows


def _differing(points: Floats) -> list[int]:
    return [int(axis) for axis in np.flatnonzero(np.ptp(points, axis=0))]
