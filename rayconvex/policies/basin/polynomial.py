"""A polynomial with only the terms that the observations support, and its least curvature."""

from itertools import combinations

import numpy as np
from numpy.polynomial import legendre

from rayconvex.arrays import Floats, Ints
from rayconvex.policies.exploring.training_data import TrainingData

_HIGHEST_DEGREE = 12
_MOST_NEW_TERMS, _MOST_CANDIDATES, _PASSES = 70, 500, 5
# A kink's curvature is spread over this distance, so that points a step apart cannot miss it.
_KINK_WIDTH = 0.04
_NEIGHBOURS = 1000


def fit(data: TrainingData, centre: Floats) -> "Polynomial":
    """A polynomial, with kinks if they fit clearly better: without, it would ripple around them."""
    dim = len(centre)
    smooth = Polynomial(data, np.empty((0, 2, dim)))
    wavy = np.flatnonzero(smooth.degrees >= 4)[:8]
    if not len(wavy):
        return smooth
    kinks = [(centre, np.ones(dim))]
    for axis in wavy:
        places = np.append(np.linspace(-0.9, 0.9, 37), centre[axis])
        kinks += [(np.full(dim, place), np.eye(dim)[axis]) for place in places]
    kinked = Polynomial(data, np.array(kinks))
    return kinked if kinked.cost < smooth.cost - 4 else smooth


class Polynomial:
    """Products of Legendre polynomials in unit coordinates, chosen one by one by BIC.

    It may also choose among `kinks`. Each is a place and some inputs, and stands for the distance
    from that place in those inputs.
    """

    def __init__(self, data: TrainingData, kinks: Floats) -> None:
        dim = data.points.shape[1]
        levels = np.array([len(np.unique(column)) for column in data.points.T])
        # Between the few values of an integer input, a high degree would swing freely.
        self._highest = np.minimum(levels - 1, 2.2 * levels**0.5).clip(max=_HIGHEST_DEGREE)
        #: The inputs along which there is any curvature to speak of.
        self.curved = self._highest >= 2
        self._powers = np.vstack([np.zeros(dim, np.int64), np.eye(dim, dtype=np.int64)])
        self._kinks = kinks[:0]
        self._finest = (1e-13 * abs(data.values).max()) ** 2 + 1e-300
        target = data.whiten((data.values - np.median(data.values))[:, None])[:, 0]
        for _ in range(_PASSES):
            if not self._add_terms(data, target, kinks):
                break
        basis = data.whiten(_columns(self._powers, self._kinks, data.points))
        inverse = np.linalg.pinv(basis, 1e-9)
        self._coefficients = inverse @ target
        residuals = target - basis @ self._coefficients
        terms = basis.shape[1]
        self.variance = float(residuals @ residuals / max(data.dof - terms, 1)) + self._finest
        # The sandwich estimate allows for noise that is uneven, or shared within a group.
        pulls = data.totals(inverse.T * residuals[:, None])
        self._covariance = pulls.T @ pulls * len(data) / max(len(data) - 2 * terms, 1)
        self._covariance += self._finest * inverse @ inverse.T
        self.data, self._residuals = data, residuals
        #: How far each observation lies above the fit. Taking out a group's level had shrunk that.
        self.errors = residuals * len(data) / data.dof
        self.degrees = self._powers.max(axis=0)
        #: The BIC. A kink counts twice, for its height and its place.
        terms += len(self._kinks)
        self.cost = data.dof * np.log(self.variance) + terms * np.log(len(data))

    def at(self, points: Floats) -> Floats:
        """The fitted values, apart from a constant."""
        values: Floats = _columns(self._powers, self._kinks, points) @ self._coefficients
        return values

    def misfit(self) -> float:
        """The part of the residuals' deviation that neighbours share, and so is not noise."""
        data, rows = self.data, slice(-_NEIGHBOURS, None)
        points, residuals = data.points[rows].astype(np.float32), self._residuals[rows]
        groups = np.arange(len(points)) if data.groups is None else data.groups[rows]
        distances = (points**2).sum(axis=1) - 2 * points @ points.T
        distances[groups[:, None] == groups] = np.inf
        products = residuals * residuals[distances.argmin(axis=1)]
        return float(np.sqrt(max(products.mean() - 3 * products.std() / len(products) ** 0.5, 0)))

    def least_curvature(self, points: Floats, frame: Floats) -> tuple[Floats, Floats, Floats]:
        """Its size, standard error and direction at each point, within a frame's columns."""
        count, dim = points.shape
        tables = [_table(points, order) for order in range(3)]
        entries, doubts = [], np.zeros(count)
        for term, powers in enumerate(self._powers):
            axes = np.flatnonzero(powers).tolist()
            for i, j in [(i, j) for i in axes for j in axes if powers.sum() > 1]:
                factors = [tables[(k == i) + (k == j)][:, k, powers[k]] for k in axes]
                entries.append((term, i, j, np.prod(factors, axis=0)))
        for term, (place, inputs) in enumerate(self._kinks, len(self._powers)):
            offsets, axes = (points - place) * inputs, np.flatnonzero(inputs).tolist()
            sizes = np.sqrt((offsets**2).sum(axis=1) + _KINK_WIDTH**2)
            # The spread-out kink's tails curve surely, but the function's do not.
            doubts += abs(self._coefficients[term]) / (1 + (3 * sizes) ** 2)
            for i, j in [(i, j) for i in axes for j in axes]:
                values = (i == j) / sizes - offsets[:, i] * offsets[:, j] / sizes**3
                entries.append((term, i, j, values))
        hessians = np.zeros((count, dim, dim))
        for term, i, j, values in entries:
            hessians[:, i, j] += self._coefficients[term] * values
        curvatures, directions = np.linalg.eigh(frame.T @ hessians @ frame)
        weakest = directions[:, :, 0] @ frame.T
        rates = np.zeros((count, len(self._coefficients)))
        for term, i, j, values in entries:
            rates[:, term] += weakest[:, i] * weakest[:, j] * values
        errors = np.sqrt(((rates @ self._covariance) * rates).sum(axis=1).clip(min=0))
        return curvatures[:, 0], errors + doubts, weakest

    def _add_terms(self, data: TrainingData, target: Floats, kinks: Floats) -> bool:
        powers = self._candidates()
        basis = data.whiten(_columns(self._powers, self._kinks, data.points))
        frame, sizes, _ = np.linalg.svd(basis, full_matrices=False)
        frame = frame[:, sizes > 1e-9 * sizes[0]]
        columns = data.whiten(_columns(powers, kinks, data.points))
        floor = 1e-7 * (columns**2).sum(axis=0) + 1e-12
        columns -= frame @ (frame.T @ columns)
        residuals = target - frame @ (frame.T @ target)
        norms, pulls, loss = (columns**2).sum(axis=0), residuals @ columns, residuals @ residuals
        least = self._finest + 1e-14 * loss / len(data)
        # Among terms that fit about equally well, the plainest is the likeliest.
        surcharges = np.append(0.3 * (powers.sum(axis=1) - 2), np.full(len(kinks), 2.0))
        prices = np.log(len(data)) + surcharges
        # A term must bring more where the noise is large, or bends a group's points alike.
        spreads = (data.totals(columns * residuals[:, None]) ** 2).sum(axis=0)
        prices *= (spreads / (np.maximum(norms, floor) * (loss / data.dof + least))).clip(min=1)
        room = min(len(self._highest) + _MOST_NEW_TERMS, data.dof // 4) - basis.shape[1]
        taken = np.empty((0, len(prices)))
        while len(taken) < room and len(prices):
            gains = np.where(norms > floor, pulls**2 / np.maximum(norms, floor), 0)
            best = (gains / prices).argmax()
            dof = data.dof - basis.shape[1] - len(taken)
            if gains[best] <= prices[best] * max((loss - gains[best]) / dof, least):
                break
            if best < len(powers):
                self._powers = np.vstack([self._powers, powers[best]])
            else:
                self._kinks = np.concatenate([self._kinks, kinks[None, best - len(powers)]])
            # One more row of the Cholesky factor takes this term out of all the others.
            row = (columns[:, best] @ columns - taken[:, best] @ taken) / np.sqrt(norms[best])
            pulls = pulls - row * pulls[best] / np.sqrt(norms[best])
            loss, norms, taken = loss - gains[best], norms - row**2, np.vstack([taken, row])
        return len(taken) > 0

    def _candidates(self) -> Ints:
        """Low powers of one input, products of two, and the neighbours of the terms in use."""
        dim = len(self._highest)
        axes = np.eye(dim, dtype=np.int64)
        found = [power * axes for power in range(2, 7)]
        for term in self._powers[dim + 1 :]:
            steps = axes if dim <= 6 else axes[term > 0]
            found += [term + step * steps for step in (1, 2, -1, -2)]
        found += [(axes[i] + axes[j])[None] for i, j in combinations(range(min(dim, 40)), 2)]
        powers = np.vstack(found)
        allowed = ((powers >= 0) & (powers <= self._highest)).all(axis=1)
        powers = powers[allowed & ((powers > 0).sum(axis=1) <= 4) & (powers.sum(axis=1) > 1)]
        firsts = np.sort(np.unique(powers, axis=0, return_index=True)[1])
        chosen: Ints = powers[firsts[: _MOST_CANDIDATES + 5 * dim]]
        return chosen


def _table(points: Floats, order: int) -> Floats:
    """(n, dim, degree): a derivative of each Legendre polynomial at each coordinate."""
    derivatives = legendre.legder(np.eye(_HIGHEST_DEGREE + 1), order)
    table: Floats = legendre.legvander(points, _HIGHEST_DEGREE - order) @ derivatives
    return table


def _columns(powers: Ints, kinks: Floats, points: Floats) -> Floats:
    table = legendre.legvander(points, _HIGHEST_DEGREE).transpose(1, 2, 0)
    columns = np.ones((len(powers) + len(kinks), len(points)))
    for term, axis in np.argwhere(powers):
        columns[term] *= table[axis, powers[term, axis]]
    for term, (place, inputs) in enumerate(kinks, len(powers)):
        columns[term] = np.sqrt((points - place) ** 2 @ inputs)
    return columns.T
