"""What is known of a simulator's use of files, and how its calls must therefore run."""

import json
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path

from rayconvex import system
from rayconvex.atomic import write_atomically
from rayconvex.isolation.scratch.mirror import name_pattern
from rayconvex.isolation.scratch.watcher import FileActivity

_TAIL_BYTES = 64
_MOST_REMEMBERED = 200


@dataclass
class FileAccessProfile:
    """It is kept in a file, so that each process of a sweep need not find it out again."""

    #: Whether the next call is a probe: made alone, to see which files it uses.
    probing: bool = True
    #: The name patterns of files that one probe wrote and read. Once may be chance.
    suspected: list[str] = field(default_factory=list)
    #: The name patterns of the scratch files of which each process has its own copies.
    private: list[str] = field(default_factory=list)
    #: If calls must run one at a time: the cause and the path for the notice `serial_calls`.
    serial: Sequence[str] | None = None
    #: For files that a call made alone wrote: their size, last bytes, and whether it read them.
    written: dict[str, tuple[int, str, bool]] = field(default_factory=dict)
    #: The files that such a call read before it wrote them.
    read_first: list[str] = field(default_factory=list)

    @classmethod
    def read(cls, path: Path) -> "FileAccessProfile":
        try:
            return cls(**json.loads(system.when_not_busy(path.read_bytes)))
        except (FileNotFoundError, TypeError):
            return cls()

    def write(self, path: Path) -> None:
        write_atomically(path, json.dumps(asdict(self)).encode())

    def is_log(self, path: Path) -> bool:
        """Whether a call wrote the file without reading it, and it has only grown since."""
        written = self.written.get(str(path))
        return written is not None and not written[2] and self.has_grown(path)

    def has_grown(self, path: Path) -> bool:
        """Whether the file still holds what a call made alone left in it, and more."""
        size, tail, _ = self.written.get(str(path), (0, "", False))
        with suppress(OSError):
            return 0 < size < path.stat().st_size and _bytes_before(path, size) == tail
        return False

    def make_serial(self, cause: str, path: object) -> None:
        self.serial, self.probing, self.private = (cause, str(path)), False, []

    def make_private(self, pattern: str) -> None:
        """Give each process its own copies of such files, or take turns where that cannot be."""
        if not system.CAN_LINK:
            self.make_serial("no_links", pattern)
        elif not self.serial:
            self.private = sorted({*self.private, pattern})

    def update(
        self, folder: Path, seen: FileActivity, written: Collection[Path], scratch: Collection[Path]
    ) -> None:
        """Draw the conclusions from calls that ran alone in `folder`."""
        suspected, private = set(self.suspected), set(self.private)
        for path in sorted(scratch):
            inside = path.is_relative_to(folder)
            shown = str(path.relative_to(folder) if inside else path)
            pattern = name_pattern(shown)
            if pattern not in suspected:
                self.suspected = [*self.suspected, pattern][-_MOST_REMEMBERED:]
            elif pattern not in private and (path in seen.read_first or self.has_grown(path)):
                self.make_serial("carried", shown)
            elif not inside or pattern in private:
                self.make_serial("absolute", path)
            else:
                self.make_private(pattern)
        # Names that differ in more than their numbers are never seen twice.
        if scratch and len(suspected) >= 4 and not (self.private or self.serial):
            self.make_private("(files of changing names)")
        self.probing = bool(scratch) and not self.serial
        for path in written:
            if len(self.written) < _MOST_REMEMBERED or str(path) in self.written:
                size = path.stat().st_size if path.is_file() else 0
                self.written[str(path)] = size, _bytes_before(path, size), path in scratch
                if path in seen.read_first and not private and str(path) not in self.read_first:
                    self.read_first.append(str(path))


def _bytes_before(path: Path, end: int) -> str:
    if end:
        with suppress(OSError), path.open("rb") as file:
            file.seek(max(end - _TAIL_BYTES, 0))
            return file.read(min(end, _TAIL_BYTES)).hex()
    return ""
