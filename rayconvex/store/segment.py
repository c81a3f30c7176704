"""A segment: one Parquet file that holds the rows of many owners, which are studies or logs.

Each owner's rows are together, and the footer says how many they are, so that they can be found
without reading the others'.
"""

import json
import re
import secrets
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from rayconvex.store.buffers import texts
from rayconvex.store.folder import Folder
from rayconvex.store.layout import ESTIMATES, FORMAT
from rayconvex.store.schema import ADDED_IN_FORMAT_2
from rayconvex.store.stored_files import reading, refuse_newer

#: The rows that are decoded together.
GROUP_ROWS = 16_384

_FORMAT_KEY, _CONTENTS_KEY = b"rayconvex.format", b"rayconvex.segment"
_NAME = re.compile(r"\w+/part-([0-9]{10})-[0-9a-f]{8}\.parquet")
# Format 1 had a file of estimates for each study. These keep their names, and sort first.
_OLD_NAME = re.compile(rf"{ESTIMATES}/([0-9a-f]{{16}})\.parquet")


@dataclass(frozen=True, eq=False)
class Segment:
    name: str
    #: How many rows each owner has, in the file's order.
    counts: Mapping[str, int]
    #: The segments that were merged into this one. A kill may have left them behind.
    replaces: Sequence[str] = ()
    format: int = FORMAT

    @cached_property
    def starts(self) -> dict[str, int]:
        return dict(zip(self.counts, accumulate(self.counts.values(), initial=0), strict=False))

    @cached_property
    def size(self) -> int:
        return sum(self.counts.values())


def new_name(folder: str, number: int) -> str:
    # The random part keeps apart the files of two folders that someone copies into one.
    return f"{folder}/part-{number:010d}-{secrets.token_hex(4)}.parquet"


def number_of(name: str) -> int | None:
    """A segment's place in the order of writing, or None if this is no name of a segment."""
    if match := _NAME.fullmatch(name):
        return int(match[1])
    return 0 if _OLD_NAME.fullmatch(name) else None


def encode(segment: Segment, table: Any, after: bytes = b"") -> bytes:
    """The file's content. It begins with the bytes `after`, which Parquet readers pass over."""
    sink = pa.BufferOutputStream()
    repetitive = [field.name for field in table.schema if not pa.types.is_floating(field.type)]
    contents = {"name": segment.name, "counts": segment.counts, "replaces": segment.replaces}
    with pq.ParquetWriter(
        sink, table.schema, use_dictionary=repetitive, write_page_checksum=True, store_schema=False
    ) as writer:
        sink.write(after[sink.tell() :])  # Both begin with the same mark of Parquet.
        writer.write_table(table, GROUP_ROWS)
        writer.add_key_value_metadata(
            {_FORMAT_KEY: str(FORMAT), _CONTENTS_KEY: json.dumps(contents)}
        )
    content: bytes = sink.getvalue().to_pybytes()
    return content


@contextmanager
def open_parquet(folder: Folder, name: str) -> Iterator[Any]:
    """Open one of our Parquet files, of either format."""
    with reading(folder, name), folder.open(name) as source:
        file = pq.ParquetFile(source, page_checksum_verification=True, pre_buffer=False)
        refuse_newer(folder, name, int(file.metadata.metadata[_FORMAT_KEY]))
        yield file


def describe(file: Any, name: str, schema: Any) -> Segment:
    """What the footer says. It raises a built-in error if this is not the segment `name`."""
    footer, rows = file.metadata.metadata, file.metadata.num_rows
    if (old := _OLD_NAME.fullmatch(name)) and int(footer[_FORMAT_KEY]) == 1:
        segment = Segment(name, {old[1]: rows} if rows else {}, format=1)
        schema = pa.schema([field for field in schema if field.name not in ADDED_IN_FORMAT_2])
    else:
        segment = Segment(**json.loads(footer[_CONTENTS_KEY]))
    if segment.name != name or segment.size != rows or not file.schema_arrow.equals(schema):
        raise ValueError("another file under this name")
    return segment


def read_group(file: Any, segment: Segment, group: int, columns: Sequence[str]) -> Any:
    """One group of rows, with the columns of format 2."""
    if segment.format == FORMAT:
        return file.read_row_group(group, columns, use_threads=False).replace_schema_metadata()
    stored = [name for name in {"study", *columns} if name not in ADDED_IN_FORMAT_2]
    table = file.read_row_group(group, stored, use_threads=False)
    if table["study"][0].as_py() not in segment.counts:
        raise ValueError("another study's rows")
    for name, value in ADDED_IN_FORMAT_2.items():
        table = table.append_column(name, texts([value], len(table)))
    return table.select(columns).replace_schema_metadata()
