"""The hosts of one simulator in this process. Problems that differ only in settings share them."""

import os
import sys
import threading
import time
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rayconvex.errors import InputError, RunError
from rayconvex.isolation.processes.host import Host, Reply
from rayconvex.isolation.processes.messages import Collision, Loaded, Logs, Waiting
from rayconvex.isolation.processes.printed import Printed
from rayconvex.isolation.scratch.meeting import Meeting
from rayconvex.isolation.scratch.mirror import Mirror
from rayconvex.isolation.scratch.workspace import Turn, Workspace

# Each host has one core, and the thread count must not change a sum's order.
_ONE_THREAD = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_SPARE_HOSTS = 4 + (os.cpu_count() or 1)
_DEEPEST = 3
_LEAVING_SECONDS = 0.5

# Reentrant, because the garbage collector may close a problem at any moment.
_lock = threading.RLock()
_teams: dict[Hashable, "_Team"] = {}


@dataclass(eq=False)
class _Seat:
    """A host, with its folder and what it has loaded."""

    host: Host
    private: list[str]
    mirror: Mirror | None
    loaded: object = None

    def close(self) -> None:
        self.host.close()
        mirror, self.mirror = self.mirror, None
        if mirror is not None:
            mirror.close()


@dataclass(eq=False)
class _Team:
    meeting: Meeting
    workspace: Workspace
    idle: list[_Seat] = field(default_factory=list)
    members: int = 0


class Crew:
    """One problem's use of the hosts. Any number of threads may ask it for calls at once."""

    def __init__(
        self, name: str, folder: Path, code: Hashable, texts: Iterable[bytes], *, python: bool
    ) -> None:
        """`code` stands for all that a host imports, and `texts` may name the simulator's files."""
        depth = int(os.environ.get("RAYCONVEX_DEPTH", "0")) + 1
        if depth > _DEEPEST:
            raise InputError(
                f"{name} starts a study of itself when it is imported. "
                'Put that call under if __name__ == "__main__":.'
            )
        threads = dict.fromkeys(_ONE_THREAD, "1")
        self._environment = {**threads, **os.environ, "RAYCONVEX_DEPTH": str(depth)}
        if python:  # The order of a set must not differ from host to host.
            threads["OMP_NUM_THREADS"] = self._environment["OMP_NUM_THREADS"]
            self._environment = {"PYTHONHASHSEED": "0", **self._environment, **threads}
        self._path = [str(path) for entry in sys.path if (path := Path(entry).resolve()) != folder]
        self._name, self._folder = name, folder
        self._key = os.getpid(), name, folder, code, *self._path, *self._environment.items()
        self._closed = threading.Event()
        self._busy: set[_Seat] = set()
        self._threads = 0
        self._left = threading.Condition(_lock)
        self._unreported = Printed()
        with _lock:
            if self._key not in _teams:
                meeting = Meeting()
                _teams[self._key] = _Team(
                    meeting, Workspace(folder, repr((name, code)), meeting.path)
                )
            self._team = _teams[self._key]
            self._team.members += 1
        self._team.workspace.study(texts)

    def load(self, request: Any, timeout: float | None) -> Loaded:
        """Load a function now, so that a bad one is refused before any work starts."""
        seat = self._take(request, self._team.workspace.lessons().private)
        try:
            return self._load(seat, request, timeout)
        finally:
            self._give_back(seat)

    def call(
        self, make_request: Callable[[bool], object], load: Any, timeout: float | None
    ) -> tuple[Reply, Turn, list[str]]:
        """Have some calls made, and return the reply, its turn and any warnings.

        `make_request` is told whether it may ask for only one call.
        """
        with _lock:
            self._check_open()
            self._threads += 1
        try:
            turn = None
            while turn is None or not turn.sound:
                with self._team.workspace.turn(self._closed, turn) as turn:
                    reply = self._ask(make_request(turn.lessons.on_trial), load, timeout, turn)
            return reply, turn, self._warnings(reply, turn)
        except OSError as error:
            self._check_open()
            raise RunError(f"Cannot run {self._name} in {self._folder}: {error}.") from error
        finally:
            with _lock:
                self._threads -= 1
                self._left.notify_all()

    def close(self) -> None:
        with _lock:
            if self._closed.is_set() or self._key[0] != os.getpid():
                return
            self._closed.set()
            for seat in self._busy:
                seat.host.interrupt()
            self._left.wait_for(lambda: not self._threads, 15)
            self._team.members -= 1
            if self._team.members:
                return
            del _teams[self._key]
        _dismiss(self._team.idle)
        self._team.workspace.close()
        self._team.meeting.leave()

    def _ask(self, request: object, load: Any, timeout: float | None, turn: Turn) -> Reply:
        seat = self._take(load, turn.lessons.private)
        try:
            if seat.mirror is not None:
                seat.mirror.refresh()
            if load is not None and seat.loaded is not load:
                try:
                    self._load(seat, load, timeout)
                except InputError as error:
                    self._check_open()
                    raise RunError(str(error)) from None
            reply = seat.host.ask(request, timeout, turn.tick)
        finally:
            self._give_back(seat)
        self._check_open()
        for report in reply.reports[-2:]:
            if isinstance(report, Logs):
                turn.logs = report.paths
            elif isinstance(report, Collision):
                turn.collision = report.path
        with _lock:
            printed, self._unreported = self._unreported, Printed()
        if printed.content():
            printed.add(reply.printed.content())
            reply.printed = printed
        return reply

    def _load(self, seat: _Seat, request: Any, timeout: float | None) -> Loaded:
        seat.loaded = None
        # Importing is no call, but it must not hang for good either.
        reply = seat.host.ask(request, timeout and max(10 * timeout, 60))
        with _lock:
            self._unreported.add(reply.printed.content())
        if reply.fault is None:
            loaded = next(report for report in reply.reports if isinstance(report, Loaded))
            seat.loaded = request
            self._team.workspace.make_private(loaded.prepared)
            return loaded
        if seat.host.alive:
            seat.close()  # A module that failed halfway must not be found there later.
            raise InputError(reply.fault.what)
        raise InputError(
            f"Cannot load {self._name}: {reply.fault.what}. Check that its module can be "
            f"imported.\n{reply.fault.detail}".rstrip()
        )

    def _take(self, load: object, private: list[str]) -> _Seat:
        with _lock:
            self._check_open()
            idle = self._team.idle
            unfit = [seat for seat in idle if seat.private != private or not seat.host.is_sound()]
            idle[:] = sorted((s for s in idle if s not in unfit), key=lambda s: s.loaded is load)
            seat = idle.pop() if idle else None
            if seat is None:  # A sweep over many simulators must not keep hosts for all of them.
                others = [(team, spare) for team in [*_teams.values()] for spare in team.idle]
                for team, spare in others[:-_SPARE_HOSTS]:
                    team.idle.remove(spare)
                    unfit.append(spare)
        _dismiss(unfit)
        if seat is None:
            meeting = self._team.meeting.path
            mirror = Mirror(self._folder, private, meeting) if private else None
            folder = mirror.folder if mirror else self._folder
            seat = _Seat(Host(folder, meeting, self._environment, self._path), private, mirror)
        with _lock:
            self._busy.add(seat)
            if self._closed.is_set():
                seat.host.interrupt()
        return seat

    def _give_back(self, seat: _Seat) -> None:
        with _lock:
            self._busy.discard(seat)
            if seat.host.alive and not self._closed.is_set():
                self._team.idle.append(seat)
                return
        seat.close()

    def _check_open(self) -> None:
        if self._closed.is_set():
            raise RunError(f"{self._name} was closed.")

    def _warnings(self, reply: Reply, turn: Turn) -> list[str]:
        waits = [r.path for r in reply.reports if isinstance(r, Waiting) and r.path]
        reason = turn.learnt.serial or (waits and f"each of them writes {waits[0]}")
        if not reason:
            return []
        return [
            f"The calls of {self._name} run one at a time, because {reason}. To run them side by "
            "side, keep what a call writes in a temporary file, or under a relative path, and let "
            "no call depend on another."
        ]


def _dismiss(seats: list[_Seat]) -> None:
    for seat in seats:
        seat.host.dismiss()
    deadline = time.monotonic() + _LEAVING_SECONDS
    for seat in seats:
        seat.host.wait(max(deadline - time.monotonic(), 0))
        seat.close()
