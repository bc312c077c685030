"""The byte layout that frames, journal records and snapshots share.

"ESV" | format version: 1 byte | header length: 4 bytes, little-endian | header: JSON | padding to 8 | arrays

The arrays are: the length of a table (8 bytes) | the table: JSON rows of name, type and shape | each array's
bytes. Each of these is padded to 8. An array of text is its offsets, as int32, and then its UTF-8.
"""

import math
import struct
from collections.abc import Mapping
from typing import Any, TypeVar

import msgspec
import numpy as np
import pyarrow as pa

from edgesieve.core.edges import EdgeBatch, text_buffers, to_arrow, to_numpy
from edgesieve.errors import StateError

FORMAT_VERSION = 2

_MAGIC = b"ESV"
_PREFIX = struct.Struct("<3sBI")
_TEXT = "text"
_DETAILS = ("op", "weight", "time", "link", "more", "position", "row_key")
_TYPES = {kind.str: kind for kind in map(np.dtype, "?bBhHiIlLefd")}
_table_decoder = msgspec.json.Decoder(list[tuple[str, str, list[int]]])

Header = TypeVar("Header")
Arrays = Mapping[str, Any]
"""Numeric arrays are numpy's, and arrays of text are Arrow's."""
Piece = bytes | memoryview


def is_envelope(data: Piece) -> bool:
    return data[:3] == _MAGIC


def version_of(data: Piece) -> int:
    if len(data) < _PREFIX.size or not is_envelope(data):
        raise damaged("it does not start as edgesieve's records do")
    if data[3] > FORMAT_VERSION:
        raise StateError(
            f"stored data has format version {data[3]}, but this edgesieve reads only up to "
            f"{FORMAT_VERSION}: upgrade it"
        )
    return data[3]


def header_end(data: Piece) -> int:
    """How many of an envelope's first bytes `unpack_header` needs."""
    version_of(data)
    return _PREFIX.size + int(_PREFIX.unpack_from(data)[2])


def pack(header: msgspec.Struct, arrays: Arrays) -> bytes:
    return b"".join(pieces(header, arrays))


def pieces(header: msgspec.Struct, arrays: Arrays) -> list[Piece]:
    """The envelope as views of the arrays, so use them before those change. None stands for no array."""
    text = msgspec.json.encode(header)
    head = _PREFIX.pack(_MAGIC, FORMAT_VERSION, len(text)) + text + bytes(-len(text) % 8)
    table, parts = [], []
    for name, array in arrays.items():
        if isinstance(array, pa.Array):
            offsets, data = text_buffers(array)
            table.append((name, _TEXT, (len(array), int(offsets[-1] - offsets[0]))))
            parts += [offsets - offsets[0], data[offsets[0] : offsets[-1]]]
        elif array is not None:
            table.append((name, array.dtype.str, array.shape))
            parts.append(array)
    if not table:
        return [head]
    text = msgspec.json.encode(table)
    found: list[Piece] = [head + len(text).to_bytes(8, "little") + text + bytes(-len(text) % 8)]
    for part in parts:
        if part.size:
            found.append(np.ascontiguousarray(part).data.cast("B"))
            if part.nbytes % 8:
                found.append(bytes(-part.nbytes % 8))
    return found


def unpack_header(data: Piece, decoder: "msgspec.json.Decoder[Header]") -> tuple[Header, memoryview]:
    """The header, and what follows it."""
    view, end = memoryview(data), header_end(data)
    try:
        return decoder.decode(view[_PREFIX.size : end]), view[end + -end % 8 :]
    except (msgspec.DecodeError, UnicodeError) as error:
        raise damaged(str(error)) from None


def unpack(data: Piece, decoder: "msgspec.json.Decoder[Header]") -> tuple[Header, Arrays]:
    """The header, and read-only arrays that share `data`'s memory."""
    header, body = unpack_header(data, decoder)
    try:
        return header, _arrays(body) if len(body) else {}
    except (msgspec.DecodeError, pa.ArrowException, KeyError, OverflowError, ValueError) as error:
        raise damaged(str(error)) from None


def damaged(cause: str) -> StateError:
    return StateError(f"stored data is damaged, or from a newer edgesieve: {cause}")


def batch_arrays(batch: EdgeBatch) -> dict[str, Any]:
    src, dst = (ids if ids.type == pa.string() else to_numpy(ids) for ids in (batch.src, batch.dst))
    return {"src": src, "dst": dst} | {name: getattr(batch, name) for name in _DETAILS}


def batch_of(arrays: Arrays) -> EdgeBatch:
    src, dst = (ids if isinstance(ids, pa.Array) else to_arrow(ids) for ids in (arrays["src"], arrays["dst"]))
    return EdgeBatch(src, dst, **{name: arrays.get(name) for name in _DETAILS})


def _arrays(body: memoryview) -> dict[str, Any]:
    if not np.frombuffer(body, np.int64, 1).flags.aligned:  # Kafka puts a value anywhere.
        body = memoryview(bytes(body))
    body, at = body.toreadonly(), 8 + int.from_bytes(body[:8], "little")

    def following(kind: np.dtype[Any], count: int) -> Any:
        nonlocal at
        array = np.frombuffer(body, kind, count, at + -at % 8)
        at += -at % 8 + array.nbytes
        return array

    arrays = {}
    for name, kind, shape in _table_decoder.decode(body[8:at]):
        if min(shape, default=0) < 0:
            raise ValueError(f"the array {name!r} has a negative size")
        if kind == _TEXT:
            rows, size = shape
            buffers = following(_TYPES["<i4"], rows + 1), following(_TYPES["|u1"], size)
            arrays[name] = pa.Array.from_buffers(pa.string(), rows, [None, *map(pa.py_buffer, buffers)])
            arrays[name].validate(full=True)
        else:
            arrays[name] = following(_TYPES[kind], math.prod(shape)).reshape(shape)
    return arrays
