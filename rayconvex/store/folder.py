"""The backend of the store: a place that holds files, on a disk or in a bucket."""

import os
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

Item = TypeVar("Item")
Value = TypeVar("Value")
Location = str | os.PathLike[str]

_URL = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+://")


def is_url(location: Location) -> bool:
    return isinstance(location, str) and _URL.match(location) is not None


class Folder(ABC):
    """Files by their relative names, with `/` between the parts. Failures are OSErrors.

    A backend has five methods and needs no locks: it is enough that a file which has been written
    is then listed and read, whole, from every machine.
    """

    #: The path or URL, fit to be printed.
    location: str
    #: Whether each access is a request over a network, so that there should be few.
    is_remote = False

    def __init__(self) -> None:
        #: The id of the writer that uses this object, if one does. Its `Lease` sets these two.
        self.writer: str | None = None
        #: Called with a file's name just before it is changed. It raises to forbid that.
        self.guard: Callable[[str], None] = lambda name: None

    @abstractmethod
    def names(self, folder: str) -> list[str]:
        """The sorted names directly in `folder`: none if there is no such folder."""

    @abstractmethod
    def read(self, name: str) -> bytes:
        """A file's content."""

    @abstractmethod
    def open(self, name: str) -> Any:
        """An Arrow file, for reading parts of it."""

    @abstractmethod
    def write(self, name: str, content: bytes, durable: bool = False) -> None:
        """Put a whole file in place at once. If `durable`, it also outlasts a power cut.

        A write that is held up after `guard` must not replace what another writer wrote since.
        """

    @abstractmethod
    def delete(self, name: str) -> None:
        """Remove a file, if it is there."""

    def each(self, function: Callable[[Item], Value], items: Iterable[Item]) -> list[Value]:
        """Map a function that accesses files over some items: in parallel, where that pays."""
        return list(map(function, items))

    def where(self, name: str) -> str:
        """A file's whole path or URL."""
        return f"{self.location.rstrip('/')}/{name}"
