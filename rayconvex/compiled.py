"""The one way in which this package compiles a function: with numba, and only once that pays.

Loading numba takes half a second, and compiling for a new install several seconds more. That is
longer than all of a small study. So a function may say what a call would cost without numba, and
runs without it until such calls have cost about as much as loading would. Both ways do the same
arithmetic in the same order, so no result depends on which of them ran.
"""

import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import update_wrapper
from typing import Any, TypeVar, cast

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

NOTICE = "Compiling rayconvex's numerical code. This takes a few seconds, once for each install."
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}

_lock = threading.Lock()
#: The seconds that may still be spent without numba.
_patience = 0.2
_quiet = False
_unregistered: list[Callable[..., Any]] = []


def compiled(function: Function) -> Function:
    """Compile at the first call, and cache the machine code on disk where there is room for it."""
    return cast(Function, _Kernel(function, None, function))


def compiled_if_it_pays(
    seconds: Callable[..., float], plain: Callable[..., Any] | None = None
) -> Callable[[Function], Function]:
    """Like `compiled`, but small work runs as `plain`, or else as the function in Python.

    `seconds` takes the same arguments, and says roughly how long that would take.
    """
    return lambda function: cast(Function, _Kernel(function, seconds, plain or function))


def compilable(function: Function) -> Function:
    """Let compiled functions call this one. Called from Python, it stays Python."""
    _unregistered.append(function)
    return function


def compile_quietly() -> None:
    """Print no notice of compilation in this process, as suits a worker."""
    global _quiet
    _quiet = True


class _Kernel:
    def __init__(
        self,
        function: Callable[..., Any],
        seconds: Callable[..., float] | None,
        plain: Callable[..., Any],
    ) -> None:
        update_wrapper(self, function)
        self.function, self.plain, self._seconds = function, plain, seconds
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
        with _lock:
            if self._native is None:
                self._native = _load(self.function, arguments)
        return self._native(*arguments)


def _load(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Callable[..., Any]:
    import numba
    from numba.core import event
    from numba.extending import register_jitable

    class Notice(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            if not _quiet and sys.stderr is not None:
                with suppress(OSError, ValueError):  # A closed stream is no reason to stop.
                    print(NOTICE, file=sys.stderr, flush=True)
            compile_quietly()

        def on_end(self, _: object) -> None:
            pass

    while _unregistered:
        register_jitable(**_OPTIONS)(_unregistered.pop())
    try:
        native = numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:  # Neither the package's folder nor HOME is writable.
        native = numba.njit(nogil=True, **_OPTIONS)(function)
    # This event comes only when the cache has no machine code.
    with event.install_listener("numba:compile", Notice()):
        native.compile(tuple(map(numba.typeof, arguments)))
    return cast(Callable[..., Any], native)
