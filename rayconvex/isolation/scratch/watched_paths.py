"""Where a simulator may keep scratch files, judging by its folder and by the words in its code."""

import os
import re
import tempfile
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

_MOST_FOLDERS, _MOST_ENTRIES, _DEEPEST = 400, 5_000, 5
#: How much of a file is searched for names.
MOST_BYTES = 4_000_000
_NAME = re.compile(rb"[\w.+@-]{2,100}")
_PATH = re.compile(rb"(?<![\w./])(?:\.\.|~)?(?:/[\w.+@-]+)+")
_QUOTED_PATH = re.compile(rb"""["']((?:\.\.|[A-Za-z]:)?[/\\][^"'\n\0]{1,300})["']""")
_DRIVE_PATH = re.compile(rb"\b[A-Za-z]:(?:[/\\]+[\w.+@~-]+)+")
_SYSTEM = re.compile(r"/(usr/|lib|s?bin/|etc/|proc/|sys/|dev/$)")
# What editors, notebooks and rayconvex itself write and read while a study runs.
_NOT_SCRATCH = (".py", ".pyc", ".ipynb", ".md", ".swp", "~", ".parquet")
_RESULTS_MARKER = "rayconvex.json"


class WatchedPaths:
    """The folders to watch for a simulator that runs in `folder`, and the files that count."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._names: set[str] = set()
        self._outside = {Path(tempfile.gettempdir()).resolve(), Path("~").expanduser()}
        self._followed: set[str] = set()

    def scan(self, texts: Iterable[bytes]) -> None:
        """Note the names and paths in a simulator's code, and in the scripts that this names."""
        for text in texts:
            self._scan_text(text[:MOST_BYTES])
        for entry in list(entries_of(self.folder)):
            if entry.name in self._names - self._followed:
                self._followed.add(entry.name)
                with suppress(OSError):
                    if entry.is_file() and entry.stat().st_size <= MOST_BYTES:
                        self._scan_text(Path(entry).read_bytes())

    def folders(self) -> list[Path]:
        """The folders to watch."""
        outside = [path for path in self._outside if not path.is_relative_to(self.folder)]
        return [*self.folders_under(self.folder), *sorted(outside)[:_MOST_FOLDERS]]

    def folders_under(self, top: Path) -> list[Path]:
        """`top` and the relevant folders below it. Those that the code names come first."""
        found: list[Path] = []
        waiting = deque([(top, 0)])
        while waiting and len(found) < _MOST_FOLDERS:
            folder, depth = waiting.popleft()
            found.append(folder)
            for entry in entries_of(folder) if depth < _DEEPEST else ():
                if os.path.isdir(entry) and self.is_relevant(path := Path(entry)):  # noqa: PTH112
                    if entry.name in self._names:
                        waiting.appendleft((path, depth + 1))
                    elif not (path / "pyvenv.cfg").exists() and not entry.is_symlink():
                        waiting.append((path, depth + 1))
        return found

    def is_relevant(self, path: Path) -> bool:
        """Whether a file could be the simulator's. Outside its folder, most are someone else's."""
        named = path.name in self._names or set(path.name.split()) <= self._names
        if not path.is_relative_to(self.folder):
            return named
        inner = [path, *path.parents][: len(path.parts) - len(self.folder.parts)]
        if any(os.path.exists(place / _RESULTS_MARKER) for place in inner):  # noqa: PTH110
            return False
        if path.name in ("__pycache__", "node_modules"):
            return False
        if named:
            return True
        if len(inner) > 1 and (self.folder / _RESULTS_MARKER).exists():
            return inner[-1].name in self._names
        return not path.name.startswith(".") and not path.name.endswith(_NOT_SCRATCH)

    def has_known_prefix(self, path: Path) -> bool:
        """Whether the code names the start of this name, as /tmp/run_$seed.in does of run_5.in."""
        start = re.match(r"\D{3,}(?=\d)", path.name)
        return start is not None and start[0] in self._names

    def may_be_named(self, path: Path) -> bool:
        return self.is_relevant(path) or self.has_known_prefix(path)

    def _scan_text(self, text: bytes) -> None:
        self._names.update(name.decode() for name in _NAME.findall(text))
        paths = {*_PATH.findall(text), *_QUOTED_PATH.findall(text), *_DRIVE_PATH.findall(text)}
        if len(text) < 1_000 and re.fullmatch(rb"(\.\.|[A-Za-z]:)?[/\\][^\0]*", text):
            paths.add(text)
        for name in islice(sorted(paths), _MOST_ENTRIES):
            with suppress(OSError, RuntimeError, ValueError):
                path = (self.folder / Path(os.fsdecode(name)).expanduser()).resolve()
                self._names.add(path.name)
                for place in (path, path.parent):
                    if place.is_dir() and not _SYSTEM.match(f"{place}/"):
                        self._outside.add(place)


def entries_of(folder: Path) -> Iterator[os.DirEntry[str]]:
    with suppress(OSError), os.scandir(folder) as entries:
        yield from islice(entries, _MOST_ENTRIES)
