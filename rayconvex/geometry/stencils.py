"""The cone of a shape whose comparisons are stencils that lie wholly on the design."""

import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from rayconvex.arrays import Floats, Ints
from rayconvex.errors import InputError
from rayconvex.geometry.cone import Cone
from rayconvex.geometry.inequalities import Inequalities

#: Up to this many points, the stencil of every pair is listed. Beyond, that of a million pairs.
ALL_PAIRS_UP_TO = 1_000

Stencil = Callable[[Floats, Floats], Floats]


def stencil_cone(
    points: Floats, stencil: Stencil, contrast: Floats, neighbours: Ints | None = None
) -> Cone:
    """List the inequalities `contrast` @ g[stencil(a, b)] ≤ 0 for the pairs of design points.

    Args:
        points: The (r, d) design.
        stencil: From pairs of points to the k points that are compared.
        contrast: Their k coefficients.
        neighbours: (n, 2) pairs of rows whose inequalities imply all the others. They make the
            probability quicker to estimate. Without them, the cone is that of all pairs.
    """
    keys = _as_keys(points)
    order = np.argsort(keys)
    keys = keys[order]

    def inequalities(pairs: Ints) -> Inequalities:
        wanted = _as_keys(stencil(points[pairs[:, 0]], points[pairs[:, 1]]))
        places = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
        on_design = (keys[places] == wanted).all(axis=1)
        return Inequalities.of_contrast(order[places[on_design]], contrast)

    complete = len(points) <= ALL_PAIRS_UP_TO
    if neighbours is None and not complete:
        raise InputError(
            f"This shape compares all pairs of points, and {len(points):,} points are past the "
            f"limit of {ALL_PAIRS_UP_TO:,}. Use fewer."
        )
    near = Inequalities.join([] if neighbours is None else [inequalities(neighbours)])
    found = Inequalities.join([near, *map(inequalities, _pairs(len(points)))])
    rows = found.first_rows()
    listed = rows < (len(found) if neighbours is None else len(near))
    weight = float(np.abs(contrast).sum())
    return Cone(points, found[rows[listed]], weight, found[rows[~listed]], complete=complete)


def covering_pairs(points: Floats) -> Ints:
    """The pairs of rows a ≤ b, in every coordinate, that have no third point between them."""
    order = np.lexsort(points.T)
    columns = np.ascontiguousarray(points[order].T)
    # Bit j of above[i] says that point j ≥ point i. In this order, that needs j ≥ i.
    masks = ((columns >= point[:, None]).all(axis=0) for point in columns.T)
    above = [int.from_bytes(np.packbits(mask, bitorder="little"), "little") for mask in masks]
    pairs = []
    for lower, rest in enumerate(above):
        rest &= ~(1 << lower)
        while rest:
            upper = (rest & -rest).bit_length() - 1
            pairs.append((lower, upper))
            rest &= ~above[upper]
    rows: Ints = order[np.array(pairs, dtype=np.int64).reshape(-1, 2)]
    return rows


def grid_pairs(points: Floats, steps: Callable[[Ints], Iterable[Ints]], title: str) -> Ints:
    """The pairs of rows of a full grid that are one of some steps apart, counted in levels.

    `steps` is given the unit step of each input that varies, as the rows of an identity matrix.
    If the points are no full grid, the InputError names the shape by `title`.
    """
    ranks = np.column_stack([np.unique(column, return_inverse=True)[1] for column in points.T])
    ranks = ranks[:, ranks.any(axis=0)]
    levels = ranks.max(axis=0) + 1
    if math.prod(levels.tolist()) != len(points):
        raise InputError(
            f"To ask whether it is {title} on fixed points, they must form a full grid, with every "
            f"combination of the inputs' levels. These {len(points):,} points do not. "
            "Use design=grid without constraints, or `search`, which needs no grid."
        )
    row_at = np.empty(levels, dtype=np.int64)
    row_at[tuple(ranks.T)] = np.arange(len(points))
    pairs = [np.empty((0, 2), dtype=np.int64)]
    for step in steps(np.eye(len(levels), dtype=np.int64)):
        moved = ranks + step
        inside = ((moved >= 0) & (moved < levels)).all(axis=1)
        pairs.append(np.column_stack([np.flatnonzero(inside), row_at[tuple(moved[inside].T)]]))
    return np.concatenate(pairs)


def _pairs(count: int) -> Iterator[Ints]:
    """Ordered pairs of rows, some thousands at a time: all of them, or an even selection."""
    shifts = np.linspace(1, count - 1, min(count - 1, ALL_PAIRS_UP_TO**2 // count)).round()
    for some in np.array_split(shifts.astype(np.int64), 1 + len(shifts) * count // 8192):
        first = np.tile(np.arange(count), len(some))
        yield np.column_stack([first, (first + some.repeat(count)) % count])


def _as_keys(points: Floats) -> NDArray[np.void]:
    """Each (..., d) point as one value that can be sorted and searched."""
    contiguous = np.ascontiguousarray(points + 0.0)  # Adding zero turns -0.0 into 0.0.
    return contiguous.view(f"V{8 * points.shape[-1]}")[..., 0]
