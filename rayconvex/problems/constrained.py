"""`problem.constraints`, for the problems that take it: users' own, and SimOpt's."""

from collections.abc import Sequence
from typing import Any

from rayconvex.arrays import Floats
from rayconvex.errors import InputError
from rayconvex.geometry.domain import Domain, first_broken
from rayconvex.geometry.linear_constraints import Constraint
from rayconvex.problems.outcomes import design_place


def constraints_identity(domain: Domain | None) -> dict[str, Any]:
    """The constraints in the names x1, x2, ..., since the user's names are only labels."""
    written = [
        " + ".join(f"{weight}*x{axis + 1}" for axis, weight in constraint.weights.items())
        + f" {constraint.relation} {constraint.limit}"
        for constraint in (domain.constraints if domain else ())
    ]
    return {"constraints": written} if written else {}


def refuse_broken(
    constraints: Sequence[Constraint], points: Floats, names: Sequence[str] | None
) -> None:
    """Raise InputError for the first point that breaks a constraint."""
    if broken := first_broken(constraints, points):
        raise InputError(
            f"The {design_place(points, broken[0], names)} breaks the constraint {broken[1]}. "
            "Move or remove the point, or change problem.constraints."
        )
