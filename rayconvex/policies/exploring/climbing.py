"""Find the stencils of largest excess on a surrogate, by gradient ascent on their ends."""

import numpy as np

from rayconvex.arrays import Bools, Floats
from rayconvex.policies.exploring.surrogate import Surrogate, by_weight, weighted_sum
from rayconvex.policies.space import Space
from rayconvex.policies.stencils import Stencils

_CLIMBERS = 24
_STEPS = 24
_LATTICE_STEPS = 5


def best_stencils(
    model: Surrogate, stencils: Stencils, known: Floats, rng: np.random.Generator, count: int
) -> Floats:
    """Up to `count` different stencils, best first. `known` holds (n, 2, dim) ends to start from.

    Where the model has the shape, these are the stencils on which it comes nearest to losing it.
    """
    space = stencils.space
    ends = np.concatenate([known, _starts(model, stencils, rng)])
    ends = _tied(ends, ~stencils.moving).clip(-1, 1)
    heights = _objective(model, stencils, ends)[0]
    ends = _allowed(space, ends[np.argsort(-heights, kind="stable")[:_CLIMBERS]])
    heights, slopes = _objective(model, stencils, ends)
    strides = np.full(len(ends), 0.25) * np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1)
    for _ in range(_STEPS // 2 if space.constrained else _STEPS):
        slopes = np.where((abs(ends) >= 1) & (slopes * ends > 0), 0, slopes)
        sizes = np.linalg.norm(slopes, axis=(1, 2)) + 1e-300
        moved = (ends + slopes * (strides / sizes)[:, None, None]).clip(-1, 1)
        if stencils.sorts_ends:  # The excess has a kink where the ends cross, so they stop there.
            crossed = (ends[:, 1] >= ends[:, 0]) != (moved[:, 1] >= moved[:, 0])
            moved = _tied(moved, crossed[:, None])
        moved = _allowed(space, moved)
        new_heights, new_slopes = _objective(model, stencils, moved)
        better = new_heights > heights
        ends[better], heights[better] = moved[better], new_heights[better]
        slopes[better] = new_slopes[better]
        strides *= np.where(better, 1.4, 0.4)
    ends = np.concatenate([ends, _stretched(ends[heights <= 0])])
    found = stencils.near(ends[:, 0], ends[:, 1])
    if stencils.rounds:
        found = _improve_on_lattice(model, stencils, found, rng)
    return _best_distinct(model, stencils, found, count) if len(found) else found


def _improve_on_lattice(
    model: Surrogate, stencils: Stencils, found: Floats, rng: np.random.Generator
) -> Floats:
    """Add the best stencils of a random walk on the lattice, as the climb sees no rounding."""
    space, step = stencils.space, stencils.space.smallest_step

    def steps(count: int, most: int) -> Floats:
        some = rng.random((count, space.dim)) < rng.choice([2 / space.dim, 1], (count, 1))
        moves: Floats = rng.integers(-most, most + 1, (count, space.dim)) * some * step
        return moves

    starts = rng.uniform(-1, 1, (200, space.dim))
    ends, best = starts + np.vstack([steps(100, 1), steps(100, 3)]), found
    for _ in range(_LATTICE_STEPS):
        best = np.unique(np.concatenate([best, stencils.near(starts, ends)]), axis=0)
        if not len(best):
            break
        excess, error = model.excess(stencils.units(best), stencils.contrasts)
        best = best[np.argsort(error - excess, kind="stable")[:_CLIMBERS]]
        parents = stencils.segments(best)[rng.integers(len(best), size=100)]
        shifts = steps(100, 2)
        starts, ends = parents[:, 0] + shifts, parents[:, 2] + shifts + steps(100, 1)
    return np.concatenate([found, best])


def _best_distinct(model: Surrogate, stencils: Stencils, found: Floats, count: int) -> Floats:
    """The best few of some stencils by the model, without those that are like a better one."""
    units, segments = stencils.space.unit(found), stencils.segments(found)
    excess, error = model.excess(stencils.units(found), stencils.contrasts)
    middles, halves = segments[:, 1], segments[:, 2] - segments[:, 1]
    lengths = np.linalg.norm(halves, axis=1)
    merits = excess**2 / (excess.clip(min=0) + error + 1e-300) / _deviations(model, units)
    # Of stencils that seem to comply, only the long ones can tell a slight excess from noise.
    short = lengths < lengths.max() / 2
    merits = np.where(excess > 0, merits, (excess - 2 * error * short) / lengths**2)
    chosen: list[int] = []
    for row in np.argsort(-merits, kind="stable"):
        turns = np.minimum(
            *(np.linalg.norm(halves[chosen] + sign * halves[row], axis=1) for sign in (1, -1))
        )
        shifts = np.linalg.norm(middles[chosen] - middles[row], axis=1)
        if len(chosen) < count and (turns + shifts > 0.6 * lengths[row]).all():
            chosen.append(int(row))
    return found[chosen]


def _starts(model: Surrogate, stencils: Stencils, rng: np.random.Generator) -> Floats:
    """(n, 2, dim) ends: random ones, and those across the model's features and least curvature."""
    space = stencils.space
    middles = rng.uniform(-1, 1, (160, space.dim)) * rng.uniform(0.3, 1, (160, 1))
    halves = rng.uniform(-1, 1, (160, space.dim)) * rng.uniform(0.1, 1, (160, 1))
    if stencils.sorts_ends:  # Such a violation is often in one input or two, and the rest hide it.
        halves *= rng.random(halves.shape).argsort(axis=1) < rng.integers(1, 4, (160, 1))
    parts = [(middles, halves), *(basis.segments(rng, 24) for basis in model.basis_functions)]
    projector = space.plane_projector(stencils.moving)
    across = (np.eye(space.dim) - projector) * (1 + abs(model.hessian).sum())
    weakest = np.linalg.eigh(projector @ model.hessian @ projector + across)[1].T[:2]
    weakest = weakest / abs(weakest).max(axis=1, keepdims=True)
    parts += [(0 * weakest, weakest), (0 * weakest, 1.5 * weakest)]
    return np.concatenate([np.stack([mid - half, mid + half], axis=1) for mid, half in parts])


def _objective(model: Surrogate, stencils: Stencils, ends: Floats) -> tuple[Floats, Floats]:
    """What is climbed, and its slopes by the (n, 2, dim) ends.

    That is the excess in units of the noise. A negative one is divided by the stencil's size
    instead, or the stencil would just shrink to a point.
    """
    order = by_weight(stencils.contrasts)
    weights, spans = stencils.contrasts[:, order], ends - ends[:, ::-1]
    # These two have a layer for each of the stencil's points.
    rising, falling = stencils.fractions[:, order, None, None]
    fractions = np.where(spans[:, 1] >= 0, rising, falling)
    points = (1 - fractions) * ends[:, 0] + fractions * ends[:, 1]
    values, gradients = model.with_gradients(np.concatenate(points), stencils.sees_slopes)
    contrasts = np.array([weighted_sum(row, values) for row in weights])
    excess = contrasts.min(axis=0)
    # Contrasts that are nearly the least share the slope, so that the climb does not zigzag.
    shares = np.exp((excess - contrasts) / (0.2 * abs(contrasts).max(axis=0) + 1e-300))
    pulls = (weights.T @ (shares / shares.sum(axis=0)))[..., None] * gradients.reshape(points.shape)
    slopes = np.stack([((1 - fractions) * pulls).sum(axis=0), (fractions * pulls).sum(axis=0)], 1)
    squares = (spans[:, 0] ** 2).sum(axis=1) + 1e-12
    power, complies = 1 if stencils.sees_slopes else 2, excess < 0
    slopes -= (power * complies * excess / squares)[:, None, None] * spans
    together = ~stencils.moving
    if stencils.sorts_ends:
        together = together | ((spans[:, :1] == 0) & (slopes[:, :1] > slopes[:, 1:]))
    slopes = _tied(slopes, together)
    deviations = _deviations(model, points.swapaxes(0, 1))
    heights = excess / np.where(complies, squares ** (power / 2), deviations)
    return np.where(squares < 1e-6, -np.inf, heights), slopes


def _tied(pairs: Floats, inputs: Bools) -> Floats:
    """Some (n, 2, dim) pairs, with both at their mean in the flagged inputs."""
    return np.where(inputs, pairs.mean(axis=1, keepdims=True), pairs)


def _deviations(model: Surrogate, stencils: Floats) -> Floats:
    """The standard deviation of each stencil's noise, as a multiple of the typical one."""
    noise = model.noise(stencils.reshape(-1, stencils.shape[2])).reshape(stencils.shape[:2])
    deviations: Floats = np.sqrt(noise.mean(axis=1))
    return deviations


def _stretched(ends: Floats) -> Floats:
    """The longest segments in the same directions, on which a slight curvature shows best."""
    halves = (ends[:, 1] - ends[:, 0]) / 2
    halves /= abs(halves).max(axis=1, keepdims=True, initial=1e-9)
    middles = ends.mean(axis=1).clip(abs(halves) - 1, 1 - abs(halves))
    return np.stack([middles - halves, middles + halves], axis=1)


def _allowed(space: Space, ends: Floats) -> Floats:
    if not space.constrained:
        return ends
    return space.unit(space.place(ends.reshape(-1, space.dim))).reshape(ends.shape)
