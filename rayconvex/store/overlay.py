"""A folder whose changes stay in memory, so that an older format is converted without a trace."""

from typing import Any

import pyarrow as pa

from rayconvex.store.folder import Folder


class OverlayFolder(Folder):
    """Shows the files of `base`, but for those that were written or deleted here."""

    def __init__(self, base: Folder) -> None:
        super().__init__()
        self.location, self.writer = base.location, "0" * 12
        self._base = base
        # By folder and name: the content, or None for a deleted file.
        self._changes: dict[str, dict[str, bytes | None]] = {}

    def names(self, folder: str) -> list[str]:
        changes = self._changes.get(folder, {})
        names = {*self._base.names(folder), *changes}
        return sorted(name for name in names if changes.get(name, b"") is not None)

    def read(self, name: str) -> bytes:
        content = self._changed(name)
        return self._base.read(name) if content is None else content

    def open(self, name: str) -> Any:
        content = self._changed(name)
        return self._base.open(name) if content is None else pa.BufferReader(content)

    def write(self, name: str, content: bytes | None, durable: bool = False) -> None:
        folder, _, file_name = name.rpartition("/")
        self._changes.setdefault(folder, {})[file_name] = content

    def delete(self, name: str) -> None:
        self.write(name, None)

    def _changed(self, name: str) -> bytes | None:
        folder, _, file_name = name.rpartition("/")
        changes = self._changes.get(folder, {})
        if changes.get(file_name, b"") is None:
            raise FileNotFoundError(name)
        return changes.get(file_name)
