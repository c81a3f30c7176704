"""Decide where and when a simulator's calls run, so that each gives what it would give alone.

The first call is a *probe*, made alone. Calls then run side by side in the user's folder, which is
watched throughout. If a file is both written and read while calls overlap, their results are thrown
away, and they are made again alone. What is seen of calls made alone leads to one of two remedies:
each process gets a mirror of the folder, or, where that does not help, calls run one at a time.
"""

import hashlib
import re
import threading
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import psutil

from rayconvex.isolation.scratch import locks
from rayconvex.isolation.scratch.access_profile import FileAccessProfile
from rayconvex.isolation.scratch.mirror import name_pattern
from rayconvex.isolation.scratch.watched_paths import WatchedPaths
from rayconvex.isolation.scratch.watcher import FileActivity, FolderWatcher


@dataclass
class WorkdirLock:
    """The right to make some calls in the working folder, or only one if it is a probe."""

    #: As it was when the lock was taken and, once that is released, as it is then.
    profile: FileAccessProfile
    #: To be called now and then while the calls run.
    tick: Callable[[], None]
    #: The scratch files of which the calls' process had its own copies.
    private: list[str]
    #: For the holder to set: files that are known to be logs, and one over which calls deadlocked.
    append_only: Collection[str] = ()
    conflict: str | None = None
    #: Set on release: whether no other call can have changed the results.
    results_valid: bool = False
    #: Set on release: the files that were read, and those that are the simulator's outputs.
    read: set[Path] = field(default_factory=set)
    outputs: set[Path] = field(default_factory=set)
    #: The folders in which every read is seen.
    observed: Collection[Path] = ()

    def may_have_read(self, path: Path) -> bool:
        """Whether the calls read this file, or could have done so unseen."""
        return path in self.read or path.parent not in self.observed or path.is_symlink()


class ScratchGuard:
    """Hands out locks on `folder` for one simulator, and learns from what its calls do there.

    `simulator` tells it from others in that folder. Each `depth` of nested studies has its own
    locks, so that a simulator that runs a study does not wait for the lock that it holds.
    """

    def __init__(self, folder: Path, simulator: str, runtime_dir: Path, depth: str) -> None:
        self._folder = folder
        network_lock = locks.network_lock_file(folder, f".rayconvex-calls-{depth}.lock")
        self._folder_lock = network_lock or runtime_dir / f"{_hash(folder, depth)}.lock"
        self._profile_file = runtime_dir / f"{_hash(folder, depth, simulator)}.json"
        self._resources = ExitStack()
        self._resources.enter_context(locks.fresh_shared_file(self._profile_file))
        self._paths = WatchedPaths(folder)
        self._mutex = threading.Lock()
        self._watcher: FolderWatcher | None = None
        self._new_texts: list[bytes] = []
        self._known_texts: set[int] = set()

    def add_texts(self, texts: Iterable[bytes]) -> None:
        """Take note of a simulator's code and arguments, which may name its files."""
        with self._mutex:
            self._new_texts += [text for text in texts if hash(text) not in self._known_texts]
            self._known_texts.update(map(hash, self._new_texts))

    def make_private(self, paths: Iterable[str]) -> bool:
        """Give each process its own copies of those in the folder. Return whether that can be."""
        inside = [path for path in map(Path, paths) if path.is_relative_to(self._folder)]
        patterns = {name_pattern(str(path.relative_to(self._folder))) for path in inside}
        profile = self.profile()
        if not profile.serial and not patterns <= set(profile.private):
            for pattern in patterns:
                profile.make_private(pattern)
            profile.write(self._profile_file)
        return patterns <= set(profile.private)

    def profile(self) -> FileAccessProfile:
        return FileAccessProfile.read(self._profile_file)

    @contextmanager
    def locked(self, stop: threading.Event, invalid: WorkdirLock | None) -> Iterator[WorkdirLock]:
        """Wait for a lock. `invalid` is an earlier one whose calls are now to be made again."""
        watcher = self._start_watcher()
        with ExitStack() as stack:
            profile, was_alone = self._acquire(stack, stop, invalid)
            lock, seen = WorkdirLock(profile, watcher.tick, profile.private), watcher.begin()
            try:
                yield lock
            finally:
                watcher.end(seen)
            lock.observed = watcher.observed
            self._evaluate(lock, seen, watcher.history, was_alone())

    def close(self) -> None:
        self._resources.close()

    def _start_watcher(self) -> FolderWatcher:
        with self._mutex:
            if self._watcher is None:
                self._watcher = FolderWatcher(self._paths)
                self._resources.callback(self._watcher.close)
            elif not self._new_texts:
                return self._watcher
            self._paths.scan(self._new_texts)
            self._new_texts = []
            self._watcher.update_folders()
            return self._watcher

    def _acquire(
        self, stack: ExitStack, stop: threading.Event, invalid: WorkdirLock | None
    ) -> tuple[FileAccessProfile, Callable[[], bool]]:
        """Take the locks that the profile calls for, and again if it changes during the wait."""

        def needs(profile: FileAccessProfile) -> tuple[bool, bool]:
            again = invalid is not None and invalid.private == profile.private
            # The first probe keeps out only this simulator's calls: others may well be safe.
            exclusive = again or bool(profile.serial or (profile.probing and profile.suspected))
            return profile.probing or again, exclusive

        while True:
            probes, exclusive = wanted = needs(self.profile())
            if probes:
                probe_lock = self._profile_file.with_suffix(".probe")
                stack.enter_context(locks.exclusive_lock(probe_lock, stop))
            if not probes or needs(self.profile()) == wanted:
                folder_lock = locks.read_write_lock(self._folder_lock, not exclusive, stop)
                was_alone = stack.enter_context(folder_lock)
                if needs(profile := self.profile()) == wanted:
                    return profile, was_alone
            stack.close()

    def _evaluate(
        self, lock: WorkdirLock, seen: FileActivity, history: FileActivity, alone: bool
    ) -> None:
        """Decide whether the calls' results are valid, and update the profile."""
        lock.read, lock.results_valid, before = seen.read, True, lock.profile
        # A file that stays open is nearly always a log, unless a probe shows that it is rewritten.
        still_open = [
            path
            for path in seen.changed & (seen.read - seen.written.keys())
            if (before.probing or str(path) in before.written) and not before.has_grown(path)
        ]
        if not (seen.written or still_open or before.probing or lock.conflict):
            return
        lock.profile = profile = self.profile()
        written = [path for path in (*seen.written, *still_open) if self._may_be_own(path, history)]
        scratch = {
            path
            for path in written
            if path in seen.read and str(path) not in lock.append_only and not profile.is_log(path)
        }
        lock.results_valid = lock.conflict is None and (alone or not scratch)
        lock.outputs = {path for path in written if _is_output(path, history, profile)}
        if lock.conflict is not None:
            profile.make_serial("deadlock", lock.conflict)
        elif alone and not profile.serial and (scratch or profile.probing):
            profile.update(self._folder, seen, written, scratch)
        elif lock.results_valid and before.probing:
            profile.probing = False
        else:
            return
        profile.write(self._profile_file)

    def _may_be_own(self, path: Path, history: FileActivity) -> bool:
        """Whether the simulator, and not some other program, may have written this file."""
        if self._paths.is_relevant(path):
            return True
        # A name that is made for one call, or from a process's id, is shared with nobody.
        return (
            not path.is_relative_to(self._folder)
            and self._paths.has_known_prefix(path)
            and history.written[path] > 1
            and not _names_a_process(path)
        )


def _is_output(path: Path, history: FileActivity, profile: FileAccessProfile) -> bool:
    """Whether the simulator writes this file again and again, whatever it held before."""
    return (
        history.written[path] > 1
        and str(path) not in profile.read_first
        and (str(path) in profile.written or path not in history.read)
    )


def _names_a_process(path: Path) -> bool:
    numbers = re.findall(r"[0-9]+", path.name)
    return any(2 < len(number) < 8 and psutil.pid_exists(int(number)) for number in numbers)


def _hash(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]
