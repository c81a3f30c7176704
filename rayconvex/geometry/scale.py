"""Inputs that are compared on a log scale: the one transform that designs and searches share."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rayconvex.arrays import Bools, Floats
from rayconvex.geometry.region import FeasibleRegion

# Whole chords are tried with up to this many denominators for their ratio.
_MOST_DENOMINATORS = 32


@dataclass(frozen=True)
class LogScale:
    """Between the user's units and coordinates in which the (d,) flagged inputs are logarithms."""

    flags: Bools

    def forward(self, points: Floats) -> Floats:
        """(..., d) points in the user's units, with the flagged inputs' decimal logarithms."""
        return np.log10(points, out=np.array(points, dtype=np.float64), where=self.flags)

    def inverse(self, scaled: Floats) -> Floats:
        """Back in the user's units, to 13 digits, so that 1000 is not 999.9999999999998."""
        points = np.array(scaled, dtype=np.float64)
        powers = 10 ** points[..., self.flags]
        rounded = [float(f"{power:.13g}") for power in powers.ravel().tolist()]
        points[..., self.flags] = np.reshape(rounded, powers.shape)
        return points

    def tolerance(self, points: Floats, tolerance: Floats) -> Floats:
        """How far each scaled coordinate may be off, if (r, d) points were saved to `tolerance`."""
        scaled = np.array(np.broadcast_to(tolerance, self.flags.shape), dtype=np.float64)
        for axis in np.flatnonzero(self.flags & (scaled > 0)):
            # A fixed number of decimals costs the smallest value most; of digits, all alike.
            column, units = points[:, axis], points[:, axis] / (2 * scaled[axis])
            fixed_decimals = np.allclose(units, units.round(), rtol=1e-12, atol=0)
            scaled[axis] /= np.log(10) * (column.min() if fixed_decimals else column.max() / 10)
        return scaled


class LogRegion(FeasibleRegion):
    """Another region, whose draws, midpoints and grids are even on a log scale."""

    def __init__(self, outer: FeasibleRegion, scale: LogScale) -> None:
        super().__init__(outer.box, outer.integer)
        self._outer, self._scale = outer, scale
        self.constraints = outer.constraints
        #: The box of the logarithms, which are never whole numbers.
        self.scaled = FeasibleRegion(scale.forward(outer.box), outer.integer & ~scale.flags)

    def unscaled(self, scaled: Floats) -> Floats:
        """The points of the box that (..., d) points of `scaled` stand for."""
        points = self._scale.inverse(scaled).clip(self.box[0], self.box[1])
        return np.where(self.integer, points.round(), points)

    def holds_all(self, points: Floats) -> Bools:
        return self._outer.holds_all(points)

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        return self.unscaled(self.scaled.draw(rng, count))

    def segments(self, rng: np.random.Generator, wanted: int) -> Floats:
        segments = self.unscaled(self.scaled.segments(rng, wanted))
        whole = self.integer & self._scale.flags
        segments[..., whole] = whole_chords(segments[:, 0, whole], segments[:, 2, whole])
        return segments

    def chords(self, rng: np.random.Generator, count: int) -> Floats:
        return self.unscaled(self.scaled.chords(rng, count))

    def grid(self, lattice: Callable[[Floats, Bools], Floats]) -> Floats:
        return np.unique(self.unscaled(self.scaled.grid(lattice)), axis=0)


def whole_chords(a: Floats, b: Floats) -> Floats:
    """(n, 3, d) whole numbers with a geometric midpoint, near (n, d) whole ends of at least 1.

    Such numbers are k p², k p q and k q². Those chosen lie between a and b, and are the widest.
    """
    low, high = np.minimum(a, b)[..., None], np.maximum(a, b)[..., None]
    p = np.arange(1.0, _MOST_DENOMINATORS + 1)
    k = np.ceil(low / p**2)
    q = np.floor(np.sqrt(high / k))  # With p = 1 this is at least p, so some chord always fits.
    best = (q / p).argmax(axis=-1)[..., None]
    k, p, q = (np.take_along_axis(x, best, -1)[..., 0] for x in np.broadcast_arrays(k, p, q))
    rising = np.stack([k * p * p, k * p * q, k * q * q], axis=1)
    return np.where((a <= b)[:, None], rising, rising[:, ::-1])
