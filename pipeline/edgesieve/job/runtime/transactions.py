"""Kafka's transactions, as the writer of the table of components needs them."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import asynccontextmanager, suppress
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
from aiokafka import AIOKafkaProducer, TopicPartition
from aiokafka.errors import KafkaError
from aiokafka.structs import OffsetAndMetadata

from edgesieve.errors import EdgesieveError
from edgesieve.formats.messages.batches.packing import pack
from edgesieve.formats.messages.component_messages import encode_components
from edgesieve.job.runtime.cluster import Cluster
from edgesieve.job.runtime.faust_internals import PackedBatch
from edgesieve.job.runtime.sending import Sender
from edgesieve.job.stages.table import Fenced, TableRows
from edgesieve.kafka import connection
from edgesieve.kafka.spreading import key_partitions
from edgesieve.kafka.topics import LARGEST_MESSAGE
from edgesieve.settings import Settings

log = logging.getLogger("edgesieve")

_LONGEST_TRANSACTION_MS = 600_000
"""Every row of a large graph may be in one. Brokers allow 15 minutes by default."""
_ROWS_AT_ONCE = 16384


class KafkaTransactions:
    def __init__(self, settings: Settings, cluster: Cluster, sender: Sender, number: int) -> None:
        self._noted = partial(sender.noted, settings.topics.components)
        self._settings, self._cluster, self._number = settings, cluster, number
        self._id = f"{settings.table_group}-{number}"
        self._producer: AIOKafkaProducer | None = None
        self._warned_at = 0.0

    async def open(self) -> int:
        await self.close()
        self._producer = AIOKafkaProducer(
            **connection.aiokafka_options(self._settings),
            transactional_id=self._id,
            transaction_timeout_ms=_LONGEST_TRANSACTION_MS,
            request_timeout_ms=30_000,
            retry_backoff_ms=20,
        )
        async with self._explained():
            await self._producer.start()
        return await self._cluster.table_progress(self._number) or 0

    async def write(self, rows: Sequence[TableRows], through: int) -> None:
        producer, topic = self._producer, self._settings.topics.components
        assert producer is not None
        async with self._explained():
            await producer.begin_transaction()
            now, deliveries = int(time.time() * 1000), []
            partitions = len(await producer.partitions_for(topic))
            for keys, values in _encoded(rows):
                places = key_partitions(keys, partitions)
                for place in np.unique(places).tolist():
                    for packed in pack(keys, values, np.flatnonzero(places == place), LARGEST_MESSAGE):
                        batch = PackedBatch(packed, now, in_transaction=True)
                        deliveries.append(
                            await self._noted(producer.send_batch(batch, topic, partition=place))
                        )
            progress = {
                TopicPartition(self._settings.topics.candidates, self._number): OffsetAndMetadata(
                    through, self._cluster.table_note
                )
            }
            # aiokafka would commit although a batch has failed.
            offsets = producer.send_offsets_to_transaction(progress, self._settings.table_group)
            await self._noted(asyncio.gather(*deliveries, offsets))
            await self._noted(producer.commit_transaction())

    async def close(self) -> None:
        if self._producer is not None:
            producer, self._producer = self._producer, None
            with suppress(KafkaError, TimeoutError):
                await asyncio.wait_for(producer.stop(), 2)

    @asynccontextmanager
    async def _explained(self) -> AsyncIterator[None]:
        try:
            yield
        except KafkaError as error:
            if "Authorization" in type(error).__name__:
                raise EdgesieveError(
                    f"not authorized: to publish components, a worker needs Write on the transactional id "
                    f"{self._id}, and Read on the group {self._settings.table_group}"
                ) from None
            if time.monotonic() - self._warned_at > 2:
                self._warned_at = time.monotonic()
                log.warning("A write to %s is tried again: %r", self._settings.topics.components, error)
            await asyncio.sleep(0.2)
            raise Fenced from None


def _encoded(rows: Sequence[TableRows]) -> Iterator[tuple[pa.Array, pa.Array]]:
    """Keys and values, with those of small graphs joined."""
    waiting: list[tuple[Any, Any]] = []
    count = 0
    for each in rows:
        for pair in encode_components(each.graph, each.first_seq, each.parts):
            waiting.append(pair)
            if (count := count + len(pair[0])) >= _ROWS_AT_ONCE:
                yield _joined(waiting)
                waiting, count = [], 0
    if waiting:
        yield _joined(waiting)


def _joined(pairs: list[tuple[Any, Any]]) -> tuple[pa.Array, pa.Array]:
    return pa.concat_arrays([keys for keys, _ in pairs]), pa.concat_arrays([values for _, values in pairs])
