"""Any problem of the SimOpt library, which is an optional extra."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from copy import deepcopy
from importlib.metadata import version
from typing import Any

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.errors import InputError, RunError
from rayconvex.geometry.linear_constraints import parse_constraints
from rayconvex.notices import Notice
from rayconvex.problems.base import MOST_RUNS, Problem
from rayconvex.problems.constrained import constraints_identity, refuse_broken
from rayconvex.problems.outcomes import design_place
from rayconvex.problems.settings_reader import SettingsReader
from rayconvex.problems.simopt_region import SimOptRegion, generator_seed
from rayconvex.streams import Purpose, stream
from rayconvex.validation import suggestion

KEYS = (
    *("kind", "name", "bounds", "constraints", "factors", "model_factors"),
    *("common_random_numbers", "runs"),
)


class SimOpt(Problem):
    """The problem's objective in its own sign, so that a maximisation asks about concavity."""

    response = "the objective"
    splits_by_point = True

    def __init__(self, settings: Mapping[str, Any]) -> None:
        given = SettingsReader(settings, KEYS)
        self.name = given.text("name", "SAN-1").upper()
        self.common = given.flag("common_random_numbers", True)
        self.runs = given.count("runs", 1, MOST_RUNS)
        self._factors = given.mapping("factors")
        self._model_factors = given.mapping("model_factors")
        self._problem = self._make(_problem_class(self.name))
        self.shape = "concave" if self._problem.minmax[0] > 0 else "convex"
        self._region = SimOptRegion(self._problem)
        self.names = self._region.names
        self._constraints = parse_constraints(given.get("constraints"), self.names)
        self.domain, self.notices = self._region.domain(given.get("bounds"), self._constraints)
        if self._problem.n_stochastic_constraints:
            self.notices += (Notice("stochastic_constraints", name=self.name),)

    def identity(self) -> dict[str, Any]:
        assert self.domain is not None
        return {
            "kind": "simopt",
            "name": self.name,
            "bounds": np.column_stack([self.domain.low, self.domain.high]).tolist(),
            # The library's version stands for the factors that were left at their defaults.
            "simoptlib": version("simoptlib"),
            "factors": self._factors,
            "model_factors": self._model_factors,
            "common_random_numbers": self.common,
            "runs": self.runs,
            **constraints_identity(self.domain),
        }

    def check_points(self, points: Floats) -> None:
        if points.shape[1] != self._problem.dim:
            raise InputError(
                f"The design has {points.shape[1]} coordinates, but {self.name} has "
                f"{self._problem.dim}. Give one column for each."
            )
        for row, point in enumerate(points):
            if fault := self._region.violation(point):
                raise InputError(
                    f"The {design_place(points, row, self.names)} {fault} of {self.name}. "
                    "Move or remove it."
                )
        refuse_broken(self._constraints, points, self.names)

    def simulate(self, points: Floats, seed: int, replication: int, rows: range) -> Floats:
        from mrg32k3a.mrg32k3a import MRG32k3a

        values = np.empty(len(rows))
        for index, row in enumerate(rows):
            if index == 0 or not self.common:
                rng = stream(seed, Purpose.SIMULATION, replication, 0 if self.common else row + 1)
                start = generator_seed(rng)
                generators = [
                    MRG32k3a(start, [0, source, 0]) for source in range(self._problem.model.n_rngs)
                ]
            try:
                with _seeded_global_generator(start):
                    values[index] = self._objective(points[row], generators)
            except Exception as error:
                raise RunError(
                    f"{self.name} failed at {design_place(points, row, self.names)} in replication "
                    f"{replication}: {type(error).__name__}: {error}. Check its factors, or keep "
                    "such points out with problem.bounds."
                ) from error
        return values

    def _objective(self, point: Floats, generators: list[Any]) -> float:
        from simopt.base import Solution

        vector = self._region.vector(point)
        if hasattr(Solution, "attach_rngs"):
            solution = Solution(vector, self._problem)
            solution.attach_rngs(generators, copy=True)
        else:  # SimOpt after its release 1.2.4.
            solution = Solution(vector, deepcopy(generators))
        with np.errstate(all="ignore"):  # Models also compute gradients, which we do not use.
            self._problem.simulate(solution, self.runs)
        value = float(solution.objectives[:, 0].mean())
        if not np.isfinite(value):
            raise ArithmeticError(f"the objective is {value}")
        return value

    def _make(self, problem_class: Any) -> Any:
        """Make the problem, keeping of the user's factors only those that change something."""
        try:
            plain = problem_class()
        except OSError as error:
            raise InputError(
                f"{self.name} reads {error.filename}, which simoptlib does not install. "
                "Put that file from SimOpt's repository under the working folder."
            ) from None
        fixed = {
            name: value
            for name, value in plain.model.factors.items()
            if name not in plain.model_decision_factors
        }
        self._factors = self._changes("factors", self._factors, plain.factors)
        self._model_factors = self._changes("model_factors", self._model_factors, fixed)
        try:
            return problem_class(
                fixed_factors=deepcopy(self._factors),
                model_fixed_factors=deepcopy(self._model_factors),
            )
        except Exception as error:
            raise InputError(
                f"{self.name} refuses these factors: {_reasons(error)}. "
                "Change problem.factors or problem.model_factors."
            ) from None

    def _changes(self, key: str, given: dict[str, Any], defaults: dict[str, Any]) -> dict[str, Any]:
        # SimOpt would ignore a misspelt factor without a word.
        if unknown := given.keys() - defaults.keys():
            name = min(unknown)
            raise InputError(
                f"problem.{key}.{name} cannot be set for {self.name}."
                f"{suggestion(name, list(defaults))} Use one of: {', '.join(defaults)}."
            )
        plain = json.loads(json.dumps(defaults, default=repr))
        return {name: value for name, value in given.items() if value != plain[name]}


def _problem_class(name: str) -> Any:
    try:
        from simopt.directory import problem_directory
    except ImportError as error:
        raise InputError(
            f"problem=simopt needs the SimOpt library ({error}). "
            "Install it with: pip install 'rayconvex[simopt]'"
        ) from None
    if name not in problem_directory:
        names = sorted(problem_directory)
        raise InputError(
            f"SimOpt has no problem {name}.{suggestion(name, names)} "
            f"Use one of: {', '.join(names)}."
        )
    return problem_directory[name]


def _reasons(error: Exception) -> str:
    """Shorten pydantic's report, which SimOpt passes on, to one line."""
    if not hasattr(error, "errors"):
        return str(error).rstrip(".")
    return "; ".join(
        " ".join([*map(str, item["loc"]), item["msg"].rstrip(".")]) for item in error.errors()
    )


@contextmanager
def _seeded_global_generator(seed: tuple[int, ...]) -> Iterator[None]:
    """ERM-EXAMPLE-1 draws from NumPy's global generator in place of the ones it is given."""
    before = np.random.get_state()  # noqa: NPY002
    np.random.seed(seed)  # noqa: NPY002
    try:
        yield
    finally:
        np.random.set_state(before)  # noqa: NPY002
