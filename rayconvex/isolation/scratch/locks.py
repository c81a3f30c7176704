"""Lock files that let calls in one folder run side by side or alone, whichever process they are in.

Each function that waits takes an event `stop`, and raises RunError once that is set.
"""

import os
import re
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rayconvex import system
from rayconvex.errors import RunError

_NETWORK_SYSTEMS = re.compile(r"nfs|lustre|gpfs|beegfs|ceph|cifs|smb|panfs|wekafs")


@contextmanager
def exclusive_lock(path: Path, stop: threading.Event) -> Iterator[None]:
    """Hold the file's lock, against other threads and processes."""
    with _opened(path) as descriptor:
        _acquire(descriptor, False, stop)
        yield


@contextmanager
def fresh_shared_file(path: Path) -> Iterator[None]:
    """Use a file together with other processes. The first of them finds it removed."""
    with _opened(path.with_suffix(".users")) as descriptor:
        if system.try_lock(descriptor):
            system.remove(path)
        _acquire(descriptor, True, threading.Event())
        yield


@contextmanager
def read_write_lock(
    path: Path, shared: bool, stop: threading.Event
) -> Iterator[Callable[[], bool]]:
    """Hold the lock, and give a function that says whether nobody else has held it meanwhile."""
    with _opened(path) as descriptor:
        # One who waits to be alone holds the queue, so that newcomers cannot starve it.
        with exclusive_lock(path.with_suffix(".queue"), stop):
            was_free = not shared or system.try_lock(descriptor)
            _acquire(descriptor, shared, stop)
            os.write(descriptor, mark := os.urandom(8).hex().encode())

        def was_alone() -> bool:
            with _opened(path) as fresh:  # Opening it again gets past a network's cache.
                return was_free and os.read(fresh, len(mark)) == mark

        yield was_alone


def network_lock_file(folder: Path, name: str) -> Path | None:
    """A lock file in `folder`, if other machines may run there too and its locks work."""
    if _NETWORK_SYSTEMS.match(_file_system(folder)):
        with suppress(OSError), _opened(folder / name) as descriptor:
            system.try_lock(descriptor, shared=True)  # Some have no locks, and say so.
            return folder / name
    return None


def _file_system(folder: Path) -> str:
    mounts = map(str.split, system.kernel_text("/proc/mounts").splitlines())
    kinds = {place: kind for _, place, kind, *_ in mounts}
    return next((kinds[str(p)] for p in (folder, *folder.parents) if str(p) in kinds), "")


@contextmanager
def _opened(path: Path) -> Iterator[int]:
    descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    try:
        yield descriptor
    finally:
        with suppress(OSError):
            system.unlock(descriptor)  # Closing would not do if this process forked.
        os.close(descriptor)


def _acquire(descriptor: int, shared: bool, stop: threading.Event) -> None:
    pause = 0.0002
    while not system.try_lock(descriptor, shared=shared):
        if stop.wait(pause):
            raise RunError("The simulator was closed.")
        pause = min(1.3 * pause, 0.005)
