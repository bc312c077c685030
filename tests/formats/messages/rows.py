"""Decodes messages to plain rows, checking the shape of every Decoded on the way."""

import io
import json
import math
from typing import NamedTuple
from unittest import mock

import numpy as np
import pyarrow as pa

from edgesieve.core.edges import LOST, NO_EDGE, OPS, REJECTED, TRUNCATE, UNLINK
from edgesieve.core.limits import Limits
from edgesieve.core.unreadable import unreadable
from edgesieve.formats.messages.batches.fetch import Fetch, Message
from edgesieve.formats.messages.decoder import Decoder
from edgesieve.formats.messages.json import json_reading
from edgesieve.formats.messages.mapping import InputMapping

TOPIC, ALL = "topic", "every link"
_OP_NAMES = {code: name for name, code in OPS.items()}


class Row(NamedTuple):
    src: str
    dst: str
    op: str = "add"
    weight: float | None = None
    time: float | None = None
    graph: str = "default"
    link: str = ""


class Gone(NamedTuple):
    link: str
    graph: str = "default"


class Bad(NamedTuple):
    reason: str
    graph: str = "default"
    is_lost: bool = False


class Keyed(NamedTuple):
    key: bytes | None
    value: bytes | None


def decode(messages, limits=None, registry=None, partitions=None, **mapping):
    """Each message is a value, a Keyed, or a value with its graph header or with a list of headers."""

    def headers(given):
        return given if isinstance(given, list) else [("x", None), ("graph", given)]

    def parts(message):
        if type(message) is tuple:
            return b"key", message[0], headers(message[1])
        return message if isinstance(message, Keyed) else (b"key", message)

    fetch = Fetch.of(Message(10 + i, 0, *parts(message)) for i, message in enumerate(messages))
    return list(
        Decoder(InputMapping(**mapping), limits or Limits(), registry, TOPIC).decode(fetch, 0, partitions)
    )


def by_python(values, **mapping):
    """What `rows_of` gives when the scanners leave every message to Python's own parsers."""
    with (
        mock.patch.object(json_reading, "scan", lambda *_: (0, 0)),
        mock.patch.object(json_reading, "scan_lines", lambda *_: 0),
    ):
        return rows_of(values, **mapping)


def as_json(value):
    return json.dumps(value).encode()


def wrapped(payload):
    """As Connect's JSON converter writes it."""
    return {"schema": {"type": "struct", "fields": [{"field": "src", "type": "int64"}]}, "payload": payload}


def change(op, before=None, after=None):
    """A Debezium event."""
    return {"before": before, "after": after, "source": {"table": "t", "op": "x"}, "op": op, "ts_ms": 1}


def rows_of(messages, limits=None, uses=("weight", "time"), **mapping):
    """For each message, its rows, graph by graph, under summaries that read the columns in `uses`."""
    found, last = [[] for _ in messages], -1
    for part in decode(messages, limits, **mapping):
        batch = part.batch
        assert (part.messages.dtype, part.counts.dtype) == (np.int64, np.int32)
        assert (np.diff(part.messages, prepend=last) > 0).all()
        assert part.counts.min() >= 1 and part.counts.sum() == len(batch) == len(batch.dst)
        last, graphs = part.messages[-1], [part.names[graph] for graph in part.graph_column()]
        for ids in (batch.src, batch.dst):
            ids.validate(full=True)
            assert ids.type in (pa.int64(), pa.string()) and not ids.null_count
        refused = sorted(row for fault in part.faults for row in fault.rows.tolist())
        assert refused == np.flatnonzero(np.isin(batch.ops(), [REJECTED, LOST])).tolist()
        faults = part.faults + unreadable(batch, uses)
        reasons = {row: fault.reason for fault in faults for row in fault.rows.tolist()}
        details = [[math.nan] * len(batch) if c is None else c.tolist() for c in (batch.weight, batch.time)]
        links = [""] * len(batch) if batch.link is None else batch.link.to_pylist()
        owners = np.repeat(part.messages, part.counts)
        columns = zip(
            owners, batch.src.to_pylist(), batch.dst.to_pylist(), batch.ops(), *details, strict=True
        )
        for row, (message, src, dst, op, *numbers) in enumerate(columns):
            numbers = [None if math.isnan(number) else number for number in numbers]
            link = links[row].removeprefix(f"{TOPIC}/")
            assert link != links[row] or not link, "a link is not scoped"
            assert op != TRUNCATE or links[row] == f"{TOPIC}/"
            if row in reasons:
                found[message].append(Bad(reasons[row], graphs[row], op == LOST))
            elif op in (UNLINK, TRUNCATE):
                found[message].append(Gone(link if op == UNLINK else ALL, graphs[row]))
            elif op != NO_EDGE:
                found[message].append(Row(str(src), str(dst), _OP_NAMES[op], *numbers, graphs[row], link))
    return [sorted(rows, key=lambda row: row.graph) for rows in found]


def stream(compression=None, chunk=None, **columns):
    table, sink = pa.table(columns), io.BytesIO()
    with pa.ipc.new_stream(
        sink, table.schema, options=pa.ipc.IpcWriteOptions(compression=compression)
    ) as writer:
        writer.write_table(table, chunk)
    return sink.getvalue()


def mangled(rng, data, pieces=()):
    """`data` with a few bytes changed, and with `pieces` also inserted or removed."""
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 3])):
        at = rng.randrange(len(data) or 1)
        if pieces:
            data[at : at + rng.randrange(3)] = rng.choice(pieces)
        else:
            data[at] = rng.choice(
                [0, 1, 0x7F, 0x80, 0xFF, rng.randrange(256), data[at] ^ 1 << rng.randrange(8)]
            )
    return bytes(data)
