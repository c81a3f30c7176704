"""What the store needs of a place that holds files, on a disk or in a bucket."""

import os
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, TypeVar

Item = TypeVar("Item")
Value = TypeVar("Value")
Location = str | os.PathLike[str]

_URL = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+://")


def is_url(location: Location) -> bool:
    return isinstance(location, str) and _URL.match(location) is not None


class Folder(ABC):
    """Files by their relative names, with `/` between the parts. Failures are OSErrors."""

    #: The path or URL, fit to be printed.
    location: str
    #: How long a writer gathers steps before it writes them together.
    gather_seconds = 0.5

    def each(self, function: Callable[[Item], Value], items: Iterable[Item]) -> list[Value]:
        """Call a function that waits for files on each item: at once, where that is quicker."""
        return list(map(function, items))

    def where(self, name: str) -> str:
        """A file's whole path or URL."""
        return f"{self.location.rstrip('/')}/{name}"

    @abstractmethod
    def names(self, folder: str) -> list[str]:
        """The sorted names directly in `folder`: none if there is no such folder."""

    @abstractmethod
    def exists(self, name: str) -> bool: ...

    @abstractmethod
    def read(self, name: str) -> bytes: ...

    @abstractmethod
    def open(self, name: str) -> Any:
        """An Arrow file, for reading parts of it."""

    @abstractmethod
    def read_records(self) -> Iterator[tuple[str, bytes | OSError]]:
        """Each study's id in order, with the content of its record or why there is none."""

    @abstractmethod
    def being_written(self) -> bool:
        """Whether a living writer has claimed the folder."""

    @abstractmethod
    def write_unclaimed(self, name: str, content: bytes) -> None:
        """Write a file that is no result, which anyone may do."""

    @abstractmethod
    def claim(self, warn: Callable[[str], None]) -> bool:
        """Become the one writer, unless there is another. The methods below need that."""

    @abstractmethod
    def release(self) -> None:
        """Stop being the writer."""

    @abstractmethod
    def write(self, name: str, content: bytes, durable: bool = False) -> None:
        """Put a whole file in place at once. If `durable`, it also outlasts a power cut."""

    @abstractmethod
    def write_records(self, records: Mapping[str, bytes], waiting: Iterable[str] = ()) -> None:
        """Write the records of these studies. Those that are `waiting` have not begun."""

    @abstractmethod
    def move(self, name: str, place: str) -> None: ...

    @abstractmethod
    def delete(self, name: str) -> None:
        """Remove a file, if it is there."""
