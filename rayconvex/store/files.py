"""Write a file whole or not at all, and tell a sound file from a damaged one."""

import json
import os
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from rayconvex.errors import InputError, RunError
from rayconvex.store.layout import FORMAT, Layout
from rayconvex.store.progress import Memory

_FORMAT_KEY = b"rayconvex.format"


class DamagedFile(InputError):
    """A stored file that is missing, cut short or not ours."""

    def __init__(self, path: Path, reason: str) -> None:
        self.path = path
        self.cause = f"{path} {reason}."
        super().__init__(f"{self.cause} Repeat the command that made it, to make it again.")


def schema(**columns: Any) -> Any:
    return pa.schema(columns, metadata={_FORMAT_KEY: str(FORMAT)})


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Explain a failure to change `path`, such as a full disk."""
    try:
        yield
    except OSError as error:
        raise RunError(
            f"Cannot write {path}: {error.strerror or error}. What was stored before is intact. "
            "Make room or restore access, then repeat the command to continue."
        ) from None


@contextmanager
def replacing(layout: Layout, path: Path, durable: bool = False) -> Iterator[BinaryIO]:
    """Open a file that takes the place of `path` once it is complete."""
    partial = layout.scratch / f"{path.name}.tmp"
    try:
        with writing(path):
            with partial.open("wb") as file:
                yield file
                if durable:
                    file.flush()
                    os.fsync(file.fileno())
            partial.replace(path)
    except BaseException:
        with suppress(OSError):
            partial.unlink()
        raise


def write_json(layout: Layout, path: Path, data: dict[str, Any]) -> None:
    with replacing(layout, path) as file:
        file.write(json.dumps(data).encode() + b"\n")


def write_arrays(layout: Layout, path: Path, arrays: Memory) -> None:
    with replacing(layout, path) as file:
        np.savez(file, allow_pickle=False, **arrays)


def write_parquet(
    layout: Layout, path: Path, columns: Any, tables: Iterable[Any], durable: bool = False
) -> None:
    repetitive = [column.name for column in columns if not pa.types.is_floating(column.type)]
    with (
        replacing(layout, path, durable) as file,
        pq.ParquetWriter(
            file, columns, use_dictionary=repetitive, write_page_checksum=True
        ) as writer,
    ):
        for table in tables:
            writer.write(table)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn every way in which the content of `path` can be wrong into DamagedFile."""
    try:
        yield
    except InputError:
        raise
    except FileNotFoundError:
        raise DamagedFile(path, "is missing") from None
    except (
        *(OSError, EOFError, ValueError, TypeError, LookupError, AttributeError),
        *(pa.ArrowException, zipfile.BadZipFile),
    ) as error:
        # Arrow reports bad content as an OSError with no number. One with a number says
        # nothing about the content, which must then not be set aside.
        if isinstance(error, OSError) and error.errno:
            raise InputError(f"Cannot read {path}: {error.strerror}. Restore access.") from None
        raise DamagedFile(path, "is cut short, or was not written by rayconvex") from None


def read_json(path: Path) -> dict[str, Any]:
    with reading(path):
        data: dict[str, Any] = json.loads(path.read_bytes())
        _refuse_newer(path, data["format"])
        return data


def read_arrays(path: Path) -> Memory:
    with reading(path), path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
        return dict(arrays)


@contextmanager
def open_parquet(path: Path, columns: Any = None) -> Iterator[Any]:
    """Open one of our Parquet files, having checked its footer."""
    with reading(path), pq.ParquetFile(path, page_checksum_verification=True) as file:
        found = file.schema_arrow
        _refuse_newer(path, int(found.metadata[_FORMAT_KEY]))
        if columns is not None and not found.equals(columns):
            raise ValueError("other columns")
        yield file


def count_rows(path: Path, columns: Any = None) -> int:
    with open_parquet(path, columns) as file:
        return int(file.metadata.num_rows)


def _refuse_newer(path: Path, version: int) -> None:
    if version > FORMAT:
        raise InputError(
            f"{path} is in format {version}, and this rayconvex knows formats up to {FORMAT}. "
            "Upgrade rayconvex."
        )
