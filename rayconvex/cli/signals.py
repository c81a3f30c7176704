"""End a command on Ctrl-C or SIGTERM: in good order if that is quick, and in any case soon."""

import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import FrameType

#: How long a command may take to store its work and to end its processes.
GRACE_SECONDS = 8.0
# Wrappers such as `uv run` pass on a Ctrl-C that their whole group has had already.
_ECHO_SECONDS = 0.5
_SIGNALS = (signal.SIGINT, signal.SIGTERM)


@contextmanager
def stopping_on_signals(last_words: str) -> Iterator[list[int]]:
    """Turn the first signal into KeyboardInterrupt, and end the process if the block lingers.

    It gives a list that will hold that signal's number. The exception cannot carry it, since Ray
    raises a new one in its place.

    After `GRACE_SECONDS`, or at a second signal, a thread prints `last_words` and exits. It is
    woken through a socket, since Python runs no handler while the main thread is in compiled code.
    """
    received: list[int] = []

    def stop(number: int, _: FrameType | None) -> None:
        if not received:
            received.append(number)
            raise KeyboardInterrupt

    reader, writer = socket.socketpair()
    writer.setblocking(False)
    threading.Thread(target=_watch, args=(reader, last_words), daemon=True).start()
    previous_socket = signal.set_wakeup_fd(writer.fileno(), warn_on_full_buffer=False)
    previous = {number: signal.signal(number, stop) for number in _SIGNALS}
    try:
        yield received
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
        signal.set_wakeup_fd(previous_socket)
        writer.close()


def _watch(reader: socket.socket, last_words: str) -> None:
    with reader:
        if (number := _next_signal(reader)) is None:
            return
        first = time.monotonic()
        with suppress(TimeoutError):
            while time.monotonic() - first < _ECHO_SECONDS:
                reader.settimeout(GRACE_SECONDS)
                if _next_signal(reader) is None:
                    return
    with suppress(OSError):
        # The progress bar may have hidden the cursor, and the main thread may hold sys.stderr.
        start = "\x1b[?25h\n" if os.isatty(2) else ""
        os.write(2, f"{start}{last_words}\n".encode(sys.stderr.encoding, "backslashreplace"))
    os._exit(128 + number)


def _next_signal(reader: socket.socket) -> int | None:
    """The number of the next SIGINT or SIGTERM, or None once the block has ended."""
    while data := reader.recv(1):
        if data[0] in _SIGNALS:
            return data[0]
    return None
