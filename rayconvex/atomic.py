"""The one way in which a file on this machine is written: whole, or not at all."""

import os
import secrets
from contextlib import suppress
from pathlib import Path


def write_atomically(
    path: Path, content: bytes, *, durable: bool = False, scratch: Path | None = None
) -> None:
    """Put `content` at `path`. After an OSError or a kill, an older file there is still whole.

    The content is first written in the folder `scratch`, or else beside `path` under a hidden
    name. With `durable`, it has reached the disk before it takes its place.
    """
    partial = (scratch or path.parent) / f".{secrets.token_hex(8)}.tmp"
    try:
        with partial.open("wb") as file:
            file.write(content)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        partial.replace(path)
    except BaseException:
        with suppress(OSError):
            partial.unlink()
        raise
