"""`design`: choose the points at which to observe a function."""

from collections.abc import Sequence

from numpy.typing import ArrayLike

from rayconvex.arrays import Floats
from rayconvex.errors import InputError
from rayconvex.geometry.designs import SIZE_KEYS, default_count, make_design
from rayconvex.geometry.domain import Domain
from rayconvex.validation import count_of, one_of, whole_number


def design(
    bounds: ArrayLike,
    design: str = "midpoints",
    *,
    segments: int | None = None,
    levels: int | None = None,
    size: int | None = None,
    seed: int = 0,
    integer: bool | str | Sequence[bool] | Sequence[str] = False,
    names: Sequence[str] | None = None,
    constraints: str | Sequence[str] | None = None,
    log_scale: Sequence[str] | None = None,
) -> Floats:
    """Choose points at which to observe a function, for `check` or a `Study`.

    They are the points that `run` and `rayconvex design` use with the same settings.

    Args:
        bounds: `[low, high]` for each of the d coordinates.
        design: "midpoints" is pairs of random points with the point halfway between them. "lines"
            is three random points on each of some random lines. "grid" is equally spaced values
            on each axis. "uniform" is independent random points.
        segments: How many groups of three a "midpoints" or "lines" design has. By default d + 1.
        levels: How many values a "grid" has on each axis. By default 5.
        size: How many points a "uniform" design has. By default 10(d + 1).
        seed: The same seed gives the same points.
        integer: Which coordinates are integers: one flag for all, one for each, or their names.
        names: The coordinates' names, for `integer` and `constraints`. By default x1, x2, ...
        constraints: Linear inequalities or equalities that every point meets, such as
            "s + 1 <= S".
        log_scale: The names of the inputs to place on a log scale, as `check` will test them.

    Returns:
        An (r, d) array with a row for each point.

    Raises:
        InputError: If a setting is wrong, a constraint is not linear, or the region has no room
            for so many points.

    Example:
        >>> design([[0, 2], [0, 2]], "grid", levels=3, names=["s", "S"], constraints="s < S")
        array([[0., 1.],
               [0., 2.],
               [1., 2.]])
    """
    own = SIZE_KEYS[one_of(design, "design", SIZE_KEYS)]
    counts = {"segments": segments, "levels": levels, "size": size}
    for key, given in counts.items():
        if key != own and given is not None:
            raise InputError(f"{key} does not apply to the {design} design. Use {own}.")
    domain = Domain.build(bounds, integer, names, constraints, log_scale=log_scale)
    count = default_count(design, domain.dim) if counts[own] is None else counts[own]
    least = 1 if own == "segments" else 3
    return make_design(design, domain, count_of(count, own, least), whole_number(seed, "seed", 0))
