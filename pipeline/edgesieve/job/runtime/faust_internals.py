"""The private names of Faust's and aiokafka's consumer and producer, whose versions are pinned for it.

Stock Faust makes an event of each message, acknowledges events that it skips, and discards what is queued
when recovery ends. Here a fetch is one event, only the worker says what is committed, and input stays shut
until the worker opens it.
"""

import asyncio
import logging
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import aiokafka
import faust
import uvloop
from aiokafka.client import ConnectionGroup
from aiokafka.errors import KafkaError
from aiokafka.producer.message_accumulator import BatchBuilder
from aiokafka.structs import OffsetAndMetadata, TopicPartition
from faust.tables import TableManager
from faust.transport.drivers import aiokafka as driver
from faust.types import TP

from edgesieve.errors import EdgesieveError
from edgesieve.formats.messages.batches.packing import Packed
from edgesieve.job.runtime.connections import bytes_arrived
from edgesieve.job.runtime.fetching import Fetching
from edgesieve.job.runtime.flow import FETCH_BYTES, Flow, Progress

_RESPONSE_BYTES = 32 << 20
_SECONDS_FOR_OFFSETS = 5


class _ConsumerThread(driver.AIOKafkaConsumerThread):
    logger = logging.getLogger("faust")  # Else a service logs under the module that defines it.
    consumer: "Consumer"
    _fetching: Fetching
    last_heard = 0.0
    """When the latest heartbeat that the group accepted was sent."""
    last_answered = 0.0
    """When the group last answered one, if only to say that it is rebalancing."""

    def _create_worker_consumer(self, transport: Any) -> aiokafka.AIOKafkaConsumer:
        conf, self._fetching = self.app.conf, Fetching(self.consumer, self.app.linger)
        return aiokafka.AIOKafkaConsumer(
            **transport.client_options,
            group_id=conf.id,
            partition_assignment_strategy=[self.app.assignor],
            enable_auto_commit=False,
            auto_offset_reset="earliest",
            isolation_level="read_committed",
            value_deserializer=self._fetching,  # Never called: it marks this consumer's fetches.
            max_partition_fetch_bytes=FETCH_BYTES,
            fetch_max_bytes=_RESPONSE_BYTES,
            fetch_max_wait_ms=1,  # Until `Fetching` chooses it for each request.
            session_timeout_ms=int(conf.broker_session_timeout * 1000),
            heartbeat_interval_ms=int(min(1.0, conf.broker_session_timeout / 5) * 1000),
            rebalance_timeout_ms=60_000,
            request_timeout_ms=90_000,
            max_poll_interval_ms=2**31 - 1,  # The worker watches its own progress.
            metadata_max_age_ms=10_000,
        )

    async def on_start(self) -> None:
        await super().on_start()
        client = self._ensure_consumer()
        self._fetching.steer(client)
        coordinator, heartbeat = client._coordinator, client._coordinator._do_heartbeat

        async def noted_heartbeat() -> bool:
            sent, accepted = time.monotonic(), await heartbeat()
            if accepted:
                self.last_answered = time.monotonic()
            if accepted and not coordinator.need_rejoin(client._subscription.subscription):
                self.last_heard = max(self.last_heard, sent)
            return bool(accepted)

        coordinator._do_heartbeat = noted_heartbeat

    async def on_thread_stop(self) -> None:
        with suppress(asyncio.CancelledError):  # aiokafka's own, from a fetch that was about to be retried.
            await super().on_thread_stop()

    async def _fetch_records(self, consumer: Any, active_partitions: Any, *args: Any, **kwargs: Any) -> Any:
        return await super()._fetch_records(consumer, self._fetching, *args, **kwargs)

    def wake(self) -> None:
        """Have a waiting fetch ask again which partitions are wanted."""

        def notify() -> None:
            waiting = self._ensure_consumer()._fetcher
            for waiter in list(waiting._fetch_waiters) if waiting._records else ():
                waiting._notify(waiter)

        if self._consumer is not None and not self.thread_loop.is_closed():
            self.thread_loop.call_soon_threadsafe(notify)

    def with_client(self, use: Callable[[Any], object]) -> None:
        if self._consumer is not None and not self.thread_loop.is_closed():
            self.thread_loop.call_soon_threadsafe(use, self._consumer._client)

    async def _commit(self, offsets: Mapping[TP, Any]) -> bool:
        """Commit what the worker has marked done. One that fails only makes a later repeat longer."""
        client = self._ensure_consumer()
        done = {TopicPartition(*tp): OffsetAndMetadata(*progress) for tp, progress in offsets.items()}
        try:
            await asyncio.wait_for(client.commit(done), 10)
        except (KafkaError, TimeoutError, aiokafka.errors.IllegalStateError):
            return False
        return True


class _Forgetful(dict[TP, None]):
    """Stands in for Faust's read offsets, by which it would drop a fetch after a seek backwards."""

    def __getitem__(self, tp: TP) -> None:
        return None


class Consumer(driver.Consumer):
    logger = logging.getLogger("faust")
    _thread: _ConsumerThread

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.flow = Flow("")
        self.committed: dict[TP, Progress] = {}
        self._read_offset = _Forgetful()

    def _new_consumer_thread(self) -> _ConsumerThread:
        return _ConsumerThread(self, loop=self.loop, thread_loop=uvloop.new_event_loop(), beacon=self.beacon)

    def open(self, flow: Flow) -> None:
        self.flow, self.committed = flow, {}
        self.wake()

    def wake(self) -> None:
        self._thread.wake()

    @property
    def last_heard(self) -> float:
        return self._thread.last_heard

    @property
    def last_answered(self) -> float:
        return self._thread.last_answered

    async def is_member(self) -> bool:
        """Ask the group now whether this worker still has its partitions."""
        asked = time.monotonic()
        await self._thread.call_thread(lambda: self._thread._ensure_consumer()._coordinator._do_heartbeat())
        return self.last_heard >= asked

    async def group_progress(self, tps: Iterable[TP]) -> dict[TP, Progress]:
        def fetch() -> Any:
            return self._thread._ensure_consumer()._coordinator.fetch_committed_offsets(
                [TopicPartition(*tp) for tp in tps]
            )

        found = await self._thread.call_thread(fetch)
        return {TP(*tp): Progress(at.offset, at.metadata or "") for tp, at in found.items() if at.offset >= 0}

    async def extents(self, tps: Sequence[TP]) -> dict[TP, range]:
        """The offsets that each partition holds. aiokafka would go on asking about one that was deleted."""

        async def ask() -> Any:
            client = self._thread._ensure_consumer()
            async with asyncio.timeout(_SECONDS_FOR_OFFSETS):
                return await asyncio.gather(client.beginning_offsets(tps), client.end_offsets(tps))

        firsts, ends = await self._thread.call_thread(ask)
        return {tp: range(firsts[tp], ends[tp]) for tp in tps}

    def awaited_fetches(self) -> dict[TP, tuple[bool, int | None, int]]:
        """For each partition with no records in hand: whether it has a leader, when a fetch of it last
        succeeded under this assignment, and how many bytes of an answer have come from its leader.
        """
        client = self._thread._consumer
        subscription = client and client._fetcher and client._subscription.subscription
        assignment, found = subscription and subscription.assignment, {}
        for tp in assignment.tps if assignment else ():
            leader = client._client.cluster.leader_for_partition(tp)
            if leader is not None and tp not in client._fetcher._records:
                arrived = bytes_arrived(client._client._conns.get((leader, ConnectionGroup.DEFAULT)))
                found[TP(*tp)] = leader >= 0, assignment.state_value(tp).timestamp, arrived
        return found

    def reconnect(self) -> None:
        """A broker answers in order, so one lost request holds up its connection until that times out."""

        def close(client: Any) -> None:
            for (_, group), connection in list(client._conns.items()):
                if group == ConnectionGroup.DEFAULT:
                    connection.close()

        self._thread.with_client(close)

    def look_at_topics(self) -> None:
        """If this worker leads the group, a topic that came or went brings a rebalance."""
        self._thread.with_client(lambda client: client.force_metadata_update())

    def readable_end(self, tp: TP) -> int | None:
        """The offset after the last committed record, as of the latest fetch."""
        try:
            end: int | None = self._thread._ensure_consumer().last_stable_offset(tp)
        except (AssertionError, AttributeError):  # No longer assigned.
            return None
        return end

    def resume_partitions(self, tps: Iterable[TP]) -> None:
        super().resume_partitions(tps)
        self.wake()

    async def _wait_next_records(self, timeout: float) -> Any:
        if not self.flow_active:
            await self.wait(self.can_resume_flow)
        return await self._getmany(None, timeout), None

    async def force_commit(self, *args: Any, **kwargs: Any) -> bool:
        self._acked.clear()
        self._acked_index.clear()
        committed = self.committed
        fresh = {tp: done for tp, done in self.flow.done.items() if committed.get(tp) != done}
        landed = bool(fresh) and await self._commit(fresh)
        if landed:
            committed.update(fresh)
        return landed

    async def perform_seek(self) -> None:
        """The worker seeks for itself, once it knows where its journal ends."""

    async def verify_all_partitions_active(self) -> None:
        """The worker has its own watchdog."""

    def on_buffer_full(self, tp: TP) -> None:
        """Faust would nap for a second. The flow bounds what is in hand."""


class Producer(driver.Producer):
    logger = logging.getLogger("faust")

    def _settings_auth(self) -> Mapping[str, Any]:
        return dict(self.transport.client_options)

    def _settings_extra(self) -> Mapping[str, Any]:
        # A retry must neither repeat nor reorder frames.
        return {"acks": "all", "enable_idempotence": True}

    def client(self) -> aiokafka.AIOKafkaProducer:
        return self._ensure_producer()


class PackedBatch(BatchBuilder):
    """For `send_batch`: records that a kernel has written."""

    def __init__(self, packed: Packed, timestamp: int, *, in_transaction: bool = False) -> None:
        self._closed, self._relative_offset, self._producer = True, packed.count, (-1, -1, -1)
        self._packed, self._timestamp, self._in_transaction = packed, timestamp, in_transaction

    def _set_producer_state(self, producer_id: int, producer_epoch: int, base_sequence: int) -> None:
        self._producer = producer_id, producer_epoch, base_sequence

    def _build(self) -> bytes:
        return self._packed.batch(self._timestamp, self._producer, in_transaction=self._in_transaction)

    def size(self) -> int:
        return self._packed.size


class Transport(driver.Transport):
    Consumer = Consumer
    Producer = Producer
    client_options: Mapping[str, Any]


class _TableManager(TableManager):
    logger = logging.getLogger("faust")

    async def on_start(self) -> None:
        """Without Faust's second of sleep, in which an application might still declare tables."""
        await self._update_channels()
        await self.recovery.start()


class App(faust.App):
    """A Faust application that says when its input must shut, and when it may open."""

    consumer: Consumer
    producer: Producer
    logger = logging.getLogger("faust")

    def __init__(
        self,
        name: str,
        client_options: Mapping[str, Any],
        on_recovered: Callable[[], None],
        linger: float,
        **settings: Any,
    ) -> None:
        # Clients take their servers from `client_options`; the URL only picks the driver.
        super().__init__(name, broker="kafka://localhost", TableManager=_TableManager, **settings)
        self._on_recovered, self.linger = on_recovered, linger
        transport = Transport(self.conf.broker, self, loop=self.loop)
        transport.client_options = client_options
        self.transport = self.producer_transport = transport

    def on_rebalance_end(self) -> None:
        super().on_rebalance_end()
        self._on_recovered()

    async def crashed_with(self) -> BaseException:
        """Waits until one of Faust's own services has crashed."""
        while True:
            for service in (self, self.consumer, self.consumer._thread, self._fetcher, self.tables.recovery):
                if service.crashed:
                    return service.crash_reason or EdgesieveError("Faust stopped")
            await asyncio.sleep(0.2)

    @property
    def recovered_records(self) -> int:
        """Grows while the changelog is read."""
        return sum(int(offset or 0) for offset in self.tables.recovery.active_offsets.values())
