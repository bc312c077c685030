"""Turns the messages of a fetch into edge batches."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from edgesieve.core.edges import ADD, UNLINK, Fault
from edgesieve.core.limits import Limits
from edgesieve.formats.messages.arrow.arrow_message import read_arrow
from edgesieve.formats.messages.batches.fetch import Fetch
from edgesieve.formats.messages.batches.sorting import ARROW, FRAMED, find_header, starts_of
from edgesieve.formats.messages.decoded import Decoded, one_if_alike
from edgesieve.formats.messages.fields.layout import FieldLayout
from edgesieve.formats.messages.fields.reading import FieldReader
from edgesieve.formats.messages.fields.records import Rows, records_of
from edgesieve.formats.messages.fields.table import TOMBSTONE, FieldTable
from edgesieve.formats.messages.graph_names import DEFAULT_GRAPH, check_graph_name
from edgesieve.formats.messages.ids import Records, mapped
from edgesieve.formats.messages.mapping import InputMapping
from edgesieve.formats.messages.registry.framing import SCHEMA_HEADER
from edgesieve.formats.messages.registry.registry_settings import RegistrySettings
from edgesieve.formats.messages.routing import GraphNumbers
from edgesieve.formats.messages.tables.debezium import ChangeEvents
from edgesieve.formats.messages.tables.keys import hashes_of_keys, name_by_keys
from edgesieve.structures.arrays import Bytes, Int64s

__all__ = ["Decoded", "Decoder"]

_NULL = """the message's value is null; for that to delete the link of its key, set link = "@key\""""
# What may wait to be joined. Each batch costs the job a frame and a record for each partition.
_WAITING_BYTES = 4 << 20


class Decoder:
    """Decodes one topic. A message's rows depend only on it, its schema and the settings.

    The exception is Debezium, where a row may tell what a later tombstone means, or that a column is base64.
    """

    def __init__(
        self, mapping: InputMapping, limits: Limits, registry: RegistrySettings | None = None, topic: str = ""
    ) -> None:
        self._layout, self._limits = FieldLayout(mapping, limits, topic), limits
        self._reader = FieldReader(self._layout, registry)
        self._events = ChangeEvents(self._layout) if mapping.format == "debezium" else None
        self._default = check_graph_name(DEFAULT_GRAPH if mapping.graph is None else mapping.graph, limits)

    def decode(self, fetch: Fetch, partition: int = 0, partitions: int | None = None) -> Iterator[Decoded]:
        """Every row of a fetch from one of a topic's `partitions`, in offset order. No message is split.

        A bad message gives a REJECTED row. A skipped one, like an Arrow message without rows, gives nothing.
        EdgesieveError means that the Schema Registry failed; it comes before any row.
        """
        numbering = GraphNumbers(self._default, self._limits)
        graphs = numbering.of_headers(fetch)
        starts = starts_of(fetch.data, fetch.value_spans)
        schema_headers = np.empty((len(fetch), 2), np.int64)
        find_header(fetch.data, fetch.header_spans, SCHEMA_HEADER, schema_headers)
        if (has_header := schema_headers[:, 0] >= 0).any():
            starts[has_header & (fetch.value_spans[:, 0] >= 0)] = FRAMED
        is_arrow = starts == ARROW
        others, singles = np.flatnonzero(~is_arrow), None
        if len(others):
            some = others if len(others) < len(fetch) else slice(None)
            table = self._reader.read(fetch.data, fetch.value_spans[some], starts[some], schema_headers[some])
            rows = self._rows(table, fetch.data, fetch.key_spans[some], partition, partitions)
            if len(rows.ops) and len(
                (records := records_of(rows, self._layout, numbering, graphs[some])).batch
            ):
                records = mapped(records, self._layout, self._layout.rules.is_table)
                singles = _decoded(self._with_hints(records, fetch, others), others, numbering)
        runs = _Runs(singles)
        for message in np.flatnonzero(is_arrow).tolist():
            value = fetch.value(message)
            assert value is not None
            part = read_arrow(value, message, self._layout, numbering, int(graphs[message]))
            if part is not None:
                yield from runs.add(part)
        yield from runs.finish()

    def _rows(
        self,
        table: FieldTable,
        data: Bytes,
        keys: Int64s,
        partition: int,
        partitions: int | None,
    ) -> Rows:
        def read_keys(messages: Int64s) -> FieldTable:
            spans = keys[messages]
            return self._reader.read(data, spans, starts_of(data, spans), np.full_like(spans, -1))

        is_keyed = self._layout.mapping.is_keyed
        if self._events is not None:
            hashes = hashes_of_keys(data, keys, self._layout) if self._layout.mapping.is_audited else None
            rows = self._events.rows(table, hashes, read_keys, partition, partitions == 1)
            keys = keys[rows.owners]
        else:
            rows = Rows(table, np.full(len(table), ADD, np.uint8))
            if len(nulls := np.flatnonzero(table.states >= TOMBSTONE)) and is_keyed:
                rows.ops[nulls] = UNLINK
            elif len(nulls):
                table.refuse(nulls.tolist(), _NULL)
        if is_keyed:
            name_by_keys(rows.table, data, keys, self._layout)
        return rows

    def _with_hints(self, records: Records, fetch: Fetch, messages: Int64s) -> Records:
        """Tell the remedy where a refused message is a change event, and the topic is not read as those."""
        if self._events is not None or not records.faults:
            return records
        owners, faults = messages if records.owners is None else messages[records.owners], []
        for rows, reason in records.faults:
            values = (bytes(fetch.value(message) or b"") for message in owners[rows].tolist())
            is_event = np.array(
                [all(key in value for key in (b'"op"', b'"source"', b'"after"')) for value in values]
            )
            hinted = f'{reason}; for Debezium events, set format = "debezium"'
            faults += [Fault(rows[~is_event], reason), Fault(rows[is_event], hinted)]
        return replace(records, faults=[fault for fault in faults if len(fault.rows)])


def _decoded(records: Records, messages: Int64s, numbering: GraphNumbers) -> Decoded:
    if records.owners is None:
        counts = np.ones(len(messages), np.int32)
    else:
        counts = np.bincount(records.owners, minlength=len(messages)).astype(np.int32)
        messages, counts = messages[counts > 0], counts[counts > 0]
    return Decoded(
        numbering.names, one_if_alike(records.graphs), records.batch, messages, counts, records.faults
    )


class _Runs:
    """Merges Arrow messages, as they are read, with the JSON messages around them, and joins the parts."""

    def __init__(self, singles: Decoded | None) -> None:
        self._singles = singles
        self._waiting: list[Decoded] = []
        self._waiting_bytes = 0

    def add(self, part: Decoded) -> Iterator[Decoded]:
        self._queue_singles(before=int(part.messages[0]))
        self._waiting.append(part)
        # The rows may pin a large decompressed buffer, and even a tiny part is several Python objects.
        self._waiting_bytes += 1024 + part.batch.src.get_total_buffer_size()
        self._waiting_bytes += part.batch.dst.get_total_buffer_size()
        if self._waiting_bytes > _WAITING_BYTES:
            waiting, self._waiting, self._waiting_bytes = self._waiting, [], 0
            yield Decoded.join(waiting)

    def finish(self) -> Iterator[Decoded]:
        if waiting := self._waiting + ([] if self._singles is None else [self._singles]):
            yield Decoded.join(waiting)

    def _queue_singles(self, before: int) -> None:
        singles = self._singles
        if singles is None or not (count := int(singles.messages.searchsorted(before))):
            return
        rows = int(singles.counts[:count].sum())
        self._waiting.append(_slice(singles, slice(count), 0, rows))
        is_left = count < len(singles.messages)
        self._singles = _slice(singles, slice(count, None), rows, len(singles.batch)) if is_left else None


def _slice(singles: Decoded, messages: slice, start: int, stop: int) -> Decoded:
    """Some of a part's messages, whose rows are those from `start` to `stop`."""
    faults = [Fault(rows[(rows >= start) & (rows < stop)] - start, reason) for rows, reason in singles.faults]
    return Decoded(
        singles.names,
        singles.graphs if isinstance(singles.graphs, int) else singles.graphs[start:stop],
        singles.batch.slice(start, stop),
        singles.messages[messages],
        singles.counts[messages],
        [fault for fault in faults if len(fault.rows)],
    )
