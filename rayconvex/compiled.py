"""The one way in which this package compiles a function: with numba, and only once that pays.

Loading numba takes half a second, and compiling for a new install several seconds more. That is
longer than all of a small study. So a function may say what a call would cost without numba, and
runs without it until such calls have cost about as much as loading would. Both ways do the same
arithmetic in the same order, so no result depends on which of them ran.
"""

import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache, update_wrapper
from types import FunctionType
from typing import Any, TypeVar, cast

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

NOTICE = "Compiling rayconvex's numerical code. This takes a few seconds, once for each install."

_lock = threading.Lock()
#: The seconds that may still be spent without numba.
_patience = 0.2
_quiet = False
#: The seconds that this process has spent on loading numba, and on getting machine code.
_loading_seconds = 0.0


def compiled(function: Function) -> Function:
    """Compile at the first call, and cache the machine code on disk where there is room for it.

    The Python functions that it calls are compiled with it. Those must create no arrays.
    """
    return cast(Function, _Kernel(function, function, None, allocates=True))


def compiled_in_place(
    seconds: Callable[..., float] | None = None, plain: Callable[..., Any] | None = None
) -> Callable[[Function], Function]:
    """`compiled` for a function that only fills the arrays it is given, which compiles faster.

    Small work runs as `plain`, or else as the function itself in Python. `seconds` takes the same
    arguments, and says roughly how long that would take. Without it, no work counts as small.
    """

    def decorate(function: Function) -> Function:
        return cast(Function, _Kernel(function, plain or function, seconds, allocates=False))

    return decorate


def compile_quietly() -> None:
    """Print no notice of compilation in this process, as suits a worker."""
    global _quiet
    _quiet = True


def work_clock() -> float:
    """Seconds, as `time.perf_counter` counts them, but without those spent on compiling."""
    return time.perf_counter() - _loading_seconds


class _Kernel:
    def __init__(
        self,
        function: Callable[..., Any],
        plain: Callable[..., Any],
        seconds: Callable[..., float] | None,
        allocates: bool,
    ) -> None:
        update_wrapper(self, function)
        self.function, self.plain, self._seconds = function, plain, seconds
        self._allocates = allocates
        self._native: Callable[..., Any] | None = None

    def __call__(self, *arguments: Any) -> Any:
        global _patience
        if self._native is not None:
            return self._native(*arguments)
        if self._seconds is not None and (seconds := self._seconds(*arguments)) < _patience:
            _patience -= seconds
            with np.errstate(all="ignore"):
                return self.plain(*arguments)
        _patience = 0.0
        return self.native(*arguments)

    def __reduce__(self) -> str:
        return self.function.__qualname__

    def native(self, *arguments: Any) -> Any:
        """Call the machine code, whatever it costs to get it."""
        global _loading_seconds
        with _lock:
            if self._native is None:
                started = time.perf_counter()
                self._native = _load(self.function, self._allocates, arguments)
                _loading_seconds += time.perf_counter() - started
        return self._native(*arguments)


def _load(
    function: Callable[..., Any], allocates: bool, arguments: tuple[Any, ...]
) -> Callable[..., Any]:
    import numba
    from numba.core import event

    class CompileListener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            if not _quiet and sys.stderr is not None:
                with suppress(OSError, ValueError):  # A closed stream is no reason to stop.
                    print(NOTICE, file=sys.stderr, flush=True)
            compile_quietly()

        def on_end(self, _: object) -> None:
            pass

    try:
        native = _jit(function, allocates, cache=True)
    except RuntimeError:  # Neither the package's folder nor HOME is writable.
        native = _jit(function, allocates)
    # This event comes only when the cache has no machine code.
    with event.install_listener("numba:compile", CompileListener()):
        native.compile(tuple(map(numba.typeof, arguments)))
    return cast(Callable[..., Any], native)


@cache
def _jit(function: Callable[..., Any], allocates: bool, **options: bool) -> Any:
    """Wrap a copy of `function` that sees compiled copies of the functions that it calls."""
    import numba

    seen = dict(function.__globals__)
    for name in function.__code__.co_names:
        if isinstance(seen.get(name), FunctionType):
            seen[name] = _jit(seen[name], False, no_cpython_wrapper=True)
    copy = update_wrapper(FunctionType(function.__code__, seen), function)
    # Counting references to arrays is slow to compile and to run, and only new arrays need it.
    return numba.njit(
        nogil=True, error_model="numpy", no_cfunc_wrapper=True, _nrt=allocates, **options
    )(copy)
