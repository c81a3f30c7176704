"""Convert between NumPy and Arrow by buffers, since `pa.array` and `to_numpy` import pandas."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike, NDArray

from rayconvex.arrays import Bools, Floats, Ints

_TYPES = {
    "text": pa.string(),
    "integer": pa.int64(),
    "real": pa.float64(),
    "flag": pa.bool_(),
    "reals": pa.list_(pa.field("element", pa.float64())),
    "named reals": pa.map_(pa.string(), pa.float64()),
}
# Slices are slow, but `take` must first import all of Arrow's functions.
_MOST_SLICES = 300


def arrow_schema(columns: Mapping[str, str]) -> Any:
    """The Arrow schema of columns whose types are named as in `schema.py`."""
    return pa.schema({name: _TYPES[kind] for name, kind in columns.items()})


def integers(values: ArrayLike, present: Bools | None = None) -> Any:
    """An Arrow array of integers, null where `present` is false."""
    data = np.ascontiguousarray(values, np.int64)
    return pa.Array.from_buffers(pa.int64(), len(data), [_bits(present), pa.py_buffer(data)])


def reals(values: ArrayLike) -> Any:
    """An Arrow array of reals. NaN becomes null, which SQL's aggregates skip."""
    data = np.ascontiguousarray(values, np.float64)
    buffers = [_bits(~np.isnan(data)), pa.py_buffer(data)]
    return pa.Array.from_buffers(pa.float64(), len(data), buffers)


def flags(values: Bools) -> Any:
    return pa.Array.from_buffers(pa.bool_(), len(values), [None, _bits(values)])


def texts(values: Sequence[str | None], repeats: ArrayLike = 1) -> Any:
    """Each value, as many times in a row as `repeats` says."""
    counts = np.broadcast_to(np.asarray(repeats, np.int64), len(values))
    # A simulator's message or a file's name may hold bytes that are no text.
    known = {text: (text or "").encode(errors="backslashreplace") for text in set(values)}
    encoded = list(map(known.__getitem__, values))
    present = None
    if None in known:
        present = np.repeat(np.array([text is not None for text in values], bool), counts)
    lengths = np.repeat(np.fromiter(map(len, encoded), np.int64, len(encoded)), counts)
    data = b"".join(map(bytes.__mul__, encoded, counts.tolist()))
    buffers = [_bits(present), _offsets(lengths), pa.py_buffer(data)]
    return pa.Array.from_buffers(pa.string(), len(lengths), buffers)


def lists(values: Floats, lengths: Ints) -> Any:
    """`values` cut into lists. An empty one is null."""
    buffers = [_bits(lengths > 0), _offsets(lengths)]
    return pa.Array.from_buffers(_TYPES["reals"], len(lengths), buffers, children=[reals(values)])


def mappings(names: Sequence[str], values: Floats, lengths: Ints) -> Any:
    """Pairs of `names` and `values`, cut into mappings. An empty one is null."""
    kind = _TYPES["named reals"]
    children = [texts(names), reals(values)]
    pairs = pa.Array.from_buffers(kind.field(0).type, len(names), [None], children=children)
    buffers = [_bits(lengths > 0), _offsets(lengths)]
    return pa.Array.from_buffers(kind, len(lengths), buffers, children=[pairs])


def whole(column: Any) -> Any:
    """A table's column as one array."""
    return column.chunk(0) if column.num_chunks == 1 else pa.concat_arrays(column.chunks)


def as_numbers(array: Any) -> NDArray[Any]:
    """An array of numbers or flags. Null becomes NaN among reals, and -1 among integers."""
    size, start = len(array), array.offset
    if array.type == pa.bool_():
        return _unpacked(array.buffers()[1], start, size)
    kind = np.dtype("f8" if array.type == pa.float64() else f"i{array.type.byte_width}")
    if not size:
        return np.empty(0, kind)
    values = np.frombuffer(array.buffers()[1], kind, size, start * kind.itemsize).copy()
    if array.null_count:
        values[~_unpacked(array.buffers()[0], start, size)] = np.nan if kind.kind == "f" else -1
    return values


def as_lists(array: Any) -> tuple[Any, Ints]:
    """The items of some lists or mappings, end to end, and where each one starts and ends."""
    bounds = as_numbers(array.offsets)
    return array.values.slice(bounds[0], bounds[-1] - bounds[0]), bounds - bounds[0]


def take_runs(table: Any, starts: Ints, sizes: Ints) -> Any:
    """Some runs of a table's rows, one after the other."""
    if len(starts) <= _MOST_SLICES:
        slices = map(table.slice, starts.tolist(), sizes.tolist())
        return pa.concat_tables([table.slice(0, 0), *slices]).combine_chunks()
    shifts = np.repeat(starts - (sizes.cumsum() - sizes), sizes)
    return table.take(integers(shifts + np.arange(len(shifts))))


def take_rows(table: Any, positions: Ints) -> Any:
    """A table's rows at these positions."""
    firsts = np.flatnonzero(np.diff(positions, prepend=-2) != 1)
    return take_runs(table, positions[firsts], np.diff(firsts, append=len(positions)))


def _bits(values: Bools | None) -> Any:
    return None if values is None else pa.py_buffer(np.packbits(values, bitorder="little"))


def _unpacked(buffer: Any, start: int, size: int) -> Bools:
    bits = np.frombuffer(buffer, np.uint8)[start // 8 : (start + size + 7) // 8]
    return np.unpackbits(bits, bitorder="little")[start % 8 :][:size].astype(bool)


def _offsets(lengths: Ints) -> Any:
    return pa.py_buffer(np.concatenate([[0], np.cumsum(lengths)]).astype(np.int32))
