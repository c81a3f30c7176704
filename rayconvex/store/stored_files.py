"""Read and write single files of a results folder, and explain what goes wrong with them."""

import io
import json
import logging
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from typing import Any

import numpy as np
import pyarrow as pa

from rayconvex.errors import InputError, RunError
from rayconvex.notices import Notice
from rayconvex.store.folder import Folder
from rayconvex.store.layout import DAMAGED, FORMAT
from rayconvex.store.steps import Memory
from rayconvex.wording.sentences import sentence

logger = logging.getLogger(__name__)


class DamagedFile(InputError):
    """A stored file that is cut short or not ours, as `reason` says, or else is missing."""

    def __init__(self, folder: Folder, name: str, reason: str | None = None) -> None:
        self.name, self.missing = name, reason is None
        self.cause = f"{folder.where(name)} {reason or 'is missing'}."
        super().__init__(f"{self.cause} Repeat the command that made it, to make it again.")


class WriteFailed(RunError):
    """A file could not be changed, as on a full disk."""

    def __init__(self, folder: Folder, name: str, error: OSError) -> None:
        self.reason = error.strerror or str(error)
        super().__init__(
            f"Cannot write {folder.where(name)}: {self.reason}. What was stored before is intact. "
            "Make room or restore access, then repeat the command to continue."
        )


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
    """Turn a failure to change a file, such as a full disk, into WriteFailed."""
    try:
        yield
    except OSError as error:
        raise WriteFailed(folder, name, error) from None


def list_files(folder: Folder, place: str) -> list[str]:
    with reading(folder, place):
        return folder.names(place)


def read_file(folder: Folder, name: str) -> bytes:
    with reading(folder, name):
        return folder.read(name)


def write_file(folder: Folder, name: str, content: bytes, durable: bool = False) -> None:
    with writing(folder, name):
        folder.write(name, content, durable)


def delete_file(folder: Folder, name: str) -> None:
    with writing(folder, name):
        folder.delete(name)


def set_aside(folder: Folder, damage: DamagedFile) -> None:
    """Move a damaged file to `damaged/` and say so. It is kept, as it may be someone's own."""
    if damage.missing:
        logger.warning(sentence(Notice("file_gone", cause=damage.cause)))
        return
    taken = list_files(folder, DAMAGED)
    names = (f"{damage.name.replace('/', '-')}.{number}" for number in count(1))
    place = f"{DAMAGED}/{next(name for name in names if name not in taken)}"
    with suppress(DamagedFile):  # Another writer has just moved it.
        write_file(folder, place, read_file(folder, damage.name), durable=True)
        delete_file(folder, damage.name)
        notice = Notice("file_set_aside", cause=damage.cause, place=folder.where(place))
        logger.warning(sentence(notice))


def parse_json(folder: Folder, name: str, content: str | bytes) -> dict[str, Any]:
    """The object in one of our JSON files, unless it is of a newer format."""
    data: dict[str, Any] = json.loads(content)
    refuse_newer(folder, name, data["format"])
    return data


def refuse_newer(folder: Folder, name: str, version: int) -> None:
    if version > FORMAT:
        raise InputError(
            f"{folder.where(name)} is in format {version}, and this rayconvex knows formats up "
            f"to {FORMAT}. Upgrade rayconvex."
        )


def read_arrays(folder: Folder, name: str) -> Memory:
    """The arrays of an .npz file. A pickle in it is damage, and is never run."""
    with reading(folder, name), np.load(io.BytesIO(folder.read(name)), allow_pickle=False) as found:
        return dict(found)


def encode_arrays(arrays: Memory) -> bytes:
    """An .npz file with no pickles. `np.savez` can be told to refuse them only from NumPy 2.2."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as file:
                np.save(file, array, allow_pickle=False)
    return content.getvalue()
