"""Where a SimOpt problem may be simulated, and how to draw points there."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from itertools import islice
from typing import Any

import numpy as np

from rayconvex.arrays import Bools, Floats, as_floats
from rayconvex.errors import InputError
from rayconvex.geometry.domain import Domain
from rayconvex.geometry.linear_constraints import Constraint
from rayconvex.notices import Notice

Sampler = Callable[[np.random.Generator], Floats]

# Most of the newsvendor's own random solutions lie where demand rarely reaches and profit
# is all but linear. With its default factors, 99% of demand is below 0.51.
_BOUNDS = {"CNTNEWS-1": [[0.0, 0.5]]}
# Its second variable is no factor of the model, but a difference of two.
_NAMES = {"SSCONT-1": ("s", "S_minus_s")}
_TRIALS = 1_000


def generator_seed(rng: np.random.Generator) -> tuple[int, ...]:
    """A state for SimOpt's MRG32k3a generator, below both of its moduli."""
    return tuple(rng.integers(1, 4_294_944_443, 6).tolist())


class SimOptRegion:
    """A problem's own bounds, integer variables and deterministic constraints."""

    def __init__(self, problem: Any) -> None:
        self._problem = problem
        self._limits = np.array([problem.lower_bounds, problem.upper_bounds], dtype=float)
        factors = self._coordinate_factors()
        self.names = _NAMES.get(problem.name) or tuple(label for _, label in factors)
        self._factors = np.array([factor for factor, _ in factors])
        kind = problem.variable_type.name
        types = problem.model.specifications
        self._integer: Bools = np.array(
            [
                kind == "DISCRETE" or (kind == "MIXED" and types[factor]["datatype"] is int)
                for factor, _ in factors
            ]
        )

    def vector(self, point: Floats) -> tuple[float, ...]:
        """The point as SimOpt takes it."""
        return tuple(
            int(value) if whole else float(value)
            for value, whole in zip(point, self._integer, strict=True)
        )

    def violation(self, point: Floats) -> str | None:
        """Why the problem does not allow this point, if it does not."""
        if ((point < self._limits[0]) | (point > self._limits[1])).any():
            return "lies outside the bounds"
        if (point[self._integer] % 1).any():
            return "has a fraction in an integer variable"
        if not self._problem.check_deterministic_constraints(self.vector(point)):
            return "breaks a constraint"
        return None

    def domain(
        self, bounds: object, constraints: Sequence[Constraint]
    ) -> tuple[Domain, tuple[Notice, ...]]:
        """The domain for the user's bounds or for none, with a notice if we had to choose some."""
        box = Domain.box(
            self._default_bounds() if bounds is None else self._checked(bounds), self._integer
        )
        if (box.integer & (box.high - box.low < 2)).all():
            raise InputError(
                f"Each variable of {self._problem.name} takes at most two values here, so no point "
                "lies between others and every function is convex. Choose another problem, or "
                "wider bounds if it allows them."
            )
        domain = box.cut(constraints).restricted(lambda point: self.violation(point) is None)
        notices: tuple[Notice, ...] = ()
        if bounds is None and np.isinf(self._limits).any():
            chosen = np.column_stack([box.low, box.high])
            notices = (Notice("bounds_chosen", name=self._problem.name, bounds=chosen),)
        return self._with_sampler(domain), notices

    def _checked(self, bounds: Any) -> Floats:
        pairs = np.atleast_2d(as_floats(bounds, "problem.bounds"))
        dim = self._problem.dim
        if pairs.shape not in ((1, 2), (dim, 2)):
            raise InputError(
                f"{self._problem.name} has {dim} variables. Give problem.bounds as one "
                "[low,high] pair for each, or one pair for all."
            )
        pairs = np.broadcast_to(pairs, (dim, 2))
        low, high = self._limits
        if (too_wide := (pairs[:, 0] < low) | (pairs[:, 1] > high)).any():
            axis = int(too_wide.argmax())
            raise InputError(
                f"{self._problem.name} allows {self.names[axis]} only from {low[axis]:g} to "
                f"{high[axis]:g}. Narrow problem.bounds to that."
            )
        return pairs

    def _default_bounds(self) -> Floats:
        """Its own bounds; for an infinite one, the 5% or 95% point of its own random solutions."""
        if np.isfinite(self._limits).all():
            return self._limits.T
        usual = _BOUNDS.get(self._problem.name) or [
            np.quantile(self._examples[:, self._factors == factor], [0.05, 0.95]).tolist()
            for factor in self._factors
        ]
        rounded = [[float(f"{value:.2g}") for value in pair] for pair in usual]
        return np.where(np.isfinite(self._limits.T), self._limits.T, rounded)

    @cached_property
    def _examples(self) -> Floats:
        """Some of the problem's own random solutions, the same in every study."""
        from mrg32k3a.mrg32k3a import MRG32k3a

        generator = MRG32k3a()
        return np.array([self._problem.get_random_solution(generator) for _ in range(200)], float)

    def _with_sampler(self, domain: Domain) -> Domain:
        """Draw uniformly if that often meets the constraints, and otherwise by what does."""

        def on_plane(rng: np.random.Generator) -> Floats:
            centre, normals = self._equalities
            point = domain.draw(rng)
            moved: Floats = point - (normals @ (point - centre)) @ normals
            return moved

        def own(rng: np.random.Generator) -> Floats:
            from mrg32k3a.mrg32k3a import MRG32k3a

            point = np.array(
                self._problem.get_random_solution(MRG32k3a(generator_seed(rng))), float
            )
            return np.where(domain.integer, np.round(point), point)

        def feasible(propose: Sampler, rng: np.random.Generator) -> Floats:
            for _ in range(_TRIALS):
                if domain.holds(point := propose(rng)):
                    break
            return point

        for propose in (domain.draw, on_plane, own):
            rng = np.random.default_rng(0)
            hits = (trial for trial in range(_TRIALS) if domain.holds(propose(rng)))
            if len(list(islice(hits, 10))) == 10:
                if propose == domain.draw and domain.constraints:
                    return domain  # Its own draws keep midpoints on an equality's lattice.
                normals = None if propose == domain.draw else self._normals(domain)
                return domain.restricted(sampler=partial(feasible, propose), normals=normals)
        raise InputError(
            f"Hardly any point within problem.bounds meets the constraints of "
            f"{self._problem.name}. Give bounds that lie closer around its feasible region."
        )

    def _normals(self, domain: Domain) -> Floats:
        """Those of the problem's own plane and of the user's equalities, made orthonormal."""
        both = np.concatenate([self._equalities[1], domain.equalities])
        _, spreads, directions = np.linalg.svd(both, full_matrices=False)
        return np.asarray(directions[spreads > 1e-9])

    @cached_property
    def _equalities(self) -> tuple[Floats, Floats]:
        """A point of the plane that holds all its random solutions, and that plane's normals."""
        centre = self._examples.mean(axis=0)
        _, spreads, directions = np.linalg.svd(self._examples - centre, full_matrices=False)
        return centre, directions[spreads < 1e-9 * spreads[0]]

    def _coordinate_factors(self) -> list[tuple[str, str]]:
        """Each coordinate's factor and name, found by seeing where marked values end up."""
        marks = tuple(axis + 0.375 for axis in range(self._problem.dim))
        found: dict[float, tuple[str, str]] = {}
        for factor, value in self._problem.vector_to_factor_dict(marks).items():
            for place, mark in enumerate(np.ravel(value), 1):
                found.setdefault(mark, (factor, f"{factor}{place}" if np.ndim(value) else factor))
        return [found.get(mark, ("", f"x{axis}")) for axis, mark in enumerate(marks, 1)]
