"""A segment: one Parquet file that holds the rows of many owners, which are studies or logs.

Each owner's rows are together, and the footer says how many they are, so that they can be found
without reading the others'.
"""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from rayconvex.store.folder import Folder
from rayconvex.store.layout import FORMAT
from rayconvex.store.stored_files import reading, refuse_newer

#: The rows that are decoded together.
GROUP_ROWS = 16_384
FORMAT_KEY, _CONTENTS_KEY = b"rayconvex.format", b"rayconvex.segment"
# A file that was converted from an older format keeps its name, which is a study's id.
_NAME = re.compile(r"(?:part-([0-9]{10})-([0-9a-f]{8,12})|[0-9a-f]{16})\.parquet")


@dataclass(frozen=True, eq=False)
class Segment:
    """What a segment's name and footer say."""

    #: Such as "means/part-0000000007-WRITER.parquet".
    name: str
    #: How many rows each owner has, in the file's order.
    counts: Mapping[str, int]
    #: The segments that were merged into this one. A kill may have left them behind.
    replaces: Sequence[str] = ()

    @cached_property
    def place(self) -> str:
        """The folder that it is in."""
        return self.name.partition("/")[0]

    @cached_property
    def order(self) -> tuple[int, str]:
        """Its number, which is above all that its writer had seen, and that writer's id."""
        match = _NAME.fullmatch(self.name.partition("/")[2])
        assert match
        return int(match[1] or 0), match[2] or ""

    @property
    def writer(self) -> str:
        return self.order[1]

    @cached_property
    def starts(self) -> dict[str, int]:
        """The position of each owner's first row."""
        return dict(zip(self.counts, accumulate(self.counts.values(), initial=0), strict=False))

    @cached_property
    def size(self) -> int:
        return sum(self.counts.values())


def segment_name(place: str, number: int, writer: str) -> str:
    return f"{place}/part-{number:010d}-{writer}.parquet"


def is_segment(file_name: str) -> bool:
    return _NAME.fullmatch(file_name) is not None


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
            {FORMAT_KEY: str(FORMAT), _CONTENTS_KEY: json.dumps(contents)}
        )
    content: bytes = sink.getvalue().to_pybytes()
    return content


@contextmanager
def open_parquet(folder: Folder, name: str) -> Iterator[Any]:
    """Open one of our Parquet files. Wrong content in the `with` block raises DamagedFile."""
    with reading(folder, name), folder.open(name) as source:
        file = pq.ParquetFile(source, page_checksum_verification=True, pre_buffer=False)
        refuse_newer(folder, name, int(file.metadata.metadata[FORMAT_KEY]))
        yield file


def describe(file: Any, name: str, schema: Any) -> Segment:
    """Read an open file's footer. It raises a built-in error if this is not the segment `name`."""
    segment = Segment(**json.loads(file.metadata.metadata[_CONTENTS_KEY]))
    rows = file.metadata.num_rows
    if segment.name != name or segment.size != rows or not file.schema_arrow.equals(schema):
        raise ValueError("another file under this name")
    return segment
