"""The temporary folder that one user's processes on a machine share. The last to go removes it."""

import fcntl
import os
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

from rayconvex.errors import RunError


class Meeting:
    """Holds the folder in being until `leave`. It has the locks, and the hosts' own folders."""

    def __init__(self) -> None:
        reason = ""
        for parent in dict.fromkeys([tempfile.gettempdir(), "/tmp"]):
            self.path = Path(parent).resolve() / f"rayconvex-{os.getuid()}"
            try:
                self._descriptor: int | None = _join(self.path)
            except OSError as error:
                reason = error.strerror or str(error)
            else:
                return
        raise RunError(f"Cannot use the folder {self.path}: {reason}. Set TMPDIR to another place.")

    def leave(self) -> None:
        descriptor, self._descriptor = self._descriptor, None
        if descriptor is not None:
            fcntl.flock(descriptor, fcntl.LOCK_UN)
            os.close(descriptor)
            remove_if_unused(self.path)


def remove_if_unused(path: Path) -> None:
    with suppress(OSError):
        descriptor = os.open(path, os.O_RDONLY | os.O_NOFOLLOW)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if os.path.samestat(os.fstat(descriptor), path.lstat()):
                shutil.rmtree(path, ignore_errors=True)
        finally:
            os.close(descriptor)


def _join(path: Path) -> int:
    while True:
        with suppress(FileExistsError):
            path.mkdir(0o700)
        with suppress(FileNotFoundError):  # The last process is just removing it.
            descriptor = os.open(path, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
            try:
                status = os.fstat(descriptor)
                if status.st_uid != os.getuid() or status.st_mode & 0o022:
                    raise PermissionError("another user can write there")
                fcntl.flock(descriptor, fcntl.LOCK_SH)
                if os.path.samestat(status, path.lstat()):
                    return os.dup(descriptor)
            finally:
                os.close(descriptor)
