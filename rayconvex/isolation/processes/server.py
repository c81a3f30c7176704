"""The main loop of a simulator process.

It reads pickled requests from standard input, runs each one's `execute(state)`, and then writes
DONE to standard output. Results are appended to a journal file as they come, so that a crash loses
no earlier one. All that the simulator prints goes to standard error.
"""

import faulthandler
import io
import os
import pickle
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rayconvex import system
from rayconvex.isolation.processes import supervisor
from rayconvex.isolation.processes.file_locks import FileLocks
from rayconvex.isolation.processes.messages import SendMessage, write_all

DONE = b"\0"
#: The files in a process's own folder: its messages, and where it was at a crash or a hang.
JOURNAL, TRACEBACK = "journal", "traceback"


@dataclass
class ServerState:
    """What lasts from one request to the next."""

    send: SendMessage
    #: Where the calls run.
    folder: Path
    file_locks: FileLocks
    #: For a Python simulator: its `BoundFunction` and its `AccessRecorder`.
    function: Any = None
    recorder: Any = None


def main(own_folder: str) -> None:
    """Serve requests until one is None. `own_folder` lies directly in the runtime folder."""
    files = Path(own_folder)
    journal, trace = ((files / name).open("ab", buffering=0) for name in (JOURNAL, TRACEBACK))
    if not system.WINDOWS:
        supervisor.fork(int(sys.argv.pop()), files.parent, trace.fileno())
    faulthandler.enable(trace, all_threads=False)
    requests, replies = _take_standard_streams()
    server = os.getpid()

    def send(message: object) -> None:
        if os.getpid() != server:  # A simulator forked, and let its copy return to us.
            os._exit(0)
        write_all(journal.fileno(), pickle.dumps((time.monotonic(), message), -1))

    state = ServerState(send, Path.cwd(), FileLocks(files.parent, send))
    with suppress(EOFError), os.fdopen(requests, "rb") as reader:
        while (request := pickle.load(reader)) is not None:
            request.execute(state)
            for stream in (sys.stdout, sys.stderr):
                with suppress(AttributeError, OSError, ValueError):  # A simulator may close them.
                    stream.flush()
            os.write(replies, DONE)


def _take_standard_streams() -> tuple[int, int]:
    """Return the pipes of requests and replies, which the simulator then cannot reach."""
    requests, replies = os.dup(0), os.dup(1)
    with Path(os.devnull).open("rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    os.dup2(2, 1)
    # Python's -u also stops C's buffering. Whole lines are as safe from a crash, and quicker.
    for stream in (sys.stdout, sys.stderr):
        assert isinstance(stream, io.TextIOWrapper)
        stream.reconfigure(
            encoding="utf-8", errors="backslashreplace", line_buffering=True, write_through=False
        )
    return requests, replies
