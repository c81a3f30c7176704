"""Hash a Python object by what it does: its code, and the values that this reads.

The hash leaves out what differs between two runs of the same script: addresses, the order of sets,
file names and line numbers. A library's functions and classes count by their names.
"""

import copyreg
import ctypes
import dis
import functools
import hashlib
import importlib.util
import inspect
import random
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

import numpy as np

from rayconvex.isolation.code.imports import is_library

#: The generators behind `np.random.normal` and `random.gauss`. Each process has its own.
GLOBAL_GENERATORS = {
    "numpy.random.mtrand:_rand": np.random.mtrand._rand,
    "random:_inst": random._inst,
}  # type: ignore[attr-defined,unused-ignore]
_FLAGS = inspect.CO_VARARGS | inspect.CO_VARKEYWORDS | inspect.CO_GENERATOR | inspect.CO_COROUTINE
_NOT_BEHAVIOUR = {
    *("__dict__", "__weakref__", "__doc__", "__module__", "__annotations__", "__slotnames__"),
    *("__firstlineno__", "__static_attributes__", "__dataclass_fields__", "_abc_impl"),
    *("__builtins__", "__cached__", "__file__", "__loader__", "__path__", "__spec__"),
    "__warningregistry__",
}
_ATOMS = (type(None), bool, float, complex, str, bytes, type(...))


class Fingerprint:
    """The `digest` of a value, with the modules and strings that were met while hashing it."""

    def __init__(self, value: object) -> None:
        #: The user's own modules that it refers to, apart from `__main__`.
        self.modules: dict[str, ModuleType] = {}
        #: The modules that its code imports when it runs, and compiled ones of the user's.
        self.imports: set[str] = set()
        #: Its short strings, which may name files.
        self.texts: set[str] = set()
        # Each object is kept beside its hash, so that no other gets its id.
        self._known: dict[int, tuple[bytes, object]] = {}
        self.digest = self._hash(value).hex()

    def _hash(self, value: Any) -> bytes:
        kind = type(value)
        if kind in _ATOMS or kind is int:
            if kind is str and len(value) < 1_000 and len(self.texts) < 5_000:
                self.texts.add(value)
            text = hex(value) if kind is int else ascii(value)
            return hashlib.sha256(f"{kind.__name__} {text}".encode()).digest()
        if id(value) not in self._known:
            self._known[id(value)] = b"itself", value
            total = hashlib.sha256(kind.__name__.encode())
            for part in self._parts(value):
                total.update(self._hash(part))
            self._known[id(value)] = total.digest(), value
        return self._known[id(value)][0]

    def _parts(self, value: Any) -> Iterator[object]:
        """The values that decide how this one behaves."""
        kind = type(value)
        if kind in (list, tuple):
            yield from value
        elif kind in (dict, MappingProxyType):
            for item in value.items():
                yield from item
        elif isinstance(value, set | frozenset):
            yield from sorted(self._hash(item) for item in value)
        elif kind is CodeType:
            yield from (value.co_code, value.co_exceptiontable, value.co_consts, value.co_names)
            yield from (value.co_varnames, value.co_freevars, value.co_flags & _FLAGS)
            yield from (value.co_argcount, value.co_posonlyargcount, value.co_kwonlyargcount)
        elif kind is FunctionType:
            yield from self._function(value)
        elif kind is MethodType:
            yield from (value.__func__, value.__self__)
        elif isinstance(value, ModuleType):
            yield value.__name__
            if value.__name__ != "__main__" and self._is_own(value.__name__):
                yield _behaviour(vars(value))
        elif isinstance(value, type):
            yield from (value.__module__, value.__qualname__)
            if self._is_own(value.__module__):
                yield from (value.__bases__, _behaviour(vars(value)))
        elif kind in (np.ndarray, np.memmap):
            yield from (str(value.dtype), value.shape)
            if value.dtype.hasobject or value.dtype.names:
                yield value.tolist()
            else:
                yield hashlib.sha256(
                    np.ascontiguousarray(value).reshape(-1).view(np.uint8).data
                ).digest()
        else:
            yield from self._instance(value)

    def _function(self, function: FunctionType) -> Iterator[object]:
        cells = []
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # It is empty.
                cells.append(cell.cell_contents)
        scope = function.__globals__
        if not self._is_own(scope.get("__name__")):
            yield from (function.__module__, function.__qualname__)
            # A library's decorator or factory holds what the user gave it.
            if "<locals>" in function.__code__.co_qualname:
                yield from (cells, function.__defaults__)
            return
        yield from (function.__code__, function.__defaults__, function.__kwdefaults__, cells)
        yield _behaviour(vars(function))
        for name in sorted(self._globals_read(function.__code__, scope) & scope.keys()):
            yield from (name, scope[name])

    def _globals_read(self, code: CodeType, scope: dict[str, Any]) -> set[str]:
        """The global names that the code loads. What it imports is added to `imports`."""
        names = set()
        steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
        for place, step in enumerate(steps):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_FROM_DICT_OR_GLOBALS"):
                names.add(step.argval)
            elif step.opname == "IMPORT_NAME":
                level, members = steps[place - 2].argval, steps[place - 1].argval
                with suppress(ImportError):
                    name = "." * level + step.argval
                    name = importlib.util.resolve_name(name, scope.get("__package__"))
                    self.imports |= {name, *(f"{name}.{member}" for member in members or ())}
        for constant in code.co_consts:
            if isinstance(constant, CodeType):
                names |= self._globals_read(constant, scope)
        return names

    def _instance(self, value: Any) -> Iterator[object]:
        kind = type(value)
        yield kind
        if any(value is generator for generator in GLOBAL_GENERATORS.values()):
            return
        if kind.__module__.startswith("pandas") and kind.__name__ in ("DataFrame", "Series"):
            # How pandas lays out its columns in memory depends on their history.
            columns = value.items() if kind.__name__ == "DataFrame" else [(value.name, value)]
            yield from (value.index.to_numpy(), list(value.index.names))
            yield [(name, str(column.dtype), column.to_numpy()) for name, column in columns]
        elif kind.__module__.startswith("numba") and hasattr(value, "py_func"):
            yield from (value.py_func, getattr(value, "targetoptions", None))
        elif isinstance(value, PurePath):
            yield str(value)
        elif isinstance(value, property):
            yield from (value.fget, value.fset)
        elif isinstance(value, functools.cached_property):
            yield value.func
        elif isinstance(value, staticmethod | classmethod | functools._lru_cache_wrapper):
            yield value.__wrapped__
        elif isinstance(value, ctypes.CDLL):
            with suppress(OSError, TypeError):
                yield Path(value._name).read_bytes()
        else:
            yield from self._reduced(value)

    def _reduced(self, value: Any) -> Iterator[object]:
        """What pickle would keep of it."""
        try:
            reducer = copyreg.dispatch_table.get(type(value))
            reduced = reducer(value) if reducer else value.__reduce_ex__(4)
        except RecursionError:
            raise
        except Exception:  # A lock, an open file or the like.
            return
        if isinstance(reduced, str):
            self._is_own(module := getattr(value, "__module__", None))
            yield from (module, reduced)
            return
        maker, arguments, state, items, pairs = (*reduced, None, None, None)[:5]
        if type(state) is dict and all(isinstance(key, str) for key in state):
            state = sorted(state.items(), key=lambda item: item[0])
        yield from (maker, arguments, state, list(items or ()), list(pairs or ()))

    def _is_own(self, name: object) -> bool:
        """Whether the module of this name is the user's Python code, and no library."""
        if not isinstance(name, str) or name == "__main__" or name not in sys.modules:
            return True
        module = sys.modules[name]
        file = getattr(module, "__file__", None)
        if file is None:
            return getattr(module, "__spec__", None) is None and "." not in name
        if name.partition(".")[0] == "rayconvex" or _is_library(file):
            return False
        if not file.endswith(".py"):
            self.imports.add(name)
            return False
        self.modules[name] = module
        return True


_is_library = functools.lru_cache(1024)(is_library)


def _behaviour(namespace: Any) -> list[tuple[str, object]]:
    # pytest adds names that start with @ to the modules that it rewrites.
    names = sorted(n for n in namespace if n not in _NOT_BEHAVIOUR and not n.startswith("@"))
    return [(name, namespace[name]) for name in names]
