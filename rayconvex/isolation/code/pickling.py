"""Pickle a user's object, with its code, on its way to a process. It is never stored."""

import functools
import io
import linecache
import marshal
import pickle
import pkgutil
import threading
from collections.abc import Callable, Iterable
from types import CodeType, ModuleType
from typing import Any

import cloudpickle

from rayconvex.isolation.code.fingerprint import GLOBAL_GENERATORS

_registry = threading.Lock()


def pickled(value: object, by_value: Iterable[ModuleType]) -> bytes:
    """The modules `by_value` are sent as they are in memory. Others are imported on arrival."""
    with _registry:
        added = [
            m for m in by_value if m.__name__ not in cloudpickle.list_registry_pickle_by_value()
        ]
        for module in added:
            cloudpickle.register_pickle_by_value(module)
        try:
            pickler = _Pickler(content := io.BytesIO())
            pickler.dump(value)
        finally:
            for module in added:
                cloudpickle.unregister_pickle_by_value(module)
    return pickle.dumps(_WithCells(content.getvalue(), pickler.cells))


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Also pickles caches, and keeps what tracebacks need."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        #: The source of a notebook's cells, which is in no file, for tracebacks.
        self.cells: dict[str, Any] = {}

    def reducer_override(self, value: Any) -> Any:
        for name, generator in GLOBAL_GENERATORS.items():
            if value is generator:  # A copy would give every process the same numbers.
                return pkgutil.resolve_name, (name,)
        if isinstance(value, CodeType):  # cloudpickle would drop the name of its file.
            entry: Any = linecache.cache.get(value.co_filename, ())
            if len(entry) == 4 and entry[1] is None:
                self.cells[value.co_filename] = entry
            return marshal.loads, (marshal.dumps(value),)
        if isinstance(value, functools._lru_cache_wrapper):
            by_value = {"__main__", *cloudpickle.list_registry_pickle_by_value()}
            if value.__module__ in by_value or "<locals>" in value.__wrapped__.__qualname__:
                return _cached, (value.__wrapped__, value.cache_parameters())
        elif isinstance(value, functools.cached_property):  # It holds a lock.
            return functools.cached_property, (value.func,), {"attrname": value.attrname}
        return super().reducer_override(value)


class _WithCells:
    """Unpickles as its content, after entering notebook cells in the cache of source lines."""

    def __init__(self, content: bytes, cells: dict[str, Any]) -> None:
        self._arguments = content, cells

    def __reduce__(self) -> tuple[Any, ...]:
        return _load, self._arguments


def _load(content: bytes, cells: dict[str, Any]) -> Any:
    linecache.cache.update(cells)
    return pickle.loads(content)


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)
