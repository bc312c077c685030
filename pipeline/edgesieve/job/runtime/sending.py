"""A worker's writes to Kafka, each awaited until the broker has it."""

import asyncio
import random
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from aiokafka import AIOKafkaProducer
from aiokafka.errors import KafkaError

from edgesieve.errors import EdgesieveError
from edgesieve.formats.messages.batches.packing import Packed, pack, pack_one
from edgesieve.job.runtime.cluster import Cluster
from edgesieve.job.runtime.faust_internals import PackedBatch
from edgesieve.job.stages.effects import Outgoing
from edgesieve.kafka import connection
from edgesieve.kafka.topics import LARGEST_MESSAGE, key_partition
from edgesieve.settings import Settings


class Sender:
    def __init__(self, settings: Settings, cluster: Cluster, faust_producer: Callable[[], Any]) -> None:
        self._settings, self._cluster, self._faust_producer = settings, cluster, faust_producer
        self._state_topics = settings.topics.candidates, settings.topics.journal
        self._output_producer: AIOKafkaProducer | None = None
        """Takes over from Faust's once an output topic has been made again."""
        self._output_ids = cluster.output_ids
        self._renewing = asyncio.Lock()
        self._stopping: set[asyncio.Task[None]] = set()
        self.awaited: dict[object, str] = {}
        """Each batch that a send is waiting for, with its topic."""

    async def send(self, messages: Sequence[Outgoing]) -> None:
        """In order for each partition. A dead letter lands before the frame that has an answer count it."""
        await self._publish([each for each in messages if each.topic not in self._state_topics])
        if frames := [each for each in messages if each.topic in self._state_topics]:
            await self.store(frames)

    async def store(self, messages: Sequence[Outgoing]) -> list[int]:
        """For the candidates and the journal. Gives the offsets, in order if all are for one partition."""
        return await self._write(self._faust_producer(), messages)

    async def close(self) -> None:
        if self._output_producer is not None:
            await self._output_producer.stop()

    async def _publish(self, messages: Sequence[Outgoing]) -> None:
        """Outputs may be repeated, so they are all sent again if one of their topics was deleted."""
        cluster, letters = self._cluster, self._settings.topics.dead_letters
        while messages:
            ids = self._output_ids
            if letters not in cluster.output_ids:
                messages = [message for message in messages if message.topic != letters]
            try:
                await self._write(self._output_producer or self._faust_producer(), messages)
                return
            except EdgesieveError:
                await cluster.patiently(cluster.look)
                if cluster.output_ids == ids:
                    raise
            async with self._renewing:
                if self._output_ids is ids:
                    await cluster.patiently(self._renew)

    async def _renew(self) -> None:
        """A new topic refuses the sequence numbers that a producer had reached on the old one."""
        ids = self._cluster.output_ids
        producer = AIOKafkaProducer(
            **connection.aiokafka_options(self._settings),
            enable_idempotence=True,
            max_batch_size=LARGEST_MESSAGE,
            request_timeout_ms=30_000,
        )
        try:
            await producer.start()
        except BaseException:
            await producer.stop()
            raise
        if self._output_producer is not None:  # What it still holds must not hold this up.
            self._stopping.add(task := asyncio.create_task(self._output_producer.stop()))
            task.add_done_callback(self._stopping.discard)
        self._output_producer, self._output_ids = producer, dict(ids)

    async def _write(self, producer: AIOKafkaProducer, messages: Sequence[Outgoing]) -> list[int]:
        topic, now = "", int(time.time() * 1000)
        deliveries: list[tuple[str, Any, int]] = []
        offsets: list[int] = []
        try:
            counts: dict[str, int] = {}
            places: dict[tuple[str, int], list[Outgoing]] = defaultdict(list)
            for message in messages:
                topic, key, partition = message.topic, message.key, message.partition
                if partition is None:
                    if topic not in counts:
                        counts[topic] = len(await producer.partitions_for(topic))
                    partition = key_partition(key, counts[topic]) if key else random.randrange(counts[topic])
                places[topic, partition].append(message)
            for (topic, partition), some in places.items():
                for batch in _batches(producer, some, now):
                    sent = producer.send_batch(batch, topic, partition=partition)
                    deliveries.append((topic, await self.noted(topic, sent), batch.record_count()))
            for topic, delivery, count in deliveries:
                first = (await self.noted(topic, delivery)).offset
                offsets += range(first, first + count)
        except KafkaError as error:
            raise EdgesieveError(f"cannot write to {topic}: {error.__cause__ or error}") from None
        return offsets

    async def noted(self, topic: str, step: Any) -> Any:
        """Await one step of a write, which is listed in `awaited` meanwhile."""
        self.awaited[token := object()] = topic
        try:
            return await step
        finally:
            del self.awaited[token]


def _append(batch: Any, message: Outgoing, now: int) -> bool:
    headers = list(message.headers)
    return batch.append(timestamp=now, key=message.key, value=message.value, headers=headers) is not None


def _packed(message: Outgoing) -> Iterable[Packed] | None:
    """Many messages, or a large one: aiokafka's checksum is several times slower than the processor's."""
    if message.values is not None:
        return pack(message.key or b"", message.values, np.arange(len(message.values)), LARGEST_MESSAGE)
    if message.value is not None and len(message.value) > LARGEST_MESSAGE // 4 and not message.headers:
        return [pack_one(message.key, message.value)]
    return None


def _batches(producer: AIOKafkaProducer, messages: Sequence[Outgoing], now: int) -> Iterator[Any]:
    """Whole batches, since a future for each message would cost more than its answer."""
    batch = None
    for each in messages:
        packed = _packed(each)
        if batch is not None and not (packed is None and _append(batch, each, now)):
            yield batch
            batch = None
        if packed is not None:
            yield from (PackedBatch(some, now) for some in packed)
        elif batch is None:
            batch = producer.create_batch()
            _append(batch, each, now)  # A first message always fits.
    if batch is not None:
        yield batch
