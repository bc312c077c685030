"""Packs columns of keys and values into Kafka's record batches, with no Python object for each message."""

import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from aiokafka.record.util import encode_varint_py as encode_varint
from crc32c import crc32c

from edgesieve.core.edges import present, text_buffers
from edgesieve.structures.arrays import Bools, Bytes, Int32s, Int64s, read_only
from edgesieve.structures.jit import inline, kernel, uncounted
from edgesieve.structures.words import copy_bytes

_START, _CHECKED = struct.Struct(">qiibI"), struct.Struct(">hiqqqhii")
_TRANSACTIONAL, _MOST_FRAMING = 0x10, 24

Column = tuple[Int32s, Bytes]


@dataclass(frozen=True)
class Packed:
    """The records of one batch."""

    pieces: Sequence[bytes | memoryview]
    count: int

    @property
    def size(self) -> int:
        return _START.size + _CHECKED.size + sum(map(len, self.pieces))

    def batch(self, timestamp: int, producer: tuple[int, int, int], *, in_transaction: bool) -> bytes:
        """`producer` is its id, its epoch and its first sequence number."""
        attributes = _TRANSACTIONAL * in_transaction
        checked = _CHECKED.pack(attributes, self.count - 1, timestamp, timestamp, *producer, self.count)
        checksum = crc32c(checked)
        for piece in self.pieces:
            checksum = crc32c(piece, checksum)
        return b"".join([_START.pack(0, self.size - 12, -1, 2, checksum), checked, *self.pieces])


def pack_one(key: bytes | None, value: bytes) -> Packed:
    """A batch of one message, whose value is not copied."""
    # No attributes, the batch's own timestamp and offset; and after the value, no headers.
    start = bytes(3) + (_varint(-1) if key is None else _varint(len(key)) + key) + _varint(len(value))
    return Packed([_varint(len(start) + len(value) + 1) + start, value, b"\0"], 1)


def _varint(value: int) -> bytes:
    encode_varint(value, (out := bytearray()).append)
    return bytes(out)


def pack(keys: pa.Array | bytes, values: pa.Array, rows: Int64s, most_bytes: int) -> Iterator[Packed]:
    """These rows in order. One key may stand for all, and a null value is a tombstone."""
    if isinstance(keys, bytes):
        key_column = read_only(np.array([0, len(keys)], np.int32)), np.frombuffer(keys, np.uint8)
    else:
        key_column = text_buffers(keys)
    value_column, is_present = text_buffers(values), read_only(present(values))
    sizes = np.diff(value_column[0])[rows] + _MOST_FRAMING
    ends = np.cumsum(sizes + np.diff(key_column[0])[0 if isinstance(keys, bytes) else rows])
    done = before = 0
    while done < len(rows):
        stop = max(done + 1, int(ends.searchsorted(before + most_bytes, side="right")))
        out = np.empty(ends[stop - 1] - before, np.uint8)
        size = _write(key_column, value_column, is_present, rows[done:stop], out)
        yield Packed([out.data[:size]], stop - done)
        done, before = stop, int(ends[stop - 1])


@inline
def _varint_size(value: Any) -> int:
    bits, size = value << 1, 1
    while bits >= 0x80:
        bits, size = bits >> 7, size + 1
    return size


@inline
def _write_varint(value: Any, out: Bytes, at: int) -> int:
    bits = (value << 1) ^ (value >> 63)
    while bits >= 0x80:
        out[at], bits, at = bits & 0x7F | 0x80, bits >> 7, at + 1
    out[at] = bits
    return at + 1


@uncounted
@kernel
def _write(keys: Column, values: Column, is_present: Bools, rows: Int64s, out: Bytes) -> int:
    (key_ends, key_data), (value_ends, value_data), at = keys, values, 0
    for index, row in enumerate(rows):
        key = min(row, len(key_ends) - 2)
        key_size = np.int64(key_ends[key + 1] - key_ends[key])
        value_size = np.int64(value_ends[row + 1] - value_ends[row]) if is_present[row] else np.int64(0)
        framing = 3 + _varint_size(index) + _varint_size(key_size) + _varint_size(value_size)
        at = _write_varint(framing + key_size + value_size, out, at)
        out[at] = out[at + 1] = 0  # No attributes, and the batch's own timestamp.
        at = _write_varint(key_size, out, _write_varint(np.int64(index), out, at + 2))
        copy_bytes(key_data, key_ends[key], key_size, out, at)
        at = _write_varint(value_size if is_present[row] else np.int64(-1), out, at + int(key_size))
        copy_bytes(value_data, value_ends[row], value_size, out, at)
        at += int(value_size) + 1
        out[at - 1] = 0  # No headers.
    return at
