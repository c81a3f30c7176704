"""All that decides a search's calls, checked once."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rayconvex.arrays import Floats, as_finite
from rayconvex.errors import InputError
from rayconvex.geometry.domain import Domain, first_broken
from rayconvex.question import Question
from rayconvex.validation import count_of, whole_number

#: Enough to find and repeat a plain violation of a deterministic function, and nothing less does.
FEWEST_CALLS = 50


@dataclass(frozen=True, eq=False)
class SearchSettings:
    """With the values, these fix every call. The budget is none of them. See `rc.Search`."""

    question: Question
    domain: Domain
    seed: int
    common: bool
    around: Floats | None = None

    @classmethod
    def checked(
        cls,
        question: Question,
        domain: Domain,
        seed: int,
        common: bool,
        around: ArrayLike | None = None,
    ) -> "SearchSettings":
        """The settings for a user's arguments, or an InputError that names the wrong one."""
        if not isinstance(common, bool | np.bool_):
            raise InputError(f"common_random_numbers is {common!r}. Give True or False.")
        question = question.for_inputs(domain.dim)
        centre = None if around is None else _checked_centre(around, domain, question.names)
        return cls(question, domain, whole_number(seed, "seed", 0), bool(common), centre)

    @classmethod
    def from_first_release(cls, old: Any) -> "SearchSettings":
        """The settings in a pickle of release 73afc36."""
        noise = old.rule.assume, old.rule.response_range
        question = Question.checked(
            old.shape, old.alpha, old.indifference, *noise, old.names, old.response
        )
        return cls(question, old.domain, old.seed, old.common, old.around)


def checked_budget(budget: object) -> int:
    """The budget as a number of calls, if it is enough to say anything."""
    calls = count_of(budget, "budget", 1)
    if calls < FEWEST_CALLS:
        raise InputError(
            f"budget is {calls}, which is too few simulator calls to say anything. Give at least "
            f"{FEWEST_CALLS} for a deterministic function. A noisy one needs a few hundred to show "
            "a clear violation, and about 10,000 for a useful bound if it has none."
        )
    return calls


def named_point(point: Floats, names: tuple[str, ...]) -> str:
    """A point in the user's names, for an error."""
    pairs = zip(names, point, strict=True)
    return f"({', '.join(f'{name} = {value:.15g}' for name, value in pairs)})"


def _checked_centre(around: ArrayLike, domain: Domain, names: tuple[str, ...]) -> Floats:
    point = np.atleast_1d(as_finite(around, "around")).copy()
    if point.shape != (domain.dim,):
        raise InputError(
            f"around is {around!r}. Give one point: a list of {domain.dim}, "
            "with one number for each input."
        )
    if (outside := (point < domain.low) | (point > domain.high)).any():
        axis = outside.argmax()
        raise InputError(
            f"around has {names[axis]} = {point[axis]:.15g}, outside its bounds of "
            f"{domain.low[axis]:.15g} to {domain.high[axis]:.15g}. "
            "Move the point, or widen the bounds."
        )
    if (fractional := domain.integer & (point % 1 != 0)).any():
        axis = fractional.argmax()
        raise InputError(
            f"around has {names[axis]} = {point[axis]:.15g}, "
            "but that input is an integer. Round it."
        )
    broken = first_broken(domain.constraints, point[None])
    # A typed point may miss an equality by a rounding error.
    if broken or not (len(domain.equalities) or domain.holds(point)):
        rule = f"the constraint {broken[1]}" if broken else "a constraint"
        raise InputError(
            f"around is {named_point(point, names)}, which breaks {rule}. Move the point."
        )
    return point
