"""Load a user's function in its process, from exactly the code whose digests name the study."""

import importlib
import os
import pickle
import pkgutil
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.machinery import ModuleSpec, SourceFileLoader
from importlib.util import spec_from_file_location
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from rayconvex.errors import InputError
from rayconvex.isolation.code.imports import ModuleSource
from rayconvex.isolation.inputs.recorder import AccessRecorder
from rayconvex.isolation.processes.bound_function import BoundFunction
from rayconvex.isolation.processes.messages import CallFailure, FunctionLoaded
from rayconvex.isolation.processes.server import ServerState
from rayconvex.isolation.processes.tracebacks import describe_error, user_traceback


@dataclass(frozen=True)
class LoadFunction:
    """A request to make a function ready."""

    name: str
    #: The function, or None if `name` is to be imported.
    pickled: bytes | None
    pickled_arguments: bytes
    modules: Mapping[str, ModuleSource]
    folder: Path
    #: The coordinates' names, each with whether it is an integer.
    inputs: Mapping[str, bool]
    #: The strings in the arguments.
    argument_texts: frozenset[str]
    wants_fingerprint: bool = False

    def execute(self, state: ServerState) -> None:
        state.function = None
        os.chdir(state.folder)
        try:
            state.send(self._load(state))
        except InputError as error:
            state.send(CallFailure(str(error)))

    def _load(self, state: ServerState) -> FunctionLoaded:
        if state.recorder is None:
            self._prepare_imports()
            state.recorder = AccessRecorder(state.folder, state.send)
        state.recorder.restart(self.argument_texts)
        try:
            function = self._import() if self.pickled is None else _unpickle(self.pickled)
            arguments = pickle.loads(self.pickled_arguments)
        except BaseException as error:
            raise InputError(
                f"Cannot load {self.name}: {describe_error(error)}. Check problem._target_, and "
                f"that its module can be imported.\n{user_traceback(error)}".rstrip()
            ) from None
        digest = None
        if self.wants_fingerprint:
            from rayconvex.isolation.code.fingerprint import Fingerprint

            digest = Fingerprint(function).digest
        with state.file_locks:
            state.function = bound = BoundFunction(self.name, function, arguments, self.inputs)
            written = set(state.file_locks.held)
        if written:
            import psutil

            written -= {file.path for file in psutil.Process().open_files()}
        return FunctionLoaded(bound.convention, digest, tuple(filter(os.path.isfile, written)))

    def _prepare_imports(self) -> None:
        """Run as a script in the user's folder would, leaving no bytecode there to go stale."""
        for name, module in self.modules.items():
            if name in sys.modules:
                raise InputError(
                    f"{module.path} has the name of another Python module that is in use, "
                    f"{name}. Rename your file."
                )
        roots = dict.fromkeys([self.folder, *(module.root for module in self.modules.values())])
        sys.path[:0] = [
            str(root) for root in roots if root == self.folder or str(root) not in sys.path
        ]
        sys.meta_path.insert(0, _MemoryFinder(self.modules))
        sys.dont_write_bytecode = True
        sys.argv = [f"{self.name.rpartition('.')[0] or self.name}.py"]

    def _import(self) -> Any:
        module, _, name = self.name.rpartition(".")
        # resolve_name also finds a class's attribute, but would hide a submodule's ImportError.
        load = importlib.import_module if module in self.modules else pkgutil.resolve_name
        return getattr(load(module), name)


def _unpickle(pickled: bytes) -> Any:
    function = pickle.loads(pickled)
    # A pool of processes within the simulator looks its helpers up by name.
    for name, value in getattr(function, "__globals__", {}).items():
        if callable(value) and getattr(value, "__module__", None) == "__main__":
            setattr(sys.modules["__main__"], name, value)
    return function


class _MemoryFinder:
    """Serves the user's modules from memory, so that an edit during a run changes nothing."""

    def __init__(self, modules: Mapping[str, ModuleSource]) -> None:
        self._modules = modules

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        module = self._modules.get(name)
        if module is None or not module.path.endswith(".py"):
            return None
        content = module.content

        class _MemoryLoader(SourceFileLoader):
            def get_code(self, fullname: str) -> CodeType:
                return compile(content, self.path, "exec", dont_inherit=True)

        file = str(module.root / module.path)
        return spec_from_file_location(name, file, loader=_MemoryLoader(name, file))
