"""The names of a simulator's inputs, and their present digests.

A variable is named `$SIGN`. A file is named by its path from the working folder, or by its absolute
path if it lies elsewhere. A folder's name ends in `/`, and stands for the list of its entries.
"""

import hashlib
import os
import re
import time
from collections.abc import Iterable
from contextlib import suppress
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple

from rayconvex.isolation.code.digests import file_digest

#: Variables that differ between shells, logins, nodes, jobs and installations.
_VOLATILE = re.compile(
    r"_|(OLD)?PWD|SHLVL|SHELL|HOME|HOMEDRIVE|USER|USERNAME|USERPROFILE|LOGNAME|E?UID|MAIL|PPID"
    r"|HOST|HOSTNAME|COMPUTERNAME|(.+_)?(LIBRARY_|MAN|CLASS|HOME|MODULE)PATH|PATH|PATHEXT|COMSPEC"
    r"|TMP|TMPDIR|TEMP|TEMPDIR|(LOCAL)?APPDATA|SYSTEMROOT|LANG|LANGUAGE|DISPLAY|COLUMNS|TTY"
    r"|(COLOR)?TERM|(NO_|FORCE_|LS_)COLORS?|PS\d|PROMPT|EDITOR|VISUAL|PAGER|STY|WINDOWID"
    r"|.*_(NUM|MAX|MAXIMUM)_THREADS|.*_VISIBLE_DEVICES|.*_PROXY|NUMBER_OF_PROCESSORS|JOB_ID|NSLOTS"
    r"|(LC|LD|DYLD|XDG|SSH|DBUS|SLURM|PBS|LSB|SGE|OMPI|PMIX?|KUBERNETES|RAY|RAYCONVEX)_.*"
    r"|(JPY|VSCODE|PYTEST|COVERAGE|NUMBA)_.*|(BASH|TMUX|CONDA|VIRTUAL_ENV|PYTHON|JUPYTER).*"
    r"|TERM_PROGRAM.*|.*_(TOKEN|PASSWORD|SECRET|API_KEY|ACCESS_KEY|ACCESS_KEY_ID)",
    re.IGNORECASE,
)


class UsedInput(NamedTuple):
    """A file, folder or variable that calls have read."""

    name: str
    #: Whether calls also write it, so that it is no input after all.
    written: bool = False


def is_ignored(name: str, patterns: Iterable[str] | str) -> bool:
    """Whether an input is left out by `problem.ignore`, or as a variable that no model sets."""
    if name.startswith("$") and _VOLATILE.fullmatch(name[1:]):
        return True
    patterns = [patterns] if isinstance(patterns, str) else patterns
    spellings = (name, name.removeprefix("$"), Path(name).name)
    return any(fnmatchcase(spelling, pattern) for pattern in patterns for spelling in spellings)


def file_name(path: Path, folder: Path) -> str:
    """The name of a file or folder as an input of a simulator that runs in `folder`."""
    name = (path.relative_to(folder) if path.is_relative_to(folder) else path).as_posix()
    if name.startswith("$"):
        name = f"./{name}"
    return f"{name}/" if os.path.isdir(path) else name  # noqa: PTH112 - it never raises


def present_digest(name: str, folder: Path) -> str:
    """The SHA-256 of an input as it is now, or "" if it is not set or not there."""
    with suppress(KeyError, OSError):
        if name.startswith("$"):
            return hashlib.sha256(os.fsencode(os.environ[name[1:]])).hexdigest()
        if name.endswith("/"):
            entries = [entry.name for entry in (folder / name).iterdir()]
            shown = sorted(entry for entry in entries if not entry.startswith((".", "__")))
            return hashlib.sha256(ascii(shown).encode()).hexdigest()
        if (folder / name).is_file():
            return file_digest(folder / name)
    return ""


def changed_at(path: str | Path) -> int | None:
    """When a file was last changed or put in place, in nanoseconds. None if it is not there."""
    with suppress(OSError, ValueError):
        status = os.stat(path)  # noqa: PTH116 - it is called for every job
        # A time in the future is from a wrong clock, and says nothing.
        latest = time.time_ns() + 10**9
        return max((t for t in (status.st_mtime_ns, status.st_ctime_ns) if t < latest), default=0)
    return None
