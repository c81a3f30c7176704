"""Make a call wait before it writes a file that a call in another process is using.

Python's audit hook announces each file that is about to be opened, wherever it lies. So a call can
lock a path before it writes there, and hold the lock until it returns. What programs and compiled
libraries write is not announced: `scratch.guard` looks after that.
"""

import hashlib
import os
import sys
import threading
from pathlib import Path
from typing import Any

from rayconvex import system
from rayconvex.isolation.processes.messages import DEPTH_VARIABLE, LockWait, SendMessage

# The events that change a file, with the place of its path among their arguments.
_CHANGES = {"os.rename": 1, "os.remove": 0, "os.symlink": 1, "os.link": 1, "shutil.rmtree": 0}
#: The events that start another process.
PROGRAM_EVENTS = {"subprocess.Popen", "os.system", "os.posix_spawn", "os.spawn", "os.fork"}
_LOCKS = {"fcntl.flock", "fcntl.lockf", "msvcrt.locking"}
_EVENTS = frozenset({"open", *_CHANGES, *PROGRAM_EVENTS, *_LOCKS})
_MOST_LOCKS = 1_000


class _Deadlock(BaseException):
    """Abandons a call. It is no Exception, so that the simulator lets it pass."""


class FileLocks:
    """A context manager to put around each call. It releases the call's locks at the end."""

    def __init__(self, runtime_dir: Path, send: SendMessage) -> None:
        #: The path over which the last call was abandoned, if it was.
        self.conflict: str | None = None
        #: The paths that the present call has locked, each with its byte of the lock file.
        self.held: dict[str, int] = {}
        lock_file = runtime_dir / f"file-locks-{os.environ[DEPTH_VARIABLE]}"
        self._lock_file = os.open(lock_file, os.O_RDWR | os.O_CREAT)
        self._send, self._process = send, os.getpid()
        self._held_before: dict[str, int] = {}
        self._appended: set[str] = set()
        self._read: set[str] = set()
        self._starts_programs = self._has_own_locks = self._active = False
        self._in_hook = threading.local()

        def hook(event: str, arguments: tuple[Any, ...]) -> None:
            if event in _EVENTS and self._active:
                self._on_event(event, arguments)

        sys.addaudithook(hook)

    def __enter__(self) -> None:
        self.conflict, self._active = None, True

    def __exit__(self, *error: object) -> None:
        self._active = self._has_own_locks = False
        for byte in self.held.values():
            system.unlock_byte(self._lock_file, byte)
        self._held_before, self.held = self.held, {}

    def append_only(self) -> frozenset[str]:
        """The files that calls have appended to, and that nothing of theirs can have read."""
        return frozenset(() if self._starts_programs else self._appended - self._read)

    def _on_event(self, event: str, arguments: tuple[Any, ...]) -> None:
        if getattr(self._in_hook, "now", False) or os.getpid() != self._process:
            return
        self._in_hook.now = True
        try:
            if event in PROGRAM_EVENTS:
                self._starts_programs = True
            elif event in _LOCKS:
                self._has_own_locks = True
            elif event == "open":
                if path := full_path(arguments[0]):
                    self._on_open(path, arguments[2])
            # A path may also be relative to some open folder, which is the last argument.
            elif arguments[-1] in (None, -1) and (path := full_path(arguments[_CHANGES[event]])):
                self._lock(path)
        finally:
            self._in_hook.now = False

    def _on_open(self, path: str, flags: int) -> None:
        writes = flags & (os.O_WRONLY | os.O_RDWR)
        appends = writes == os.O_WRONLY and flags & os.O_APPEND
        if appends:
            needs_lock = path in self._read  # It carries something from one call to the next.
        else:
            needs_lock = bool(writes) or path in self._held_before or path in self._appended
        if needs_lock:
            self._lock(path)
        seen = self._appended if appends else self._read
        if len(seen) < 10 * _MOST_LOCKS:
            seen.add(path)

    def _lock(self, path: str) -> None:
        if path in self.held or len(self.held) >= _MOST_LOCKS:
            return
        # One byte of one file stands for each path, so that no lock files pile up.
        byte = int.from_bytes(hashlib.sha256(os.fsencode(os.path.realpath(path))).digest()[:7])
        if byte in self.held.values():
            return
        if not system.lock_byte(self._lock_file, byte, wait=False):
            # The system finds deadlocks, but not on Windows, nor through the simulator's locks.
            may_hang = self._has_own_locks or (system.WINDOWS and bool(self.held))
            self._send(LockWait(path))
            locked = system.lock_byte(self._lock_file, byte, wait=not may_hang)
            self._send(LockWait(None))
            if not locked:
                self.conflict = path
                raise _Deadlock
        self.held[path] = byte


def full_path(name: object) -> str | None:
    """An audited path made absolute, or None if it is no ordinary file or belongs to Python."""
    if not isinstance(name, str | bytes | os.PathLike):
        return None
    path = os.path.abspath(os.fsdecode(name))  # noqa: PTH100 - it also removes ".."
    special = path.startswith(("/dev/", "/proc/", "\\\\.\\")) and not path.startswith("/dev/shm/")
    return None if special or "__pycache__" in path else path
