"""A results folder in a bucket."""

import errno
import io
import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import Any

import pyarrow as pa

from rayconvex.errors import InputError
from rayconvex.notices import Notice
from rayconvex.store import layout
from rayconvex.store.bucket.client import Changed, Client
from rayconvex.store.folder import Folder, Item, Value
from rayconvex.wording.sentences import sentence

logger = logging.getLogger(__name__)

#: How long a writer bears with storage that fails.
PATIENCE_SECONDS = 120.0
#: When no request has been answered for this long, that is announced as an outage.
_SILENCE_SECONDS = 6.0
_AT_ONCE = 16
_TAIL_BYTES = 262_144


class BucketFolder(Folder):
    """Objects under a URL. A writer's requests are repeated through an outage, which is logged."""

    is_remote = True

    def __init__(self, url: str) -> None:
        super().__init__()
        self._client = Client(url)
        self.location = self._client.url
        self._sizes: dict[str, int] = {}
        # The version of each object that was written here, which the next put must still find.
        self._versions: dict[str, Any] = {}
        self._outage = threading.Lock()
        self._down_since: float | None = None
        self._failing: set[object] = set()
        self._answered = 0.0
        try:
            # Some servers make a missing bucket on the first write, so this comes before any.
            self.names(layout.WRITERS)
        except OSError as error:
            raise InputError(f"Cannot use {self.location}: {error.strerror}.") from None

    def names(self, folder: str) -> list[str]:
        objects, folders = self._request(lambda: self._client.children(folder))
        sizes = {found["path"]: found["size"] for found in objects}
        self._sizes |= sizes
        paths = {path.rstrip("/") for path in (*sizes, *folders)} - {folder}
        return sorted(path.rpartition("/")[2] for path in paths)

    def read(self, name: str) -> bytes:
        return self._get(name)[0]

    def open(self, name: str) -> Any:
        if self._sizes.get(name, 0) <= 2 * _TAIL_BYTES:
            return pa.BufferReader(self.read(name))
        tail, about = self._get(name, range={"suffix": _TAIL_BYTES})
        file = _TailFirst(tail, about["size"], lambda: self._get(name, if_match=about["e_tag"])[0])
        return pa.PythonFile(file, mode="r")

    def write(self, name: str, content: bytes, durable: bool = False) -> None:
        """Each put names the version that it replaces, so one that arrives late fails."""
        self._sizes.pop(name, None)
        while True:
            condition = self._versions.pop(name, "create")
            try:
                about = self._request(lambda: self._client.put(name, content, condition), name)  # noqa: B023
            except (Changed, FileNotFoundError):
                with suppress(FileNotFoundError):
                    self._versions[name] = _version(self._get(name, head=True)[1])
            else:
                self._versions[name] = _version(about)
                return

    def delete(self, name: str) -> None:
        with suppress(FileNotFoundError):
            self._request(lambda: self._client.delete(name), name)
        self._sizes.pop(name, None)
        self._versions.pop(name, None)

    def each(self, function: Callable[[Item], Value], items: Iterable[Item]) -> list[Value]:
        left, values = deque(enumerate(items)), {}

        def work() -> None:
            while True:
                try:
                    index, item = left.popleft()
                except IndexError:
                    return
                values[index] = function(item)

        count = len(left)
        try:
            for worker in [_in_thread(work) for _ in range(min(count, _AT_ONCE))]:
                while not wait([worker], 0.2).done:
                    pass
                worker.result()
        finally:
            left.clear()
        return [values[index] for index in range(count)]

    def _get(self, name: str, **options: Any) -> tuple[bytes, Any]:
        try:
            return self._request(lambda: self._client.get(name, **options))
        except Changed:
            raise FileNotFoundError from None

    def _request(self, request: Callable[[], Value], changing: str | None = None) -> Value:
        """Make a request. The client repeats it for some seconds, and a writer for longer.

        `changing` is the name of the object that it changes, if it changes one.
        """
        try:
            while True:
                if changing is not None:
                    self.guard(changing)
                began, answer = time.monotonic(), _in_thread(request)
                while not wait([answer], 0.2).done:
                    # A long upload is no outage while the lease's renewals are answered.
                    if (
                        self.writer
                        and time.monotonic() - max(began, self._answered) > _SILENCE_SECONDS
                    ):
                        self._bear(
                            request, ConnectionError(errno.EIO, "the storage does not answer")
                        )
                if not isinstance(error := answer.exception(), ConnectionError):
                    self._note_answer(request)
                    return answer.result()
                self._bear(request, error)
                time.sleep(0.5)
        finally:
            self._failing.discard(request)

    def _bear(self, request: object, error: ConnectionError) -> None:
        """Announce an outage once, and raise `error` when it has lasted too long."""
        if not self.writer:
            raise error
        with self._outage:
            self._failing.add(request)
            if self._down_since is None:
                self._down_since = time.monotonic()
                fields = {"cause": error.strerror, "seconds": round(PATIENCE_SECONDS)}
                logger.warning(sentence(Notice("storage_down", place=self.location, **fields)))
            if time.monotonic() - self._down_since >= PATIENCE_SECONDS:
                raise error

    def _note_answer(self, request: object) -> None:
        """An outage ends when the last of the requests that it held up is answered."""
        with self._outage:
            self._answered = time.monotonic()
            self._failing.discard(request)
            if self._down_since is not None and not self._failing:
                self._down_since = None
                logger.info(sentence(Notice("storage_back", place=self.location)))


def _in_thread(function: Callable[[], Value]) -> Future[Value]:
    """Start a call that neither a signal nor the end of the process has to wait for."""
    future: Future[Value] = Future()

    def call() -> None:
        try:
            future.set_result(function())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=call, name="rayconvex-bucket", daemon=True).start()
    return future


def _version(about: Any) -> dict[str, str]:
    return {key: about[key] for key in ("e_tag", "version") if about.get(key)}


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
