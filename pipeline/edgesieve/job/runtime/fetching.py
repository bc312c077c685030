"""What a worker asks Kafka for, and when, through private names of aiokafka's fetcher, which is pinned."""

import math
import time
from collections.abc import Iterable, Iterator
from types import SimpleNamespace
from typing import Any

import aiokafka
from aiokafka.consumer import fetcher
from aiokafka.structs import ConsumerRecord
from faust.types import TP

from edgesieve.formats.messages.batches import record_batches
from edgesieve.job.runtime.flow import Flow, RawFetch
from edgesieve.job.runtime.pace import Pace

# A broker gets one fetch at a time, and answers it as soon as any of its partitions has news. So a long wait
# costs nothing, unless it holds up a partition that was left out.
_SHORTEST_WAIT_MS, _LONGEST_WAIT_MS = 4, 250


class Fetching:
    """Decides which partitions to fetch, and how long to wait.

    It runs on the thread of Faust's consumer, and `partition in fetching` says whether that partition's
    records are wanted.
    """

    def __init__(self, consumer: Any, linger: float) -> None:
        self._consumer = consumer
        self._flow_asked: Flow = consumer.flow
        self._pace = Pace(linger, time.monotonic(), time.process_time())
        self._last_taken = self._last_gap = 0.0

    def steer(self, client: aiokafka.AIOKafkaConsumer) -> None:
        """Plan the requests of this client, which has started."""
        steered, plan = client._fetcher, client._fetcher._get_actions_per_node
        steered._prefetch_backoff = 0.001

        def plan_with_rests(assignment: Any) -> Any:
            rest, asked = self._pace.rest(time.monotonic()), assignment.tps
            if rest:
                asked = [tp for tp in asked if not self._may_rest(tp, assignment.state_value(tp))]
            longest = rest if len(asked) < len(assignment.tps) else _LONGEST_WAIT_MS / 1000
            wait_ms = min(self._fitting_wait_ms(steered._records), math.ceil(longest * 1000))
            steered._fetch_max_wait_ms = wait_ms
            requests, resets, timeout, *more = plan(
                SimpleNamespace(tps=asked, state_value=assignment.state_value)
            )
            return requests, resets, min(timeout, longest), *more

        steered._get_actions_per_node = plan_with_rests

    def __contains__(self, tp: TP) -> bool:
        """Whether to take this partition's records now. Those not taken wait, and stop further fetching."""
        consumer = self._consumer
        self._flow_asked = consumer.flow
        return tp in consumer._active_partitions and self._is_wanted(tp, self._flow_asked)

    def is_journal(self, tp: TP) -> bool:
        return bool(self._consumer._is_changelog_tp(tp))

    def take(self, tp: TP, start: int, data: bytes, aborted: list[tuple[int, int]]) -> RawFetch:
        flow, stop = self._flow_asked, max(record_batches.next_offset(data) or 0, start)
        now = time.monotonic()
        if flow.in_hand(tp):
            self._last_gap = now - self._last_taken
        self._last_taken = now
        if tp.topic != flow.candidates_topic:
            is_lone = stop - start <= 1 and not flow.in_hand(tp)
            self._pace.note_fetch(now, time.process_time(), is_lone=is_lone)
        flow.hand_out(tp)
        return RawFetch(flow, tp, start, stop, data, aborted)

    def _is_wanted(self, tp: TP, flow: Flow) -> bool:
        return self.is_journal(tp) or flow.wants(tp)

    def _may_rest(self, tp: TP, state: Any) -> bool:
        """Only input that was read to its end, and lately, so that no other partition can starve it."""
        flow = self._consumer.flow
        if tp.topic == flow.candidates_topic or tp not in flow.expected:
            return False
        is_read = state.has_valid_position and state.lso is not None and state.position >= state.lso
        return is_read and abs(time.time() - state.timestamp / 1000) < self._pace.longest_rest

    def _fitting_wait_ms(self, waiting: Iterable[TP]) -> int:
        """`waiting` are the partitions that are left out because their last records are yet to be taken."""
        flow = self._consumer.flow
        if self._consumer.app.rebalancing or not flow.expected:
            return _SHORTEST_WAIT_MS  # Requests for offsets queue behind it.
        # Records of the journal that came after recovery wait there for good.
        if not (waiting := [tp for tp in waiting if tp in self._consumer._active_partitions]):
            return _LONGEST_WAIT_MS
        if any(self._is_wanted(tp, flow) for tp in waiting):
            return _SHORTEST_WAIT_MS
        # Their stages have work in hand for twice the time between two fetches, so half of it delays nothing.
        return _SHORTEST_WAIT_MS + int(max(self._last_gap, time.monotonic() - self._last_taken) * 500)


class _KeptBytes(fetcher.MemoryRecords):
    def __init__(self, data: bytes) -> None:
        super().__init__(data)
        self.data = data


class _WholeFetches(fetcher.PartitionRecords):
    """Yields a fetch as one record, to a consumer that has a `Fetching` in place of its deserializer."""

    _value_deserializer: Any
    next_fetch_offset: int

    def _unpack_records(self) -> Iterator[ConsumerRecord]:
        fetching, tp = self._value_deserializer, TP(*self._tp)
        if isinstance(fetching, Fetching):
            self._value_deserializer = None
            if not fetching.is_journal(tp):
                fetch = fetching.take(
                    tp, self.next_fetch_offset, self._records.data, self._aborted_transactions
                )
                self.next_fetch_offset = fetch.stop
                yield ConsumerRecord(*tp, fetch.stop - 1, 0, 0, None, fetch, None, -1, len(fetch.data), ())
                return
        yield from super()._unpack_records()


fetcher.MemoryRecords, fetcher.PartitionRecords = _KeptBytes, _WholeFetches
