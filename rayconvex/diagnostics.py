"""Where the package's log records go.

Modules report what happens through `logging.getLogger(__name__)`: `warning` for something that the
user must know, `info` for the course of a run. The handler installed here decides how that is
shown. By default a warning becomes a Python warning, and the rest is dropped. The command and
`rc.run` print both, inside `redirected`.
"""

import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Receiver = Callable[[logging.LogRecord], None]


def _as_python_warning(record: logging.LogRecord) -> None:
    if record.levelno >= logging.WARNING:
        warnings.warn_explicit(record.getMessage(), UserWarning, record.pathname, record.lineno)


# The last one gets the records, also those of background threads.
_receivers: list[Receiver] = [_as_python_warning]


@contextmanager
def redirected(receiver: Receiver) -> Iterator[None]:
    """Give the package's log records to `receiver` alone, for the length of the block."""
    _receivers.append(receiver)
    try:
        yield
    finally:
        _receivers.remove(receiver)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Yield a list that gathers the warnings logged within the block, which are not shown."""
    messages: list[str] = []

    def collect(record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING:
            messages.append(record.getMessage())

    with redirected(collect):
        yield messages


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        _receivers[-1](record)


_logger = logging.getLogger("rayconvex")
_logger.addHandler(_Handler())
_logger.setLevel(logging.INFO)
# An application that has set up logging of its own would otherwise show each record twice.
_logger.propagate = False
