"""Make a call wait before it writes a file that a call in another process is using.

Python announces each file that it is about to open, wherever that lies. So a call can claim a path
before it writes there, and keep the claim until it returns. What programs and compiled libraries
write is not announced: `scratch.workspace` looks after that.
"""

import fcntl
import hashlib
import os
import sys
import threading
from pathlib import Path
from typing import Any

from rayconvex.isolation.processes.messages import Report, Waiting

# The events that change a file, with the place of its path among their arguments.
_CHANGES = {"os.rename": 1, "os.remove": 0, "os.symlink": 1, "os.link": 1, "shutil.rmtree": 0}
_STARTS = {"subprocess.Popen", "os.system", "os.posix_spawn", "os.spawn", "os.fork"}
_EVENTS = frozenset({"open", "fcntl.flock", "fcntl.lockf", *_CHANGES, *_STARTS})
_MOST_CLAIMS = 1_000


class Collided(BaseException):
    """Waiting would never end. This is no Exception, so that the simulator lets it pass."""


class Claims:
    def __init__(self, meeting: Path, report: Report) -> None:
        #: The path over which the last call collided.
        self.collision: str | None = None
        #: The paths that the present call has claimed.
        self.held: set[str] = set()
        self._locks = os.open(
            meeting / f"claims{os.environ['RAYCONVEX_DEPTH']}", os.O_RDWR | os.O_CREAT
        )
        self._report, self._process = report, os.getpid()
        self._held_before: set[str] = set()
        self._appended: set[str] = set()
        self._read: set[str] = set()
        self._starts_programs = self._locks_itself = self._active = False
        self._busy = threading.local()

        def hook(event: str, arguments: tuple[Any, ...]) -> None:
            if event in _EVENTS and self._active:
                self._notice(event, arguments)

        sys.addaudithook(hook)

    def __enter__(self) -> None:
        self.collision, self._active = None, True

    def __exit__(self, *error: object) -> None:
        self._active = self._locks_itself = False
        if self.held:
            fcntl.lockf(self._locks, fcntl.LOCK_UN)
        self._held_before, self.held = self.held, set()

    def logs(self) -> frozenset[str]:
        """The files that calls have added to, and that nothing of theirs can have read."""
        return frozenset(() if self._starts_programs else self._appended - self._read)

    def _notice(self, event: str, arguments: tuple[Any, ...]) -> None:
        if getattr(self._busy, "now", False) or os.getpid() != self._process:
            return
        self._busy.now = True
        try:
            if event in _STARTS:
                self._starts_programs = True
            elif event.startswith("fcntl"):
                self._locks_itself = True
            elif event == "open":
                self._opens(_full_path(arguments[0]), arguments[2])
            elif arguments[-1] in (None, -1):  # Otherwise the path is from some open folder.
                self._claim(_full_path(arguments[_CHANGES[event]]))
        finally:
            self._busy.now = False

    def _opens(self, path: str | None, flags: int) -> None:
        if path is None:
            return
        access = flags & os.O_ACCMODE
        appends = access == os.O_WRONLY and flags & os.O_APPEND
        if (appends and path in self._read) or (
            access == os.O_RDONLY and (path in self._held_before or path in self._appended)
        ):
            self._claim(path)  # It carries something from one call to the next.
        elif access != os.O_RDONLY and not appends:
            self._claim(path)
        seen = self._appended if appends else self._read
        if len(seen) < 10 * _MOST_CLAIMS:
            seen.add(path)

    def _claim(self, path: str | None) -> None:
        if path is None or path in self.held or len(self.held) >= _MOST_CLAIMS:
            return
        # One byte of one file stands for each path, so that no lock files pile up.
        digest = hashlib.sha256(os.fsencode(os.path.realpath(path))).digest()
        place = int.from_bytes(digest[:7])
        try:
            fcntl.lockf(self._locks, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, place)
        except OSError:
            self._report(Waiting(path))
            try:
                # The system finds a circle of claims, but none through the simulator's locks.
                fcntl.lockf(
                    self._locks, fcntl.LOCK_EX | fcntl.LOCK_NB * self._locks_itself, 1, place
                )
            except OSError:
                self.collision = path
                raise Collided from None
            finally:
                self._report(Waiting(None))
        self.held.add(path)


def _full_path(name: object) -> str | None:
    """None for what is no ordinary file, or belongs to Python."""
    if not isinstance(name, str | bytes | os.PathLike):
        return None
    path = os.path.abspath(os.fsdecode(name))  # noqa: PTH100 - it also removes ".."
    special = path.startswith(("/dev/", "/proc/")) and not path.startswith("/dev/shm/")
    return None if special or "__pycache__" in path else path
