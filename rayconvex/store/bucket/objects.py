"""A results folder in a bucket."""

import gzip
import io
import json
import time
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, TypeVar

import pyarrow as pa

from rayconvex.errors import InputError
from rayconvex.store import layout
from rayconvex.store.bucket.client import Changed, Client
from rayconvex.store.bucket.lease import Lease
from rayconvex.store.folder import Folder
from rayconvex.store.stored_files import Warn

Item = TypeVar("Item")
Value = TypeVar("Value")

#: A copy of all records, which saves a request for each. A copy counts only while its tag is that
#: of the study's own file. A study that has not begun has no file yet, and no tag.
INDEX = "index.json.gz"
#: How long a run bears with storage that fails.
PATIENCE_SECONDS = 120.0
_AT_ONCE = 16
_TAIL_BYTES = 262_144


class BucketFolder(Folder):
    gather_seconds = 2.0

    def __init__(self, url: str) -> None:
        self._client = Client(url)
        self.location = self._client.url
        self._lease = Lease(self._client)
        self._claimed = False
        self._sizes: dict[str, int] = {}
        self._index: dict[str, tuple[str | None, str]] = {}
        self._unindexed = 0
        try:
            # Some servers make a missing bucket on the first write, so this comes before any.
            self._client.children(layout.RECENT)
        except OSError as error:
            raise InputError(f"Cannot use {self.location}: {error.strerror}.") from None

    def each(self, function: Callable[[Item], Value], items: Iterable[Item]) -> list[Value]:
        pool = ThreadPoolExecutor(_AT_ONCE, "rayconvex-bucket")
        try:
            return list(pool.map(function, items))
        finally:
            pool.shutdown(cancel_futures=True)

    def names(self, folder: str) -> list[str]:
        objects, folders = self._patiently(lambda: self._client.children(folder))
        sizes = {found["path"]: found["size"] for found in objects}
        self._sizes |= sizes
        paths = {path.rstrip("/") for path in (*sizes, *folders)} - {folder}
        return sorted(path.rpartition("/")[2] for path in paths)

    def exists(self, name: str) -> bool:
        try:
            self._get(name, head=True)
        except FileNotFoundError:
            return False
        return True

    def read(self, name: str) -> bytes:
        return self._get(name)[0]

    def open(self, name: str) -> Any:
        if self._sizes.get(name, 0) <= 2 * _TAIL_BYTES:
            return pa.BufferReader(self.read(name))
        tail, about = self._get(name, range={"suffix": _TAIL_BYTES})
        file = _TailFirst(tail, about["size"], lambda: self._get(name, if_match=about["e_tag"])[0])
        return pa.PythonFile(file, mode="r")

    def read_records(self) -> Iterator[tuple[str, bytes | OSError]]:
        index = self._read_index()
        tags = {}
        for found in self._patiently(lambda: self._client.descendants(layout.STUDIES)):
            study = found["path"].partition("/")[2].partition("/")[0]
            if layout.STUDY_ID.fullmatch(study) and found["path"] == layout.record_file(study):
                tags[study] = _tag(found)
        self._index = {s: copy for s, copy in index.items() if copy[0] == tags.get(s)}
        changed = [study for study in tags if study not in self._index]
        self.each(self._fetch_record, changed)
        self._unindexed = len(changed)
        for study in sorted({*self._index, *index}):
            copy = self._index.get(study)
            yield study, copy[1].encode("latin-1") if copy else FileNotFoundError()

    def being_written(self) -> bool:
        with suppress(OSError):
            return self._lease.is_taken()
        return True

    def write_unclaimed(self, name: str, content: bytes) -> None:
        self._client.put(name, content)

    def claim(self, warn: Warn) -> bool:
        self._claimed = self._lease.acquire(warn)
        return self._claimed

    def release(self) -> None:
        claimed, self._claimed = self._claimed, False
        try:
            if claimed and self._unindexed:
                with suppress(OSError):  # It only saves requests.
                    self._write_index()
        finally:
            self._lease.release()

    def write(self, name: str, content: bytes, durable: bool = False) -> None:
        self._put(name, content)

    def write_records(self, records: Mapping[str, bytes], waiting: Iterable[str] = ()) -> None:
        fileless = {study for study in waiting if self._index.get(study, (None,))[0] is None}

        def write(study: str) -> None:
            content = records[study]
            tag = None if study in fileless else _tag(self._put(layout.record_file(study), content))
            self._index[study] = tag, content.decode("latin-1")

        self.each(write, records)
        self._unindexed += len(records)
        # At a fixed share of all studies, so that the index costs each of them a fixed amount.
        if fileless or self._unindexed > max(100, len(self._index) // 4):
            self._write_index()

    def move(self, name: str, place: str) -> None:
        self._put(place, self.read(name))
        self.delete(name)

    def delete(self, name: str) -> None:
        with suppress(FileNotFoundError):
            self._changing(lambda: self._client.delete(name))
        self._sizes.pop(name, None)

    def _get(self, name: str, **options: Any) -> tuple[bytes, Any]:
        try:
            return self._patiently(lambda: self._client.get(name, **options))
        except Changed:
            raise FileNotFoundError from None

    def _put(self, name: str, content: bytes) -> Any:
        self._sizes.pop(name, None)
        return self._changing(lambda: self._client.put(name, content))

    def _changing(self, request: Callable[[], Value]) -> Value:
        def checked() -> Value:
            self._lease.check()
            return request()

        return self._patiently(checked)

    def _patiently(self, request: Callable[[], Value]) -> Value:
        """The client repeats a request for some seconds. A writer has more to lose, and goes on."""
        deadline = time.monotonic() + PATIENCE_SECONDS
        while True:
            try:
                return request()
            except ConnectionError:
                if not self._claimed or time.monotonic() > deadline:
                    self._claimed = False
                    raise
                time.sleep(0.5)

    def _fetch_record(self, study: str) -> None:
        with suppress(FileNotFoundError):
            content, about = self._get(layout.record_file(study))
            self._index[study] = _tag(about), content.decode("latin-1")

    def _read_index(self) -> dict[str, tuple[str | None, str]]:
        faults = FileNotFoundError, gzip.BadGzipFile, zlib.error, EOFError, ValueError, TypeError
        with suppress(*faults, AttributeError):
            copies = json.loads(gzip.decompress(self.read(INDEX))).items()
            return {
                s: (tag, text + "") for s, (tag, text) in copies if layout.STUDY_ID.fullmatch(s)
            }
        return {}

    def _write_index(self) -> None:
        self._put(INDEX, gzip.compress(json.dumps(self._index).encode(), 1))
        self._unindexed = 0


def _tag(about: Any) -> str:
    return str(about["e_tag"]).strip('"')


class _TailFirst(io.RawIOBase):
    """A large object. Its end holds the footer, and the rest is fetched only if it is read."""

    def __init__(self, tail: bytes, size: int, fetch: Callable[[], bytes]) -> None:
        self._known, self._size, self._fetch, self._place = tail, size, fetch, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0) -> int:
        self._place = offset + (0, self._place, self._size)[whence]
        return self._place

    def read(self, size: int = -1) -> bytes:
        if self._place < self._size - len(self._known):
            self._known = self._fetch()
        start = self._place - (self._size - len(self._known))
        content = self._known[start : None if size < 0 else start + size]
        self._place += len(content)
        return content
