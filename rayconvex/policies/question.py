"""What a search is asked, checked once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rayconvex.arrays import Floats, as_finite
from rayconvex.errors import InputError
from rayconvex.geometry.domain import Domain, first_broken, names_or_default
from rayconvex.policies.rule import Rule
from rayconvex.question import ASSUMPTIONS, checked_range
from rayconvex.validation import count_of, one_of, real_number, whole_number

#: Enough to find and repeat a plain violation of a deterministic function, and nothing less does.
FEWEST_CALLS = 50


@dataclass(frozen=True, kw_only=True, eq=False)
class Question:
    """All that decides a search's calls, but for the values. The budget is no part of it."""

    domain: Domain
    seed: int
    common: bool
    around: Floats | None
    shape: str
    alpha: float
    indifference: float
    rule: Rule
    names: tuple[str, ...]
    response: str

    @property
    def sign(self) -> float:
        """A concave function is minus a convex one."""
        return 1.0 if self.shape == "convex" else -1.0

    def place(self, point: Floats) -> str:
        pairs = zip(self.names, point, strict=True)
        return f"({', '.join(f'{name} = {value:.15g}' for name, value in pairs)})"


def checked_budget(budget: object) -> int:
    calls = count_of(budget, "budget", 1)
    if calls < FEWEST_CALLS:
        raise InputError(
            f"budget is {calls}, which is too few simulator calls to say anything. Give at least "
            f"{FEWEST_CALLS} for a deterministic function. A noisy one needs a few hundred to show "
            "a clear violation, and about 10,000 for a useful bound if it has none."
        )
    return calls


def make_question(
    bounds: ArrayLike | Domain,
    seed: int,
    *,
    integer: Any,
    common: bool,
    around: ArrayLike | None,
    shape: str,
    alpha: float,
    indifference: float,
    assume: str,
    response_range: tuple[float, float] | None,
    names: Sequence[str] | None,
    response: str,
    constraints: Sequence[str] | None,
) -> Question:
    if isinstance(names, str):
        raise InputError(f"names is {names!r}. Give a list, with one name for each input.")
    domain = (
        bounds if isinstance(bounds, Domain) else Domain.build(bounds, integer, names, constraints)
    )
    if names is None:
        names = ["x"] if domain.dim == 1 else names_or_default(None, domain.dim)
    if not isinstance(common, bool | np.bool_):
        raise InputError(f"common_random_numbers is {common!r}. Give True or False.")
    if not 0 < real_number(alpha, "alpha") < 0.5:
        raise InputError(f"alpha is {alpha!r}. Give an error rate above 0 and below 0.5.")
    question = Question(
        domain=domain,
        seed=whole_number(seed, "seed", 0),
        common=bool(common),
        around=None,
        shape=one_of(shape, "shape", ("convex", "concave")),
        alpha=float(alpha),
        indifference=real_number(indifference, "indifference"),
        rule=Rule(one_of(assume, "assume", ASSUMPTIONS), checked_range(response_range)),
        names=tuple(map(str, names)),
        response=response,
    )
    return question if around is None else replace(question, around=_inside(around, question))


def _inside(around: ArrayLike, question: Question) -> Floats:
    domain = question.domain
    point = np.atleast_1d(as_finite(around, "around")).copy()
    if point.shape != (domain.dim,):
        raise InputError(
            f"around is {around!r}. Give one point: a list of {domain.dim}, "
            "with one number for each input."
        )
    for axis in np.flatnonzero((point < domain.low) | (point > domain.high)):
        raise InputError(
            f"around has {question.names[axis]} = {point[axis]:.15g}, outside its bounds of "
            f"{domain.low[axis]:.15g} to {domain.high[axis]:.15g}. "
            "Move the point, or widen the bounds."
        )
    for axis in np.flatnonzero(domain.integer & (point % 1 != 0)):
        raise InputError(
            f"around has {question.names[axis]} = {point[axis]:.15g}, "
            "but that input is an integer. Round it."
        )
    broken = first_broken(domain.constraints, point[None])
    if broken or (domain.feasible and not domain.feasible(point)):
        rule = f"the constraint {broken[1]}" if broken else "a constraint"
        raise InputError(f"around is {question.place(point)}, which breaks {rule}. Move the point.")
    return point
