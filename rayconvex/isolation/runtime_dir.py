"""The temporary folder that one user's processes on a machine share.

It holds lock files, shipped code and the simulator processes' own files. Each process that uses it
holds a shared lock, and the last to close it removes it.
"""

import os
import shutil
import stat
import tempfile
from contextlib import suppress
from pathlib import Path

from rayconvex import system
from rayconvex.errors import RunError

_LOCK_FILE = "in-use"


class RuntimeDir:
    """Makes the folder `path` if need be, and keeps it from being removed until `close`."""

    def __init__(self) -> None:
        reason = ""
        for parent in dict.fromkeys([tempfile.gettempdir(), "/tmp"]):
            # Earlier versions lock rayconvex-UID in another way, and would remove it while in use.
            self.path = Path(parent).resolve() / f"rayconvex-calls-{system.user_id()}"
            try:
                self._descriptor: int | None = _lock_shared(self.path)
            except OSError as error:
                reason = error.strerror or str(error)
            else:
                return
        raise RunError(f"Cannot use the folder {self.path}: {reason}. Set TMPDIR to another place.")

    def close(self) -> None:
        descriptor, self._descriptor = self._descriptor, None
        if descriptor is not None:
            system.unlock(descriptor)
            os.close(descriptor)
            remove_if_unused(self.path)


def remove_if_unused(path: Path) -> None:
    """Remove the runtime folder, unless some process holds its lock."""
    lock = path / _LOCK_FILE
    with suppress(OSError):
        with lock.open("r+b") as file:
            if not (system.try_lock(file.fileno()) and _is_linked(file.fileno(), lock)):
                return
            for entry in set(path.iterdir()) - {lock}:
                if entry.is_dir():
                    shutil.rmtree(entry, ignore_errors=True)
                else:
                    entry.unlink()
            # The lock goes last. Windows deletes it only once nobody has it open.
            if not system.WINDOWS:
                lock.unlink()
        if system.WINDOWS:
            lock.unlink()
        path.rmdir()


def _lock_shared(path: Path) -> int:
    """Return a descriptor with the folder's shared lock, trying again while it is being removed."""
    lock = path / _LOCK_FILE
    while True:
        with suppress(FileExistsError):
            path.mkdir(0o700)
        with suppress(FileNotFoundError):
            status = path.lstat()
            if not (stat.S_ISDIR(status.st_mode) and system.is_private(status)):
                raise PermissionError("another user can write there")
            descriptor = system.when_not_busy(lambda: os.open(lock, os.O_RDWR | os.O_CREAT, 0o600))
            if system.try_lock(descriptor, shared=True) and _is_linked(descriptor, lock):
                return int(descriptor)
            os.close(descriptor)


def _is_linked(descriptor: int, path: Path) -> bool:
    """Whether `path` still names this open file."""
    return path.exists() and os.path.samestat(os.fstat(descriptor), path.stat())
