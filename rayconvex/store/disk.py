"""A results folder on this machine's file system."""

import errno
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import pyarrow as pa
from filelock import FileLock, Timeout

from rayconvex.atomic import write_atomically
from rayconvex.store import layout
from rayconvex.store.folder import Folder, Location
from rayconvex.store.stored_files import Warn

# `rayconvex status` holds the lock for an instant, to see whether a run does.
_LOCK_SECONDS = 1.0


class DiskFolder(Folder):
    def __init__(self, location: Location) -> None:
        # Absolute, because a simulator may change the working folder under a writer.
        self.root = Path(location).expanduser().absolute()
        self.location = str(Path(location).expanduser())
        # Files being written stay out of the folders that readers list.
        self._scratch = self.root / ".partial"
        self._lock = FileLock(self.root / ".lock", timeout=_LOCK_SECONDS, thread_local=False)

    def names(self, folder: str) -> list[str]:
        try:
            return sorted(os.listdir(self._path(folder)))  # noqa: PTH208 - far quicker
        except (FileNotFoundError, NotADirectoryError):
            return []

    def exists(self, name: str) -> bool:
        return os.path.lexists(self._path(name))

    def read(self, name: str) -> bytes:
        with open(self._path(name), "rb", buffering=0) as file:  # noqa: PTH123 - far quicker
            return file.readall()

    def open(self, name: str) -> Any:
        return pa.OSFile(self._path(name))

    def read_records(self) -> Iterator[tuple[str, bytes | OSError]]:
        for study in filter(layout.STUDY_ID.fullmatch, self.names(layout.STUDIES)):
            try:
                yield study, self.read(layout.record_file(study))
            except OSError as error:
                yield study, error

    def being_written(self) -> bool:
        if not self.exists(".lock"):
            return False
        with suppress(Timeout, OSError), FileLock(self.root / ".lock", timeout=0):
            return False
        # A folder that cannot be written to cannot be asked, and is taken for a copy.
        return os.access(self.root / ".lock", os.W_OK)

    def write_unclaimed(self, name: str, content: bytes) -> None:
        write_atomically(self.root / name, content)

    def claim(self, warn: Warn) -> bool:
        self.root.mkdir(parents=True, exist_ok=True)
        try:
            self._lock.acquire()
        except Timeout:
            return False
        self._scratch.mkdir(exist_ok=True)
        for leftover in self._scratch.glob("*.tmp"):
            leftover.unlink()
        return True

    def release(self) -> None:
        if self._lock.is_locked:
            with suppress(OSError):
                self._scratch.rmdir()
            self._lock.release()

    def write(self, name: str, content: bytes, durable: bool = False) -> None:
        path = self._prepared(name)
        write_atomically(path, content, durable=durable, scratch=self._scratch)

    def write_records(self, records: Mapping[str, bytes], waiting: Iterable[str] = ()) -> None:
        for study, content in records.items():
            self.write(layout.record_file(study), content)

    def move(self, name: str, place: str) -> None:
        (self.root / name).replace(self._prepared(place))

    def delete(self, name: str) -> None:
        self._check_claim()
        (self.root / name).unlink(missing_ok=True)

    def _path(self, name: str) -> str:
        return f"{self.root}/{name}"

    def _prepared(self, name: str) -> Path:
        self._check_claim()
        folder = self._path(name.rpartition("/")[0])
        try:
            os.mkdir(folder)  # noqa: PTH102 - far quicker
        except FileExistsError:
            pass
        except FileNotFoundError:
            Path(folder).mkdir(parents=True)
        return Path(self._path(name))

    def _check_claim(self) -> None:
        if not self._lock.is_locked:
            raise OSError(errno.ENOLCK, "this run no longer holds the folder")
