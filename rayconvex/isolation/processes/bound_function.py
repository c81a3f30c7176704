"""Decide from a function's signature how to give it a point, a generator and its arguments."""

import inspect
import numbers
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from rayconvex.errors import InputError
from rayconvex.isolation.processes.messages import CallingConvention
from rayconvex.isolation.processes.tracebacks import describe_error

_GENERATOR_NAMES = ("rng", "generator", "random_state", "seed")


class BoundFunction:
    """A function with its arguments. One that would be called wrongly is refused at once.

    It is called as f(point, rng, **arguments) or, if its parameters are the names in `inputs`, with
    each coordinate by its name. `inputs` also says which coordinates are integers.
    """

    def __init__(
        self, name: str, function: Any, arguments: dict[str, Any], inputs: Mapping[str, bool]
    ) -> None:
        self.convention = CallingConvention(from_class=inspect.isclass(function))
        if self.convention.from_class:
            try:
                function, arguments = function(**arguments), {}
            except (Exception, SystemExit) as error:
                raise InputError(
                    f"Cannot make a {name}: {describe_error(error)}. Check problem.arguments."
                ) from None
        if not callable(function):
            raise InputError(f"{name} cannot be called. Name a function in problem._target_.")
        self._name, self._function, self._arguments = name, function, arguments
        #: The parameters that problem.arguments does not fill.
        self._free: dict[str, inspect.Parameter] = {}
        try:
            self._signature = inspect.signature(function)
        except ValueError:  # Compiled functions may have none.
            return
        for key, parameter in self._signature.parameters.items():
            if key not in arguments and parameter.kind.name[:4] != "VAR_":
                self._free[key] = parameter
        self._choose_convention(inputs)
        self._check_call()

    def call(self, point: Any, rng: np.random.Generator) -> object:
        return self._apply(self._function, point, rng)

    def named_inputs_hint(self, dim: int | None = None) -> str:
        """The line to write, if its parameters look like one for each of `dim` coordinates."""
        required = [key for key, p in self._free.items() if p.default is p.empty]
        names = [key for key in required if key not in _GENERATOR_NAMES]
        if self.convention.inputs or len(names) < 2 or dim not in (None, len(names)):
            return ""
        return (
            f"If {', '.join(names)} are its inputs, name them so: names={names!r} in Python, or "
            f"problem.names=[{','.join(names)}]."
        )

    def _choose_convention(self, inputs: Mapping[str, bool]) -> None:
        named = [key for key, p in self._free.items() if p.kind is not p.POSITIONAL_ONLY]
        # f(x, rng) is given the point as an array, even if its one coordinate is named x.
        takes_array = len(inputs) == 1 and len(self._free) > 1
        if inputs and set(inputs) <= set(named) and not takes_array:
            others = [key for key in _GENERATOR_NAMES if key in named and key not in inputs]
            self.convention = self.convention._replace(
                inputs=dict(inputs), rng_name=next(iter(others), None)
            )
        elif "rng" in named:
            self.convention = self.convention._replace(rng_name="rng")

    def _check_call(self) -> None:
        shown, generator = f"{self._name}{str(self._signature)[:300]}", object()
        try:
            bound = self._apply(
                self._signature.bind, np.zeros(len(self.convention.inputs)), generator
            )
        except TypeError as error:
            form = ", ".join(self.convention.inputs) or "point, rng"
            remedy = self.named_inputs_hint()
            if len(self._free) == 1:
                remedy = "If it has no noise, add a second parameter, rng, and leave it unused."
            raise InputError(
                f"{shown} cannot be called as f({form}"
                f"{''.join(f', {key}=...' for key in self._arguments)}): {error}. It must take a "
                "point and a NumPy generator first, and anything else from problem.arguments. "
                f"{remedy}".rstrip()
            ) from None
        given_to = [key for key, value in bound.arguments.items() if value is generator]
        if given_to and _is_setting(parameter := self._signature.parameters[given_to[0]]):
            raise InputError(
                f"{shown} would be given a NumPy generator as {parameter.name}, which takes "
                f"something else. {self._setting_remedy(parameter.name)}"
            )

    def _setting_remedy(self, parameter: str) -> str:
        point = "*point" if self.convention.inputs else "point"
        function = self._name.rpartition(".")[2]
        if parameter in _GENERATOR_NAMES:
            call = f"{function}({point}, {parameter}=int(rng.integers(2**32)))"
            return f"To seed it, name this function instead: def seeded(point, rng): return {call}"
        return (
            "Add a parameter named rng, or name this function instead: "
            f"def wrapped(point, rng): return {function}({point})"
        )

    def _apply(self, function: Callable[..., Any], point: Any, rng: object) -> Any:
        inputs, rng_name, _ = self.convention
        if not (inputs or rng_name):
            return function(point, rng, **self._arguments)
        generator = {rng_name: rng} if rng_name else {}
        if inputs:
            return function(**named_coordinates(point, inputs), **generator, **self._arguments)
        return function(point, **generator, **self._arguments)


def named_coordinates(point: Any, inputs: Mapping[str, bool]) -> dict[str, Any]:
    """Each coordinate of a point as a number, or of an (r, d) array of points as a column."""
    named = {}
    for (name, integer), value in zip(inputs.items(), point.T, strict=True):
        value = value.astype(np.int64 if integer else float)
        named[name] = value if value.ndim else value.item()
    return named


def _is_setting(parameter: inspect.Parameter) -> bool:
    """Whether its default or its annotation says that it takes a flag, a number or text."""
    if isinstance(parameter.default, numbers.Number | np.bool_ | str):
        return True
    annotation = getattr(parameter.annotation, "__name__", parameter.annotation)
    return annotation in ("bool", "float", "int", "str") and parameter.name not in _GENERATOR_NAMES
