"""Remember which of the files that a command names are its outputs.

A file among a command's words is part of its identity. One that the program itself writes must not
be, or each run would make a new study. Only running it tells which is which, so a note is kept.
Without the note, a later run simulates again; it is never wrong.
"""

import hashlib
import os
from contextlib import suppress
from pathlib import Path

from rayconvex.atomic import write_atomically


def notes_folder() -> Path:
    cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    return Path(cache) / "rayconvex"


def noted_digest(command: str, path: Path) -> str | None:
    """For an output: the digest that it had before the first run, or "" if it was not there."""
    with suppress(OSError):
        return _note(command, path).read_text()
    return None


def note_output(command: str, path: Path, digest: str) -> None:
    with suppress(OSError):
        _note(command, path).parent.mkdir(parents=True, exist_ok=True)
        write_atomically(_note(command, path), digest.encode())


def _note(command: str, path: Path) -> Path:
    name = hashlib.sha256(repr((command, str(path))).encode()).hexdigest()[:32]
    return notes_folder() / "outputs" / name
