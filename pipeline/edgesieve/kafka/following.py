"""Reads the answers, merges or changes of a job, without repeats."""

import logging
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from typing import Any

import msgspec
from kafka import TopicPartition
from kafka.errors import KafkaError

from edgesieve.errors import NotFoundError
from edgesieve.kafka import connection
from edgesieve.kafka.ordering import Arrival, InOrder
from edgesieve.kafka.permissions import check_not_hidden
from edgesieve.kafka.reading import TopicConsumer
from edgesieve.settings import Settings

Published = dict[str, Any]

RECENT_MESSAGES = 1000
_PATIENCE_SECONDS = 5.0
_LONG_SILENCE_SECONDS = 60.0

log = logging.getLogger("edgesieve")


class Follower(TopicConsumer):
    """Follows one topic from the moment it is made, or from its beginning. The topic may appear later."""

    def __init__(
        self,
        settings: Settings,
        graph: str | None = None,
        *,
        output: str = "answers",
        from_beginning: bool = False,
    ) -> None:
        topic = getattr(settings.topics, output)
        super().__init__(settings, topic, auto_offset_reset="earliest", fetch_max_wait_ms=100)
        self._settings = settings
        self._graph = graph
        self._body = {"answers": "summaries", "merges": "merges", "changes": "moved"}[output]
        self._order = InOrder(from_beginning)
        self._gap_ends: dict[int, int] = {}
        self._ends: dict[TopicPartition, int] = {}
        with self._opening():
            if not self._attach():
                check_not_hidden(settings, self.topic)
            elif not from_beginning:
                self._seek(self._ends)

    @property
    def topic_exists(self) -> bool:
        return bool(self._ends)

    def poll(self, seconds: float = 0.2) -> list[Published]:
        """The new messages, in order for each graph, after waiting at most this long for some."""
        with self._explained():
            if not self._attach():
                time.sleep(seconds)
                return []
            for records in self._consumer.poll(timeout_ms=seconds * 1000).values():
                self._hold(records)
            found = list(self._order.take())
            if self._order.waiting:
                found += self._past_gaps()
            # One that waits is read no further, which bounds what is held.
            self._consumer.resume(*self._consumer.paused())
            self._consumer.pause(*(TopicPartition(self.topic, number) for number in self._order.waiting))
            return found

    def backlog(self, *, until_now: bool = False) -> Iterator[Published]:
        """The messages up to where the topic ended when following began, or ends now; perhaps a few more."""
        with self._explained():
            if until_now and self._attach():
                self._ends = self._offsets(self._ends, at_end=True)
            ends = {partition.partition: end for partition, end in self._ends.items()}
            while self._order.waiting_below(ends) or any(
                self._consumer.position(partition) < end for partition, end in self._ends.items()
            ):
                yield from self.poll()

    def latest(self) -> list[Published]:
        """The last message of the graph followed, or of each graph that wrote lately. Call it first."""
        if not self._ends:
            return []
        with self._explained():
            firsts = self._offsets(self._ends, at_end=False)
        reach = RECENT_MESSAGES
        while True:
            starts = {partition: max(firsts[partition], end - reach) for partition, end in self._ends.items()}
            self._seek(starts)
            found = {message["graph"]: message for message in self.backlog()}
            if found or self._graph is None or starts == firsts:
                return list(found.values())
            reach *= 16

    def wait_for(
        self, offsets: Mapping[str, int], seen: Iterable[Published] = (), timeout: float | None = None
    ) -> Published:
        """The first answer, among those `seen` or new, whose every figure takes in these input offsets."""
        began = heard = time.monotonic()
        checked, warned, wanted = 0.0, set(), Coverage(offsets)
        while True:
            for answer in seen or self.poll():
                if wanted.is_met_by(answer):
                    return answer
                _check_not_dropped(answer)
                heard = time.monotonic()
            seen = ()
            if timeout is not None and time.monotonic() - began > timeout:
                raise TimeoutError(f"no answer took in these edges within {timeout:g} s")
            now = time.monotonic()
            if now - max(heard, checked) > _PATIENCE_SECONDS:
                if not checked and self._graph is not None:  # One that was dropped earlier never answers.
                    with Follower(self._settings, self._graph) as earlier:
                        for answer in earlier.latest():
                            _check_not_dropped(answer)
                checked = now
                if (notice := self._why_silent(now - heard)) and notice not in warned:
                    warned.add(notice)
                    log.warning("%s", notice)

    def _why_silent(self, seconds: float) -> str | None:
        name = self._settings.name
        if not worker_is_running(self._settings):
            return f"No worker seems to be running. Waiting for one: start `edgesieve run --name {name}`."
        if seconds > _LONG_SILENCE_SECONDS:
            return (
                f"Still no answer. If the graph was refused, {self._settings.topics.dead_letters} says why."
            )
        return None

    def _attach(self) -> bool:
        """Partitions that appear later are read from their beginning."""
        partitions = self._partitions()
        if new := [partition for partition in partitions if partition not in self._ends]:
            self._consumer.assign(partitions)
            self._ends |= self._offsets(new, at_end=True)
        return bool(self._ends)

    def _past_gaps(self) -> Iterator[Published]:
        """A message's predecessor, if it still exists, lies below any ends that were read after it came."""
        if not self._order.waiting_below(self._gap_ends):
            ends = self._offsets(self._ends, at_end=True)
            self._gap_ends = {partition.partition: end for partition, end in ends.items()}
        positions = {partition.partition: self._consumer.position(partition) for partition in self._ends}
        return self._order.take_past_gaps(self._gap_ends, positions)

    def _hold(self, records: Iterable[Any]) -> None:
        for record in records:
            if message := self._decoded(record):
                self._order.waiting[record.partition].append(
                    Arrival(record.timestamp, record.offset, message["seq"], message)
                )

    def _seek(self, offsets: Mapping[TopicPartition, int]) -> None:
        self._order.waiting.clear()
        for partition, offset in offsets.items():
            self._consumer.seek(partition, offset)

    def _decoded(self, record: Any) -> Published | None:
        if self._graph is not None and record.key not in (None, self._graph.encode()):
            return None
        try:
            message: Published = msgspec.json.decode(record.value or b"", type=dict)
        except (msgspec.DecodeError, UnicodeError):
            message = {}
        graph, seq = message.get("graph"), message.get("seq")
        if not (isinstance(graph, str) and isinstance(seq, int) and self._body in message):
            place = f"{self.topic}:{record.partition} at offset {record.offset}"
            log.warning("Ignored a message that no worker wrote, on %s.", place)
            return None
        return message if self._graph in (None, graph) else None


class Coverage:
    """Tells, of one graph's answers in order, whether every figure takes in the input up to some offsets."""

    def __init__(self, offsets: Mapping[str, int]) -> None:
        self._offsets = offsets
        self._edges: int | None = None
        """The edge count of the first answer that covered the offsets."""

    def is_met_by(self, answer: Published) -> bool:
        if any(answer["offsets"].get(origin, 0) < offset for origin, offset in self._offsets.items()):
            return False
        if self._edges is None:
            self._edges = answer["edges"]
        # An equal `as_of` proves nothing: deletions and vertex rows do not move the edge count.
        return all(each["as_of"] > self._edges for each in answer["summaries"].values() if "as_of" in each)


def _check_not_dropped(answer: Published) -> None:
    if any(event.get("type") == "dropped" for event in answer.get("events", ())):
        raise dropped(answer["graph"])


def dropped(graph: str) -> NotFoundError:
    return NotFoundError(
        f"the graph {graph!r} was dropped, and its name stays closed: "
        "open it again with `edgesieve reset` or `replay --replace`, or use another"
    )


def worker_is_running(settings: Settings) -> bool | None:
    """Whether the job's consumer group has a member. None if Kafka will not say."""
    try:
        with closing(connection.admin(settings)) as admin:
            group = admin.describe_groups([settings.name])[settings.name]
    except KafkaError as error:
        return False if type(error).__name__ == "GroupIdNotFoundError" else None
    return None if "Authorization" in str(group.get("error")) else bool(group["members"])
