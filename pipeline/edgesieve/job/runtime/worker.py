"""One worker: a Faust application with a screen agent, an admit agent and the journal table.

An edge's way: `_screen` hands a fetch of input to `Screen`, whose frames go to the candidates topic;
`_admit` hands a fetch of those to `Admit`, whose answers go out; `effects.commit` makes each step safe.
"""

import asyncio
import logging
import time
from collections.abc import Callable, Coroutine, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import mode
from faust.types import TP

from edgesieve.errors import EdgesieveError
from edgesieve.formats.messages.batches import record_batches
from edgesieve.job.runtime.budget import budget_for
from edgesieve.job.runtime.cluster import Cluster
from edgesieve.job.runtime.faust_internals import App
from edgesieve.job.runtime.flow import Flow, RawFetch
from edgesieve.job.runtime.follow_journal import follow_journal
from edgesieve.job.runtime.horizons import Horizons
from edgesieve.job.runtime.input_progress import InputProgress
from edgesieve.job.runtime.journal_table import ROCKSDB_OPTIONS, JournalTable
from edgesieve.job.runtime.owned import OwnedGraphs
from edgesieve.job.runtime.recovery import Outcome, Recovery
from edgesieve.job.runtime.sending import Sender
from edgesieve.job.runtime.stage import KafkaAndDisk, Stage
from edgesieve.job.runtime.starts import find_starts
from edgesieve.job.runtime.topic_ids import surely_has_id
from edgesieve.job.runtime.transactions import KafkaTransactions
from edgesieve.job.runtime.warm_up import warm_up
from edgesieve.job.stages import dead_letters
from edgesieve.job.stages.admit import Admit
from edgesieve.job.stages.counters import Counters
from edgesieve.job.stages.effects import Effects, Outgoing
from edgesieve.job.stages.screen import PartitionCopy, Screen
from edgesieve.job.stages.table import TableWriter
from edgesieve.job.state.journal import NotOwned, Stored
from edgesieve.job.state.memory import Residents
from edgesieve.job.state.replicas import Replicas
from edgesieve.job.wire import frames
from edgesieve.job.wire.markers import Quiet
from edgesieve.job.wire.positions import Origin
from edgesieve.kafka import connection
from edgesieve.kafka.topics import LARGEST_MESSAGE
from edgesieve.settings import Settings

log = logging.getLogger("edgesieve")

_MANY_GRAPHS = 500
_LEAST_BYTES_TO_SCREEN = 8 << 10
_MOST_BYTES_AHEAD = 3 << 20
_LONGEST_WAIT_FOR_COPIES = 3.0


class Worker:
    def __init__(self, settings: Settings, cluster: Cluster, tables: Path, url: str) -> None:
        """`url` is where the other workers reach this one. Call inside the event loop."""
        self.settings, self.cluster, self.url = settings, cluster, url
        self.counters = Counters()
        self.failure: asyncio.Future[Exception] = asyncio.get_running_loop().create_future()
        self._residents = Residents(budget_for(settings))
        self.recovery = Recovery(self, settings.topics.candidates, cluster.partitions)
        self.graphs = OwnedGraphs(self.recovery, self._residents, cluster.partitions)
        replica_bytes = min(settings.job.replica_bytes, self._residents.budget.resident // 2)
        self._replicas = Replicas(cluster.log, replica_bytes, settings.threads)
        self._screener = Screen(settings, cluster.partitions, self.counters, self._copy_of)
        self._horizons = Horizons()
        self.input = InputProgress(cluster, settings.inputs)
        self._writers: dict[int, tuple[TableWriter, KafkaTransactions]] = {}
        self._opening: asyncio.Task[None] | None = None
        self._shut_at = time.monotonic()
        self._is_open = False
        self.is_starved = False
        """Whether Kafka has long left a fetch or a write unanswered."""
        self._quiet_until = 0.0
        self._recovering = asyncio.Lock()
        self._tasks: set[asyncio.Task[None]] = set()

        self.app = app = App(
            settings.name,
            connection.aiokafka_options(settings),
            self.reopen,
            settings.job.linger,
            loop=asyncio.get_running_loop(),
            store="rocksdb://",
            datadir=tables,
            tabledir=tables.absolute(),
            canonical_url=url,
            web_enabled=False,
            topic_disable_leader=True,
            topic_allow_declare=False,
            table_standby_replicas=0,
            agent_supervisor=mode.CrashingSupervisor,
            broker_session_timeout=settings.job.session_timeout,
            broker_commit_interval=0.4,  # Clocks wait for other workers' offsets.
            stream_buffer_maxsize=16,
            producer_max_batch_size=LARGEST_MESSAGE,
            producer_request_timeout=30.0,
        )
        self.sender = Sender(settings, cluster, lambda: app.producer.client())
        options = {"key_type": bytes, "value_type": bytes, "options": dict(ROCKSDB_OPTIONS)}
        self.table = JournalTable(
            app.Table("journal", partitions=cluster.partitions, recovery_buffer_size=8, **options), self.fail
        )
        self.stages = [
            self._add_agent("screen", list(settings.inputs), self._screen),
            self._add_agent("admit", [settings.topics.candidates], self._admit),
        ]
        app.on_partitions_revoked.connect(self._on_rebalance)
        app.on_partitions_assigned.connect(self._on_rebalance)
        self.warming_up = asyncio.create_task(asyncio.to_thread(warm_up, settings))
        self.start_task(follow_journal(settings, self._replicas))

    async def _screen(self, latest: RawFetch) -> tuple[Effects, str] | None:
        tp, flow = latest.tp, latest.flow
        origin = Origin(tp.topic, self.cluster.topics[tp.topic].id, tp.partition)
        expected, flow.expected[tp] = flow.expected[tp], latest.stop
        if latest.start != expected:
            self.reopen()
            return None
        # A graph costs the same for each fetch that has rows of it, so many graphs want few, large ones.
        has_more = latest.stop < (self.app.consumer.readable_end(tp) or 0)
        fetch = flow.gather(latest, has_more and self._screener.graphs_in_fetch >= _MANY_GRAPHS)
        if fetch is None:
            return None
        horizon = await self._horizon(origin, fetch)
        await self._let_copies_catch_up()
        # Fetches name a topic but not its id, so only a later look shows which topic this one came from.
        replaced, effects = await asyncio.gather(
            self._was_replaced(origin),
            asyncio.to_thread(
                self._screener.handle,
                origin,
                _messages(fetch, record_batches.split_around_damage),
                time.time(),
                horizon,
                partial(self.input.is_only_backlog, tp, flow.expected),
                self.cluster.topics[tp.topic].partitions,
            ),
        )
        if replaced:
            self.reopen()
            return None
        if self.cluster.was_blank:
            self._leave_a_trace(effects)
        self._tell_of_refusals(effects)
        return effects, origin.topic_id

    async def _admit(self, fetch: RawFetch) -> tuple[Effects, str] | None:
        tp, flow = fetch.tp, fetch.flow
        expected, flow.expected[tp] = flow.expected[tp], fetch.stop
        if fetch.start != expected:
            self.reopen()
            return None
        try:
            effects = await asyncio.to_thread(
                self.recovery.owned[tp.partition].handle, _messages(fetch, record_batches.split)
            )
        except NotOwned:  # A rebalance took the table while a graph was being loaded from it.
            self.recovery.abandon(tp.partition)
            self.reopen()
            return None
        flow.folded(fetch)
        self._tell_of_refusals(effects)
        return effects, self.cluster.layout

    async def _was_replaced(self, origin: Origin) -> bool:
        if await surely_has_id(self.app.producer.client(), origin.topic, origin.topic_id):
            return False
        return await self.cluster.was_replaced(origin.topic)

    def _leave_a_trace(self, effects: Effects) -> None:
        """Store something even for a first fetch of no rows, since offsets with no state look like a loss."""
        topic, self.cluster.was_blank = self.settings.topics.candidates, False
        if all(message.topic != topic for message in effects.messages):
            effects.messages.append(Outgoing(topic, None, frames.encode_marker(Quiet([], time.time())), 0))

    def _tell_of_refusals(self, effects: Effects) -> None:
        """One reason now and then, so that a wrong field name shows without a look at the dead letters."""
        topic = self.settings.topics.dead_letters
        letter = next((message for message in effects.messages if message.topic == topic), None)
        if letter is not None and time.monotonic() > self._quiet_until:
            self._quiet_until = time.monotonic() + 60
            log.warning(
                "Refused %s. Every refused message is on the topic %s.", dead_letters.describe(letter), topic
            )

    def _copy_of(self, number: int) -> PartitionCopy | None:
        if not self.settings.job.replica_bytes:
            return None
        admit = self.recovery.owned.get(number)
        return self._replicas.followed.get(number) if admit is None else admit.catalog

    async def _horizon(self, origin: Origin, fetch: RawFetch) -> Mapping[int, int] | None:
        """How far a copy must have read to screen this fetch (see `horizons`).

        None for a small fetch, which is not worth a question to Kafka.
        """
        if (
            self._horizons.for_rows_below(origin, fetch.stop) is None
            and len(fetch.data) >= _LEAST_BYTES_TO_SCREEN
        ):
            input_end = max(fetch.stop, self.app.consumer.readable_end(fetch.tp) or 0)
            with suppress(EdgesieveError):
                ends = await asyncio.to_thread(self.cluster.ends, self.settings.topics.candidates)
                self._horizons.note(origin, input_end, ends)
        return self._horizons.for_rows_below(origin, fetch.stop)

    async def _let_copies_catch_up(self) -> None:
        """On a backlog, screening would otherwise finish against copies that are still empty."""
        flow, deadline = self.app.consumer.flow, time.monotonic() + _LONGEST_WAIT_FOR_COPIES
        while self._screener.bytes_ahead() > _MOST_BYTES_AHEAD:
            if time.monotonic() > deadline or flow is not self.app.consumer.flow:
                self._screener.stop_awaiting()
            await asyncio.sleep(0.01)

    @property
    def is_current(self) -> bool:
        """Whether `graphs` are up to date, and at least as far as any earlier owner showed them."""
        return self.is_working and not self.is_starved and not self.app.consumer.flow.perhaps_shown

    @property
    def is_working(self) -> bool:
        """Whether `graphs` are this worker's. After a long pause they may be another's."""
        heard_lately = time.monotonic() - self.app.consumer.last_heard < self.settings.job.session_timeout
        return self._is_open and not self.app.rebalancing and heard_lately

    def lag(self) -> dict[TP, int]:
        """For each open partition, how many messages are still to be handled."""
        consumer = self.app.consumer
        ends = {tp: (consumer.readable_end(tp), done) for tp, done in consumer.flow.done.items()}
        return {tp: max(0, (end or 0) - done.offset) for tp, (end, done) in ends.items()}

    def start_task(self, work: Coroutine[Any, Any, None]) -> "asyncio.Task[None]":
        """Run `work` in the background. If it raises, the worker stops."""

        def ended(task: "asyncio.Task[None]") -> None:
            self._tasks.discard(task)
            if not task.cancelled() and isinstance(error := task.exception(), Exception):
                self.fail(error)

        task = asyncio.create_task(work)
        task.add_done_callback(ended)
        self._tasks.add(task)
        return task

    def fail(self, error: Exception) -> None:
        self._is_open = False
        if not self.failure.done():
            self.failure.set_result(error)

    async def stop(self) -> None:
        """Finish the fetches in hand, commit, and leave the group."""
        self._is_open = False
        for task in list(self._tasks):
            task.cancel()
        await self.app.stop()
        await asyncio.gather(self._close_writers(self._writers.keys()), self.sender.close())

    def _add_agent(self, name: str, topics: list[str], work: Callable[[RawFetch], Any]) -> Stage:
        stage = Stage(self.app, self.outside, work, self.fail)

        async def agent(stream: Any) -> None:
            await stage.run(stream)

        self.app.agent(self.app.topic(*topics, key_serializer="raw", value_serializer="raw"), name=name)(
            agent
        )
        return stage

    async def _on_rebalance(self, *_: Any, **__: Any) -> None:
        self._shut()

    def _shut(self) -> None:
        if self._is_open:
            self._is_open, self._shut_at = False, time.monotonic()
        self.app.consumer.open(Flow(self.settings.topics.candidates))
        if self._opening is not None:
            self._opening.cancel()

    def reopen(self) -> None:
        """Start afresh from what is stored. This follows every rebalance, and every surprise."""
        before = self.app.consumer.flow
        self._shut()
        self._opening = self.start_task(self._open(before))

    async def _open(self, before: Flow) -> None:
        await asyncio.shield(self.warming_up)
        for stage in self.stages:
            await stage.drain()
        consumer, candidates = self.app.consumer, self.settings.topics.candidates
        assigned = [tp for tp in consumer.assignment() if tp.topic != self.settings.topics.journal]
        numbers = {tp.partition for tp in assigned if tp.topic == candidates}
        await asyncio.shield(self._exclusively(self.recovery.take_over(numbers)))

        await self._close_writers(self._writers.keys() - numbers)

        reads_input = any(tp.topic != candidates for tp in assigned)
        self._replicas.follow(
            set(range(self.cluster.partitions)) - self.recovery.owned.keys() if reads_input else ()
        )

        flow = Flow(candidates)
        find = partial(
            find_starts, self.settings, self.cluster, consumer, self.recovery, assigned, before, flow
        )
        while not await self.cluster.patiently(find):
            await asyncio.sleep(0.5)
        await asyncio.shield(self._exclusively(self.recovery.finish(time.time())))
        await asyncio.gather(*map(self._prepare_table, numbers))
        consumer.open(flow)
        self._is_open = True
        self.counters.recovery_seconds = time.monotonic() - self._shut_at
        owned = len(self.graphs.partitions)
        message = "Ready: reading %d input partitions, and holding %d graphs on %d partitions."
        log.info(message, len(flow.expected) - owned, self.graphs.count(), owned)
        await consumer.commit()

    async def _prepare_table(self, number: int) -> None:
        """A table that was deleted is asked for again before any write, since that hides the loss."""
        rewrites = self.recovery.owned[number].reminders.rewrites()
        if rewrites and await self.cluster.table_progress(number) is None:
            message = "%s was deleted, so the rows of the graphs on partition %d are written anew."
            log.warning(message, self.settings.topics.components, number)
            await self.recovery.send([(number, marker) for marker in rewrites])
        if "components" in self.settings.published:
            await self.outside(number).table_writer.prepare()

    async def _close_writers(self, numbers: Iterable[int]) -> None:
        await asyncio.gather(*(self._writers.pop(number)[1].close() for number in list(numbers)))

    async def _exclusively(self, step: Coroutine[Any, Any, None]) -> None:
        """A step of recovery runs to its end, even if a rebalance has cancelled its caller."""
        async with self._recovering:
            with suppress(NotOwned):  # Then another rebalance is under way, and recovery starts again.
                await step

    def new_admit(self, number: int) -> Admit:
        return Admit(self.settings, number, self.cluster.log, self.counters, self._residents)

    def stored(self, number: int) -> Stored:
        return self.table.stored(number)

    def outside(self, number: int) -> KafkaAndDisk:
        if number not in self._writers:  # It connects only when it is first used.
            transactions = KafkaTransactions(self.settings, self.cluster, self.sender, number)
            self._writers[number] = TableWriter(transactions), transactions
        return KafkaAndDisk(
            self.sender, self.table, self.settings.topics.journal, number, self._writers[number][0]
        )

    async def compute(self, work: Callable[[], Outcome]) -> Outcome:
        return await asyncio.to_thread(work)


def _messages(fetch: RawFetch, split: Callable[..., Iterator[Outcome]]) -> Iterator[Outcome]:
    try:
        yield from split(fetch.data, fetch.start, fetch.aborted)
    except record_batches.RecordBatchError as error:
        raise EdgesieveError(
            f"cannot read partition {fetch.tp.partition} of {fetch.tp.topic}: {error}"
        ) from None
