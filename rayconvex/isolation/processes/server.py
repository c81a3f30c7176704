"""A host's loop: carry out each request, and say when it is done."""

import faulthandler
import io
import os
import pickle
import signal
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from rayconvex.isolation.processes.messages import Report, reporter


@dataclass
class Server:
    """What lasts from one request to the next."""

    report: Report
    #: The folder that this user's processes on this machine share.
    meeting: Path
    #: Where the calls run.
    folder: Path
    #: The function that is loaded, and the hook that watches its files.
    function: Any = None
    claims: Any = None


class Request(Protocol):
    def carry_out(self, server: Server) -> None: ...


def serve(meeting: Path, requests: int, replies: int, journal: int, stack: int) -> None:
    faulthandler.enable(stack, all_threads=False)
    faulthandler.register(signal.SIGUSR2, stack, all_threads=False)
    # Python's -u also stops C's buffering. Whole lines are as safe from a crash, and quicker.
    for stream in (sys.stdout, sys.stderr):
        assert isinstance(stream, io.TextIOWrapper)
        stream.reconfigure(line_buffering=True, write_through=False, errors="backslashreplace")
    server = Server(reporter(journal), meeting, Path.cwd())
    with os.fdopen(requests, "rb") as reader:
        while (request := _next_request(reader)) is not None:
            request.carry_out(server)
            for stream in (sys.stdout, sys.stderr):
                with suppress(AttributeError, OSError, ValueError):  # A simulator may close them.
                    stream.flush()
            os.write(replies, b".")


def _next_request(reader: io.BufferedReader) -> Request | None:
    try:
        request: Request | None = pickle.load(reader)
    except EOFError:
        return None
    return request
