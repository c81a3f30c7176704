"""Decide where and when a simulator's calls run, so that each gives what it would give alone.

Calls begin side by side in the user's folder, after a first one on trial. The folders are watched
throughout. If a file is both written and read while calls overlap, their results are thrown away,
and they are made again alone. What is seen of calls made alone leads to one of two remedies: each
host gets a mirror of the folder, or, where that does not help, calls run one at a time.
"""

import hashlib
import os
import threading
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import psutil

from rayconvex.isolation.scratch.lessons import Lessons
from rayconvex.isolation.scratch.mirror import family
from rayconvex.isolation.scratch.places import Places
from rayconvex.isolation.scratch.turns import locked, room_for, sharing, turn_in
from rayconvex.isolation.scratch.watch import Watch, Window


@dataclass
class Turn:
    """Leave to make some calls, or only one if the lessons say `on_trial`."""

    lessons: Lessons
    #: To be called now and then while they run.
    tick: Callable[[], None]
    #: For the caller to set: files that are known to be logs, and one over which calls collided.
    logs: Collection[str] = ()
    collision: str | None = None
    #: Set when the turn ends: whether no other call can have changed the results.
    sound: bool = False
    #: Set when the turn ends: the files that were read, and those that are the simulator's outputs.
    read: set[Path] = field(default_factory=set)
    outputs: set[Path] = field(default_factory=set)
    #: Set when the turn ends: the lessons as they are then.
    learnt: Lessons = field(default_factory=Lessons)


class Workspace:
    def __init__(self, folder: Path, simulator: str, meeting: Path) -> None:
        """`simulator` tells this simulator from others that run in the same folder."""
        self.folder = folder
        # A simulator that runs a study of its own must not wait for the turn that it holds.
        depth = os.environ.get("RAYCONVEX_DEPTH", "0")
        self._room = room_for(folder, meeting / f"{_hash(folder, depth)}.room")
        self._lessons = meeting / f"{_hash(folder, depth, simulator)}.json"
        self._open = ExitStack()
        self._open.enter_context(sharing(self._lessons))
        self._places = Places(folder)
        self._lock = threading.Lock()
        self._watch: Watch | None = None
        self._unstudied: list[bytes] = []
        self._studied: set[int] = set()

    def study(self, texts: Iterable[bytes]) -> None:
        """Take note of a simulator's code and arguments, which may name its files."""
        with self._lock:
            self._unstudied += [text for text in texts if hash(text) not in self._studied]
            self._studied.update(map(hash, self._unstudied))

    def make_private(self, paths: Iterable[str]) -> None:
        """Give each host its own copies of these files, where they lie in the folder."""
        inside = [Path(path) for path in paths if Path(path).is_relative_to(self.folder)]
        names = {family(str(path.relative_to(self.folder))) for path in inside}
        lessons = self.lessons()
        if not lessons.serial and not names <= set(lessons.private):
            lessons.private = sorted({*lessons.private, *names})
            lessons.write(self._lessons)

    def lessons(self) -> Lessons:
        return Lessons.read(self._lessons)

    @contextmanager
    def turn(self, stop: threading.Event, spoilt: Turn | None = None) -> Iterator[Turn]:
        """Wait for a turn. `spoilt` is an earlier one, for the same calls, that was not sound."""
        watch = self._ready_watch()
        with ExitStack() as stack:
            lessons, alone = self._enter(stack, stop, spoilt)
            turn, window = Turn(lessons, watch.tick), watch.open()
            try:
                yield turn
            finally:
                watch.shut(window)
            self._judge(turn, window, watch.history, alone())

    def close(self) -> None:
        if self._watch is not None:
            self._watch.close()
        self._open.close()

    def _ready_watch(self) -> Watch:
        with self._lock:
            if self._unstudied:
                self._places.study(self._unstudied)
                self._unstudied = []
                if self._watch is not None:
                    self._watch.extend()
            self._watch = self._watch or Watch(self._places)
            return self._watch

    def _enter(
        self, stack: ExitStack, stop: threading.Event, spoilt: Turn | None
    ) -> tuple[Lessons, Callable[[], bool]]:
        def needs(lessons: Lessons) -> tuple[bool, bool]:
            again = spoilt is not None and spoilt.lessons.private == lessons.private
            # The first trial keeps out only this simulator's calls: others may well be safe.
            exclusive = again or bool(lessons.serial or (lessons.on_trial and lessons.suspected))
            return lessons.on_trial or again, exclusive

        while True:
            tried, exclusive = wanted = needs(self.lessons())
            if tried:
                stack.enter_context(locked(self._lessons.with_suffix(".trial"), stop))
            if not tried or needs(self.lessons()) == wanted:
                alone = stack.enter_context(turn_in(self._room, exclusive, stop))
                if needs(lessons := self.lessons()) == wanted:
                    return lessons, alone
            stack.close()

    def _judge(self, turn: Turn, window: Window, history: Window, alone: bool) -> None:
        turn.read, turn.sound, turn.learnt = window.read, True, turn.lessons
        # A file that stays open is nearly always a log, unless a trial shows that it is rewritten.
        still_open = [
            path
            for path in window.changed & (window.read - window.written.keys())
            if (turn.lessons.on_trial or str(path) in turn.lessons.left)
            and not turn.lessons.has_grown(path)
        ]
        if not (window.written or still_open or turn.lessons.on_trial or turn.collision):
            return
        turn.learnt = lessons = self.lessons()
        written = [
            path for path in (*window.written, *still_open) if self._may_be_ours(path, history)
        ]
        scratch = {
            path
            for path in written
            if path in window.read and str(path) not in turn.logs and not lessons.is_log(path)
        }
        turn.sound = turn.collision is None and (alone or not scratch)
        turn.outputs = _outputs(written, history, lessons)
        if turn.collision is not None:
            lessons.serial = f"its calls need {turn.collision} at the same time"
            lessons.on_trial, lessons.private = False, []
        elif alone and not lessons.serial and (scratch or lessons.on_trial):
            lessons.learn(self.folder, window, written, scratch)
        elif turn.sound and turn.lessons.on_trial:
            lessons.on_trial = False
        else:
            return
        lessons.write(self._lessons)

    def _may_be_ours(self, path: Path, history: Window) -> bool:
        if self._places.matters(path):
            return True
        # A name that is made for one call, or from a process's id, is shared with nobody.
        return (
            not path.is_relative_to(self.folder)
            and self._places.may_be_built(path)
            and history.written[path] > 1
            and not _names_a_process(path)
        )


def _outputs(written: list[Path], history: Window, lessons: Lessons) -> set[Path]:
    """The files that the simulator writes again and again, whatever they held before."""
    return {
        path
        for path in written
        if history.written[path] > 1
        and str(path) not in lessons.carried
        and (str(path) in lessons.left or path not in history.read)
    }


def _names_a_process(path: Path) -> bool:
    numbers = "".join(c if c in "0123456789" else " " for c in path.name).split()
    return any(2 < len(number) < 8 and psutil.pid_exists(int(number)) for number in numbers)


def _hash(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]
