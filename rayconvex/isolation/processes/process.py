"""The parent's handle on one simulator process: send it a request, wait for it, and end it."""

import io
import os
import pickle
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO, TypeVar

from rayconvex import system
from rayconvex.isolation.processes.exit_status import exit_failure, memory_kills, timeout_failure
from rayconvex.isolation.processes.messages import CallFailure, CallResult, LockWait, write_all
from rayconvex.isolation.processes.output_buffer import OutputBuffer, last_lines
from rayconvex.isolation.processes.server import DONE, JOURNAL, TRACEBACK
from rayconvex.isolation.processes.supervisor import SupervisedTree
from rayconvex.notices import Notice

if sys.platform == "win32":
    _ProcessTree = system.JobObject
else:
    _ProcessTree = SupervisedTree

Message = TypeVar("Message")
_PACKAGE = Path(__file__).parents[2]
_START = (
    "import sys; sys.path[:] = {path!r}; "
    "from rayconvex.isolation.processes.server import main; main({files!r})"
)
_TICK_SECONDS = 0.05


@dataclass
class ProcessReply:
    """All that came of one request."""

    messages: list[object] = field(default_factory=list)
    #: Why the call after the last result failed, if it did.
    failure: CallFailure | None = None
    printed: OutputBuffer = field(default_factory=OutputBuffer)
    #: The time that it took, without waiting for files.
    seconds: float = 0.0
    notices: list[Notice] = field(default_factory=list)

    def of_type(self, kind: type[Message]) -> list[Message]:
        return [message for message in self.messages if isinstance(message, kind)]


class SimulatorProcess:
    """A child that runs in `folder`, with this environment and this `sys.path`.

    One thread uses it at a time, but any thread may `kill` it.
    """

    def __init__(
        self, folder: Path, runtime_dir: Path, environment: Mapping[str, str], path: Sequence[str]
    ) -> None:
        self.is_open = True
        self._memory_kills = memory_kills()
        with ExitStack() as stack:
            files = Path(tempfile.mkdtemp(dir=runtime_dir))
            stack.callback(shutil.rmtree, files, ignore_errors=True)
            self._journal, self._traceback = (
                stack.enter_context((files / name).open("w+b", buffering=0))
                for name in (JOURNAL, TRACEBACK)
            )
            start = _START.format(path=[*path, str(_PACKAGE.parent)], files=str(files))
            self._tree = _ProcessTree(
                [sys.executable, "-P", "-u", "-c", start],
                cwd=folder,
                env={**environment, "PWD": str(folder)},
                **dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE),
            )
            stack.callback(self._tree.close)
            self._child = child = self._tree.process
            self._requests, self._replies, self._output = (
                stack.enter_context(pipe).fileno()
                for pipe in (child.stdin, child.stdout, child.stderr)
                if pipe
            )
            self._resources = stack.pop_all()

    def request(
        self, request: object, timeout: float | None, tick: Callable[[], object] = lambda: None
    ) -> ProcessReply:
        """Wait until the request is done, the process dies, or one call takes `timeout` seconds.

        `tick` is called many times a second meanwhile.
        """
        try:
            return self._exchange(request, timeout, tick)
        except BaseException:
            self.close()
            raise

    def is_running(self) -> bool:
        return self.is_open and self._child.poll() is None

    def kill(self) -> None:
        """Have it killed, with all that it started."""
        self._tree.kill()

    def ask_to_exit(self) -> None:
        """Let an idle process end as a script does, flushing its files."""
        self._send(None)

    def wait(self, seconds: float) -> None:
        with suppress(subprocess.TimeoutExpired):
            self._child.wait(seconds)

    def close(self) -> None:
        if self.is_open:
            self.is_open = False
            self.kill()
            self.wait(10)
            self._resources.close()

    def _send(self, request: object) -> None:
        content = pickle.dumps(request, pickle.HIGHEST_PROTOCOL)
        with suppress(OSError):  # If it has died, its exit status says why.
            write_all(self._requests, content)

    def _exchange(
        self, request: object, timeout: float | None, tick: Callable[[], object]
    ) -> ProcessReply:
        reply, journal = ProcessReply(), _JournalReader(self._journal)
        self._send(request)
        done = late = False
        while not (done or late):
            ready = system.readable([self._replies, self._output], _TICK_SECONDS)
            if self._replies in ready:
                if not (chunk := os.read(self._replies, 4_096)):
                    break
                done = chunk.endswith(DONE)  # Anything else was printed while Python started.
                continue
            if self._child.poll() is not None:
                break
            if ready and self._read_output(reply.printed) < 4_096:
                time.sleep(0.001)  # Let short lines gather.
            tick()
            late = timeout is not None and journal.is_late(timeout)
        elapsed = time.monotonic() - journal.start
        journal.read()
        if late:
            self._kill_with_traceback()
        status = 0 if done else self._tree.exit_status()
        for _ in range(32):  # A process that it left behind may never stop printing.
            if not (system.readable([self._output], 0) and self._read_output(reply.printed)):
                break
        reply.messages, reply.seconds = journal.messages, elapsed - journal.waited
        if failures := reply.of_type(CallFailure):
            reply.failure = failures[0]
        elif late:
            reply.failure = timeout_failure(timeout or 0, self._detail(reply.printed))
        elif not done:
            reply.failure = exit_failure(status, self._memory_kills, self._detail(reply.printed))
        self._journal.truncate(0)
        if not done or (reply.failure and reply.failure.fatal):
            self.close()
        return reply

    def _read_output(self, printed: OutputBuffer) -> int:
        printed.add(chunk := os.read(self._output, 1 << 20))
        return len(chunk)

    def _kill_with_traceback(self) -> None:
        if self._tree.request_traceback():
            for _ in range(100):
                written = os.fstat(self._traceback.fileno()).st_size
                time.sleep(0.005)
                if written:
                    break
        self.kill()

    def _detail(self, printed: OutputBuffer) -> str:
        """Where the user's code was when the process ended, and the last that it printed."""
        lines = self._traceback.read(100_000).decode(errors="replace").splitlines()
        ours = (f'"{_PACKAGE}{os.sep}', '"<string>", line 1 in <m')
        frames = [
            line.strip()
            for line in reversed(lines)
            if line.startswith("  File") and not any(mark in line for mark in ours)
        ]
        parts = (
            last_lines("\n".join(frames), "Traceback (most recent call last)"),
            last_lines(printed.text(), "The end of what it printed"),
        )
        return "\n".join(filter(None, parts))


class _JournalReader:
    """Reads a process's messages, and from their times knows how long the present call has run."""

    def __init__(self, file: BinaryIO) -> None:
        self.messages: list[object] = []
        self.start = self._call_began = time.monotonic()
        #: The seconds that calls spent waiting for each other's files.
        self.waited = 0.0
        self._file, self._offset = file, 0
        self._waits_since: float | None = None

    def is_late(self, timeout: float) -> bool:
        now = time.monotonic()
        if now - self._call_began > timeout:
            self.read()
        return self._waits_since is None and now - self._call_began > timeout

    def read(self) -> None:
        first = self._file.seek(self._offset)
        content = io.BytesIO(self._file.read())
        with suppress(EOFError, pickle.UnpicklingError):  # The last may be half written.
            while True:
                moment, message = pickle.load(content)
                self._offset = first + content.tell()
                self.messages.append(message)
                if isinstance(message, CallResult):
                    self._call_began = moment
                elif isinstance(message, LockWait):
                    if self._waits_since is not None:
                        self._call_began += moment - self._waits_since
                        self.waited += moment - self._waits_since
                    self._waits_since = moment if message.path else None
