"""A user's program as a problem: it is run once for each point and replication."""

import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from rayconvex import system
from rayconvex.arrays import Floats
from rayconvex.errors import InputError
from rayconvex.geometry.domain import names_or_default
from rayconvex.isolation.code.bundle import Bundle, is_system
from rayconvex.isolation.code.command_files import gather_files, remember_output
from rayconvex.isolation.code.function import argument_texts, checked_arguments
from rayconvex.isolation.command_template import SEED, parse_command
from rayconvex.isolation.inputs.tracker import InputTracker
from rayconvex.isolation.processes.function_calls import SimulatorCall
from rayconvex.isolation.processes.pool import ProcessPool
from rayconvex.isolation.processes.process import ProcessReply
from rayconvex.isolation.processes.program_calls import ProgramCalls
from rayconvex.isolation.scratch.watched_paths import MOST_BYTES
from rayconvex.notices import Notice
from rayconvex.problems.base import Recipe
from rayconvex.problems.calls import Job
from rayconvex.problems.settings_reader import plain
from rayconvex.problems.user_problem import UserProblem

_SHELL_WORDS = {"|", "<", ">", ">>", "&&", "||", "2>&1"}


class Command(UserProblem):
    """The problem of `problem.command`, run in `folder`. `shipped` are a recipe's files."""

    def __init__(
        self, settings: Mapping[str, Any], folder: Path, shipped: Bundle | None = None
    ) -> None:
        super().__init__(settings)
        if self.vectorized:
            raise InputError("A program is run for one point at a time. Remove problem.vectorized.")
        self._arguments = plain(checked_arguments(self.given.get("arguments", {})))
        self._command = parse_command(
            self.given.get("command"), self._coordinates(), self._arguments
        )
        self.notices = self._likely_mistakes()
        #: The files where the run began, and the same on this node.
        self._original = shipped or gather_files(self._command, folder, self.data_files)
        self._bundle = shipped.placed(self.runtime_dir()) if shipped else self._original
        self.name = self._name()
        self._moved = self._moved_names()
        self._outputs: set[Path] = set()
        code = tuple(self._bundle.digests.items())
        pieces = self._command.texts
        folder, variables = self._bundle.folder, self._bundle.variables
        self._pool = ProcessPool(self.name, folder, code, self._texts(pieces), variables)
        self.tracker: InputTracker = InputTracker(
            self._bundle, pieces, argument_texts(self._arguments), self.ignore, is_program=True
        )
        self.resources.callback(self._pool.close)

    def identity(self) -> dict[str, Any]:
        shared = self.shared_identity(self._arguments, self._original.digests)
        # Which coordinate each name stands for depends on the order of problem.names.
        slots = [slot for slot in self._command.slots if slot != SEED]
        return {"command": self._command.text, "command_axes": slots, **shared}

    def recipe(self) -> Recipe:
        settings = {**self.plain_settings(), "arguments": self._arguments}
        bundle = replace(self._original.packed(), variables=self.tracker.variables_to_ship())
        maker = partial(Command, folder=bundle.folder, shipped=bundle)
        return Recipe(settings, self.identity(), maker, bundle.folder, bundle.gathered_at)

    def check_points(self, points: Floats) -> None:
        super().check_points(points)
        if (axis := max(self._command.slots, default=0)) >= points.shape[1]:
            raise InputError(
                f"problem.command has {{x{axis + 1}}}, but the design has only {points.shape[1]} "
                "coordinates. Remove it, or add a column."
            )

    def attempt(self, job: Job, calls: Sequence[SimulatorCall]) -> ProcessReply:
        def request(only_one: bool) -> ProgramCalls:
            commands = [self._words(job, call) for call in (calls[:1] if only_one else calls)]
            if self._moved:
                commands = [[self._relocated(word) for word in words] for words in commands]
            return ProgramCalls(commands, self.timeout, SEED in self._command.slots)

        reply, lock = self.tracker.call(lambda: self._pool.call(request))
        self._remember_outputs(lock.outputs)
        return reply

    def how_to_reproduce(self, job: Job, call: SimulatorCall) -> str:
        line = system.command_line(self._words(job, call), self._original.folder)
        return f"To repeat this call:\n  {line}"

    def _words(self, job: Job, call: SimulatorCall) -> list[str]:
        point = job.points[call.start]
        coordinates = [
            str(int(value)) if whole else repr(float(value))
            for value, whole in zip(point, np.broadcast_to(self.integer, len(point)), strict=True)
        ]
        # Below 2³¹ − 1, which is the same as 0 to the most common old generators.
        seed = int(call.generator(job.seed).integers(1, 2**31 - 1))
        words = self._command.filled(coordinates, seed)
        if system.WINDOWS:  # It would look beside Python first, and only for an .exe.
            words[0] = str(self._original.files[words[0]].path)
        return words

    def _moved_names(self) -> dict[str, str]:
        """The names that do not lead to their files on this node, with the paths that do."""
        if (folder := self._bundle.folder) == self._original.folder:
            return {}
        return {
            name: str(file.path)
            for name, file in self._bundle.inputs.items()
            if file.path != Path(os.path.normpath(folder / name))
        }

    def _relocated(self, word: str) -> str:
        names = "|".join(map(re.escape, sorted(self._moved, key=len, reverse=True)))
        return re.sub(rf"(?<![\w./-])(?:{names})(?![\w./-])", lambda m: self._moved[m[0]], word)

    def _remember_outputs(self, outputs: set[Path]) -> None:
        for file in list(self._bundle.files.values())[1:]:
            if file.path in outputs - self._outputs and not file.output:
                remember_output(self._command, file)
                self._outputs.add(file.path)

    def _coordinates(self) -> tuple[str, ...]:
        """The names that stand for coordinates in the command."""
        if self.names or self.domain:
            return names_or_default(self.names, self.domain.dim if self.domain else 0)
        numbers = re.findall(r"\{x([1-9]\d{0,3})\}", str(self.given.get("command")))
        return names_or_default(None, max(map(int, numbers), default=0))

    def _name(self) -> str:
        """The program, or for an interpreter its script."""
        files, words = self._original.files, self._command.words
        program = next(iter(files))
        script = files.get(name := str(words[1][0])) if len(words) > 1 else None
        if script and script.digest and is_system(files[program].path, self._original.folder):
            program = name
        return Path(program).name

    def _likely_mistakes(self) -> tuple[Notice, ...]:
        notices, slots = [], self._command.slots
        if SEED not in slots:
            notices.append(Notice("command_without_seed"))
        if unused := [name for axis, name in enumerate(self._coordinates()) if axis not in slots]:
            notices.append(Notice("command_without_input", name=unused[0]))
        if shell := _SHELL_WORDS & {word[0] for word in self._command.words if len(word) == 1}:
            notices.append(Notice("command_with_shell_word", word=min(shell)))
        return tuple(notices)

    def _texts(self, pieces: list[str]) -> list[bytes]:
        """What may name the program's scratch files: the command's text, and its files."""
        texts = list(map(os.fsencode, pieces))
        for file in self._bundle.inputs.values():
            if not is_system(file.path, self._bundle.folder):
                with suppress(OSError), file.path.open("rb") as content:
                    texts += [bytes(file.path), content.read(MOST_BYTES)]
        return texts
