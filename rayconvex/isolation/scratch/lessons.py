"""What has been learnt about a simulator's files, and how its calls must therefore run."""

import json
from collections.abc import Collection
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path

from rayconvex.atomic import write_atomically
from rayconvex.isolation.scratch.mirror import family
from rayconvex.isolation.scratch.watch import Window

_TAIL_BYTES = 64
_MOST_REMEMBERED = 200


@dataclass
class Lessons:
    """Kept in a file, so that each process of a sweep need not learn them again."""

    #: Whether the next call is to be made alone, and watched.
    on_trial: bool = True
    #: The families of files that one call made alone wrote and read. Once may be chance.
    suspected: list[str] = field(default_factory=list)
    #: The families of scratch files of which each host has its own copies.
    private: list[str] = field(default_factory=list)
    #: Why calls must run one at a time, if they must.
    serial: str | None = None
    #: For files that a call made alone wrote: their size, last bytes, and whether it read them.
    left: dict[str, tuple[int, str, bool]] = field(default_factory=dict)
    #: The files that such a call read before it wrote them.
    carried: list[str] = field(default_factory=list)

    @classmethod
    def read(cls, path: Path) -> "Lessons":
        try:
            return cls(**json.loads(path.read_bytes()))
        except (FileNotFoundError, TypeError):
            return cls()

    def write(self, path: Path) -> None:
        write_atomically(path, json.dumps(asdict(self)).encode())

    def is_log(self, path: Path) -> bool:
        """Whether a call wrote the file without reading it, and it has only grown since."""
        left = self.left.get(str(path))
        return left is not None and not left[2] and self.has_grown(path)

    def learn(
        self, folder: Path, window: Window, written: Collection[Path], scratch: Collection[Path]
    ) -> None:
        """Draw the conclusions from calls that ran alone."""
        self.on_trial = False
        known, private = set(self.suspected), set(self.private)
        for path in sorted(scratch):
            inside = path.is_relative_to(folder)
            shown = str(path.relative_to(folder) if inside else path)
            name = family(shown)
            if name not in known:
                self.suspected = [*self.suspected, name][-_MOST_REMEMBERED:]
                self.on_trial = True
            elif name not in private and (path in window.read_first or self.has_grown(path)):
                self.serial = f"it reads in {shown} what earlier calls wrote there"
            elif not inside or name in private:
                self.serial = (
                    f"it writes and reads {path}, by a path that is the same in any folder"
                )
            else:
                self.private = sorted({*self.private, name})
                self.on_trial = True
        # Names that differ in more than their numbers are never seen twice.
        if self.on_trial and len(known) >= 4 and not self.private:
            self.private = ["(none)"]
        if self.serial:
            self.on_trial, self.private = False, []
        for path in written:
            if len(self.left) < _MOST_REMEMBERED or str(path) in self.left:
                size = path.stat().st_size if path.is_file() else 0
                self.left[str(path)] = size, _bytes_before(path, size), path in scratch
                if path in window.read_first and not private and str(path) not in self.carried:
                    self.carried.append(str(path))

    def has_grown(self, path: Path) -> bool:
        size, tail, _ = self.left.get(str(path), (0, "", False))
        with suppress(OSError):
            return 0 < size < path.stat().st_size and _bytes_before(path, size) == tail
        return False


def _bytes_before(path: Path, end: int) -> str:
    if end:
        with suppress(OSError), path.open("rb") as file:
            file.seek(max(end - _TAIL_BYTES, 0))
            return file.read(min(end, _TAIL_BYTES)).hex()
    return ""
