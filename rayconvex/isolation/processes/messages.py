"""What a host reports. Each report is added to a file at once, so a crash loses no earlier one."""

import os
import pickle
import time
from collections.abc import Callable
from typing import NamedTuple


class Answer(NamedTuple):
    """What one call returned."""

    #: The names of its outputs, or () for a plain number.
    outputs: tuple[str, ...]
    #: For each output, its value at each point of the call.
    values: list[list[float]]
    drew: bool


class Fault(NamedTuple):
    """Why a call failed, or why a simulator could not be loaded."""

    what: str
    remedy: str = ""
    #: A traceback, or the end of standard error.
    detail: str = ""
    #: Which of a vectorized call's points is to blame, if one is.
    point: int | None = None
    #: Whether the host must be ended, with all that it started.
    fatal: bool = False


class Loaded(NamedTuple):
    """A function is ready to be called."""

    #: Whether it takes its generator as `rng=`, and whether it was made from a class.
    rng_by_name: bool
    from_class: bool
    fingerprint: str | None
    #: The files that the class wrote when it was made.
    prepared: tuple[str, ...]


class Waiting(NamedTuple):
    """A call waits for another to finish with a file. With no path, the wait is over."""

    path: str | None


class Logs(NamedTuple):
    """Files to which the calls are known to have only added."""

    paths: frozenset[str]


class Collision(NamedTuple):
    """A call was given up, because it and another each needed a file that the other held."""

    path: str


Report = Callable[[object], None]


def reporter(journal: int) -> Report:
    """Return a function that writes a report, with its time, to this file."""
    owner = os.getpid()

    def report(message: object) -> None:
        if os.getpid() != owner:  # A simulator forked, and let its copy return to us.
            os._exit(0)
        write_all(journal, pickle.dumps((time.monotonic(), message), pickle.HIGHEST_PROTOCOL))

    return report


def write_all(descriptor: int, content: bytes) -> None:
    rest = memoryview(content)
    while rest:
        rest = rest[os.write(descriptor, rest) :]
