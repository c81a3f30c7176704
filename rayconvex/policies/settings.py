"""All that decides a search's calls, checked once."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rayconvex.arrays import Floats, as_finite
from rayconvex.errors import InputError
from rayconvex.geometry.domain import Domain, first_broken
from rayconvex.notices import Notice
from rayconvex.policies.history import CallHistory
from rayconvex.policies.space import Space
from rayconvex.policies.versions import LATEST, VERSIONS, SearchVersion
from rayconvex.question import Question
from rayconvex.results import maximises
from rayconvex.validation import count_of, whole_number

#: Enough to find and repeat a plain violation of a deterministic function, and nothing less does.
FEWEST_CALLS = 50
LARGEST_BATCH = 10_000
#: Variances are squares of the values, and must not overflow.
LARGEST_VALUE = 1e140


@dataclass(frozen=True, eq=False)
class Start:
    """Runs that were made before a search: (n, d) points within its bounds, and (n,) values."""

    points: Floats
    values: Floats
    #: What was left out of the user's table.
    notices: tuple[Notice, ...] = ()


@dataclass(frozen=True, eq=False)
class SearchSettings:
    """With the values, these fix every call. The budget is none of them. See `rc.Search`."""

    question: Question
    domain: Domain
    seed: int
    common: bool
    #: A point, "best" or None.
    around: Floats | str | None = None
    start: Start | None = None
    batch: int = 1
    version_number: int = LATEST.number

    @classmethod
    def checked(
        cls,
        question: Question,
        domain: Domain,
        seed: int,
        common: bool,
        around: ArrayLike | None,
        start: Start | None,
        batch: int,
        version: int | None,
    ) -> "SearchSettings":
        """The settings for a user's arguments, or an InputError that names the wrong one."""
        if not isinstance(common, bool | np.bool_):
            raise InputError(f"common_random_numbers is {common!r}. Give True or False.")
        version = LATEST.number if version is None else whole_number(version, "search_version", 1)
        if version not in VERSIONS:
            raise InputError(
                f"search_version is {version}. Give 1 to {max(VERSIONS)}, or leave it out."
            )
        if (batch := count_of(batch, "batch", 1)) > LARGEST_BATCH:
            raise InputError(f"batch is {batch:,}. Give at most {LARGEST_BATCH:,} calls.")
        question = question.for_inputs(domain.dim)
        question.check_inputs(domain.integer)
        if not (question.varying & (domain.low < domain.high)).any():
            raise InputError("The inputs in along are held fixed by their bounds. Widen those.")
        centre = None if around is None else _checked_centre(around, domain, question.names)
        plain = question.shape.base.name == "convex" and not question.along
        if version == 1 and centre is not None and (isinstance(centre, str) or not plain):
            raise InputError(
                "With search_version=1, around takes only a point, for convexity or concavity in "
                "all inputs. Leave search_version out."
            )
        seed = whole_number(seed, "seed", 0)
        return cls(question, domain, seed, bool(common), centre, start, batch, version)

    @property
    def version(self) -> SearchVersion:
        return VERSIONS[self.version_number]

    @property
    def sign(self) -> float:
        """The factor of the history's values: -1 for a kind of concavity, which is maximised."""
        return -1.0 if maximises(self.question) else 1.0

    def new_history(self, space: Space) -> CallHistory:
        """An empty history for a search of this space."""
        return CallHistory(self.common, space.rounding, self.batch, self.version)

    @classmethod
    def from_first_release(cls, old: Any) -> "SearchSettings":
        """The settings in a pickle of release 73afc36."""
        noise = old.rule.assume, old.rule.response_range
        question = Question.checked(
            old.shape, old.alpha, old.indifference, *noise, old.names, old.response
        )
        return cls(question, old.domain, old.seed, old.common, old.around, version_number=1)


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


def _checked_centre(around: ArrayLike, domain: Domain, names: tuple[str, ...]) -> Floats | str:
    if isinstance(around, str):
        if around != "best":
            raise InputError(f'around is {around!r}. Give one point, or "best".')
        return around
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
