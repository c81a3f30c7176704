"""The nonlinear terms of the surrogate, and first guesses at their parameters."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rayconvex.arrays import Floats

Curve = Callable[[Floats], tuple[Floats, Floats]]


def _wave(along: Floats) -> tuple[Floats, Floats]:
    return np.cos(along), -np.sin(along)


def _step(along: Floats) -> tuple[Floats, Floats]:
    value = np.tanh(along)
    return value, 1 - value**2


def _kink(along: Floats) -> tuple[Floats, Floats]:
    value = np.sqrt(1 + along**2)
    return value, along / value


def _bump(square: Floats) -> tuple[Floats, Floats]:
    value = np.exp(-np.minimum(square, 40))
    return value, -value


def _cone(square: Floats) -> tuple[Floats, Floats]:
    value = np.sqrt(1 + square)
    return value, 0.5 / value


#: Each gives its values and slopes. These are curves of the distance along one direction,
RIDGES: dict[str, Curve] = {"wave": _wave, "step": _step, "kink": _kink}
#: and these of the squared distance from a centre, with a scale for each input.
RADIALS: dict[str, Curve] = {"bump": _bump, "cone": _cone}


@dataclass(frozen=True)
class BasisFunction:
    """A wave, step or kink across one direction, or a bump or cone about a centre."""

    kind: str
    #: A ridge's direction and offset, or a radial function's centre and inverse widths.
    parameters: Floats

    def values(self, points: Floats) -> Floats:
        """Its values at (n, dim) unit coordinates."""
        if self.kind in RIDGES:
            return RIDGES[self.kind](points @ self.parameters[:-1] + self.parameters[-1])[0]
        centre, scales = self.parameters.reshape(2, -1)
        return RADIALS[self.kind]((points - centre) ** 2 @ scales**2)[0]

    def with_gradients(self, points: Floats) -> tuple[Floats, Floats]:
        """The values, and their (n, d) derivatives by the coordinates."""
        if self.kind in RIDGES:
            values, slopes = RIDGES[self.kind](points @ self.parameters[:-1] + self.parameters[-1])
            return values, slopes[:, None] * self.parameters[:-1]
        centre, scales = self.parameters.reshape(2, -1)
        offsets = points - centre
        values, slopes = RADIALS[self.kind](offsets**2 @ scales**2)
        return values, slopes[:, None] * offsets * (2 * scales**2)

    def sensitivities(self, points: Floats) -> Floats:
        """The values' derivatives by the parameters."""
        if self.kind in RIDGES:
            slopes = RIDGES[self.kind](points @ self.parameters[:-1] + self.parameters[-1])[1]
            return np.column_stack([slopes[:, None] * points, slopes])
        centre, scales = self.parameters.reshape(2, -1)
        offsets = points - centre
        pulls = RADIALS[self.kind](offsets**2 @ scales**2)[1][:, None] * offsets * (2 * scales)
        return np.hstack([-pulls * scales, pulls * offsets])

    def segments(self, rng: np.random.Generator, count: int) -> tuple[Floats, Floats]:
        """The midpoints and half-lengths of some segments on this function's own scale."""
        if self.kind in RIDGES:
            direction, offset = self.parameters[:-1], self.parameters[-1]
            across = direction / max(float(direction @ direction), 1e-9)
            middles = rng.uniform(-0.7, 0.7, (count, len(direction)))
            if self.kind == "wave":
                return middles, np.tile(np.pi * across, (count, 1))
            places = rng.normal(0, 1.5, count) - middles @ direction - offset
            return middles + places[:, None] * across, rng.uniform(2, 8, (count, 1)) * across
        centre, scales = self.parameters.reshape(2, -1)
        halves = rng.standard_normal((count, len(centre))) * scales
        halves *= rng.uniform(0.7, 2, (count, 1)) / np.linalg.norm(halves, axis=1, keepdims=True)
        halves /= np.maximum(abs(scales), 1)
        # A peak belongs at the midpoint, and a pit at one end.
        return centre + halves * rng.choice([0, 1, 1.3], (count, 1)), halves


def ridge_guesses(points: Floats, directions: Floats) -> tuple[list[BasisFunction], Floats]:
    """Steps and kinks across each direction, with their (n, k) values."""
    along = points @ directions.T
    offsets = np.quantile(along[:300], [0.07, 0.2, 0.35, 0.5, 0.65, 0.8, 0.93], axis=0)
    scales = np.broadcast_to(5 / np.maximum(along.std(axis=0), 1e-6), offsets.shape)
    ridges = np.dstack([scales[..., None] * directions, -scales * offsets])
    ridges = ridges.reshape(-1, points.shape[1] + 1)
    across = (points @ ridges[:, :-1].T + ridges[:, -1]).astype(np.float32)
    functions = [BasisFunction(kind, ridge) for kind in ("step", "kink") for ridge in ridges]
    return functions, np.hstack([np.tanh(across), np.sqrt(1 + across**2)])


def radial_guesses(
    points: Floats, centres: Floats, rng: np.random.Generator
) -> tuple[list[BasisFunction], Floats]:
    """Bumps of several widths and cones about each centre, with their (n, k) values."""
    count, dim = centres.shape
    masks = np.ones((count, dim))
    if dim > 2:  # A bump may involve only a few of the inputs.
        ranks = rng.random((count, dim)).argsort(axis=1)
        masks = np.vstack([masks, ranks < rng.integers(1, min(dim, 4), (count, 1))])
        centres = np.vstack([centres, centres])
    squares = points**2 @ masks.T - 2 * points @ (masks * centres).T + (masks * centres**2).sum(1)
    squares = squares.clip(min=0).astype(np.float32)
    # Widths that take in a given share of the points suit any dimension.
    radii = np.quantile(squares[:: 1 + len(points) // 300], [0.01, 0.04, 0.15, 0.4], axis=0)
    radii = np.maximum(radii, 1e-3) / np.sqrt(masks.sum(axis=1)).clip(min=1.5)
    functions, values = [], []
    for kind, radius in [*(("bump", radius) for radius in radii), ("cone", radii[0])]:
        parameters = np.hstack([centres, masks / np.sqrt(radius)[:, None] + 0.1 * (1 - masks)])
        functions += [BasisFunction(kind, row) for row in parameters]
        values.append(RADIALS[kind](squares / radius.astype(np.float32))[0])
    return functions, np.hstack(values)


def wave_guesses(
    points: Floats, residuals: Floats, rng: np.random.Generator
) -> list[BasisFunction]:
    """The plane waves that best match the residuals, among very many frequencies.

    Every sum of two frequencies from two lists is scored by one matrix product.
    """
    dim = points.shape[1]
    count = min(40 * dim, 200)
    first = np.arange(dim) % 2 == 0 if dim < 3 else rng.permutation(dim) < dim // 2
    top = 60 / dim**1.1 * rng.uniform(0.6, 1.6) + 1.5
    lists = rng.standard_normal((2, count, dim)) * top * rng.uniform(0.15, 0.8, (2, count, 1))
    lists *= np.array([first, ~first])[:, None] if dim > 1 else 1
    # A wave may also run along one input, at any frequency.
    lists[1, 0] = 0
    axial = np.eye(dim)[rng.integers(dim, size=count)] * rng.uniform(4, 50, (count, 1))
    inputs, weights = points.T.astype(np.float32), residuals.astype(np.float32)
    left, right, single = (_phasors(part.astype(np.float32) @ inputs) for part in (*lists, axial))
    left *= weights
    sums = np.append(left @ right.T, single @ weights)
    best = np.argpartition(-abs(sums), 6)[:6]
    frequencies = [
        lists[0, k // count] + lists[1, k % count] if k < count**2 else axial[k - count**2]
        for k in np.sort(best)
    ]
    return [
        BasisFunction("wave", np.append(frequency, -np.angle(total)))
        for frequency, total in zip(frequencies, sums[np.sort(best)], strict=True)
    ]


def _phasors(phases: NDArray[np.float32]) -> NDArray[np.complex64]:
    """exp(i × phases), several times as fast."""
    waves = np.empty(phases.shape, np.complex64)
    waves.real, waves.imag = np.cos(phases), np.sin(phases)
    return waves
