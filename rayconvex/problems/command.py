"""A user's program as a problem: it is run once for each point and replication."""

import os
import re
import shlex
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.errors import InputError, RunError
from rayconvex.geometry.domain import names_or_default
from rayconvex.isolation.code.command_files import CommandFiles, is_unchanged
from rayconvex.isolation.code.function import checked_arguments
from rayconvex.isolation.command_words import SEED, parse_command
from rayconvex.isolation.processes.bound_function import Call
from rayconvex.isolation.processes.crew import Crew
from rayconvex.isolation.processes.program_calls import ProgramCalls
from rayconvex.isolation.scratch.meeting import Meeting
from rayconvex.isolation.scratch.places import MOST_BYTES
from rayconvex.isolation.scratch.workspace import Turn
from rayconvex.problems.calls import Job
from rayconvex.problems.keys import plain
from rayconvex.problems.recipe import Recipe
from rayconvex.problems.user_problem import Attempt, UserProblem

_SHELL_WORDS = {"|", "<", ">", ">>", "&&", "||", "2>&1"}


class Command(UserProblem):
    """`packed` are a recipe's files."""

    def __init__(
        self, settings: Mapping[str, Any], folder: Path, packed: CommandFiles | None = None
    ) -> None:
        super().__init__(settings)
        if self.vectorized:
            raise InputError("A program is run for one point at a time. Remove problem.vectorized.")
        self._arguments = plain(checked_arguments(self.keys.get("arguments", {})))
        self._words = parse_command(self.keys.get("command"), self._coordinates(), self._arguments)
        self.warnings = self._doubts()
        data_files = self.keys.texts("files", "[demand.csv]")
        self._original = packed or CommandFiles.gather(self._words, folder, data_files)
        self.name = self._name()
        self.resources.callback((meeting := Meeting()).leave)
        self._files = packed.placed(meeting.path) if packed else self._original
        self._moved = self._files.moved(self._original)
        self._noted: set[Path] = set()
        code = tuple(self._files.digests.items())
        self._crew = Crew(self.name, self._files.folder, code, self._texts(), python=False)
        self.resources.callback(self._crew.close)

    def identity(self) -> dict[str, Any]:
        shared = self.shared_identity(self._arguments, self._original.digests)
        # Which coordinate each name stands for depends on the order of problem.names.
        slots = [slot for slot in self._words.slots if slot != SEED]
        return {"command": self._words.text, "command_axes": slots, **shared}

    def recipe(self) -> Recipe:
        settings = {**self.plain_settings(), "arguments": self._arguments}
        files = self._original
        return Recipe(settings, self.identity(), Command, files.packed(), files.folder)

    def check_points(self, points: Floats) -> None:
        super().check_points(points)
        if (axis := max(self._words.slots, default=0)) >= points.shape[1]:
            raise InputError(
                f"problem.command has {{x{axis + 1}}}, but the design has only {points.shape[1]} "
                "coordinates. Remove it, or add a column."
            )

    def attempt(self, job: Job, calls: Sequence[Call]) -> Attempt:
        def request(only_one: bool) -> ProgramCalls:
            commands = [self._line(job, call) for call in (calls[:1] if only_one else calls)]
            if self._moved:
                commands = [[self._relocated(word) for word in words] for words in commands]
            return ProgramCalls(commands, self.timeout, SEED in self._words.slots)

        reply, turn, warnings = self._crew.call(request, None, None)
        self._review_files(turn)
        return Attempt(reply, warnings)

    def repetition(self, job: Job, call: Call) -> str:
        folder = shlex.quote(str(self._original.folder))
        return f"To repeat this call:\n  cd {folder} && {shlex.join(self._line(job, call))}"

    def _line(self, job: Job, call: Call) -> list[str]:
        point = job.points[call.start]
        coordinates = [
            str(int(value)) if whole else repr(float(value))
            for value, whole in zip(point, np.broadcast_to(self.integer, len(point)), strict=True)
        ]
        # Below 2³¹ − 1, which is the same as 0 to the most common old generators.
        return self._words.filled(coordinates, int(call.generator(job.seed).integers(1, 2**31 - 1)))

    def _relocated(self, word: str) -> str:
        names = "|".join(map(re.escape, sorted(self._moved, key=len, reverse=True)))
        return re.sub(rf"(?<![\w./-])(?:{names})(?![\w./-])", lambda m: self._moved[m[0]], word)

    def _review_files(self, turn: Turn) -> None:
        """Note the program's outputs, and stop if its inputs are no longer those of the study."""
        if outputs := turn.outputs - self._noted:
            self._noted |= outputs
            self._files.note_outputs(outputs)
        lessons = turn.learnt
        for name, file in self._files.files.items():
            own = file.output or file.path in self._noted or str(file.path) in lessons.left
            is_input = file.digest and file.path in turn.read and not own
            if (is_input or file is self._files.program) and not is_unchanged(file):
                raise RunError(
                    f"{name} has changed since the run began, so its results would be mixed with "
                    "those of another simulator. Start again: that makes a new study."
                )

    def _coordinates(self) -> tuple[str, ...]:
        if self.names or self.domain:
            return names_or_default(self.names, self.domain.dim if self.domain else 0)
        numbers = re.findall(r"\{x([1-9]\d{0,3})\}", str(self.keys.get("command")))
        return names_or_default(None, max(map(int, numbers), default=0))

    def _name(self) -> str:
        """The program, or for an interpreter its script."""
        program, *others = self._original.files
        script = str(self._words.words[1][0]) if len(self._words.words) > 1 else ""
        if self._original.is_system(self._original.program.path) and script in others:
            program = script if self._original.files[script].digest else program
        return Path(program).name

    def _doubts(self) -> tuple[str, ...]:
        doubts = []
        if SEED not in self._words.slots:
            doubts.append(
                "problem.command has no {seed}. If the program has any noise, seed it with that. "
                "With a fixed seed of its own, every replication is the same and the answer is "
                "falsely sure; with none, random numbers are not common and a run cannot be "
                "repeated."
            )
        unused = [n for axis, n in enumerate(self._coordinates()) if axis not in self._words.slots]
        if unused:
            doubts.append(
                f"problem.command has no {{{unused[0]}}}, so the program is never told that "
                "coordinate, and cannot depend on it."
            )
        for word in sorted(
            _SHELL_WORDS & {word[0] for word in self._words.words if len(word) == 1}
        )[:1]:
            doubts.append(
                f"No shell runs problem.command, so the program is given {word} as text. For "
                "pipes and redirection, use a script or sh -c."
            )
        return tuple(doubts)

    def _texts(self) -> list[bytes]:
        """What may name the program's scratch files."""
        pieces = [piece for word in self._words.words for piece in word if isinstance(piece, str)]
        texts = [os.fsencode(piece) for piece in pieces]
        for file in self._files.files.values():
            if file.digest and not file.output and not self._files.is_system(file.path):
                with suppress(OSError), file.path.open("rb") as content:
                    texts += [bytes(file.path), content.read(MOST_BYTES)]
        return texts
