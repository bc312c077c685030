"""Tells a table's rows apart by their messages' keys."""

import zlib

import numpy as np

from edgesieve.core.edges import KEYLESS
from edgesieve.formats.messages.batches.sorting import FRAMED, WRAPPED, starts_of
from edgesieve.formats.messages.fields.layout import LINK, FieldLayout
from edgesieve.formats.messages.fields.table import OBJECT, TEXT, FieldTable
from edgesieve.formats.messages.json.json_reading import PAYLOAD, find_wrappers
from edgesieve.formats.messages.registry.framing import GUID_BYTES, ID_BYTES
from edgesieve.formats.messages.registry.programs import copy_text
from edgesieve.structures.arrays import Bytes, Int32s, Int64s
from edgesieve.structures.hashing import hash_bytes, mix
from edgesieve.structures.jit import kernel, uncounted

_BINARY = ord("#")
_DIGITS = np.frombuffer(b"0123456789abcdef", np.uint8)


def name_by_keys(table: FieldTable, data: Bytes, keys: Int64s, layout: FieldLayout) -> None:
    """`keys` spans each row's key."""
    keys = _without_schemas(data, keys, layout)
    table.make_room(2 * int((keys[:, 1] - keys[:, 0]).sum()) + len(keys))
    table.used = _write_names(data, keys, table.text, table.used, table.spans)
    table.kinds[:, LINK] = TEXT


def hashes_of_keys(data: Bytes, keys: Int64s, layout: FieldLayout) -> Int64s:
    """The `row_key` of each."""
    hashes = np.empty(len(keys), np.int64)
    _hash(data, _without_schemas(data, keys, layout), zlib.crc32(layout.topic.encode()), hashes)
    return hashes


def _without_schemas(data: Bytes, keys: Int64s, layout: FieldLayout) -> Int64s:
    """A key's schema may change while its row stays."""
    starts, keys = starts_of(data, keys), keys.copy()
    if len(suspects := np.flatnonzero(starts == WRAPPED)):
        rows, wrappers = find_wrappers(data, keys, suspects, layout.limits.json_depth)
        has_payload = wrappers.kinds[:, PAYLOAD] == OBJECT
        keys[rows[has_payload]] = wrappers.spans[has_payload, PAYLOAD]
    if layout.mapping.format == "debezium":  # Elsewhere a key that starts with a zero may be a plain number.
        framed = np.flatnonzero(starts == FRAMED)
        bodies = keys[framed, 0] + np.where(data[keys[framed, 0]] == 0, ID_BYTES, GUID_BYTES)
        keys[framed, 0] = np.where(bodies < keys[framed, 1], bodies, keys[framed, 0])
    return keys


@uncounted
@kernel
def _hash(data: Bytes, keys: Int64s, topic: int, hashes: Int64s) -> None:
    for row in range(len(keys)):
        start, stop = keys[row, 0], keys[row, 1]
        bits = np.int64(mix(hash_bytes(data, start, stop) ^ np.uint64(topic)))
        hashes[row] = bits | 2 if start < stop else KEYLESS


@uncounted
@kernel
def _write_names(data: Bytes, keys: Int64s, text: Bytes, used: int, spans: Int32s) -> int:
    """Text stays as it is. Other bytes become # and hex, as does text that starts with #, so no two clash."""
    for row in range(len(keys)):
        start, stop = keys[row, 0], keys[row, 1]
        end = (
            used
            if start == stop
            else -1
            if data[start] == _BINARY
            else copy_text(data, start, stop, text, used)
        )
        if end < 0:
            text[used], end = _BINARY, used + 1
            for at in range(start, stop):
                text[end], text[end + 1] = _DIGITS[data[at] >> 4], _DIGITS[data[at] & 15]
                end += 2
        spans[row, LINK, 0], spans[row, LINK, 1], used = used, end, end
    return used
