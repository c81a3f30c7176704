"""Decide which of the files and variables that calls use are inputs, and notice edits to them."""

import os
import threading
from collections.abc import Callable, Collection, Sequence
from functools import cached_property
from pathlib import Path

from rayconvex.errors import RunError
from rayconvex.isolation.code.bundle import Bundle
from rayconvex.isolation.inputs.mentions import Mentions, is_installed
from rayconvex.isolation.inputs.names import UsedInput, changed_at, file_name, is_ignored
from rayconvex.isolation.processes.messages import Access
from rayconvex.isolation.processes.process import ProcessReply
from rayconvex.isolation.scratch.guard import WorkdirLock

_MOST_INPUTS = 5_000


def changed_input(name: str, may_ignore: bool = False) -> RunError:
    remedy = " If it is no input of the model, list it under problem.ignore." if may_ignore else ""
    return RunError(
        f"{name} has changed since the run began, so its results would be mixed with those of "
        f"another simulator. Start again: other content makes a new study.{remedy}"
    )


class InputTracker:
    """Follows one problem's calls in one process. Any number of threads may use it at once.

    A file that has changed since the run began is taken for the calls' own, unless it is in the
    bundle or was read before it changed.

    Args:
        bundle: The files that are in the study's id.
        code: The strings of a function, or the words of a command.
        arguments: The strings in `problem.arguments`.
        ignore: The patterns of `problem.ignore`.
        is_program: Whether the simulator is a command, of whose reading Python sees nothing.
    """

    def __init__(
        self,
        bundle: Bundle,
        code: Collection[str],
        arguments: Collection[str],
        ignore: Sequence[str],
        is_program: bool,
    ) -> None:
        self._bundle, self._folder, self._ignore = bundle, bundle.folder, ignore
        self._texts, self._starts_programs = [*code, *arguments], is_program
        self._in_arguments = {self._path(text) for text in arguments if "\0" not in text}
        self._bundled = {file.path for file in bundle.files.values()}
        #: The bundled files that calls may read, by their names.
        self._checked = {name: file for name, file in bundle.inputs.items() if not file.from_memory}
        #: Those of them that calls have read unchanged.
        self._established: set[str] = set()
        self._used: set[UsedInput] = set()
        self._written: set[Path] = set()
        self._decided: set[Path] = set()
        self._has_program_variables = False
        self._mutex = threading.RLock()

    @cached_property
    def mentions(self) -> Mentions:
        return Mentions(self._folder, self._texts)

    @property
    def used(self) -> frozenset[UsedInput]:
        """All that has been found so far."""
        with self._mutex:
            return frozenset(self._used)

    def variables_to_ship(self) -> dict[str, str]:
        """The variables of this process that the code names, for nodes that lack them."""
        names = self.mentions.words & os.environ.keys()
        return {
            name: os.environ[name] for name in names if not is_ignored(f"${name}", self._ignore)
        }

    def call(
        self, attempt: Callable[[], tuple[ProcessReply, WorkdirLock]]
    ) -> tuple[ProcessReply, WorkdirLock]:
        """Make some calls and note what they use. Raise RunError if a bundled input was edited."""
        with self._mutex:
            self.mentions  # noqa: B018 - our reading of the scripts must not count as the calls'
        before = self._times()
        reply, lock = attempt()
        if doubtful := self._review(reply, lock, before):
            # If the same calls change these files again, they are the calls' own.
            before = self._times()
            reply, lock = attempt()
            for name, file in doubtful.items():
                if changed_at(file) == before[name]:
                    raise changed_input(name)
            with self._mutex:
                self._written.update(doubtful.values())
            self._review(reply, lock, before)
        return reply, lock

    def _times(self) -> dict[str, int | None]:
        return {name: changed_at(file.path) for name, file in self._checked.items()}

    def _review(
        self, reply: ProcessReply, lock: WorkdirLock, before: dict[str, int | None]
    ) -> dict[str, Path]:
        """Note what was used. Return the bundled files that changed, if it is unclear why."""
        with self._mutex:
            read = self._note_accesses(reply.of_type(Access))
            self._note_mentions(lock)
            doubtful = {}
            for name, file in self._checked.items():
                is_read = file.required or file.path in read or lock.may_have_read(file.path)
                if file.is_unchanged():
                    if is_read and name not in self._established:
                        self._established.add(name)
                        self._note_file(file.path, shipped=True)
                elif name in self._established:
                    raise changed_input(name)
                elif is_read and file.path not in self._written:
                    if changed_at(file.path) != before[name]:
                        doubtful[name] = file.path
                    elif str(file.path) not in lock.profile.written:
                        raise changed_input(name)
            return doubtful

    def _note_accesses(self, accesses: list[Access]) -> set[Path]:
        """Take in what Python code has done, and return the files that it read."""
        read = {}
        for kind, name, time in accesses:
            if kind == "program":
                self._starts_programs = True
            elif kind == "variable" or (kind == "library variable" and name in self.mentions.words):
                self._note(f"${name}")
            elif kind == "read":
                read[self._path(name)] = time
            elif kind == "write":
                self._note_written(self._path(name))
        for path, time in read.items():
            if time is None:  # It would be read if it were there.
                if changed_at(path) is None and path.is_relative_to(self._folder):
                    self._note_file(path)
            # A later change is an edit, unless a program of the calls may have made it.
            elif self._is_old(changed_at(path) if self._starts_programs else time):
                self._note_file(path)
        return set(read)

    def _note_mentions(self, lock: WorkdirLock) -> None:
        """Take in what programs and compiled libraries may have read."""
        mentions = self.mentions
        likely = {path for path in lock.read if path in mentions.files}
        likely |= mentions.files & self._in_arguments
        if self._starts_programs:
            # Python reads a module's bytecode in place of its source.
            undecided = mentions.files - self._decided
            likely |= {p for p in undecided if p.suffix == ".py" or lock.may_have_read(p)}
            likely |= set(filter(mentions.may_build, lock.read - self._decided))
            if not self._has_program_variables:
                self._has_program_variables = True
                for name in mentions.variables:
                    self._note(f"${name}")
        for path in likely - self._decided:
            if len(self._decided) < 10 * _MOST_INPUTS:
                self._decided.add(path)
            if path.suffix != ".log" and self._is_old(changed_at(path)):
                self._note_file(path)

    def _note_written(self, path: Path) -> None:
        for place in {path, path.parent} - self._written:
            self._written.add(place)
            if place not in self._bundled and os.path.exists(place):  # noqa: PTH110
                self._note(file_name(place, self._folder), written=True)

    def _note_file(self, path: Path, shipped: bool = False) -> None:
        if shipped:  # The driver checks it too, but a copy's path means nothing there.
            wanted = self._is_old(changed_at(path)) and path.is_relative_to(self._folder)
        else:
            wanted = (
                path not in self._bundled and path not in self._written and self._is_users(path)
            )
        if wanted:
            self._note(file_name(path, self._folder))

    def _note(self, name: str, written: bool = False) -> None:
        room = _MOST_INPUTS // 5 if written and UsedInput(name) not in self._used else _MOST_INPUTS
        if len(self._used) < room and not is_ignored(name, self._ignore):
            self._used.add(UsedInput(name, written))

    def _is_users(self, path: Path) -> bool:
        """Whether a file is part of the model, and not of the machine, a library or our results."""
        # The list of the working folder, or of one above, holds our results.
        if is_installed(path, self._folder) or self._folder.is_relative_to(path):
            return False
        # Libraries keep their settings and caches in hidden folders.
        folders = (
            place for place in (path, *path.parents) if not self._folder.is_relative_to(place)
        )
        for place in folders:
            hidden = place.name.startswith((".", "__pycache__"))
            if (
                hidden
                and place.is_dir()
                and self.mentions.words.isdisjoint([place.name, path.name])
            ):
                return False
            if os.path.exists(place / "rayconvex.json"):  # noqa: PTH110
                return False
        return True

    def _is_old(self, time: int | None) -> bool:
        return time is not None and time <= self._bundle.gathered_at

    def _path(self, name: str) -> Path:
        return Path(os.path.normpath(self._folder / name))
