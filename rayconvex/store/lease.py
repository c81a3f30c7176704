"""How the writers of one folder share out the work, with no locks and no common clock.

Each writer keeps rewriting a file, `writers/ID.json`, that lists the names that it has claimed.
To claim a name, a writer first adds it to its own file and then reads the others'. Of two that
do so at once, at least one sees the other and withdraws.

A writer whose file stays as it is for a whole term has lost its claims. Whoever sees that leaves
the file `ID.lost`, which stops that writer if it was only stalled.
"""

import json
import logging
import os
import random
import secrets
import socket
import threading
import time
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache, partial
from itertools import islice
from pathlib import Path
from typing import Any

from rayconvex import system
from rayconvex.errors import InputError, RunError
from rayconvex.notices import Notice
from rayconvex.store.folder import Folder
from rayconvex.store.layout import WRITERS
from rayconvex.store.stored_files import DamagedFile, delete_file, list_files, reading, write_file
from rayconvex.wording.sentences import sentence

logger = logging.getLogger(__name__)

TERM_SECONDS = 15.0
_RENEWALS_IN_A_TERM = 10
_LOOKS_IN_A_COLLISION = 3
# No clock is thought to be further off than this.
_MOST_CLOCK_ERROR = 3600.0
# The writers in this process that have not ended.
_OPEN_HERE: set[str] = set()


class LeaseLost(RunError):
    """This writer was silent for so long that others took over its work."""


@dataclass(frozen=True)
class _State:
    """The content of a writer's file. The defaults stand for a file that cannot be understood."""

    claims: list[str] = field(default_factory=list)
    renewal: int = 0
    time: float = 0.0
    host: str = "another machine"
    #: Where `pid` has its meaning: the machine and, on Linux, its boot and its container.
    system: str = ""
    pid: int = 0


class Lease:
    """One writer's claims on names, such as studies' ids. Any thread may use it.

    From `start` until `end`, a thread renews the lease, and `folder` refuses every change unless
    the lease is safe for another half term.
    """

    def __init__(self, folder: Folder) -> None:
        self.id = secrets.token_hex(6)
        #: The other living writers, and all that they had claimed, at the last `look`.
        self.others: set[str] = set()
        self.taken: set[str] = set()
        #: Called when another writer calls `ask` for this one.
        self.on_request: Callable[[], None] = lambda: None
        self._folder = folder
        # What writers with lower ids had claimed.
        self._outranked_on: set[str] = set()
        self._claims: Counter[str] = Counter()
        self._lock = threading.RLock()
        self._ended = threading.Event()
        self._lost = False
        self._renewals = 0
        self._renewed = time.monotonic(), time.time()
        # Each other writer's state, with the time since which it is known to have been so.
        self._watched: dict[str, tuple[_State, float]] = {}
        self._announced: set[str] = set()

    def start(self) -> None:
        _OPEN_HERE.add(self.id)
        self._folder.writer, self._folder.guard = self.id, self._guard
        self._renew()
        threading.Thread(target=self._keep_renewing, name="rayconvex-lease", daemon=True).start()

    def stop(self) -> None:
        """Stop renewing, and forbid every further change to the folder. It never waits."""
        self._ended.set()
        _OPEN_HERE.discard(self.id)

    def end(self) -> None:
        """Give up all claims. If the file cannot be removed, they run out by themselves."""
        self.stop()
        with self._lock, suppress(OSError):
            for kind in ("json", "request", "lost") if self._lost else ("json",):
                self._folder.delete(_file(self.id, kind))

    def claim(self, groups: Mapping[str, Collection[str]]) -> list[str]:
        """Claim each group of names, whole or not at all, and return the keys of those won.

        A name that is claimed several times is held until it is released as often.
        """
        with self._lock:
            held = set(self._claims)
            self._claims.update(name for names in groups.values() for name in names)
            self.look(self._renew())
            # In a collision the lowest id stays a moment, while the others withdraw.
            wanted = self._claims.keys() - held
            for pause in islice(pauses(), _LOOKS_IN_A_COLLISION):
                if self._outranked_on.issuperset(wanted & self.taken):
                    break
                time.sleep(pause)
                self.look()
            refused = self.taken - held
            lost = {key for key, names in groups.items() if not refused.isdisjoint(names)}
            self.release([name for key in lost for name in groups[key]])
        return [key for key in groups if key not in lost]

    def release(self, names: Collection[str]) -> None:
        with self._lock:
            self._claims -= Counter(names)
            if names and self.others:  # Else the next renewal is soon enough.
                self._renew()

    def try_claim(self, name: str) -> bool:
        """Claim one name, unless it was taken at the last look or is taken now."""
        return name not in self.taken and bool(self.claim({name: [name]}))

    @contextmanager
    def exclusive(self, name: str) -> Iterator[None]:
        """Wait until `name` can be claimed, and hold it for a `with` block."""
        waits = pauses()
        while not self.try_claim(name):
            time.sleep(next(waits))
            self.look()
        yield  # After an error the writer ends, and with it all its claims.
        self.release([name])

    def look(self, files: list[str] | None = None) -> None:
        """Bring `others` and `taken` up to date, and remove the claims of dead writers."""
        with self._lock:
            self._guard("")
            files = list_files(self._folder, WRITERS) if files is None else files
            began = time.monotonic()
            states = _read_states(self._folder, files, but=self.id)
            self._guard("")
            for writer, state in list(states.items()):
                ended = _has_ended(writer, state)
                if ended or self._silence(writer, state, began) > TERM_SECONDS:
                    self._take_over(writer, may_wake=not ended)
                    del states[writer]
            self.others = set(states)
            self.taken = {name for state in states.values() for name in state.claims}
            lower = (state for writer, state in states.items() if writer < self.id)
            self._outranked_on = {name for state in lower for name in state.claims}

    def ask(self, writers: Iterable[str]) -> None:
        """Have `on_request` called in these writers, at their next renewal."""
        for writer in writers:
            write_file(self._folder, _file(writer, "request"), b"")

    def _silence(self, writer: str, state: _State, now: float) -> float:
        """For how many seconds another writer's file has certainly stayed the same."""
        before, since = self._watched.get(writer, (None, 0.0))
        if state != before:
            self._watched[writer] = state, time.monotonic()
            return 0.0
        if TERM_SECONDS / 2 < now - since < TERM_SECONDS and writer not in self._announced:
            self._announced.add(writer)
            left = round(TERM_SECONDS - (now - since))
            logger.info(sentence(Notice("writer_silent", host=state.host, seconds=left)))
        return now - since

    def _take_over(self, writer: str, may_wake: bool) -> None:
        if may_wake:
            write_file(self._folder, _file(writer, "lost"), b"")
        # Its lease goes last, when none of its half-written files can take its place any more.
        for name in list_files(self._folder, WRITERS):
            if name.startswith(f"{writer}.") and not name.endswith((".lost", ".json")):
                delete_file(self._folder, f"{WRITERS}/{name}")
        delete_file(self._folder, _file(writer, "json"))

    def _guard(self, name: str) -> None:
        if name.startswith(f"{WRITERS}/{self.id}."):
            return
        if self._is_stale() and not self._ended.is_set():
            self._renew()
        if self._lost or self._ended.is_set():
            raise self._loss()

    def _loss(self) -> LeaseLost:
        return LeaseLost(
            f"This command was stalled for over {TERM_SECONDS:.0f} s, so another has taken over "
            f"its work in {self._folder.location}."
        )

    def _is_stale(self) -> bool:
        # The steady clock stands still while a machine sleeps, and the other may be set back.
        steady, wall = self._renewed
        return max(time.monotonic() - steady, time.time() - wall) > TERM_SECONDS / 2

    def _keep_renewing(self) -> None:
        while not self._ended.wait(TERM_SECONDS / _RENEWALS_IN_A_TERM):
            with suppress(RunError, InputError):  # The next change to the folder tries again.
                if f"{self.id}.request" in self._renew():
                    delete_file(self._folder, _file(self.id, "request"))
                    self.on_request()

    def _renew(self) -> list[str]:
        """Write this writer's file, and return the files of all writers as they are then."""
        with self._lock:
            if self._lost or self._ended.is_set():
                raise self._loss()
            self._renewals += 1
            began = time.monotonic(), time.time()
            process = socket.gethostname(), _this_system(), os.getpid()
            state = _State(list(self._claims), self._renewals, began[1], *process)
            try:
                write_file(self._folder, _file(self.id, "json"), json.dumps(vars(state)).encode())
            finally:
                files = list_files(self._folder, WRITERS)
                self._lost = f"{self.id}.lost" in files
                if self._lost:
                    raise self._loss()
            if self._is_stale():  # Whatever held this writer up may have held up the others too.
                self._watched.clear()
            self._renewed = began
            return files


def pauses(longest: float = 1.0) -> Iterator[float]:
    """Seconds to wait between tries: growing, and uneven, so that two writers fall out of step."""
    pause = 0.02
    while True:
        yield pause * random.SystemRandom().uniform(0.5, 1.5)
        pause = min(1.5 * pause, longest)


def living_writers(folder: Folder) -> set[str]:
    """The ids of the writers that seem to be at work, for a reader, which cannot wait a term."""
    states = _read_states(folder, list_files(folder, WRITERS))
    ages = {w: time.time() - s.time for w, s in states.items() if not _has_ended(w, s)}
    living = {writer for writer, age in ages.items() if abs(age) < TERM_SECONDS}
    # The rest are dead, unless a clock is off. Then their files go on changing.
    doubtful = [w for w in ages.keys() - living if abs(ages[w]) < _MOST_CLOCK_ERROR]
    if doubtful:
        time.sleep(2 * TERM_SECONDS / _RENEWALS_IN_A_TERM)
        later = _read_states(folder, [f"{writer}.json" for writer in doubtful])
        living |= {writer for writer, state in later.items() if state != states[writer]}
    return living


def _file(writer: str, kind: str) -> str:
    return f"{WRITERS}/{writer}.{kind}"


def _read_states(folder: Folder, files: list[str], but: str = "") -> dict[str, _State]:
    writers = [name.removesuffix(".json") for name in files if name.endswith(".json")]
    writers = [writer for writer in writers if writer != but]
    states = zip(writers, folder.each(partial(_read_state, folder), writers), strict=True)
    return {writer: state for writer, state in states if state is not None}


def _read_state(folder: Folder, writer: str) -> _State | None:
    try:
        with reading(folder, name := _file(writer, "json")):
            data: dict[str, Any] = json.loads(folder.read(name))
            return _State(**{key: type(blank)(data[key]) for key, blank in vars(_State()).items()})
    except DamagedFile as damage:
        return None if damage.missing else _State()


def _has_ended(writer: str, state: _State) -> bool:
    """Whether a writer ran on this system and is certainly gone, so that nobody need wait."""
    if state.system != _this_system():
        return False
    if state.pid == os.getpid():
        return writer not in _OPEN_HERE
    import psutil

    try:
        return bool(psutil.Process(state.pid).status() == psutil.STATUS_ZOMBIE)
    except psutil.Error as error:
        return isinstance(error, psutil.NoSuchProcess)


@cache
def _this_system() -> str:
    boot = system.kernel_text("/proc/sys/kernel/random/boot_id").strip()
    parts = [socket.gethostname(), boot, str(system.user_id())]  # Others' processes may be hidden.
    if system.has_linux_extras():
        with suppress(OSError):
            parts.append(str(Path("/proc/self/ns/pid").readlink()))
    return " ".join(parts)
