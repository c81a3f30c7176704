"""The processes of one simulator. Problems that differ only in their settings share them."""

import os
import sys
import threading
import time
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from rayconvex.errors import InputError, RunError
from rayconvex.isolation.processes.messages import (
    DEPTH_VARIABLE,
    Access,
    AppendOnlyFiles,
    FunctionLoaded,
    LockConflict,
    LockWait,
)
from rayconvex.isolation.processes.output_buffer import OutputBuffer
from rayconvex.isolation.processes.process import ProcessReply, SimulatorProcess
from rayconvex.isolation.runtime_dir import RuntimeDir
from rayconvex.isolation.scratch.guard import ScratchGuard, WorkdirLock
from rayconvex.isolation.scratch.mirror import FolderMirror
from rayconvex.notices import Notice

# Each process has one core, and the thread count must not change a sum's order.
_THREAD_VARIABLES = [f"{name}_NUM_THREADS" for name in ("OMP", "OPENBLAS", "MKL")]
_THREAD_VARIABLES.append("VECLIB_MAXIMUM_THREADS")
_MOST_IDLE = 4 + (os.cpu_count() or 1)
_DEEPEST = 3
_EXIT_SECONDS = 0.5

# Reentrant, because the garbage collector may close a problem at any moment.
_lock = threading.RLock()
_shared: dict[Hashable, "_SharedProcesses"] = {}


@dataclass(eq=False)
class _PoolEntry:
    """A process, with its private copy of the working folder if it has one."""

    process: SimulatorProcess
    mirror: FolderMirror | None
    #: The request that loaded its present function.
    loaded: object = None

    def fits(self, private: list[str]) -> bool:
        """Whether it still runs, with its own copies of just these scratch files."""
        has = self.mirror.patterns if self.mirror else []
        return has == private and self.process.is_running()

    def close(self) -> None:
        self.process.close()
        mirror, self.mirror = self.mirror, None
        if mirror is not None:
            mirror.close()


@dataclass(eq=False)
class _SharedProcesses:
    """What the pools of one simulator's code and environment have in common."""

    runtime_dir: RuntimeDir
    guard: ScratchGuard
    idle: list[_PoolEntry] = field(default_factory=list)
    pools: int = 0


class ProcessPool:
    """Runs one problem's calls in child processes. Any number of threads may use it at once.

    Args:
        name: What messages call the simulator.
        folder: Where the calls run.
        code: Stands for all that a process imports. Pools with equal code share their processes.
        texts: The simulator's code and arguments, which may name its scratch files.
        variables: Environment variables to set, unless this process has them.
        load: For a Python function, the request that loads it. None for a program.
        timeout: The seconds that one call of a function may take.
    """

    def __init__(
        self,
        name: str,
        folder: Path,
        code: Hashable,
        texts: Iterable[bytes],
        variables: Mapping[str, str],
        load: object = None,
        timeout: float | None = None,
    ) -> None:
        self._name, self._folder, self._load_request, self._timeout = name, folder, load, timeout
        self._environment = {**variables, **_child_environment(name, python=load is not None)}
        self._path = [str(path) for entry in sys.path if (path := Path(entry).resolve()) != folder]
        self._key = os.getpid(), name, folder, code, *self._path, *self._environment.items()
        self._closed = threading.Event()
        self._busy: set[_PoolEntry] = set()
        self._callers = 0
        self._caller_left = threading.Condition(_lock)
        self._printed_at_load = OutputBuffer()
        #: What loads, and requests whose results were not valid, have used.
        self._unreported: list[Access] = []
        with _lock:
            if self._key not in _shared:
                runtime_dir = RuntimeDir()
                depth = self._environment[DEPTH_VARIABLE]
                guard = ScratchGuard(folder, repr((name, code)), runtime_dir.path, depth)
                _shared[self._key] = _SharedProcesses(runtime_dir, guard)
            self._shared = _shared[self._key]
            self._shared.pools += 1
        self._shared.guard.add_texts(texts)

    def load(self) -> FunctionLoaded:
        """Load the function now, so that a bad one raises InputError before any work starts."""
        entry = self._acquire(self._shared.guard.profile().private)
        try:
            return self._load(entry)
        finally:
            self._release(entry)

    def call(self, make_request: Callable[[bool], object]) -> tuple[ProcessReply, WorkdirLock]:
        """Have some calls made, again if other calls may have changed their files meanwhile.

        `make_request` is told whether it may ask for only one call. The lock that is returned has
        been released, and says which files were used.
        """
        with _lock:
            self._check_open()
            self._callers += 1
        try:
            lock = None
            while lock is None or not lock.results_valid:
                with self._shared.guard.locked(self._closed, lock) as lock:
                    reply = self._request(make_request(lock.profile.probing), lock)
                with _lock:
                    if lock.results_valid:
                        reply.messages[:0], self._unreported = self._unreported, []
                    else:
                        self._unreported += reply.of_type(Access)
            waits = [("written", wait.path) for wait in reply.of_type(LockWait) if wait.path]
            if serial := lock.profile.serial or next(iter(waits), None):
                cause, path = serial
                reply.notices.append(
                    Notice("serial_calls", name=self._name, cause=cause, path=path)
                )
            return reply, lock
        except OSError as error:
            self._check_open()
            raise RunError(f"Cannot run {self._name} in {self._folder}: {error}.") from error
        finally:
            with _lock:
                self._callers -= 1
                self._caller_left.notify_all()

    def close(self) -> None:
        """Kill the calls under way. The last pool of a simulator also ends its idle processes."""
        with _lock:
            if self._closed.is_set() or self._key[0] != os.getpid():
                return
            self._closed.set()
            for entry in self._busy:
                entry.process.kill()
            self._caller_left.wait_for(lambda: not self._callers, 15)
            self._shared.pools -= 1
            if self._shared.pools:
                return
            del _shared[self._key]
        _shut_down(self._shared.idle)
        self._shared.guard.close()
        self._shared.runtime_dir.close()

    def _request(self, request: object, lock: WorkdirLock) -> ProcessReply:
        entry = self._acquire(lock.profile.private)
        try:
            if entry.mirror is not None:
                entry.mirror.refresh()
            if entry.loaded is not self._load_request:
                try:
                    self._load(entry)
                except InputError as error:
                    self._check_open()
                    raise RunError(str(error)) from None
            reply = entry.process.request(request, self._timeout, lock.tick)
        finally:
            self._release(entry)
        self._check_open()
        for message in reply.messages[-2:]:
            if isinstance(message, AppendOnlyFiles):
                lock.append_only = message.paths
            elif isinstance(message, LockConflict):
                lock.conflict = message.path
        with _lock:
            printed, self._printed_at_load = self._printed_at_load, OutputBuffer()
        if printed.content():
            printed.add(reply.printed.content())
            reply.printed = printed
        return reply

    def _load(self, entry: _PoolEntry) -> FunctionLoaded:
        entry.loaded = None
        # Importing is no call, but it must not hang for good either.
        timeout = self._timeout and max(10 * self._timeout, 60)
        reply = entry.process.request(self._load_request, timeout)
        with _lock:
            self._printed_at_load.add(reply.printed.content())
            self._unreported += reply.of_type(Access)
        if reply.failure is None:
            (loaded,) = reply.of_type(FunctionLoaded)
            # Files that stay shared may be another problem's by the next call, and are made anew.
            if self._shared.guard.make_private(loaded.written_files):
                entry.loaded = self._load_request
            return loaded
        if entry.process.is_open:
            entry.close()  # A module that failed halfway must not be found there later.
            raise InputError(reply.failure.cause)
        raise InputError(
            f"Cannot load {self._name}: {reply.failure.cause}. Check that its module can be "
            f"imported.\n{reply.failure.detail}".rstrip()
        )

    def _acquire(self, private: list[str]) -> _PoolEntry:
        """An idle process or a new one, with its own copies of the scratch files `private`."""
        with _lock:
            self._check_open()
            idle = self._shared.idle
            unwanted = [entry for entry in idle if not entry.fits(private)]
            idle[:] = [entry for entry in idle if entry not in unwanted]
            idle.sort(key=lambda entry: entry.loaded is self._load_request)
            entry = idle.pop() if idle else None
            if entry is None:  # A sweep over many simulators must not keep processes for all.
                spare = [(shared, other) for shared in [*_shared.values()] for other in shared.idle]
                for shared, other in spare[:-_MOST_IDLE]:
                    shared.idle.remove(other)
                    unwanted.append(other)
        _shut_down(unwanted)
        if entry is None:
            runtime_dir = self._shared.runtime_dir.path
            mirror = FolderMirror(self._folder, private, runtime_dir) if private else None
            folder = mirror.folder if mirror else self._folder
            process = SimulatorProcess(folder, runtime_dir, self._environment, self._path)
            entry = _PoolEntry(process, mirror)
        with _lock:
            self._busy.add(entry)
            if self._closed.is_set():
                entry.process.kill()
        return entry

    def _release(self, entry: _PoolEntry) -> None:
        with _lock:
            self._busy.discard(entry)
            if entry.process.is_open and not self._closed.is_set():
                self._shared.idle.append(entry)
                return
        entry.close()

    def _check_open(self) -> None:
        if self._closed.is_set():
            raise RunError(f"{self._name} was closed.")


def _child_environment(name: str, python: bool) -> dict[str, str]:
    depth = int(os.environ.get(DEPTH_VARIABLE, "0")) + 1
    if depth > _DEEPEST:
        raise InputError(
            f"{name} starts a study of itself when it is imported. "
            'Put that call under if __name__ == "__main__":.'
        )
    threads = dict.fromkeys(_THREAD_VARIABLES, "1")
    environment = {**threads, **os.environ, DEPTH_VARIABLE: str(depth)}
    if not python:
        return environment
    del threads["OMP_NUM_THREADS"]
    # The order of a set must not differ from process to process.
    return {"PYTHONHASHSEED": "0", **environment, **threads}


def _shut_down(entries: list[_PoolEntry]) -> None:
    for entry in entries:
        entry.process.ask_to_exit()
    deadline = time.monotonic() + _EXIT_SECONDS
    for entry in entries:
        entry.process.wait(max(deadline - time.monotonic(), 0))
        entry.close()
