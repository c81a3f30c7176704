"""Tell a sound file from a damaged one, and explain what goes wrong with either."""

import io
import json
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count
from typing import Any

import numpy as np
import pyarrow as pa

from rayconvex.errors import InputError, RunError
from rayconvex.store.folder import Folder
from rayconvex.store.layout import DAMAGED, FORMAT
from rayconvex.store.steps import Memory

Warn = Callable[[str], None]


class DamagedFile(InputError):
    """A stored file that is missing, cut short or not ours."""

    def __init__(self, folder: Folder, name: str, reason: str = "is missing") -> None:
        self.name, self.missing = name, reason == "is missing"
        self.cause = f"{folder.where(name)} {reason}."
        super().__init__(f"{self.cause} Repeat the command that made it, to make it again.")


@contextmanager
def reading(folder: Folder, name: str) -> Iterator[None]:
    """Turn every way in which the content of a file can be wrong into DamagedFile."""
    try:
        yield
    except InputError:
        raise
    except (FileNotFoundError, NotADirectoryError):
        raise DamagedFile(folder, name) from None
    except (
        *(OSError, EOFError, ValueError, TypeError, LookupError, AttributeError),
        *(pa.ArrowException, zipfile.BadZipFile),
    ) as error:
        # Arrow reports bad content as an OSError with no number. One with a number says
        # nothing about the content, which must then not be set aside.
        if isinstance(error, OSError) and error.errno:
            where = folder.where(name)
            raise InputError(f"Cannot read {where}: {error.strerror}. Restore access.") from None
        raise DamagedFile(folder, name, "is cut short, or was not written by rayconvex") from None


@contextmanager
def writing(folder: Folder, name: str) -> Iterator[None]:
    """Explain a failure to change a file, such as a full disk."""
    try:
        yield
    except OSError as error:
        raise RunError(
            f"Cannot write {folder.where(name)}: {error.strerror or error}. What was stored before "
            "is intact. Make room or restore access, then repeat the command to continue."
        ) from None


def write_file(folder: Folder, name: str, content: bytes, durable: bool = False) -> None:
    with writing(folder, name):
        folder.write(name, content, durable)


def delete_file(folder: Folder, name: str) -> None:
    with writing(folder, name):
        folder.delete(name)


def set_aside(folder: Folder, damage: DamagedFile, warn: Warn) -> None:
    """Move a damaged file out of the way. It is never deleted: it may be someone's own."""
    if damage.missing:
        warn(f"{damage.cause} Its content will be made again.")
        return
    places = (f"{DAMAGED}/{damage.name.replace('/', '-')}.{number}" for number in count(1))
    with writing(folder, damage.name):
        place = next(place for place in places if not folder.exists(place))
        folder.move(damage.name, place)
    warn(
        f"{damage.cause} It was moved to {folder.where(place)}, and its content will be made again."
    )


def parse_json(folder: Folder, name: str, content: bytes) -> dict[str, Any]:
    data: dict[str, Any] = json.loads(content.decode())
    refuse_newer(folder, name, data["format"])
    return data


def refuse_newer(folder: Folder, name: str, version: int) -> None:
    if version > FORMAT:
        raise InputError(
            f"{folder.where(name)} is in format {version}, and this rayconvex knows formats up "
            f"to {FORMAT}. Upgrade rayconvex."
        )


def read_arrays(folder: Folder, name: str) -> Memory:
    with reading(folder, name), np.load(io.BytesIO(folder.read(name)), allow_pickle=False) as found:
        return dict(found)


def encode_arrays(arrays: Memory) -> bytes:
    content = io.BytesIO()
    np.savez(content, allow_pickle=False, **arrays)
    return content.getvalue()
