"""In a simulator process, report the files and variables that Python code uses, each once."""

import os
import sys
import threading
from collections import deque
from collections.abc import Collection, Iterator
from pathlib import Path
from types import FrameType
from typing import Any

from rayconvex.isolation.code.imports import is_library
from rayconvex.isolation.inputs.names import changed_at
from rayconvex.isolation.processes.file_locks import PROGRAM_EVENTS
from rayconvex.isolation.processes.messages import Access, SendMessage

_LISTINGS = ("os.listdir", "os.scandir")
_READS = ("sqlite3.connect", "ctypes.dlopen", *_LISTINGS)
_EVENTS = frozenset({"open", "os.rename", "os.remove", "os.truncate", *_READS, *PROGRAM_EVENTS})
_MOST_REPORTED = 20_000
_PACKAGE = str(Path(__file__).parents[2])


class AccessRecorder:
    """Sends an `Access` for what this process uses from now on. It runs in the folder `home`."""

    def __init__(self, home: Path, send: SendMessage) -> None:
        self._home, self._send, self._process = str(home), send, os.getpid()
        #: Each access by its kind and name, with the arguments that named it, if any did.
        self._known: dict[tuple[str, str], tuple[Access, frozenset[str]]] = {}
        self._sent: set[tuple[str, str]] = set()
        self._arguments: Collection[str] = ()
        self._in_hook = threading.local()
        self._watch_environment()

        def hook(event: str, arguments: tuple[Any, ...]) -> None:
            if event in _EVENTS and not getattr(self._in_hook, "now", False):
                self._in_hook.now = True
                try:
                    self._on_event(event, arguments)
                finally:
                    self._in_hook.now = False

        sys.addaudithook(hook)

    def restart(self, arguments: Collection[str]) -> None:
        """Begin to report for a problem whose arguments hold these strings.

        What was read for an earlier problem may still be in memory, so it is reported again, unless
        only that problem's arguments name it.
        """
        self._arguments, self._sent = arguments, set()
        for key, (access, naming) in list(self._known.items()):
            if naming <= set(arguments):
                self._sent.add(key)
                self._send(access)

    def _report(self, kind: str, name: str, path: str | None = None) -> None:
        key = kind, name
        if key in self._sent or len(self._sent) > _MOST_REPORTED or os.getpid() != self._process:
            return
        access = Access(kind, name, changed_at(path) if path else None)
        naming = frozenset(text for text in self._arguments if path and _names(text, name))
        self._sent.add(key)
        self._known[key] = access, naming
        self._send(access)

    def _on_event(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event in PROGRAM_EVENTS:
            self._report("program", "")
            return
        given = arguments[1] if event == "os.rename" else arguments[0]
        if not isinstance(given, str | bytes | os.PathLike):
            return
        name = os.fsdecode(given)
        if event == "open" and not arguments[2] & (os.O_WRONLY | os.O_RDWR):
            # Tracebacks and warnings read source files, and imports their cached bytecode.
            if _is_called_from("tokenize"):
                return
            if name.endswith(".pyc") and Path(name).parent.name == "__pycache__":
                name = str(Path(name).parent.with_name(f"{Path(name).name.partition('.')[0]}.py"))
        elif event not in _READS:
            self._report("write", self._located(name))
            return
        if not (event in _LISTINGS and _is_called_from("importlib")) and not is_library(name):
            self._report("read", self._located(name), name)

    def _located(self, name: str) -> str:
        """An absolute name as it is, and a relative one from `home`, which may be a mirror."""
        try:
            return name if Path(name).is_absolute() else os.path.relpath(name, self._home)
        except (OSError, ValueError):
            return name

    def _watch_environment(self) -> None:
        """Python announces no use of `os.environ`, so its class is replaced."""
        report, copying = self._report, deque[Any]()

        class _WatchedEnvironment(os._Environ[str]):
            def __iter__(self) -> Iterator[str]:
                copying.clear()
                copying.extend(super().__iter__())
                return super().__iter__()

            def __getitem__(self, key: str) -> str:
                if copying and copying[0] == key:  # A copy reads every variable, and uses none.
                    report("library variable", copying.popleft())
                elif isinstance(key, str):
                    report("variable" if _is_users(sys._getframe(1)) else "library variable", key)
                return super().__getitem__(key)

        os.environ.__class__ = _WatchedEnvironment


def _names(argument: str, file: str) -> bool:
    """Whether an argument is the name of this file, or a part of its path."""
    return Path(argument).name in (*Path(file).parts, Path(file).stem)


def _is_called_from(package: str) -> bool:
    """Whether the code that raised the present audit event belongs to this package."""
    name = sys._getframe(3).f_globals.get("__name__", "")
    return isinstance(name, str) and package in name


def _is_users(frame: FrameType) -> bool:
    """Whether a variable is read by the user's code, directly or through `os`'s own functions."""
    while frame.f_back and frame.f_globals.get("__name__") in (
        "os",
        "collections.abc",
        "posixpath",
    ):
        frame = frame.f_back
    file = frame.f_code.co_filename
    return not (file.startswith(("<frozen", _PACKAGE)) or is_library(file))
