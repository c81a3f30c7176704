"""A results folder on a file system, which other machines may share."""

import errno
import os
import secrets
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa

from rayconvex import system
from rayconvex.atomic import write_atomically
from rayconvex.store import layout
from rayconvex.store.folder import Folder, Location, Value


class DiskFolder(Folder):
    """Files under a directory. Paths are kept as text, which is far quicker than `Path`."""

    def __init__(self, location: Location) -> None:
        super().__init__()
        self.location = str(Path(location).expanduser())
        # Absolute, because a simulator may change the working directory under a writer.
        self._root = str(Path(self.location).absolute())

    def names(self, folder: str) -> list[str]:
        try:
            return sorted(os.listdir(self._path(folder)))  # noqa: PTH208
        except (FileNotFoundError, NotADirectoryError):
            return []

    def read(self, name: str) -> bytes:
        def read() -> bytes:
            with open(self._path(name), "rb", buffering=0) as file:  # noqa: PTH123
                return file.readall()

        return _despite_replacement(read)

    def open(self, name: str) -> Any:
        return _despite_replacement(lambda: pa.OSFile(self._path(name)))

    def write(self, name: str, content: bytes, durable: bool = False) -> None:
        path, temporary = self._prepared(name, durable), None
        if self.writer:
            # Whoever takes over from this writer deletes these files, so a late rename fails.
            temporary = self._prepared(f"{layout.WRITERS}/{self.writer}.{secrets.token_hex(4)}.tmp")
        check = partial(self.guard, name)
        try:
            write_atomically(path, content, durable=durable, temporary=temporary, check=check)
        except FileNotFoundError:
            check()
            raise

    def delete(self, name: str) -> None:
        self.guard(name)
        system.remove(self._path(name))

    def _prepared(self, name: str, durable: bool = False) -> Path:
        """The path of a file that is about to be written, with its directory made."""
        directory = self._path(name.rpartition("/")[0])
        if not os.path.isdir(directory):  # noqa: PTH112
            os.makedirs(directory, exist_ok=True)  # noqa: PTH103
            if durable:
                system.sync_folder(Path(directory).parent)
        return Path(self._path(name))

    def _path(self, name: str) -> str:
        return f"{self._root}/{name}"


def _despite_replacement(read: Callable[[], Value]) -> Value:
    """Read a file that another process may be replacing, which NFS and Windows let show."""
    try:
        content: Value = system.when_not_busy(read)
    except OSError as error:
        if error.errno != errno.ESTALE:
            raise
        content = read()
    return content
