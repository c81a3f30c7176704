"""Let calls in one folder run side by side or alone, whichever process makes them."""

import fcntl
import os
import re
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from rayconvex.errors import RunError

_NETWORK_SYSTEMS = re.compile(r"nfs|lustre|gpfs|beegfs|ceph|cifs|smb|panfs|wekafs")


@contextmanager
def locked(path: Path, stop: threading.Event) -> Iterator[None]:
    """Hold the file's lock, against other threads and processes."""
    with _opened(path) as descriptor:
        _acquire(descriptor, fcntl.LOCK_EX, stop)
        yield


@contextmanager
def sharing(path: Path) -> Iterator[None]:
    """Use a file together with other processes. The first of them finds it removed."""
    with _opened(path.with_suffix(".users")) as descriptor:
        if _try(descriptor, fcntl.LOCK_EX):
            path.unlink(missing_ok=True)
        fcntl.flock(descriptor, fcntl.LOCK_SH)
        yield


@contextmanager
def turn_in(room: Path, exclusive: bool, stop: threading.Event) -> Iterator[Callable[[], bool]]:
    """Enter, and give a function that says whether nobody else has been in the room since."""
    with ExitStack() as stack:
        descriptor = stack.enter_context(_opened(room))
        # One who waits to be alone holds the gate, so that newcomers cannot keep the room full.
        with locked(room.with_suffix(".gate"), stop):
            empty = exclusive or _try(descriptor, fcntl.LOCK_EX)
            _acquire(descriptor, fcntl.LOCK_EX if exclusive else fcntl.LOCK_SH, stop)
            os.pwrite(descriptor, mark := os.urandom(8), 0)

        def alone() -> bool:
            with _opened(room) as fresh:  # Opening it again gets past a network's cache.
                return empty and os.pread(fresh, 8, 0) == mark

        yield alone


def room_for(folder: Path, local: Path) -> Path:
    """The lock file for calls in `folder`: `local`, unless other machines may run there too."""
    if _NETWORK_SYSTEMS.match(_file_system(folder)):
        with suppress(OSError):
            shared = folder / f".rayconvex-turns-{os.environ.get('RAYCONVEX_DEPTH', '0')}.room"
            with _opened(shared) as descriptor:
                _try(descriptor, fcntl.LOCK_SH)  # Some have no locks, and say so.
            return shared
    return local


def _file_system(folder: Path) -> str:
    with suppress(OSError):
        mounts = [line.split() for line in Path("/proc/mounts").read_text().splitlines()]
        kinds = {place: kind for _, place, kind, *_ in mounts}
        return next((kinds[str(p)] for p in (folder, *folder.parents) if str(p) in kinds), "")
    return ""


@contextmanager
def _opened(path: Path) -> Iterator[int]:
    descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    try:
        yield descriptor
    finally:
        with suppress(OSError):
            fcntl.flock(descriptor, fcntl.LOCK_UN)  # Closing would not do if this process forked.
        os.close(descriptor)


def _try(descriptor: int, kind: int) -> bool:
    try:
        fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _acquire(descriptor: int, kind: int, stop: threading.Event) -> None:
    pause = 0.0002
    while not _try(descriptor, kind):
        if stop.wait(pause):
            raise RunError("The simulator was closed.")
        pause = min(1.3 * pause, 0.005)
