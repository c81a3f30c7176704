"""What a simulator process reports to its parent."""

import os
from collections.abc import Callable, Mapping
from typing import NamedTuple

#: The environment variable that counts how many studies deep a process is nested.
DEPTH_VARIABLE = "RAYCONVEX_DEPTH"

#: Sends one of the messages below.
SendMessage = Callable[[object], None]


class CallResult(NamedTuple):
    """What one call returned."""

    #: The names of its outputs, or () for a plain number.
    outputs: tuple[str, ...]
    #: For each output, its value at each point of the call.
    values: list[list[float]]
    #: Whether the call used its random generator or seed.
    drew: bool


class CallFailure(NamedTuple):
    """Why a call failed, or why a simulator could not be loaded."""

    cause: str
    remedy: str = ""
    #: A traceback, or the end of standard error.
    detail: str = ""
    #: Which of a vectorized call's points failed, if only one did.
    point: int | None = None
    #: Whether the process must be ended, with all that it started.
    fatal: bool = False


class CallingConvention(NamedTuple):
    """How a function takes its point, its generator and `problem.arguments`."""

    #: If it takes each coordinate by its name: the names, each with whether it is an integer.
    inputs: Mapping[str, bool] = {}
    #: The keyword for its generator. With none, that follows the point, unless there are `inputs`.
    rng_name: str | None = None
    #: Whether it is a class, which takes the arguments and whose instance is called.
    from_class: bool = False


class FunctionLoaded(NamedTuple):
    """A function is ready to be called."""

    convention: CallingConvention
    fingerprint: str | None
    #: The files that its class wrote when it was instantiated.
    written_files: tuple[str, ...]


class Access(NamedTuple):
    """Python code has used something for the first time."""

    #: "read" or "write" for a file, "variable" or "library variable", or "program" for any start.
    kind: str
    name: str
    #: When a file that is read had last been changed, or None if it was not there.
    changed_at: int | None = None


class LockWait(NamedTuple):
    """A call waits for another to finish with a file. With no path, the wait is over."""

    path: str | None


class LockConflict(NamedTuple):
    """A call was abandoned, because waiting for this file could have deadlocked."""

    path: str


class AppendOnlyFiles(NamedTuple):
    """The files to which the calls have appended, and which they have not read."""

    paths: frozenset[str]


def write_all(descriptor: int, content: bytes) -> None:
    rest = memoryview(content)
    while rest:
        rest = rest[os.write(descriptor, rest) :]
