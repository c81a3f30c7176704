"""The likelihood ratio between a posterior and an earlier one, and its supremum."""

from dataclasses import dataclass

import numpy as np
import scipy

from rayconvex.arrays import Floats
from rayconvex.posterior.belief import Belief


@dataclass(frozen=True)
class LikelihoodRatio:
    """The paper's L: the density of `new` over that of `old`, on the span that they share."""

    old: Belief
    new: Belief
    #: The new location and factor, in the old belief's standard coordinates.
    shift: Floats
    shape: Floats
    log_volume: float
    standardise_old: "_Standardiser"

    @classmethod
    def between(cls, old: Belief, new: Belief) -> "LikelihoodRatio | None":
        """None if the two live on different spans, so that neither has a density for the other."""
        if old.factor.shape != new.factor.shape:
            return None
        jump, standardise = new.location - old.location, _Standardiser(old)
        if old.factor.ndim == 1:
            noisy = old.factor > 0
            if (noisy != (new.factor > 0)).any() or (np.abs(jump[~noisy]) > new.blur).any():
                return None
            shape = new.factor[noisy] / old.factor[noisy]
            return cls(old, new, standardise(jump), shape, float(np.log(shape).sum()), standardise)
        moves = np.vstack([jump, new.factor.T])
        standard = standardise(moves)
        if old.width < len(jump):
            allowed = 1e-6 * old.scales + 4 * new.blur
            if (np.abs(old.deviations(standard) - moves) > allowed).any():
                return None
        log_volume = np.linalg.slogdet(standard[1:])[1]
        return cls(old, new, standard[0], standard[1:].T, log_volume, standardise)

    def log(self, values: Floats) -> Floats:
        """The log of the ratio at each row of `values`."""
        new = _log_density(_Standardiser(self.new), values)
        return new - _log_density(self.standardise_old, values) - self.log_volume

    def log_bound(self) -> float:
        """The log of the paper's c: never below the supremum, and equal to it after one step."""
        shift, spreads = self.shift, self.shape
        if not self.old.elliptical:
            dofs = zip(_dof(self.old), _dof(self.new), strict=True)
            peaks = map(_t_peak, np.abs(shift), spreads, dofs, [1] * len(shift))
            return sum(peaks) - self.log_volume
        if spreads.ndim == 2:
            turn, spreads, _ = np.linalg.svd(spreads)
            shift = shift @ turn
        if np.isfinite(self.old.dof):
            dof = float(self.old.dof), float(self.new.dof)
            peak = _t_peak(float(np.linalg.norm(shift)), spreads.max(), dof, len(shift))
            return peak - self.log_volume
        if spreads.max() >= 1:
            return np.inf
        return float((shift**2 / (1 - spreads**2)).sum() / 2 - self.log_volume)


class _Standardiser:
    """Undoes a belief's `deviations`, leaving out points that have no noise."""

    def __init__(self, belief: Belief) -> None:
        self.belief, scales = belief, belief.scales
        self._noisy = scales > 0
        self._scales = scales[self._noisy]
        if belief.factor.ndim == 2:
            self._qr = np.linalg.qr(belief.factor[self._noisy] / self._scales[:, None])

    def __call__(self, deviations: Floats) -> Floats:
        unit: Floats = deviations[..., self._noisy] / self._scales
        if self.belief.factor.ndim == 1:
            return unit
        turn, triangle = self._qr
        standard: Floats = scipy.linalg.solve_triangular(triangle, (unit @ turn).T).T
        return standard


def _dof(belief: Belief) -> Floats:
    """The degrees of freedom of each point that has noise."""
    return np.asarray(belief.dof)[belief.factor > 0]


def _log_density(standardise: _Standardiser, values: Floats) -> Floats:
    """In standard coordinates, and without the constant that all normals share."""
    belief = standardise.belief
    squares = standardise(values - belief.location) ** 2
    density: Floats
    if not belief.elliptical:
        density = _log_t(squares, _dof(belief), 1).sum(axis=1)
    elif np.isfinite(belief.dof):
        density = _log_t(squares.sum(axis=1), belief.dof, squares.shape[1])
    else:
        density = -squares.sum(axis=1) / 2
    return density


def _log_t(squares: Floats, dof: float | Floats, dim: int) -> Floats:
    """The log density of a standard t vector of length `dim`, at these squared norms."""
    constant = (
        scipy.special.gammaln((dof + dim) / 2)
        - scipy.special.gammaln(dof / 2)
        - dim / 2 * np.log(dof)
    )
    density: Floats = constant - (dof + dim) / 2 * np.log1p(squares / dof)
    return density


def _t_peak(distance: float, spread: float, dof: tuple[float, float], dim: int) -> float:
    """The largest log ratio of two t densities, in standard coordinates.

    A point at radius ρ for the new one is at most distance + spread × ρ out for the old one, which
    leaves a maximum over ρ alone, at a root of a cubic. One replication stretches the posterior
    most along the shift of its mean, so then the bound is reached.
    """
    old, new = dof
    rise, fall = (old + dim) * spread, new + dim
    cubic = [
        (old - new) * spread**2,
        (rise - 2 * fall * spread) * distance,
        rise * spread * new - fall * (old + distance**2),
        rise * distance * new,
    ]
    # With equal degrees of freedom the supremum may lie at infinity.
    radii = np.append(np.abs(np.roots(cubic)), [0.0, 1e100])
    ratios = _log_t(radii**2, new, dim) - _log_t((distance + spread * radii) ** 2, old, dim)
    return float(ratios.max())
