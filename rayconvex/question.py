"""What is asked of a function. Every door makes one `Question`, and passes it on whole."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rayconvex.arrays import as_floats
from rayconvex.errors import InputError
from rayconvex.shapes import shape_named
from rayconvex.shapes.base import Shape
from rayconvex.validation import one_of, real_number

ASSUMPTIONS = ("auto", "normal", "skewed")


@dataclass(frozen=True)
class Question:
    """A shape, how sure the answer must be, and what may be assumed. Make one with `checked`."""

    shape: Shape
    #: The largest chance of a wrong answer.
    alpha: float
    #: A function this close to one with the shape, at every point, counts as having it.
    indifference: float
    #: One of `ASSUMPTIONS`, about the noise.
    assume: str
    #: Limits between which every single value is certain to lie.
    response_range: tuple[float, float] | None
    #: What the answer calls the inputs and the function. `for_inputs` fills in missing names.
    names: tuple[str, ...]
    response: str

    @classmethod
    def checked(
        cls,
        shape: str = "convex",
        alpha: float = 0.05,
        indifference: float = 0.0,
        assume: str = "auto",
        response_range: Any = None,
        names: Sequence[str] | None = None,
        response: str = "the mean",
    ) -> "Question":
        """The question that a user's arguments ask, or an InputError that names the wrong one."""
        if not 0 < real_number(alpha, "alpha") < 0.5:
            raise InputError(f"alpha is {alpha!r}. Give an error rate above 0 and below 0.5.")
        if isinstance(names, str):
            raise InputError(f"names is {names!r}. Give a list, with one name for each input.")
        return cls(
            shape=shape_named(shape),
            alpha=float(alpha),
            indifference=real_number(indifference, "indifference"),
            assume=one_of(assume, "assume", ASSUMPTIONS),
            response_range=checked_range(response_range),
            names=() if names is None else tuple(map(str, names)),
            response=response,
        )

    def arguments(self) -> dict[str, Any]:
        """The question as keyword arguments of `checked`, `Study` and `Search`."""
        return {**vars(self), "shape": self.shape.name, "names": self.names or None}

    def for_inputs(self, dim: int) -> "Question":
        """The same question with a name for each of `dim` inputs."""
        names = self.names or (("x",) if dim == 1 else tuple(f"x{i + 1}" for i in range(dim)))
        if len(names) != dim:
            raise InputError(
                f"names is {list(names)!r}. Give a list of {dim}, one for each coordinate."
            )
        return replace(self, names=names)

    def assumes(self, known_noise: bool = False) -> str:
        """What a sequential answer rests on: "normal" or "skewed" noise, or the "range"."""
        if self.response_range is not None:
            return "range"
        if self.assume == "auto":
            return "normal" if known_noise else "skewed"
        return self.assume


def checked_range(response_range: Any) -> tuple[float, float] | None:
    """Return (low, high) as floats, or None if no range is declared."""
    if response_range is None:
        return None
    try:
        ends = as_floats(response_range, "response_range")
    except InputError:
        ends = np.empty(0)
    if ends.shape != (2,) or not (np.abs(ends) < 1e140).all() or not ends[0] < ends[1]:
        raise InputError(
            f"response_range is {response_range!r:.80}. Give two finite numbers, [low, high] with "
            "low below high, between which every single value is certain to lie."
        )
    return float(ends[0]) + 0.0, float(ends[1]) + 0.0
