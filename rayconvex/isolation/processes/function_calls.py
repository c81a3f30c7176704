"""Call a user's function with its generator and arguments, and check what it returns."""

import inspect
import math
import os
import traceback
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import numpy.random  # FunctionLoaded now, so that no module of the user's can stand in its way.

from rayconvex.errors import InputError
from rayconvex.isolation.processes.exit_status import MEND, SAVE_MEMORY
from rayconvex.isolation.processes.messages import (
    AppendOnlyFiles,
    CallFailure,
    CallingConvention,
    CallResult,
    LockConflict,
)
from rayconvex.isolation.processes.output_buffer import last_lines
from rayconvex.isolation.processes.return_values import read_result
from rayconvex.isolation.processes.server import ServerState
from rayconvex.streams import Purpose, stream

_OURS = f"{Path(__file__).parent}{os.sep}"
_LIBRARIES = (str(Path(os.__file__).parent), "<frozen")


class SimulatorCall(NamedTuple):
    """One call of a simulator, at the rows from `start` to `stop`."""

    replication: int
    run: int
    #: 0 where random numbers are common, and otherwise a number for each point.
    substream: int
    start: int
    stop: int

    def generator(self, seed: int) -> np.random.Generator:
        return stream(seed, Purpose.SIMULATION, self.replication, self.run, self.substream)


@dataclass(frozen=True)
class FunctionCalls:
    """A request to make some calls in order, up to the first that fails."""

    #: Rows of the design, from the row `first` on, as the function is to get them.
    points: Any
    first: int
    seed: int
    calls: Sequence[SimulatorCall]
    vectorized: bool

    def execute(self, state: ServerState) -> None:
        locks = state.file_locks
        for call in self.calls:
            os.chdir(state.folder)
            with locks:
                result = self._make(state.function, call, BaseException)
            state.send(LockConflict(locks.conflict) if locks.conflict else result)
            if locks.conflict or isinstance(result, CallFailure):
                break
        state.send(AppendOnlyFiles(locks.append_only()))

    def results(self, function: "BoundFunction") -> Iterator[CallResult | CallFailure]:
        """Make the calls in this process, where Ctrl-C is no failure of theirs."""
        for call in self.calls:
            yield self._make(function, call, (Exception, SystemExit))

    def _make(
        self, function: "BoundFunction", call: SimulatorCall, caught: Any
    ) -> CallResult | CallFailure:
        rng = call.generator(self.seed)
        fresh = rng.bit_generator.state
        # A copy, since the simulator may write to it.
        given = self.points[call.start - self.first : call.stop - self.first].copy()
        try:
            result = function.call(given if self.vectorized else given[0], rng)
        except caught as error:
            cause, remedy = describe_error(error), MEND
            if isinstance(error, MemoryError):
                cause, remedy = f"it ran out of memory: {cause}", SAVE_MEMORY
            elif isinstance(error, IndexError):  # NumPy's AxisError is one too.
                remedy = f"{remedy} {self._expected_form()}"
            return CallFailure(cause, remedy, user_traceback(error))
        try:
            outputs, values = read_result(result, len(given))
        except ValueError as error:
            return CallFailure(str(error), self._expected_form())
        if not outputs:
            for index, value in enumerate(values[0]):
                if not math.isfinite(value):
                    return CallFailure(
                        f"it returned {value}", "Return a finite number.", point=index
                    )
        spawned = getattr(rng.bit_generator.seed_seq, "n_children_spawned", 0)
        return CallResult(outputs, values, bool(spawned) or rng.bit_generator.state != fresh)

    def _expected_form(self) -> str:
        if self.vectorized:
            return (
                "With problem.vectorized=true it is called as f(points, rng), with an (r, d) "
                "array, and must return r numbers, or a mapping from names to r numbers."
            )
        return (
            "It is called as f(point, rng), with an array of d coordinates, and must return one "
            "number, or a mapping from names to numbers. If it takes all points at once, set "
            "problem.vectorized=true."
        )


class BoundFunction:
    """A function with its arguments. One that every call would fail on is refused at once."""

    def __init__(self, name: str, function: Any, arguments: dict[str, Any]) -> None:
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
        self._function, self._arguments = function, arguments
        try:
            signature = inspect.signature(function)
        except ValueError:  # Compiled functions may have none.
            return
        named = signature.parameters.get("rng")
        if named is not None and named.kind is not named.POSITIONAL_ONLY:
            self.convention = self.convention._replace(rng_by_name=True)
        try:
            self._apply(signature.bind, None, None)
        except TypeError as error:
            raise InputError(
                f"{name}{str(signature)[:300]} cannot be called as f(point, rng"
                f"{''.join(f', {key}=...' for key in arguments)}): {error}. It must take a "
                "point and a NumPy generator first, and anything else from problem.arguments."
            ) from None

    def call(self, point: Any, rng: np.random.Generator) -> object:
        return self._apply(self._function, point, rng)

    def _apply(self, function: Callable[..., object], point: Any, rng: object) -> object:
        if self.convention.rng_by_name:
            return function(point, rng=rng, **self._arguments)
        return function(point, rng, **self._arguments)


def describe_error(error: BaseException) -> str:
    """The error, and the last line of the user's own code that it passed through."""
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith((_OURS, *_LIBRARIES)) and "-packages" not in frame.filename
    ]
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    try:
        words = str(error)[:500]
    except Exception:
        words = ""
    return f"{type(error).__name__}: {words}".rstrip(":. \n") + place


def user_traceback(error: BaseException) -> str:
    """The traceback without our frames, and the end of standard error if a program failed."""
    report = traceback.TracebackException.from_exception(error)
    while report.stack and report.stack[0].filename.startswith((_OURS, *_LIBRARIES)):
        del report.stack[0]
    text = "".join(part[:1_000] for part in report.format()).rstrip() if report.stack else ""
    if len(text) > 6_000:
        text = f"{text[:2_000]}\n  ...\n{text[-4_000:]}"
    said = getattr(error, "stderr", None)
    said = said.decode(errors="replace") if isinstance(said, bytes) else said
    if isinstance(said, str):
        text += "\n" + last_lines(said, "The end of that program's standard error")
    return text.strip()
