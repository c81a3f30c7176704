"""A model of the function: a quadratic, plus the few bends that explain most of the rest."""

from copy import copy
from dataclasses import replace

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.policies.exploring.bends import Bend, ridge_guesses, round_guesses, wave_guesses
from rayconvex.policies.exploring.readings import Readings
from rayconvex.policies.unevenness import Unevenness

_MOST_TERMS = 1400
_MOST_BENDS = 8
_NEW_BENDS = 3
# With more inputs, bends are sought as if the products of two inputs could not imitate them.
_FEW = 12
# With more than this, a bend has too many parameters to be found at all.
_MOST_INPUTS = 60
# The readings on which first guesses are scored.
_GUESSING = 1000


class Surrogate:
    """A least-squares fit in unit coordinates, which starts from an earlier fit's bends."""

    def __init__(
        self, readings: Readings, earlier: list[Bend], uneven: Unevenness | None = None
    ) -> None:
        self._readings, self.uneven = readings, uneven
        dim = readings.points.shape[1]
        terms = (dim + 1) * (dim + 2) // 2
        #: Whether there were enough readings for the products of different inputs.
        self.crossed = terms <= _MOST_TERMS and readings.dof >= 1.1 * terms + 4
        self._pairs = np.triu_indices(dim) if self.crossed else (np.arange(dim),) * 2
        self._basis = readings.whiten(self._terms(readings.points))
        gram = self._basis.T @ self._basis
        self._inverse = _inverse(gram)
        few = np.append(np.ones(dim + 1, bool), (self._pairs[0] == self._pairs[1]) | (dim <= _FEW))
        self._few, self._few_inverse = self._basis[:, few], _inverse(gram[np.ix_(few, few)])
        self._target = readings.whiten((readings.values - np.median(readings.values))[:, None])
        # Twice, since a steep plane can dwarf the rest.
        self._rest = self._beyond_quadratic(self._beyond_quadratic(self._target))[:, 0]
        self._scale = float(np.sqrt(np.mean(self._rest**2)))
        self._exact = self._scale <= 1e-13 * abs(readings.values).max()
        self.bends: list[Bend] = []
        if not self._exact:
            self._rest = self._rest / self._scale
            self.bends = self._prune(self._refine(earlier, self._rest, 3))
        self._solve()

    @property
    def terms(self) -> int:
        return int(self._basis.shape[1])

    def grow(self, rng: np.random.Generator) -> None:
        """Add the few new bends that earn their place."""
        if not self._exact and len(self.hessian) <= _MOST_INPUTS:
            self.bends = self._grow(self.bends, rng)
            self._solve()

    def quadratic(self) -> "Surrogate":
        """The same fit without bends, which may be mere noise."""
        plain = copy(self)
        plain.bends = []
        plain._solve()
        return plain

    def noise(self, points: Floats) -> Floats:
        """The variance at some points, as a multiple of the typical one."""
        if not self.uneven:
            return np.ones(len(points))
        return self.uneven.at(self._predict(points) + self._level)

    def _predict(self, points: Floats) -> Floats:
        shapes = self._shapes(self.bends, points)
        return self._terms(points) @ self._coefficients + shapes @ self._heights

    @staticmethod
    def fewest_readings(dim: int) -> int:
        return 3 * dim + 8

    def with_gradients(self, points: Floats) -> tuple[Floats, Floats]:
        """The model's values and gradients, without its plane, which no chord can see."""
        gradients = points @ self.hessian
        values = (gradients * points).sum(axis=1) / 2
        for bend, height in zip(self.bends, self._heights, strict=True):
            value, gradient = bend.with_gradients(points)
            values += height * value
            gradients += height * gradient
        return values, gradients

    def excess(self, starts: Floats, ends: Floats) -> tuple[Floats, Floats]:
        """The excess of some chords by the model, and its standard error."""
        points = np.concatenate([(starts + ends) / 2, starts, ends])

        def contrast(columns: Floats) -> Floats:
            middle, start, end = np.split(columns, 3)
            return middle - (start + end) / 2

        terms = contrast(self._terms(points))
        shapes = contrast(self._shapes(self.bends, points))
        excess = terms @ self._coefficients + shapes @ self._heights
        shapes = shapes - terms @ self._overlap
        leverage = ((terms @ self._inverse) * terms).sum(1) + (
            (shapes @ self._spread) * shapes
        ).sum(1)
        return excess, np.sqrt(self.variance * leverage.clip(min=0))

    def _terms(self, points: Floats) -> Floats:
        products = points[:, self._pairs[0]] * points[:, self._pairs[1]]
        return np.hstack([np.ones((len(points), 1)), points, products])

    @staticmethod
    def _shapes(bends: list[Bend], points: Floats) -> Floats:
        return np.array([bend.values(points) for bend in bends]).reshape(-1, len(points)).T

    def _beyond_quadratic(self, columns: Floats) -> Floats:
        return columns - self._basis @ (self._inverse @ (self._basis.T @ columns))

    def _novel(self, columns: Floats) -> Floats:
        """Nearly `_beyond_quadratic` of some raw columns, and far cheaper in many dimensions."""
        columns = self._readings.whiten(columns)
        return columns - self._few @ (self._few_inverse @ (self._few.T @ columns))

    def _columns(self, bends: list[Bend]) -> Floats:
        shapes = self._shapes(bends, self._readings.points)
        return self._novel(shapes)

    def _fit(self, bends: list[Bend], target: Floats) -> tuple[Floats, Floats, Floats]:
        """The bends' columns, their best heights, and the residuals."""
        columns = self._columns(bends)
        heights = _inverse(columns.T @ columns) @ (columns.T @ target)
        return columns, heights, target - columns @ heights

    def _spare(self, bends: list[Bend]) -> int:
        used = self.terms + sum(len(bend.parameters) + 1 for bend in bends)
        return self._readings.dof - used

    def _price(self, bend: Bend) -> float:
        """The gain, in residual variances, that a bend must bring. A false one costs little."""
        return 8 + 1.5 * len(bend.parameters)

    def _refine(self, bends: list[Bend], target: Floats, steps: int) -> list[Bend]:
        """Move some bends together to fit the target, by damped Gauss–Newton steps."""
        if not bends:
            return bends
        columns, heights, residuals = self._fit(bends, target)
        damping = 0.03
        for _ in range(steps):
            slopes = np.hstack(
                [
                    height * bend.sensitivities(self._readings.points)
                    for bend, height in zip(bends, heights, strict=True)
                ]
            )
            # The residuals are novel already, so only the Gram matrix needs to be made so.
            slopes = np.hstack([self._readings.whiten(slopes), columns])
            overlap = self._few.T @ slopes
            gram = slopes.T @ slopes - overlap.T @ self._few_inverse @ overlap
            pull = slopes.T @ residuals
            loss = residuals @ residuals
            # No parameter is to jump far on the strength of noise.
            stiffness = np.diag(gram) + 3 * loss / len(residuals) + 1e-30
            for _ in range(3):
                step = np.linalg.solve(gram + np.diag(damping * stiffness), pull)
                cuts = np.cumsum([len(bend.parameters) for bend in bends])
                moved = [
                    replace(bend, parameters=(bend.parameters + move).clip(-300, 300))
                    for bend, move in zip(bends, np.split(step, cuts), strict=False)
                ]
                trial = self._fit(moved, target)
                if trial[2] @ trial[2] < loss:
                    bends, (columns, heights, residuals) = moved, trial
                    damping /= 5
                    break
                damping *= 12
            if loss - residuals @ residuals < 0.3 * loss / len(residuals):
                break
        return bends

    def _prune(self, bends: list[Bend]) -> list[Bend]:
        """Drop the bends that no longer earn their place, and leave room for a new one."""
        while bends:
            columns, heights, residuals = self._fit(bends, self._rest)
            variance = residuals @ residuals / max(self._spare(bends), 1)
            gains = heights**2 / np.diag(_inverse(columns.T @ columns))
            worth = gains / [self._price(bend) for bend in bends]
            if worth.min() > variance and len(bends) < _MOST_BENDS and self._spare(bends) > 4:
                break
            bends = [bend for index, bend in enumerate(bends) if index != worth.argmin()]
        return bends

    def _grow(self, bends: list[Bend], rng: np.random.Generator) -> list[Bend]:
        for _ in range(min(_NEW_BENDS, _MOST_BENDS - len(bends))):
            residuals = self._fit(bends, self._rest)[2]
            loss = float(residuals @ residuals)
            if loss < 1e-12 * len(residuals):
                break
            best, most = None, 0.0
            for guess in self._guesses(residuals, rng):
                spare = self._spare([*bends, guess])
                if spare < 5 + len(guess.parameters):
                    continue
                (bend,) = self._refine([guess], residuals, 6)
                left = self._fit([*bends, bend], self._rest)[2]
                profit = (loss / max(float(left @ left), 1e-300) - 1) * spare - self._price(bend)
                if profit > most:
                    best, most = bend, profit
            if best is None:
                break
            bends = self._refine([*bends, best], self._rest, 4)
            if most < 10:
                break
        return bends

    def _guesses(self, residuals: Floats, rng: np.random.Generator) -> list[Bend]:
        """The most promising first guess of each kind."""
        readings = self._readings
        dim = readings.points.shape[1]
        pulls = residuals * np.sqrt(readings.weights)
        rows = np.sort(rng.permutation(len(readings))[:_GUESSING])
        points = readings.points[rows]
        extremes = np.argsort(-abs(residuals), kind="stable")[:12]
        centres = np.vstack([readings.points[extremes], points[rng.integers(len(rows), size=12)]])
        centres = np.vstack([centres, np.zeros(dim)])
        hessian = self._hessian(self._inverse @ (self._basis.T @ self._target[:, 0]))
        directions = np.vstack(
            [
                np.eye(dim)[rng.permutation(dim)[:12]],
                np.linalg.eigh(hessian)[1].T[[0, -1]],
                rng.standard_normal((min(4 * (dim - 1), 12), dim)),
            ]
        )
        guesses = []
        if dim > _FEW:
            basis = np.hstack([np.ones((len(points), 1)), points, points**2])
        else:
            basis = self._terms(points)
        roots = np.sqrt(readings.weights[rows])[:, None]
        frame = np.linalg.qr(basis * roots)[0].astype(np.float32)
        part = residuals[rows].astype(np.float32)
        part -= frame @ (part @ frame)
        for bends, values in ridge_guesses(points, directions), round_guesses(points, centres, rng):
            values *= roots.astype(np.float32)
            sizes = np.einsum("nk,nk->k", values, values)
            novelty = sizes - ((frame.T @ values) ** 2).sum(axis=0)
            scores = (part @ values) ** 2 / (novelty.clip(min=0) + 1e-4 * sizes + 1e-12)
            kinds = np.array([bend.kind for bend in bends])
            guesses += [
                bends[np.where(kinds == kind, scores, -1).argmax()] for kind in dict.fromkeys(kinds)
            ]
        waves = wave_guesses(points, pulls[rows], rng)
        columns = self._columns(waves)
        scores = (residuals @ columns) ** 2 / ((columns**2).sum(axis=0) + 1e-3 * len(residuals))
        if dim > _FEW:  # Refining is then dear, so the kinds take turns.
            return [guesses[rng.integers(2)], guesses[2 + rng.integers(2)], waves[scores.argmax()]]
        return [*guesses, *(waves[index] for index in np.argsort(-scores, kind="stable")[:2])]

    def _hessian(self, coefficients: Floats) -> Floats:
        dim = self._readings.points.shape[1]
        upper = np.zeros((dim, dim))
        upper[self._pairs] = coefficients[1 + dim :]
        return upper + upper.T

    def _solve(self) -> None:
        shapes = self._readings.whiten(self._shapes(self.bends, self._readings.points))
        self._overlap = self._inverse @ (self._basis.T @ shapes)
        columns = shapes - self._basis @ self._overlap
        self._spread = _inverse(columns.T @ columns)
        self._heights = self._spread @ (columns.T @ self._rest) * self._scale
        target = self._target[:, 0] - shapes @ self._heights
        self._coefficients = self._inverse @ (self._basis.T @ target)
        left = target - self._basis @ self._coefficients
        self._coefficients += self._inverse @ (self._basis.T @ left)
        self.residuals = target - self._basis @ self._coefficients
        #: Of a reading of weight 1: the noise, and what the model fails to explain.
        self.variance = float(self.residuals @ self.residuals / max(self._spare(self.bends), 1))
        self.hessian = self._hessian(self._coefficients)
        if self.uneven:  # Groups hide the constant term.
            misses = self._readings.values - self._predict(self._readings.points)
            self._level = np.average(misses, weights=self._readings.weights)


def _inverse(gram: Floats) -> Floats:
    """Equalities, and inputs with few values, make some columns repeat others."""
    ridge = 1e-9 * (np.diag(gram) + np.trace(gram) / max(len(gram), 1)) + 1e-30
    return np.asarray(np.linalg.inv(gram + np.diag(ridge)), np.float64)
