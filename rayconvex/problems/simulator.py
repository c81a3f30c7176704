"""A user's Python function as a problem."""

import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rayconvex.arrays import Bools, Floats
from rayconvex.errors import InputError
from rayconvex.geometry.domain import Domain
from rayconvex.problems.base import Problem
from rayconvex.problems.keys import Keys
from rayconvex.problems.outcomes import design_place, failure, real_values
from rayconvex.problems.user_code import UserCode
from rayconvex.streams import Purpose, stream

KEYS = (
    *("_target_", "bounds", "names", "response", "integer", "arguments"),
    *("vectorized", "common_random_numbers", "runs", "files"),
)
Call = Callable[[Any, np.random.Generator], object]


class Simulator(Problem):
    """f(point, rng, **arguments) -> number, or if vectorized f(points, rng, ...) -> numbers."""

    def __init__(self, settings: Mapping[str, Any], folder: Path) -> None:
        keys = Keys(settings, KEYS, " The simulator's own arguments go under problem.arguments.")
        self.name = keys.text("_target_", "model.cost")
        self.names = keys.texts("names", "[s,S]") or None
        self.response = keys.text("response", "cost", Problem.response)
        self._integer = self._integer_flags(keys)
        bounds = keys.get("bounds")
        self.domain = None if bounds is None else Domain.box(bounds, self._integer)
        if self.domain:
            self._check_dimension(self.domain.dim, "problem.bounds")
            self._integer = self.domain.integer
        self._arguments = keys.mapping("arguments")
        self._vectorized = keys.flag("vectorized", False)
        self.response_key = keys.get("response")
        self.common = self._common = keys.flag("common_random_numbers", True)
        self._runs = keys.count("runs", 1)
        self.splits_by_point = not (self._vectorized and self._common)
        self._code = UserCode(self.name, folder, keys.texts("files", "[demand.csv]"))
        self._call = self._bind(self._code.load(), keys.mapping("arguments"))

    def identity(self) -> dict[str, Any]:
        box = self.domain and np.column_stack([self.domain.low, self.domain.high]).tolist()
        return {
            "_target_": self.name,
            "bounds": box,
            "integer": self._integer.tolist(),
            "arguments": self._arguments,
            "vectorized": self._vectorized,
            "common_random_numbers": self._common,
            "runs": self._runs,
            "source": self._code.digests,
        }

    def source_files(self) -> dict[str, bytes]:
        return dict(self._code.files)

    def check_points(self, points: Floats) -> None:
        self._check_dimension(points.shape[1], "the design")
        faults = self._integer & (points % 1 != 0)
        if self.domain:
            faults |= (points < self.domain.low) | (points > self.domain.high)
        for row in np.flatnonzero(faults.any(axis=1)):
            raise InputError(
                f"The {design_place(points, row, self.names)} breaks problem.bounds or "
                "problem.integer. Move the point, or change those."
            )

    def simulate(self, points: Floats, seed: int, replication: int, rows: range) -> Floats:
        groups = [range(row, row + 1) for row in rows] if self.splits_by_point else [rows]
        with self._code.surroundings():
            return np.concatenate(
                [
                    sum(
                        self._run(points, group, seed, replication, run)
                        for run in range(self._runs)
                    )
                    / np.float64(self._runs)
                    for group in groups
                ]
            )

    def _run(self, points: Floats, rows: range, seed: int, replication: int, run: int) -> Floats:
        rng = stream(seed, Purpose.SIMULATION, replication, run, 0 if self._common else rows[0] + 1)
        fresh = rng.bit_generator.state
        # A copy, since the simulator may write to it.
        given = points[rows.start : rows.stop].astype(np.int64 if self._integer.all() else float)

        def fail(what: str, remedy: str, row: int | None = None) -> Exception:
            row = rows[0] if len(rows) == 1 else row
            place = "the whole design" if row is None else design_place(points, row, self.names)
            return failure(self.name, what, place, replication, remedy)

        try:
            result = self._call(given if self._vectorized else given[0], rng)
        except (Exception, SystemExit) as error:
            remedy = "Mend it, or keep such points out with problem.bounds."
            if isinstance(error, IndexError):  # NumPy's AxisError is one too.
                remedy = f"{remedy} {self._form()}"
            raise fail(self._code.explain(error), remedy) from error
        try:
            values = real_values(result, len(rows))
        except ValueError as error:
            raise fail(str(error), self._form()) from None
        for index in np.flatnonzero(~np.isfinite(values)):
            raise fail(f"it returned {values[index]}", "Return a finite number.", rows[index])
        if rng.bit_generator.state == fresh and not _has_spawned(rng):
            self.warnings = (
                f"{self.name} returned a value without drawing from the generator that it is "
                "given. If it has any noise, draw all of it from there. With a fixed seed of its "
                "own, every replication is the same and the answer is falsely sure; with none, "
                "random numbers are not common and a run cannot be repeated.",
            )
        return values

    def _form(self) -> str:
        if self._vectorized:
            return (
                "With problem.vectorized=true it is called as f(points, rng), with an (r, d) "
                "array, and must return r numbers."
            )
        return (
            "It is called as f(point, rng), with an array of d coordinates, and must return one "
            "number. If it takes all points at once, set problem.vectorized=true."
        )

    def _bind(self, function: Any, arguments: dict[str, Any]) -> Call:
        """Refuse now a function that every call would fail on. A class is made first."""
        if inspect.isclass(function):
            try:
                with self._code.surroundings():
                    function, arguments = function(**arguments), {}
            except (Exception, SystemExit) as error:
                raise InputError(
                    f"Cannot make a {self.name}: {self._code.explain(error)}. "
                    "Check problem.arguments."
                ) from error
        if not callable(function):
            raise InputError(f"{self.name} cannot be called. Name a function in problem._target_.")
        try:
            signature = inspect.signature(function)
        except ValueError:  # Compiled functions may have none.
            return lambda point, rng: function(point, rng, **arguments)
        named = signature.parameters.get("rng")
        by_name = named is not None and named.kind is not named.POSITIONAL_ONLY

        def call(target: Callable[..., object], point: Any, rng: object) -> object:
            if by_name:
                return target(point, rng=rng, **arguments)
            return target(point, rng, **arguments)

        try:
            call(signature.bind, None, None)
        except TypeError as error:
            raise InputError(
                f"{self.name}{signature} cannot be called as f(point, rng"
                f"{''.join(f', {name}=...' for name in arguments)}): {error}. It must take a "
                "point and a NumPy generator first, and anything else from problem.arguments."
            ) from None
        return lambda point, rng: call(function, point, rng)

    def _integer_flags(self, keys: Keys) -> Bools:
        value = keys.get("integer", False)
        items = value if isinstance(value, list | tuple) else [value]
        if items and all(isinstance(item, bool) for item in items):
            return np.array(value)
        if not all(item in (self.names or ()) for item in items):
            raise keys.refusal(
                "integer", "true, one true or false for each coordinate, or some of problem.names"
            )
        return np.array([name in items for name in self.names] if items and self.names else False)

    def _check_dimension(self, dim: int, source: str) -> None:
        counts = {
            "names": len(self.names) if self.names else dim,
            "integer": len(self._integer) if self._integer.ndim else dim,
            "bounds": self.domain.dim if self.domain else dim,
        }
        for key, count in counts.items():
            if count != dim:
                raise InputError(
                    f"problem.{key} has {count} entries, but {source} has {dim} coordinates. "
                    "Give one for each coordinate."
                )


def _has_spawned(rng: np.random.Generator) -> bool:
    return bool(getattr(rng.bit_generator.seed_seq, "n_children_spawned", 0))
