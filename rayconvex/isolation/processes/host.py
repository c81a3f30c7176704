"""The owner's handle on one host: send it a request, wait with a time limit, and end it."""

import fcntl
import io
import os
import pickle
import select
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path

from rayconvex.isolation.processes.endings import ending, memory_kills, timed_out
from rayconvex.isolation.processes.messages import Answer, Fault, Waiting
from rayconvex.isolation.processes.printed import Printed, end_of

_PACKAGE = Path(__file__).parents[2]
_START = (
    "import sys; sys.path[:] = {path!r}; "
    "from rayconvex.isolation.processes.keeper import main; main(*{arguments!r})"
)
_TICK_MILLISECONDS = 50


@dataclass
class Reply:
    """All that a host reported about one request."""

    reports: list[object] = field(default_factory=list)
    fault: Fault | None = None
    printed: Printed = field(default_factory=Printed)
    #: The time that it took, without waiting for files.
    seconds: float = 0.0


class Host:
    """Used by one thread at a time, but any thread may `interrupt` it."""

    def __init__(
        self, folder: Path, meeting: Path, environment: Mapping[str, str], path: Sequence[str]
    ) -> None:
        self.folder = folder
        self.alive = True
        self._kills = memory_kills()
        with ExitStack() as ours, ExitStack() as theirs:

            def pipe(reader: ExitStack, writer: ExitStack) -> tuple[int, int]:
                ends = os.pipe()
                reader.callback(os.close, ends[0])
                writer.callback(os.close, ends[1])
                return ends

            def unnamed_file() -> int:
                file = ours.enter_context(tempfile.TemporaryFile(buffering=0, dir=meeting))
                fcntl.fcntl(file, fcntl.F_SETFL, os.O_APPEND)
                return file.fileno()

            self._lifeline, lifeline = socket.socketpair()
            ours.enter_context(self._lifeline)
            theirs.enter_context(lifeline)
            requests, self._requests = pipe(theirs, ours)
            self._replies, replies = pipe(ours, theirs)
            self._output, output = pipe(ours, theirs)
            self._journal, self._stack = unnamed_file(), unnamed_file()
            passed = lifeline.fileno(), requests, replies, self._journal, self._stack
            path = [*path, str(_PACKAGE.parent)]
            start = _START.format(path=path, arguments=(str(meeting), *passed))
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-u", "-c", start],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                cwd=folder,
                env={**environment, "PWD": str(folder)},
                pass_fds=passed,
                start_new_session=True,  # Ctrl-C is for the owner, who then ends its hosts.
            )
            os.set_blocking(self._output, False)
            os.set_blocking(self._requests, False)
            self._open = ours.pop_all()

    def ask(
        self, request: object, timeout: float | None, tick: Callable[[], object] = lambda: None
    ) -> Reply:
        """Wait until the request is done, the host dies, or one call takes `timeout` seconds."""
        try:
            return self._exchange(pickle.dumps(request, pickle.HIGHEST_PROTOCOL), timeout, tick)
        except BaseException:
            self.close()
            raise

    def is_sound(self) -> bool:
        """Whether an idle host is still there."""
        return self.alive and self._process.poll() is None

    def interrupt(self) -> None:
        """Have its processes killed."""
        with suppress(OSError):
            self._lifeline.send(b"!")

    def dismiss(self) -> None:
        """Let an idle host leave as a script does, flushing its files."""
        with suppress(OSError):
            os.write(self._requests, pickle.dumps(None))

    def wait(self, seconds: float) -> None:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(seconds)

    def close(self) -> None:
        if self.alive:
            self.alive = False
            self.interrupt()
            self.wait(10)
            self._open.close()

    def _exchange(self, request: bytes, timeout: float | None, tick: Callable[[], object]) -> Reply:
        reply, journal = Reply(), _Journal(self._journal)
        poll = select.poll()
        for descriptor in (self._replies, self._output, self._lifeline.fileno()):
            poll.register(descriptor, select.POLLIN)
        poll.register(self._requests, select.POLLOUT)
        unsent, late = memoryview(request), False
        while True:
            ready = dict(poll.poll(_TICK_MILLISECONDS))
            if self._requests in ready:
                try:
                    unsent = unsent[os.write(self._requests, unsent) :]
                except BrokenPipeError:
                    unsent = unsent[:0]
                if not unsent:
                    poll.unregister(self._requests)
            if self._replies in ready or self._lifeline.fileno() in ready:
                break
            if self._output in ready and self._read_output(reply.printed) < 4_096:
                time.sleep(0.001)  # Let short lines gather.
            tick()
            if timeout is not None and (late := journal.is_late(timeout)):
                break
        reply.seconds = time.monotonic() - journal.start
        done = self._replies in ready and os.read(self._replies, 1) == b"."
        journal.read()
        status = 0 if done else self._end(late)
        for _ in range(32):  # A process that it left behind may never stop printing.
            if not self._read_output(reply.printed):
                break
        reply.reports, reply.seconds = journal.reports, reply.seconds - journal.waited
        reply.fault = next((r for r in reply.reports if isinstance(r, Fault)), None)
        if not done:
            detail = self._last_words(reply.printed)
            fault = timed_out(timeout or 0, detail) if late else ending(status, self._kills, detail)
            reply.fault = reply.fault or fault
        os.ftruncate(self._journal, 0)
        if not done or (reply.fault and reply.fault.fatal):
            self.close()
        return reply

    def _read_output(self, printed: Printed) -> int:
        try:
            printed.add(chunk := os.read(self._output, 1 << 20))
        except BlockingIOError:
            return 0
        return len(chunk)

    def _end(self, hangs: bool) -> int:
        """Wait until all its processes are gone, and return the server's exit status."""
        with suppress(OSError, ValueError):
            if hangs:
                self._lifeline.send(b"?")
                for _ in range(100):
                    written = os.fstat(self._stack).st_size
                    time.sleep(0.005)
                    if written:
                        break
                self.interrupt()
            self._lifeline.settimeout(10)
            return int(self._lifeline.recv(32))
        return -9

    def _last_words(self, printed: Printed) -> str:
        """Where the user's code was when it ended, and the last that it printed."""
        lines = os.pread(self._stack, 100_000, 0).decode(errors="replace").splitlines()
        frames = [line.strip() for line in lines if line.startswith("  File")]
        own = [
            f
            for f in frames
            if f'"{_PACKAGE}{os.sep}' not in f and '"<string>", line 1 in <m' not in f
        ]
        parts = (
            end_of("\n".join(own[::-1]), "Traceback (most recent call last)"),
            end_of(printed.text(), "The end of what it printed"),
        )
        return "\n".join(filter(None, parts))


class _Journal:
    """Reads a host's reports, and from their times knows how long the present call has run."""

    def __init__(self, descriptor: int) -> None:
        self.reports: list[object] = []
        self.start = self._call_began = time.monotonic()
        self.waited = 0.0
        self._descriptor, self._offset = descriptor, 0
        self._waits_since: float | None = None

    def is_late(self, timeout: float) -> bool:
        now = time.monotonic()
        if now - self._call_began > timeout:
            self.read()
        return self._waits_since is None and now - self._call_began > timeout

    def read(self) -> None:
        first = self._offset
        size = os.fstat(self._descriptor).st_size - first
        content = io.BytesIO(os.pread(self._descriptor, size, first))
        with suppress(EOFError, pickle.UnpicklingError):  # The last may be half written.
            while content.tell() < size:
                moment, report = pickle.load(content)
                self._offset = first + content.tell()
                self.reports.append(report)
                if isinstance(report, Answer):
                    self._call_began = moment
                elif isinstance(report, Waiting):
                    if self._waits_since is not None:
                        self._call_began += moment - self._waits_since
                        self.waited += moment - self._waits_since
                    self._waits_since = moment if report.path else None
