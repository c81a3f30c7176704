"""The one way in which a file on this machine is written: whole, or not at all."""

import os
import secrets
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from rayconvex import system


def write_atomically(
    path: Path,
    content: bytes,
    *,
    durable: bool = False,
    temporary: Path | None = None,
    check: Callable[[], None] = lambda: None,
) -> None:
    """Put `content` at `path`. After an OSError or a kill, an older file there is still whole.

    Args:
        path: The file to make or replace.
        content: Its bytes.
        durable: Whether the file and its name must outlast a power cut once this returns.
        temporary: Where the content is written first. By default, a hidden file beside `path`.
        check: Called just before the file takes its place, which it prevents by raising.
    """
    temporary = temporary or path.parent / f".{secrets.token_hex(8)}.tmp"
    try:
        with temporary.open("wb") as file:
            file.write(content)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        check()
        system.replace(temporary, path)
    except BaseException:
        with suppress(OSError):
            temporary.unlink()
        raise
    if durable:
        system.sync_folder(path.parent)
