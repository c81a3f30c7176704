"""Find the chords that bend most on a surrogate, by moving their ends."""

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.policies.exploring.surrogate import Surrogate
from rayconvex.policies.space import Space

_CLIMBERS = 24
_STEPS = 24


def best_chords(
    model: Surrogate, space: Space, known: Floats, rng: np.random.Generator, count: int
) -> Floats:
    """Up to `count` different chords, best first. `known` holds (k, 2, dim) ends to start from.

    Where the model is convex, these are the chords along which it is flattest.
    """
    ends = np.concatenate([known, _starts(model, space, rng)]).clip(-1, 1)
    heights = _heights(model, ends)[0]
    ends = _allowed(space, ends[np.argsort(-heights, kind="stable")[:_CLIMBERS]])
    heights, slopes = _heights(model, ends)
    strides = np.full(len(ends), 0.25) * np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1)
    for _ in range(_STEPS // (1 + space.constrained)):
        slopes = np.where((abs(ends) >= 1) & (slopes * ends > 0), 0, slopes)
        sizes = np.linalg.norm(slopes, axis=(1, 2)) + 1e-300
        moved = _allowed(space, (ends + slopes * (strides / sizes)[:, None, None]).clip(-1, 1))
        new_heights, new_slopes = _heights(model, moved)
        better = new_heights > heights
        ends[better], heights[better] = moved[better], new_heights[better]
        slopes[better] = new_slopes[better]
        strides *= np.where(better, 1.4, 0.4)
    ends = np.concatenate([ends, _stretched(ends[heights <= 0])])
    chords = space.chords(ends[:, 0], ends[:, 1])
    if not len(chords):
        return chords
    units = space.unit(chords)
    excess, error = model.excess(units[:, 0], units[:, 2])
    halves = units[:, 2] - units[:, 1]
    lengths = np.linalg.norm(halves, axis=1)
    merits = excess**2 / (excess.clip(min=0) + error + 1e-300) / _deviations(model, units)
    # Of chords that seem convex, only the long ones can tell a slight curvature from noise.
    short = lengths < lengths.max() / 2
    merits = np.where(excess > 0, merits, (excess - 2 * error * short) / lengths**2)
    chosen: list[int] = []
    for row in np.argsort(-merits, kind="stable"):
        turns = np.minimum(
            *(np.linalg.norm(halves[chosen] + sign * halves[row], axis=1) for sign in (1, -1))
        )
        shifts = np.linalg.norm(units[chosen, 1] - units[row, 1], axis=1)
        if len(chosen) < count and (turns + shifts > 0.6 * lengths[row]).all():
            chosen.append(int(row))
    return chords[chosen]


def _starts(model: Surrogate, space: Space, rng: np.random.Generator) -> Floats:
    middles = rng.uniform(-1, 1, (160, space.dim)) * rng.uniform(0.3, 1, (160, 1))
    halves = rng.uniform(-1, 1, (160, space.dim)) * rng.uniform(0.1, 1, (160, 1))
    parts = [(middles, halves), *(bend.chords(rng, 24) for bend in model.bends)]
    projector = space.along_plane()
    across = (np.eye(space.dim) - projector) * (1 + abs(model.hessian).sum())
    weakest = np.linalg.eigh(projector @ model.hessian @ projector + across)[1].T[:2]
    weakest = weakest / abs(weakest).max(axis=1, keepdims=True)
    parts += [(0 * weakest, weakest), (0 * weakest, 1.5 * weakest)]
    return np.concatenate([np.stack([mid - half, mid + half], axis=1) for mid, half in parts])


def _heights(model: Surrogate, ends: Floats) -> tuple[Floats, Floats]:
    """What is climbed, and its slopes: the excess, or if that is negative the curvature.

    Without the latter, a chord on a convex part would just shrink to a point.
    """
    count = len(ends)
    points = np.concatenate([ends.mean(axis=1), ends[:, 0], ends[:, 1]])
    values, gradients = model.with_gradients(points)
    values, gradients = values.reshape(3, count), gradients.reshape(3, count, -1)
    excess = values[0] - (values[1] + values[2]) / 2
    slopes = (gradients[0] - gradients[1:]).swapaxes(0, 1) / 2
    spans = ends - ends[:, ::-1]
    squares = (spans[:, 0] ** 2).sum(axis=1) + 1e-12
    convex = excess < 0
    deviations = _deviations(model, points.reshape(3, count, -1).swapaxes(0, 1))
    slopes -= (2 * convex * excess / squares)[:, None, None] * spans
    return np.where(
        squares < 1e-6, -np.inf, np.where(convex, excess / squares, excess / deviations)
    ), slopes


def _deviations(model: Surrogate, chords: Floats) -> Floats:
    """The noise of each chord, as a multiple of the typical one."""
    noise = model.noise(chords.reshape(-1, chords.shape[2])).reshape(-1, 3)
    deviations: Floats = np.sqrt(noise.mean(axis=1))
    return deviations


def _stretched(ends: Floats) -> Floats:
    """The longest chords in the same directions, on which a slight curvature shows best."""
    halves = (ends[:, 1] - ends[:, 0]) / 2
    halves /= abs(halves).max(axis=1, keepdims=True, initial=1e-9)
    middles = ends.mean(axis=1).clip(abs(halves) - 1, 1 - abs(halves))
    return np.stack([middles - halves, middles + halves], axis=1)


def _allowed(space: Space, ends: Floats) -> Floats:
    if not space.constrained:
        return ends
    return space.unit(space.place(ends.reshape(-1, space.dim))).reshape(ends.shape)
