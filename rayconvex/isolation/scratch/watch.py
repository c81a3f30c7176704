"""See which files are written and read in some folders while calls run.

The system does not say who did it. `workspace` deals with that.
"""

import ctypes
import os
import struct
import sys
import threading
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from rayconvex.isolation.scratch.places import Places, entries_of

# Linux's inotify events.
_ACCESS, _MODIFY, _CLOSE_WRITE, _CLOSE_NOWRITE = 0x1, 0x2, 0x8, 0x10
_MOVED_TO, _CREATE, _IS_FOLDER = 0x80, 0x100, 0x4000_0000
_WATCHED = _ACCESS | _MODIFY | _CLOSE_WRITE | _CLOSE_NOWRITE | _MOVED_TO | _CREATE
_MOST_REMEMBERED = 20_000
_EVENT = struct.Struct("iIII")

_Status = tuple[int, int, int]


@dataclass(eq=False)
class Window:
    """What happened to files between two moments."""

    #: How often each was written and closed. A log that stays open is not among them.
    written: Counter[Path] = field(default_factory=Counter)
    read: set[Path] = field(default_factory=set)
    #: Those that were read before any change to them.
    read_first: set[Path] = field(default_factory=set)
    changed: set[Path] = field(default_factory=set)
    before: dict[Path, _Status] = field(default_factory=dict)

    def note(self, path: Path, event: int) -> None:
        if event & (_MODIFY | _MOVED_TO | _CREATE):
            self.changed.add(path)
        if event & _MOVED_TO or (event & _CLOSE_WRITE and path in self.changed):
            self.written[path] += 1
        if event & (_ACCESS | _CLOSE_NOWRITE):
            self.read.add(path)
            if path not in self.changed:
                self.read_first.add(path)

    def note_unseen(self, path: Path) -> None:
        """Take the worst view of a change whose details are not known."""
        self.note(path, _MOVED_TO | _ACCESS)


class Watch:
    """Linux reports each event. Elsewhere, or past its limits, listings are compared."""

    def __init__(self, places: Places) -> None:
        self._places = places
        self._lock = threading.Lock()
        #: All that it has seen lately.
        self.history = Window()
        self._windows = [self.history]
        self._folders: dict[int, Path] = {}
        self._listed: set[Path] = set()
        self._events = _open_inotify()
        self.extend()

    def extend(self) -> None:
        """Also watch the folders that `places` has learnt of."""
        with self._lock:
            self._add(self._places.folders())

    def open(self) -> Window:
        with self._lock:
            self._drain()
            if len(self.history.changed) + len(self.history.read) > _MOST_REMEMBERED:
                self._windows[0] = self.history = Window()
            self._windows.append(window := Window(before=self._listing()))
        return window

    def tick(self) -> None:
        """Take in the events so far. The system keeps only so many."""
        with self._lock:
            self._drain()

    def shut(self, window: Window) -> None:
        with self._lock:
            self._drain()
            self._windows.remove(window)
            after = self._listing()
            changed = {path for path in after if after[path] != window.before.get(path)}
            for path in changed - self._listed:
                window.note_unseen(path)
                self.history.note_unseen(path)
                if path.is_dir() and self._is_inside(path):
                    self._add(self._places.folders_under(path))
            for folder in (changed & self._listed) - {path.parent for path in changed}:
                if folder in window.before and folder.is_relative_to(self._places.folder):
                    window.note_unseen(folder / "(a file that it deletes)")

    def close(self) -> None:
        with self._lock:
            if self._events is not None:
                os.close(self._events)
            self._events = None

    def _is_inside(self, path: Path) -> bool:
        return path.is_relative_to(self._places.folder) and self._places.matters(path)

    def _add(self, folders: list[Path]) -> None:
        for folder in folders:
            number = -1
            if self._events is not None:
                add_watch = ctypes.CDLL(None).inotify_add_watch
                number = add_watch(self._events, os.fsencode(folder), _WATCHED)
            if number >= 0:
                self._folders.setdefault(number, folder)
            elif os.access(folder, os.R_OK):
                self._listed.add(folder)

    def _drain(self) -> None:
        while self._events is not None:
            try:
                content = os.read(self._events, 1 << 16)
            except BlockingIOError:
                return
            offset, events = 0, []
            while offset < len(content):
                number, event, _, size = _EVENT.unpack_from(content, offset)
                offset += _EVENT.size + size
                if size and number in self._folders:
                    events.append((number, content[offset - size : offset].rstrip(b"\0"), event))
            for number, name, event in events:
                if not event & _IS_FOLDER or event & (_CREATE | _MOVED_TO):
                    self._dispatch(self._folders[number] / os.fsdecode(name), event)
            if len(content) < 1 << 15:
                return

    def _dispatch(self, path: Path, event: int) -> None:
        # A new folder is used before it can be watched, and reading a link leaves no trace on it.
        unseen = event & _IS_FOLDER or (event & _CREATE and os.path.islink(path))  # noqa: PTH114
        if event & _IS_FOLDER and self._is_inside(path):
            self._add(self._places.folders_under(path))
        for window in self._windows:
            if unseen:
                window.note_unseen(path)
            else:
                window.note(path, event)

    def _listing(self) -> dict[Path, _Status]:
        found = {}
        for folder in self._listed:
            for path in (folder, *map(Path, entries_of(folder))):
                with suppress(OSError):
                    status = path.stat()
                    found[path] = status.st_ino, status.st_size, status.st_mtime_ns
        return found


def _open_inotify() -> int | None:
    if sys.platform != "linux":
        return None
    descriptor: int = ctypes.CDLL(None).inotify_init1(os.O_NONBLOCK | os.O_CLOEXEC)
    return descriptor if descriptor >= 0 else None
