"""Call a user's function with its generator and arguments, and check what it returns."""

import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import numpy.random  # Loaded now, so that no module of the user's can stand in its way.

from rayconvex.isolation.processes.bound_function import BoundFunction
from rayconvex.isolation.processes.exit_status import MEND, SAVE_MEMORY
from rayconvex.isolation.processes.messages import (
    AppendOnlyFiles,
    CallFailure,
    CallResult,
    LockConflict,
)
from rayconvex.isolation.processes.return_values import read_result
from rayconvex.isolation.processes.server import ServerState
from rayconvex.isolation.processes.tracebacks import describe_error, user_traceback
from rayconvex.streams import Purpose, stream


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

    def results(self, function: BoundFunction) -> Iterator[CallResult | CallFailure]:
        """Make the calls in this process, where Ctrl-C is no failure of theirs."""
        for call in self.calls:
            yield self._make(function, call, (Exception, SystemExit))

    def _make(
        self, function: BoundFunction, call: SimulatorCall, caught: Any
    ) -> CallResult | CallFailure:
        rng = call.generator(self.seed)
        fresh = rng.bit_generator.state
        # A copy, since the simulator may write to it.
        given = self.points[call.start - self.first : call.stop - self.first].copy()
        dim = given.shape[1]
        try:
            result = function.call(given if self.vectorized else given[0], rng)
        except caught as error:
            cause, remedy = describe_error(error), MEND
            if isinstance(error, MemoryError):
                cause, remedy = f"it ran out of memory: {cause}", SAVE_MEMORY
            elif rng.bit_generator.state == fresh and (hint := function.named_inputs_hint(dim)):
                remedy = f"{self._expected_form()} {hint}"
            elif isinstance(error, IndexError):  # NumPy's AxisError is one too.
                remedy = f"{remedy} {self._expected_form()}"
            return CallFailure(cause, remedy, user_traceback(error))
        try:
            outputs, values = read_result(result, len(given))
        except ValueError as error:
            return CallFailure(
                str(error), f"{self._expected_form()} {function.named_inputs_hint(dim)}"
            )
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
