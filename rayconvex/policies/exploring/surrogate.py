"""A model of the function: a quadratic, plus a few basis functions for what that misses."""

from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from rayconvex.arrays import Floats, Ints
from rayconvex.policies.exploring.basis import (
    BasisFunction,
    radial_guesses,
    ridge_guesses,
    wave_guesses,
)
from rayconvex.policies.exploring.training_data import TrainingData
from rayconvex.policies.variance import VarianceModel

_MOST_TERMS = 1400
_MOST_FUNCTIONS = 8
_NEW_FUNCTIONS = 3
# With more inputs, basis functions are sought as if no product of inputs could imitate them.
_FEW = 12
# With more than this, a basis function has too many parameters to be found at all.
_MOST_INPUTS = 60
# The rows on which first guesses are scored.
_GUESSING = 1000


class Surrogate:
    """A weighted least-squares fit in unit coordinates.

    Args:
        data: What to fit.
        earlier: The basis functions of an earlier fit, which are refined or dropped.
        uneven: How the noise varies, if it does so markedly.

    Attributes:
        hessian: (dim, dim), that of the quadratic.
        basis_functions: The nonlinear terms that are added to the quadratic.
        residuals: The weighted residual of each row of the data.
    """

    def __init__(
        self, data: TrainingData, earlier: list[BasisFunction], uneven: VarianceModel | None = None
    ) -> None:
        self._data, self.uneven = data, uneven
        dim = data.points.shape[1]
        terms = (dim + 1) * (dim + 2) // 2
        #: Whether there were enough rows for the products of different inputs.
        self.has_products = terms <= _MOST_TERMS and data.dof >= 1.1 * terms + 4
        self._pairs = np.triu_indices(dim) if self.has_products else (np.arange(dim),) * 2
        self._basis = data.whiten(self._terms(data.points))
        gram = self._basis.T @ self._basis
        self._inverse = _inverse(gram)
        few = np.append(np.ones(dim + 1, bool), (self._pairs[0] == self._pairs[1]) | (dim <= _FEW))
        self._few, self._few_inverse = self._basis[:, few], _inverse(gram[np.ix_(few, few)])
        self._target = data.whiten((data.values - np.median(data.values))[:, None])
        # Twice, since a steep plane can dwarf the rest.
        self._rest = self._beyond_quadratic(self._beyond_quadratic(self._target))[:, 0]
        self._scale = float(np.sqrt(np.mean(self._rest**2)))
        self._exact = self._scale <= 1e-13 * abs(data.values).max()
        self.basis_functions: list[BasisFunction] = []
        if not self._exact:
            self._rest = self._rest / self._scale
            self.basis_functions = self._prune(self._refine(earlier, self._rest, 3))
        self._solve()

    @property
    def terms(self) -> int:
        """The number of the quadratic's coefficients."""
        return int(self._basis.shape[1])

    def grow(self, rng: np.random.Generator) -> None:
        """Add the few new basis functions that improve the fit by more than their penalty."""
        if not self._exact and len(self.hessian) <= _MOST_INPUTS:
            self.basis_functions = self._grow(self.basis_functions, rng)
            self._solve()

    def quadratic(self) -> "Surrogate":
        """The same fit without basis functions, which may be mere noise."""
        plain = copy(self)
        plain.basis_functions = []
        plain._solve()
        return plain

    def noise(self, points: Floats) -> Floats:
        """The variance at some points, as a multiple of the typical one."""
        if not self.uneven:
            return np.ones(len(points))
        return self.uneven.at(self.predict(points))

    def predict(self, points: Floats) -> Floats:
        """The fitted values at some points."""
        return self._predict(points) + self._level

    @cached_property
    def _level(self) -> float:
        """The constant term, which the groups' own levels hide from the fit."""
        misses = self._data.values - self._predict(self._data.points)
        return float(np.average(misses, weights=self._data.weights))

    def _predict(self, points: Floats) -> Floats:
        extras = self._function_values(self.basis_functions, points)
        return self._terms(points) @ self._coefficients + extras @ self._heights

    @staticmethod
    def fewest_rows(dim: int) -> int:
        """The degrees of freedom that a first fit needs."""
        return 3 * dim + 8

    def with_gradients(self, points: Floats, plane: bool) -> tuple[Floats, Floats]:
        """The model's values, less its constant, and its gradients.

        Leave out its `plane` for contrasts in which that cancels: a steep one drowns the rest.
        """
        gradients = points @ self.hessian
        values = (gradients * points).sum(axis=1) / 2
        if plane:
            slopes = self._coefficients[1 : 1 + len(self.hessian)]
            values, gradients = values + points @ slopes, gradients + slopes
        for function, height in zip(self.basis_functions, self._heights, strict=True):
            value, gradient = function.with_gradients(points)
            values += height * value
            gradients += height * gradient
        return values, gradients

    def excess(self, stencils: Floats, contrasts: Floats) -> tuple[Floats, Floats]:
        """The least contrast of some (n, k, dim) stencils by the model, and its standard error."""
        order = by_weight(contrasts)
        points = np.concatenate(stencils.swapaxes(0, 1)[order])
        columns = self._terms(points), self._function_values(self.basis_functions, points)
        values, leverages = [], []
        for weights in contrasts[:, order]:
            terms, extras = (weighted_sum(weights, part) for part in columns)
            values.append(terms @ self._coefficients + extras @ self._heights)
            extras = extras - terms @ self._overlap
            leverage = ((terms @ self._inverse) * terms).sum(axis=1)
            leverages.append(leverage + ((extras @ self._spread) * extras).sum(axis=1))
        least = np.argmin(values, axis=0), np.arange(len(stencils))
        errors = np.sqrt(self.variance * np.clip(leverages, 0, None))
        return np.array(values)[least], errors[least]

    def _terms(self, points: Floats) -> Floats:
        products = points[:, self._pairs[0]] * points[:, self._pairs[1]]
        return np.hstack([np.ones((len(points), 1)), points, products])

    @staticmethod
    def _function_values(functions: list[BasisFunction], points: Floats) -> Floats:
        return (
            np.array([function.values(points) for function in functions])
            .reshape(len(functions), len(points))
            .T
        )

    def _beyond_quadratic(self, columns: Floats) -> Floats:
        """What the quadratic cannot fit of some weighted columns."""
        return columns - self._basis @ (self._inverse @ (self._basis.T @ columns))

    def _nearly_beyond_quadratic(self, columns: Floats) -> Floats:
        """Nearly `_beyond_quadratic` of some raw columns, and far cheaper in many dimensions."""
        columns = self._data.whiten(columns)
        return columns - self._few @ (self._few_inverse @ (self._few.T @ columns))

    def _columns(self, functions: list[BasisFunction]) -> Floats:
        extras = self._function_values(functions, self._data.points)
        return self._nearly_beyond_quadratic(extras)

    def _fit(self, functions: list[BasisFunction], target: Floats) -> tuple[Floats, Floats, Floats]:
        """The basis functions' columns, their best heights, and the residuals."""
        columns = self._columns(functions)
        heights = _inverse(columns.T @ columns) @ (columns.T @ target)
        return columns, heights, target - columns @ heights

    def _residual_dof(self, functions: list[BasisFunction]) -> int:
        used = self.terms + sum(len(function.parameters) + 1 for function in functions)
        return self._data.dof - used

    def _penalty(self, function: BasisFunction) -> float:
        """The gain, in residual variances, that it must bring. A false one costs little."""
        return 8 + 1.5 * len(function.parameters)

    def _refine(
        self, functions: list[BasisFunction], target: Floats, steps: int
    ) -> list[BasisFunction]:
        """Move some basis functions together to fit the target, by damped Gauss–Newton steps."""
        if not functions:
            return functions
        columns, heights, residuals = self._fit(functions, target)
        damping = 0.03
        for _ in range(steps):
            slopes = np.hstack(
                [
                    height * function.sensitivities(self._data.points)
                    for function, height in zip(functions, heights, strict=True)
                ]
            )
            # The quadratic is out of the residuals already, but not out of the Gram matrix.
            slopes = np.hstack([self._data.whiten(slopes), columns])
            overlap = self._few.T @ slopes
            gram = slopes.T @ slopes - overlap.T @ self._few_inverse @ overlap
            pull = slopes.T @ residuals
            loss = residuals @ residuals
            # No parameter is to jump far on the strength of noise.
            stiffness = np.diag(gram) + 3 * loss / len(residuals) + 1e-30
            for _ in range(3):
                step = np.linalg.solve(gram + np.diag(damping * stiffness), pull)
                cuts = np.cumsum([len(function.parameters) for function in functions])
                moved = [
                    replace(function, parameters=(function.parameters + move).clip(-300, 300))
                    for function, move in zip(functions, np.split(step, cuts), strict=False)
                ]
                trial = self._fit(moved, target)
                if trial[2] @ trial[2] < loss:
                    functions, (columns, heights, residuals) = moved, trial
                    damping /= 5
                    break
                damping *= 12
            if loss - residuals @ residuals < 0.3 * loss / len(residuals):
                break
        return functions

    def _prune(self, functions: list[BasisFunction]) -> list[BasisFunction]:
        """Drop those that gain less than their penalty, and leave room for one more."""
        while functions:
            columns, heights, residuals = self._fit(functions, self._rest)
            variance = residuals @ residuals / max(self._residual_dof(functions), 1)
            gains = heights**2 / np.diag(_inverse(columns.T @ columns))
            worth = gains / [self._penalty(function) for function in functions]
            if (
                worth.min() > variance
                and len(functions) < _MOST_FUNCTIONS
                and self._residual_dof(functions) > 4
            ):
                break
            functions = [
                function for index, function in enumerate(functions) if index != worth.argmin()
            ]
        return functions

    def _grow(
        self, functions: list[BasisFunction], rng: np.random.Generator
    ) -> list[BasisFunction]:
        for _ in range(min(_NEW_FUNCTIONS, _MOST_FUNCTIONS - len(functions))):
            residuals = self._fit(functions, self._rest)[2]
            loss = float(residuals @ residuals)
            if loss < 1e-12 * len(residuals):
                break
            best, most = None, 0.0
            for guess in self._guesses(residuals, rng):
                spare = self._residual_dof([*functions, guess])
                if spare < 5 + len(guess.parameters):
                    continue
                (function,) = self._refine([guess], residuals, 6)
                left = self._fit([*functions, function], self._rest)[2]
                profit = (loss / max(float(left @ left), 1e-300) - 1) * spare - self._penalty(
                    function
                )
                if profit > most:
                    best, most = function, profit
            if best is None:
                break
            functions = self._refine([*functions, best], self._rest, 4)
            if most < 10:
                break
        return functions

    def _guesses(self, residuals: Floats, rng: np.random.Generator) -> list[BasisFunction]:
        """The most promising first guess of each kind."""
        data = self._data
        dim = data.points.shape[1]
        pulls = residuals * np.sqrt(data.weights)
        rows = np.sort(rng.permutation(len(data))[:_GUESSING])
        points = data.points[rows]
        extremes = np.argsort(-abs(residuals), kind="stable")[:12]
        centres = np.vstack([data.points[extremes], points[rng.integers(len(rows), size=12)]])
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
        roots = np.sqrt(data.weights[rows])[:, None]
        frame = np.linalg.qr(basis * roots)[0].astype(np.float32)
        part = residuals[rows].astype(np.float32)
        part -= frame @ (part @ frame)
        for functions, values in (
            ridge_guesses(points, directions),
            radial_guesses(points, centres, rng),
        ):
            values *= roots.astype(np.float32)
            sizes = np.einsum("nk,nk->k", values, values)
            novelty = sizes - ((frame.T @ values) ** 2).sum(axis=0)
            scores = (part @ values) ** 2 / (novelty.clip(min=0) + 1e-4 * sizes + 1e-12)
            kinds = np.array([function.kind for function in functions])
            guesses += [
                functions[np.where(kinds == kind, scores, -1).argmax()]
                for kind in dict.fromkeys(kinds)
            ]
        waves = wave_guesses(points, pulls[rows], rng)
        columns = self._columns(waves)
        scores = (residuals @ columns) ** 2 / ((columns**2).sum(axis=0) + 1e-3 * len(residuals))
        if dim > _FEW:  # Refining is then dear, so the kinds take turns.
            return [guesses[rng.integers(2)], guesses[2 + rng.integers(2)], waves[scores.argmax()]]
        return [*guesses, *(waves[index] for index in np.argsort(-scores, kind="stable")[:2])]

    def _hessian(self, coefficients: Floats) -> Floats:
        dim = self._data.points.shape[1]
        upper = np.zeros((dim, dim))
        upper[self._pairs] = coefficients[1 + dim :]
        return upper + upper.T

    def _solve(self) -> None:
        """Fit the coefficients and the heights, with the basis functions held fixed."""
        extras = self._data.whiten(self._function_values(self.basis_functions, self._data.points))
        self._overlap = self._inverse @ (self._basis.T @ extras)
        columns = extras - self._basis @ self._overlap
        self._spread = _inverse(columns.T @ columns)
        self._heights = self._spread @ (columns.T @ self._rest) * self._scale
        target = self._target[:, 0] - extras @ self._heights
        self._coefficients = self._inverse @ (self._basis.T @ target)
        left = target - self._basis @ self._coefficients
        self._coefficients += self._inverse @ (self._basis.T @ left)
        self.residuals = target - self._basis @ self._coefficients
        #: Of a row of weight 1: the noise, and what the model fails to explain.
        self.variance = float(
            self.residuals @ self.residuals / max(self._residual_dof(self.basis_functions), 1)
        )
        self.hessian = self._hessian(self._coefficients)
        vars(self).pop("_level", None)


def by_weight(contrasts: Floats) -> Ints:
    """A stencil's points, largest weight first.

    Their order decides how sums are rounded, and a stored search must meet the same points again.
    """
    return np.argsort(-contrasts.max(axis=0), kind="stable")


def weighted_sum(weights: Floats, columns: Floats) -> Floats:
    """One contrast of n stencils, from k layers of n rows: one layer for each of their points."""
    count = len(columns) // len(weights)
    layers = [
        (weight, columns[i * count : (i + 1) * count]) for i, weight in enumerate(weights.tolist())
    ]
    # Terms of one sign are added first, which loses fewer digits.
    gains = sum(weight * layer for weight, layer in layers if weight > 0)
    return np.asarray(gains + sum(weight * layer for weight, layer in layers if weight < 0))


def _inverse(gram: Floats) -> Floats:
    """Equalities, and inputs with few values, make some columns repeat others."""
    ridge = 1e-9 * (np.diag(gram) + np.trace(gram) / max(len(gram), 1)) + 1e-30
    return np.asarray(np.linalg.inv(gram + np.diag(ridge)), np.float64)
