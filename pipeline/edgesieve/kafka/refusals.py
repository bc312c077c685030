"""Tells a sender that the job has refused a whole graph, which only the dead letters show."""

import time
from collections.abc import Collection
from contextlib import suppress

from kafka import TopicPartition
from kafka.errors import KafkaError

from edgesieve.errors import EdgesieveError
from edgesieve.kafka.reading import TopicConsumer
from edgesieve.kafka.topics import graph_partition
from edgesieve.settings import Settings

DROPPED = "the graph was dropped, and its name stays closed until `edgesieve reset`"
NEEDS_SEQS = (
    "edgesieve 0.1 dropped this graph and kept no seq, which `edgesieve reset` must first read from the "
    "output topics"
)
TOO_MANY_GRAPHS = "its partition has reached the limit of {:,} graphs (limits.graphs)"

_OF_WHOLE_GRAPH = (DROPPED, NEEDS_SEQS, TOO_MANY_GRAPHS.partition("{")[0])


class Refusals(TopicConsumer):
    """Watches the dead letters from the moment it is made. If it may not read them, it learns nothing."""

    def __init__(self, settings: Settings, answered: str | None = None) -> None:
        """An answer for the graph `answered` ends a wait early."""
        super().__init__(
            settings, settings.topics.dead_letters, fetch_max_wait_ms=50, auto_offset_reset="earliest"
        )
        self._answered = None if answered is None else answered.encode()
        self.can_tell = False
        with suppress(EdgesieveError, KafkaError):
            places = self._partitions()
            answers = settings.topics.answers
            if places and answered is not None and (numbers := self._consumer.partitions_for_topic(answers)):
                places.append(TopicPartition(answers, graph_partition(answered, len(numbers))))
            if places:
                self._consumer.assign(places)
                for place, end in self._offsets(places, at_end=True).items():
                    self._consumer.seek(place, end)
                self.can_tell = True

    def of(self, graphs: Collection[str], seconds: float) -> dict[str, str]:
        """Which of these were refused since the last call, and why. Waits so long for one."""
        deadline, found, is_answered = time.monotonic() + seconds, {}, False
        try:
            while self.can_tell:
                for place, records in self._consumer.poll(timeout_ms=min(seconds, 0.05) * 1000).items():
                    if place.topic != self.topic:
                        is_answered |= any(record.key == self._answered for record in records)
                        continue
                    for headers in (dict(record.headers) for record in records):
                        graph, reason = (
                            (headers.get(name) or b"").decode(errors="replace")
                            for name in ("__edgesieve.graph", "__connect.errors.exception.message")
                        )
                        if graph in graphs and reason.startswith(_OF_WHOLE_GRAPH):
                            found[graph] = reason
                if found or is_answered or time.monotonic() >= deadline:
                    break
        except KafkaError:
            self.can_tell = False
        return found
