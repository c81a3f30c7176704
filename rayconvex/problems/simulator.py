"""A user's Python function as a problem."""

import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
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
)
from rayconvex.isolation.inputs.mentions import string_constants
from rayconvex.isolation.inputs.tracker import InputTracker
from rayconvex.isolation.processes.bound_function import BoundFunction
from rayconvex.isolation.processes.function_calls import FunctionCalls, SimulatorCall
from rayconvex.isolation.processes.loading import LoadFunction
from rayconvex.isolation.processes.messages import CallFailure, CallResult, FunctionLoaded
from rayconvex.isolation.processes.pool import ProcessPool
from rayconvex.isolation.processes.process import ProcessReply
from rayconvex.notices import Notice
from rayconvex.problems.base import Recipe
from rayconvex.problems.calls import Job
from rayconvex.problems.reproduce import CallSyntax, python_line, shell_line
from rayconvex.problems.user_problem import UserProblem


def make_simulator(settings: Mapping[str, Any], folder: Path, in_process: bool) -> UserProblem:
    """The problem of `problem._target_`. See `make_problem` for the arguments."""
    target = settings.get("_target_")
    if not callable(target) and not (isinstance(target, str) and target.strip()):
        found = "not set" if target is None else f"{target!r:.100}"
        raise InputError(
            f"problem._target_ is {found}. Name a function, as in problem._target_=model.cost, "
            "or a program, with problem.command."
        )
    if in_process and callable(target) and settings.get("timeout") is None:
        return InProcessFunction(settings)
    return IsolatedFunction(settings, folder)


class _FunctionProblem(UserProblem):
    """f(point, rng, **arguments) -> number, or if vectorized f(points, rng, ...) -> numbers."""

    def _named_inputs(self) -> dict[str, bool]:
        """The coordinates' names, if they have any, each with whether it is an integer."""
        names = self.names or ()
        return dict(zip(names, np.resize(self.integer, len(names)).tolist(), strict=True))

    def _request(self, job: Job, calls: Sequence[SimulatorCall]) -> FunctionCalls:
        first, stop = min(call.start for call in calls), max(call.stop for call in calls)
        points = job.points[first:stop].astype(np.int64 if self.integer.all() else float)
        return FunctionCalls(points, first, job.seed, calls, self.vectorized)

    def _check_generator_use(self, reply: ProcessReply) -> None:
        if not all(result.drew for result in reply.of_type(CallResult)):
            reply.notices.append(Notice("generator_unused", name=self.name))


class IsolatedFunction(_FunctionProblem):
    """A function that is called in child processes, in `folder`. `shipped` comes from a recipe."""

    tracker: InputTracker

    def __init__(
        self,
        settings: Mapping[str, Any],
        folder: Path,
        shipped: tuple[PackedFunction, CallSyntax] | None = None,
    ) -> None:
        super().__init__(settings)
        try:
            if shipped:
                self._open_pool(shipped[0].placed(self.runtime_dir()))
            self._original, self._syntax = shipped or self._pack_and_load(folder)
        except BaseException:
            self.close()
            raise

    def identity(self) -> dict[str, Any]:
        packed = self._packed
        shared = self.shared_identity(packed.arguments, packed.sources.digests)
        identity = {"_target_": self.name, **shared}
        if packed.fingerprint:
            identity["code"] = packed.fingerprint
        if inputs := self._syntax.convention.inputs:  # The names are then no mere labels.
            identity["inputs"] = list(inputs)
        return identity

    def recipe(self) -> Recipe:
        sources = self._original.sources
        bundle = replace(sources.bundle, variables=self.tracker.variables_to_ship())
        packed = replace(self._original, sources=replace(sources, bundle=bundle))
        maker = partial(IsolatedFunction, folder=bundle.folder, shipped=(packed, self._syntax))
        settings = self.plain_settings()
        return Recipe(settings, self.identity(), maker, bundle.folder, bundle.gathered_at)

    def attempt(self, job: Job, calls: Sequence[SimulatorCall]) -> ProcessReply:
        def request(only_one: bool) -> FunctionCalls:
            return self._request(job, calls[:1] if only_one else calls)

        reply, _ = self.tracker.call(lambda: self._pool.call(request))
        self._check_generator_use(reply)
        return reply

    def how_to_reproduce(self, job: Job, call: SimulatorCall) -> str:
        request = self._request(job, [call])
        if self._original.pickled is None and self._syntax.arguments is not None:
            return shell_line(self._syntax, request, self._original.sources)
        return python_line(self._syntax, request)

    def _pack_and_load(self, folder: Path) -> tuple[PackedFunction, CallSyntax]:
        target = self.given.get("_target_")
        arguments = checked_arguments(self.given.get("arguments", {}))
        loaded: FunctionLoaded | None = None
        # A function that a fresh import gives just as it is here names the same study as its name.
        if name := importable_name(target):
            with suppress(InputError, RecursionError):
                loaded = self._open_pool(
                    pack(name, arguments, folder, self.data_files), True
                ).load()
                loaded = loaded if loaded.fingerprint == Fingerprint(target).digest else None
        if loaded is None:
            self.resources.close()
            packed = pack(target, arguments, folder, self.data_files)
            loaded = self._open_pool(packed, packed.imports_anew).load()
            if packed.imports_anew and loaded.fingerprint != packed.fingerprint:
                self.notices = (Notice("module_imported_anew", name=self.name),)
        return self._packed, CallSyntax.of(target, loaded.convention, arguments)

    def _open_pool(self, packed: PackedFunction, wants_fingerprint: bool = False) -> ProcessPool:
        self.name, self._packed = packed.name, packed
        bundle, modules = packed.sources.bundle, packed.sources.modules
        load = LoadFunction(
            self.name,
            packed.pickled,
            packed.pickled_arguments,
            modules,
            bundle.folder,
            self._named_inputs(),
            packed.argument_texts,
            wants_fingerprint,
        )
        strings = packed.texts.union(*(string_constants(m.content) for m in modules.values()))
        self.tracker = InputTracker(
            bundle, strings, packed.argument_texts, self.ignore, is_program=False
        )
        texts = [module.content for module in modules.values()]
        texts += [bytes(module.root / module.path) for module in modules.values()]
        texts += [text.encode(errors="replace") for text in packed.texts | packed.argument_texts]
        code = tuple(packed.sources.digests.items())
        self._pool = ProcessPool(
            self.name, bundle.folder, code, texts, bundle.variables, load, self.timeout
        )
        self.resources.callback(self._pool.close)
        return self._pool


class InProcessFunction(_FunctionProblem):
    """A function that is called in this process, as it is. Its results cannot be stored."""

    concurrent = False

    def __init__(self, settings: Mapping[str, Any]) -> None:
        super().__init__(settings)
        target = settings["_target_"]
        self.name = name_of(target)
        arguments = checked_arguments(self.given.get("arguments", {}))
        self._function = BoundFunction(self.name, target, arguments, self._named_inputs())
        self._syntax = CallSyntax.of(target, self._function.convention, arguments)

    def identity(self) -> dict[str, Any]:
        return {"_target_": self.name}

    def attempt(self, job: Job, calls: Sequence[SimulatorCall]) -> ProcessReply:
        reply, start = ProcessReply(), time.perf_counter()
        for result in self._request(job, calls).results(self._function):
            if isinstance(result, CallFailure):
                reply.failure = result
                break
            reply.messages.append(result)
        reply.seconds = time.perf_counter() - start
        self._check_generator_use(reply)
        return reply

    def how_to_reproduce(self, job: Job, call: SimulatorCall) -> str:
        return python_line(self._syntax, self._request(job, [call]))
