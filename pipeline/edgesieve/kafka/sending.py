"""Turns batches of edges into messages, and sends them with every delivery checked."""

from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise
from typing import Any, Self

import msgspec
import numpy as np
import pyarrow as pa
from kafka.errors import KafkaError

from edgesieve.core.edges import FORGET, LOST, REJECTED, EdgeBatch, is_named
from edgesieve.core.plan import DEFAULT_SUMMARIES, Plan
from edgesieve.errors import EdgesieveError, InputError
from edgesieve.kafka import connection
from edgesieve.kafka.topics import ensure_input_topic, graph_partition
from edgesieve.settings import Settings

MESSAGE_BYTES = 900_000
# kafka-python queues without limit, so these bound memory when Kafka is slower than the file.
_MOST_PENDING_BYTES = 16 << 20
_MOST_PENDING_MESSAGES = 10_000
_ANY_VERTICES = 16


def needed_columns(plan: Plan, *, by_time: bool = False, knows_vertices: bool = False) -> set[str]:
    """Which of weight and time a file must have, for this plan or for a replay `by_time`."""
    needs = {"time"} if by_time else set()
    if plan.summaries != DEFAULT_SUMMARIES:  # These need none, and asking them would load numba.
        from edgesieve.core.registry import parse_all
        from edgesieve.core.summary import Graph

        # A summary's needs can follow its parameters, so it is built. Some want a vertex count for that,
        # which as a rule only the workers are told.
        graph = Graph(plan.seed, plan.vertices if knows_vertices else plan.vertices or _ANY_VERTICES)
        needs.update(column for spec in parse_all(plan.summaries) for column in spec.build(graph).needs)
    return needs


def arrow_messages(batch: EdgeBatch) -> Iterator[bytes]:
    """The rows in order, as Arrow IPC streams of at most MESSAGE_BYTES."""
    table = replace(batch, src=_compact(batch.src), dst=_compact(batch.dst)).to_arrow()
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_batch(table)
    message = sink.getvalue()
    rows = -(-len(batch) // (message.size // MESSAGE_BYTES + 1)) or 1
    cuts = sorted({0, len(batch), *map(batch.record_end, range(rows, len(batch), rows))})
    if len(cuts) == 2 and message.size > MESSAGE_BYTES:  # The last record is most of it, so that goes alone.
        cuts = sorted({*cuts, batch.last_record_start()})
    if len(cuts) <= 2:
        yield message.to_pybytes()
        return
    for start, stop in pairwise(cuts):
        yield from arrow_messages(batch.slice(start, stop))


def json_messages(batch: EdgeBatch) -> Iterator[bytes]:
    """One JSON object a row."""
    columns = replace(batch, more=None).to_arrow().to_pydict()
    for row in zip(*columns.values(), strict=True):
        yield msgspec.json.encode(
            {key: value for key, value in zip(columns, row, strict=True) if value not in (None, "")}
        )


ENCODINGS = {"arrow": arrow_messages, "json": json_messages}


def _compact(ids: pa.Array) -> pa.Array:
    """As integers, if that changes no id: "007" stays text."""
    if ids.type != pa.string():
        return ids
    try:
        integers = ids.cast(pa.int64())
    except pa.ArrowInvalid:
        return ids
    return integers if integers.cast(pa.string()).equals(ids) else ids


class EdgeSender:
    """Sends edges to NAME.edges, which it creates if need be. One connection serves any number of graphs.

    A graph's edges go to one partition, and so keep their order. With `spread`, each link, or else each pair
    of vertices, has its own partition, so only the records of one link or edge keep theirs.
    """

    def __init__(self, settings: Settings, encoding: str = "arrow", spread: bool = False) -> None:
        self._spread = spread
        self._encode = ENCODINGS[encoding]
        self._topic = settings.topics.edges
        with self._explained():
            self._partitions = ensure_input_topic(settings)
        self._producer = connection.producer(
            settings,
            enable_idempotence=True,
            acks="all",
            linger_ms=5,
            batch_size=1 << 18,
            metrics_enabled=False,
        )
        self._pending: deque[tuple[Any, int, str]] = deque()
        self._pending_bytes = 0
        self._offsets: dict[str, dict[str, int]] = {}
        self.records = 0

    def send(self, graph: str, batch: EdgeBatch) -> None:
        """Queue every row that is not REJECTED, for a graph whose name has been checked.

        Raises if an earlier message has failed.
        """
        headers = [("graph", graph.encode())]
        if batch.op is not None:
            batch = batch.take(np.flatnonzero((batch.op != REJECTED) & (batch.op != LOST)))
        self._check(batch)
        with self._explained():
            for partition, part in self._parts(graph, batch):
                for message in self._encode(part):
                    self._confirm(_MOST_PENDING_MESSAGES)
                    sent = self._producer.send(self._topic, message, headers=headers, partition=partition)
                    self._pending.append((sent, len(message), graph))
                    self._pending_bytes += len(message)
        self.records += len(batch)

    def flush(self) -> Mapping[str, dict[str, int]]:
        """Wait until Kafka has everything. Gives, by graph, the `offsets` of an answer that covers it."""
        with self._explained():
            self._confirm(0)
        return self._offsets

    def close(self) -> None:
        self._producer.close(timeout=2)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        try:
            if kind is None:
                self.flush()
        finally:
            self.close()

    def _check(self, batch: EdgeBatch) -> None:
        if self._spread and batch.op is not None and (batch.op == FORGET).any():
            raise InputError("a forget must keep its place among all records, so it cannot go with --spread")
        if self._encode is not json_messages or batch.more is None or batch.link is None:
            return
        if (batch.more & is_named(batch.link)).any():
            raise InputError("a JSON message holds two ids, so send links that have more as Arrow")

    def _parts(self, graph: str, batch: EdgeBatch) -> Iterator[tuple[int, EdgeBatch]]:
        if not len(batch):
            return
        if not self._spread:
            yield graph_partition(graph, self._partitions), batch
            return
        from edgesieve.kafka.spreading import pair_partitions  # Loads numba, which nothing else here needs.

        partitions = pair_partitions(batch, self._partitions)
        for partition in np.unique(partitions):
            yield int(partition), batch.take(np.flatnonzero(partitions == partition))

    def _confirm(self, most_pending: int) -> None:
        pending = self._pending
        while pending and (
            pending[0][0].is_done or len(pending) > most_pending or self._pending_bytes > _MOST_PENDING_BYTES
        ):
            sent, size, graph = pending.popleft()
            self._pending_bytes -= size
            stored = sent.get()
            offsets, place = self._offsets.setdefault(graph, {}), f"{self._topic}:{stored.partition}"
            offsets[place] = max(stored.offset + 1, offsets.get(place, 0))

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except KafkaError as error:
            raise EdgesieveError(f"cannot send to the topic {self._topic}: {error}") from None
