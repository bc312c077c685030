"""A job as a command sees it: its topics, its group's offsets, and a way to send it markers."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager

from kafka import KafkaAdminClient, TopicPartition
from kafka.errors import KafkaError
from kafka.structs import OffsetAndMetadata

from edgesieve.errors import EdgesieveError, NotFoundError
from edgesieve.job.wire import frames
from edgesieve.job.wire.markers import Drop, Fence, Forget, Reset
from edgesieve.job.wire.positions import Origin
from edgesieve.kafka import connection, topics
from edgesieve.kafka.following import worker_is_running
from edgesieve.retrying import Attempts
from edgesieve.settings import Settings

log = logging.getLogger("edgesieve")


class RemoteJob:
    def __init__(self, settings: Settings, admin: KafkaAdminClient) -> None:
        self.settings, self.admin = settings, admin
        found = topics.describe(admin, [settings.topics.candidates])
        if not found:
            raise NotFoundError(f"no job named {settings.name!r} has run on this Kafka: check --name and -b")
        self.candidates = found[settings.topics.candidates]

    def committed(self) -> Mapping[TopicPartition, OffsetAndMetadata]:
        offsets: dict[TopicPartition, OffsetAndMetadata] = topics.once_spread(
            lambda: self.admin.list_group_offsets({self.settings.name: None})[self.settings.name],
            lambda _: True,
            f"the offsets of the group {self.settings.name}",
        )
        return {place: progress for place, progress in offsets.items() if progress.offset >= 0}

    def input_ends(self) -> list[tuple[Origin, int]]:
        """Where each input ends: those in these settings, and any other that the workers have read."""
        names = {*self.settings.inputs, *(place.topic for place in self.committed())}
        found = topics.describe(
            self.admin, sorted(names - {self.settings.topics.candidates, self.settings.topics.journal})
        )
        return [
            (Origin(name, topic.id, number), end)
            for name, topic in found.items()
            for number, end in topics.end_offsets(self.admin, name, topic.partitions).items()
        ]

    def partition_of(self, graph: str) -> int:
        return topics.graph_partition(graph, self.candidates.partitions)

    def send(self, marker: Drop | Fence | Forget | Reset) -> int:
        """Send a marker to its graph's partition of the candidates, and give its offset."""
        topic, number = self.settings.topics.candidates, self.partition_of(marker.graph)
        with closing(connection.producer(self.settings)) as producer:
            sent = producer.send(topic, frames.encode_marker(marker), marker.graph.encode(), partition=number)
            return int(sent.get().offset)

    def wait_until_stored(self, ends: Mapping[int, int], without_a_worker: str) -> None:
        """Until the candidates below these offsets are journalled, and what they freed is deleted."""
        topic = self.settings.topics.candidates
        self._wait_until(
            {TopicPartition(topic, number): end for number, end in ends.items()}, without_a_worker
        )

    def wait_until_read(self, ends: list[tuple[Origin, int]], without_a_worker: str) -> None:
        """Until the input below these offsets is in the candidates."""
        self._wait_until({TopicPartition(at.topic, at.partition): end for at, end in ends}, without_a_worker)

    def _wait_until(self, ends: Mapping[TopicPartition, int], without_a_worker: str) -> None:
        for attempt in Attempts(0.1):
            done = {place: at.offset for place, at in self.committed().items()}
            if all(done.get(place, 0) >= end for place, end in ends.items()):
                return
            if not attempt and worker_is_running(self.settings) is False:
                log.warning("No worker seems to be running. %s", without_a_worker)


@contextmanager
def remote_job(settings: Settings, doing: str) -> Iterator[RemoteJob]:
    try:
        with closing(connection.admin(settings)) as admin:
            yield RemoteJob(settings, admin)
    except KafkaError as error:
        raise EdgesieveError(f"cannot {doing}: {error}") from None
