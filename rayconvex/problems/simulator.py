"""A user's Python function as a problem."""

import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from rayconvex.errors import InputError
from rayconvex.isolation.code.fingerprint import Fingerprint
from rayconvex.isolation.code.function import (
    PackedFunction,
    checked_arguments,
    importable_name,
    name_of,
    pack,
    write_arguments,
)
from rayconvex.isolation.processes.bound_function import BoundFunction, Call, FunctionCalls
from rayconvex.isolation.processes.crew import Crew
from rayconvex.isolation.processes.host import Reply
from rayconvex.isolation.processes.messages import Answer, Fault, Loaded
from rayconvex.isolation.scratch.meeting import Meeting
from rayconvex.problems.calls import Job
from rayconvex.problems.recipe import Recipe
from rayconvex.problems.repetition import Spelling, python_line, shell_line
from rayconvex.problems.user_problem import Attempt, UserProblem


def make_simulator(settings: Mapping[str, Any], folder: Path, in_process: bool) -> UserProblem:
    target = settings.get("_target_")
    if not callable(target) and not (isinstance(target, str) and target.strip()):
        found = "not set" if target is None else f"{target!r:.100}"
        raise InputError(
            f"problem._target_ is {found}. Name a function, as in problem._target_=model.cost, "
            "or a program, with problem.command."
        )
    if in_process and callable(target) and settings.get("timeout") is None:
        return CallersFunction(settings)
    return Simulator(settings, folder)


class _Function(UserProblem):
    """f(point, rng, **arguments) -> number, or if vectorized f(points, rng, ...) -> numbers."""

    def request(self, job: Job, calls: Sequence[Call]) -> FunctionCalls:
        first, stop = min(call.start for call in calls), max(call.stop for call in calls)
        points = job.points[first:stop].astype(np.int64 if self.integer.all() else float)
        return FunctionCalls(points, first, job.seed, calls, self.vectorized)

    def noticed(self, reply: Reply) -> list[str]:
        if all(report.drew for report in reply.reports if isinstance(report, Answer)):
            return []
        return [
            f"{self.name} returned a value without drawing from the generator that it is "
            "given. If it has any noise, draw all of it from there. With a fixed seed of its "
            "own, every replication is the same and the answer is falsely sure; with none, "
            "random numbers are not common and a run cannot be repeated."
        ]


class Simulator(_Function):
    """The function is called in hosts. `parts` are a recipe's."""

    def __init__(
        self,
        settings: Mapping[str, Any],
        folder: Path,
        parts: tuple[PackedFunction, Spelling, str] | None = None,
    ) -> None:
        super().__init__(settings)
        try:
            if parts is None:
                parts = self._prepare(folder)
            else:
                self.resources.callback((meeting := Meeting()).leave)
                self._hire(parts[0].placed(meeting.path))
        except BaseException:
            self.close()
            raise
        self._parts = parts

    def identity(self) -> dict[str, Any]:
        packed = self._packed
        code = {"code": packed.fingerprint} if packed.fingerprint else {}
        return {
            "_target_": self.name,
            **self.shared_identity(packed.arguments, self._digests),
            **code,
        }

    def recipe(self) -> Recipe:
        folder = self._parts[0].sources.folder
        return Recipe(self.plain_settings(), self.identity(), Simulator, self._parts, folder)

    def attempt(self, job: Job, calls: Sequence[Call]) -> Attempt:
        reply, _, warnings = self._crew.call(
            lambda only_one: self.request(job, calls[:1] if only_one else calls),
            self._load,
            self.timeout,
        )
        return Attempt(reply, warnings + self.noticed(reply))

    def repetition(self, job: Job, call: Call) -> str:
        packed, spelling, python = self._parts
        request = self.request(job, [call])
        if packed.pickled is None and spelling.arguments is not None:
            return shell_line(spelling, request, packed.sources, python)
        return python_line(spelling, request)

    def _prepare(self, folder: Path) -> tuple[PackedFunction, Spelling, str]:
        target = self.keys.get("_target_")
        arguments = checked_arguments(self.keys.get("arguments", {}))
        files = self.keys.texts("files", "[demand.csv]")
        loaded = None
        # A function that a fresh import gives just as it is here names the same study as its name.
        if name := importable_name(target):
            with suppress(InputError, RecursionError):
                loaded = self._start(pack(name, arguments, folder, files), True)
                loaded = loaded if loaded.fingerprint == Fingerprint(target).digest else None
        if loaded is None:
            self.resources.close()
            packed = pack(target, arguments, folder, files)
            loaded = self._start(packed, packed.imports_anew)
            if packed.imports_anew and loaded.fingerprint != packed.fingerprint:
                self.warnings = (
                    f"{self.name} uses a module that cannot be pickled, so its calls import that "
                    "module anew. What this session has changed in the module does not reach them.",
                )
        written = self._packed.written_arguments
        spelling = Spelling.of(target, loaded.rng_by_name, loaded.from_class, written)
        return self._packed, spelling, sys.executable

    def _start(self, packed: PackedFunction, wants_fingerprint: bool) -> Loaded:
        self._hire(packed, wants_fingerprint)
        return self._crew.load(self._load, self.timeout)

    def _hire(self, packed: PackedFunction, wants_fingerprint: bool = False) -> None:
        self.name, self._packed, sources = packed.name, packed, packed.sources
        self._digests, self._load = sources.digests, packed.request(wants_fingerprint)
        texts = [module.content for module in sources.modules.values()]
        texts += [bytes(module.root / module.path) for module in sources.modules.values()]
        texts += [text.encode(errors="replace") for text in packed.texts]
        code = tuple(self._digests.items())
        self._crew = Crew(self.name, sources.folder, code, texts, python=True)
        self.resources.callback(self._crew.close)


class CallersFunction(_Function):
    """The function is called in this process, as it is. It has no identity."""

    concurrent = False

    def __init__(self, settings: Mapping[str, Any]) -> None:
        super().__init__(settings)
        target = settings["_target_"]
        self.name = name_of(target)
        arguments = checked_arguments(self.keys.get("arguments", {}))
        self._function = bound = BoundFunction(self.name, target, arguments)
        written = write_arguments(arguments)
        self._spelling = Spelling.of(target, bound.rng_by_name, bound.from_class, written)

    def identity(self) -> dict[str, Any]:
        return {"_target_": self.name}

    def attempt(self, job: Job, calls: Sequence[Call]) -> Attempt:
        reply, start = Reply(), time.perf_counter()
        for result in self.request(job, calls).results(self._function):
            if isinstance(result, Fault):
                reply.fault = result
                break
            reply.reports.append(result)
        reply.seconds = time.perf_counter() - start
        return Attempt(reply, self.noticed(reply))

    def repetition(self, job: Job, call: Call) -> str:
        return python_line(self._spelling, self.request(job, [call]))
