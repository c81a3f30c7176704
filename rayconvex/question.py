"""What is asked of a function. Every door makes one `Question`, and passes it on whole."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike

from rayconvex.arrays import Bools, Floats, as_floats
from rayconvex.errors import InputError
from rayconvex.geometry.domain import input_names, named_inputs
from rayconvex.geometry.scale import LogScale
from rayconvex.phrases import listed
from rayconvex.shapes import shape_named
from rayconvex.shapes.base import Shape
from rayconvex.validation import one_of, real_number

if TYPE_CHECKING:
    from rayconvex.geometry.cone import Cone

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
    #: The only inputs that may differ within a comparison. Empty for all of them.
    along: tuple[str, ...] = ()
    #: The inputs that are compared on a log scale.
    log_scale: tuple[str, ...] = ()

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
        along: Sequence[str] | None = None,
        log_scale: Sequence[str] | None = None,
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
            along=input_names(along, "along"),
            log_scale=input_names(log_scale, "log_scale"),
        )

    def arguments(self) -> dict[str, Any]:
        """The question as keyword arguments of `checked`, `Study` and `Search`.

        An empty `along` or `log_scale` is left out, so that it is neither stored nor shown.
        """
        given = {**vars(self), "shape": self.shape.name, "names": self.names or None}
        return {key: value for key, value in given.items() if value != ()}

    def for_inputs(self, dim: int) -> "Question":
        """The same question with a name for each of `dim` inputs."""
        names = self.names or (("x",) if dim == 1 else tuple(f"x{i + 1}" for i in range(dim)))
        if len(names) != dim:
            raise InputError(
                f"names is {list(names)!r}. Give a list of {dim}, one for each coordinate."
            )
        along, log_scale = (
            tuple(compress(names, named_inputs(getattr(self, key), names, key)))
            for key in ("along", "log_scale")
        )
        return replace(self, names=names, along=along, log_scale=log_scale)

    @property
    def varying(self) -> Bools:
        """Which inputs may differ within a comparison. It needs the names of `for_inputs`."""
        return np.array([not self.along or name in self.along for name in self.names])

    @property
    def scale(self) -> LogScale | None:
        """The transform of `log_scale`, if it names any input. It needs those names too."""
        if not self.log_scale:
            return None
        return LogScale(np.array([name in self.log_scale for name in self.names]))

    def check_inputs(self, integer: Bools) -> None:
        """Refuse a shape that is not defined on inputs of which the (d,) `integer` are whole."""
        question, shape = self.for_inputs(len(integer)), self.shape
        if question.varying.sum() < shape.fewest_inputs:
            raise InputError(
                f"shape={shape.name} says how inputs act together, so it needs at least "
                f"{shape.fewest_inputs} that may differ. Give more inputs, or more in `along`."
            )
        if not shape.whole_inputs:
            return
        if others := list(compress(question.names, question.varying & ~integer)):
            raise InputError(
                f"shape={shape.name} is defined on whole numbers, and these inputs are not: "
                f"{listed(others)}. Make them integer, or leave them out with `along`."
            )
        if question.scale and (question.scale.flags & question.varying).any():
            raise InputError(
                f"shape={shape.name} compares steps of 1, so its inputs cannot be in log_scale. "
                "Leave log_scale out."
            )

    def cone_key(self, dim: int) -> Hashable:
        """Equal for questions that have the same cone on any design. None for plain convexity."""
        question = self.for_inputs(dim)
        held = tuple(np.flatnonzero(~question.varying).tolist())
        logged = tuple(map(question.names.index, question.log_scale))
        key = self.shape.base.name, held, logged
        return None if key == ("convex", (), ()) else key

    def cone(self, points: ArrayLike, solver: str = "auto", tolerance: ArrayLike = 0.0) -> "Cone":
        """The values on a design that have the shape, once multiplied by its `sign`.

        The arguments are those of `ConvexCone`. An InputError says why a design cannot serve.
        """
        # Imported late, as reading stored results needs no solvers.
        from rayconvex.geometry.coordinates import as_points
        from rayconvex.shapes.design_cone import design_cone

        design = as_points(points, fewest=2)
        question, key = self.for_inputs(design.shape[1]), self.cone_key(design.shape[1])
        if key is None:
            return self.shape.on_design(cast(Floats, points), solver=solver, tolerance=tolerance)
        question.check_inputs(np.asarray((design % 1 == 0).all(axis=0)))
        cone = design_cone(
            self.shape, points, question.names, question.varying, question.scale, solver, tolerance
        )
        cone.key = key
        return cone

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
