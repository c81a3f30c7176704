"""See which files are written and read in some folders while calls run.

The system does not say who did it. `guard` deals with that.
"""

import ctypes
import os
import struct
import threading
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from rayconvex import system
from rayconvex.isolation.scratch.watched_paths import WatchedPaths, entries_of

# Linux's inotify events.
_ACCESS, _MODIFY, _CLOSE_WRITE, _CLOSE_NOWRITE = 0x1, 0x2, 0x8, 0x10
_MOVED_TO, _CREATE, _IS_FOLDER = 0x80, 0x100, 0x4000_0000
_WATCHED = _ACCESS | _MODIFY | _CLOSE_WRITE | _CLOSE_NOWRITE | _MOVED_TO | _CREATE
_MOST_REMEMBERED = 20_000
_EVENT = struct.Struct("iIII")

_Status = tuple[int, int, int]


@dataclass(eq=False)
class FileActivity:
    """What happened to files between two moments."""

    #: How often each was written and closed. A log that stays open is not among them.
    written: Counter[Path] = field(default_factory=Counter)
    read: set[Path] = field(default_factory=set)
    #: Those that were read before any change to them.
    read_first: set[Path] = field(default_factory=set)
    changed: set[Path] = field(default_factory=set)
    #: The listing at the start, for folders that have no events.
    before: dict[Path, _Status] = field(default_factory=dict)

    def note(self, path: Path, event: int) -> None:
        """Take in one of inotify's events."""
        if event & (_MODIFY | _MOVED_TO | _CREATE):
            self.changed.add(path)
        if event & _MOVED_TO or (event & _CLOSE_WRITE and path in self.changed):
            self.written[path] += 1
        if event & (_ACCESS | _CLOSE_NOWRITE):
            self.read.add(path)
            if path not in self.changed:
                self.read_first.add(path)

    def note_unknown(self, path: Path) -> None:
        """Count a change whose details are not known as both a write and a read."""
        self.note(path, _MOVED_TO | _ACCESS)


class FolderWatcher:
    """Records the activity in some folders, from inotify or else by comparing their listings."""

    def __init__(self, paths: WatchedPaths) -> None:
        self._paths = paths
        self._lock = threading.Lock()
        #: All that it has seen lately.
        self.history = FileActivity()
        self._recording = [self.history]
        self._folders: dict[int, Path] = {}
        #: The folders that have events, and those whose listings are compared.
        self.observed: set[Path] = set()
        self._listed: set[Path] = set()
        self._events = _open_inotify()

    def update_folders(self) -> None:
        """Watch every folder that `paths` knows of by now."""
        with self._lock:
            self._add(self._paths.folders())

    def begin(self) -> FileActivity:
        """Start a record, which is complete once it has been passed to `end`."""
        with self._lock:
            self._drain()
            if len(self.history.changed) + len(self.history.read) > _MOST_REMEMBERED:
                self._recording[0] = self.history = FileActivity()
            self._recording.append(activity := FileActivity(before=self._listing()))
        return activity

    def tick(self) -> None:
        """Take in the events so far. The system keeps only so many."""
        with self._lock:
            self._drain()

    def end(self, activity: FileActivity) -> None:
        with self._lock:
            self._drain()
            self._recording.remove(activity)
            after = self._listing()
            changed = {path for path in after if after[path] != activity.before.get(path)}
            for path in changed - self._listed:
                activity.note_unknown(path)
                self.history.note_unknown(path)
                if path.is_dir() and self._is_inside(path):
                    self._add(self._paths.folders_under(path))
            for folder in (changed & self._listed) - {path.parent for path in changed}:
                if folder in activity.before and folder.is_relative_to(self._paths.folder):
                    activity.note_unknown(folder / "(a file that it deletes)")

    def close(self) -> None:
        with self._lock:
            if self._events is not None:
                os.close(self._events)
            self._events = None

    def _is_inside(self, path: Path) -> bool:
        return path.is_relative_to(self._paths.folder) and self._paths.is_relevant(path)

    def _add(self, folders: list[Path]) -> None:
        for folder in folders:
            number = -1
            if self._events is not None:
                add_watch = ctypes.CDLL(None).inotify_add_watch
                number = add_watch(self._events, os.fsencode(folder), _WATCHED)
            if number >= 0:
                self.observed.add(self._folders.setdefault(number, folder))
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
        unknown = event & _IS_FOLDER or (event & _CREATE and os.path.islink(path))  # noqa: PTH114
        if event & _IS_FOLDER and self._is_inside(path):
            self._add(self._paths.folders_under(path))
        for activity in self._recording:
            if unknown:
                activity.note_unknown(path)
            else:
                activity.note(path, event)

    def _listing(self) -> dict[Path, _Status]:
        found = {}
        for folder in self._listed:
            paths: Iterable[Path] = map(Path, entries_of(folder))
            if not folder.is_relative_to(self._paths.folder):  # Most there are other programs'.
                paths = filter(self._paths.may_be_named, paths)
            for path in (folder, *paths):
                with suppress(OSError):
                    status = path.stat()
                    found[path] = status.st_ino, status.st_size, status.st_mtime_ns
        return found


def _open_inotify() -> int | None:
    if not system.has_linux_extras():
        return None
    descriptor: int = ctypes.CDLL(None).inotify_init1(os.O_NONBLOCK | os.O_CLOEXEC)
    return descriptor if descriptor >= 0 else None
