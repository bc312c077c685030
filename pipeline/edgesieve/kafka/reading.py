"""What the readers of one whole topic share."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, Self

from kafka import TopicPartition
from kafka.errors import KafkaError, OffsetOutOfRangeError

from edgesieve.errors import EdgesieveError
from edgesieve.kafka import connection
from edgesieve.settings import Settings


class TopicConsumer:
    """A consumer of one topic that joins no group and commits nothing."""

    def __init__(self, settings: Settings, topic: str, **options: Any) -> None:
        self.topic = topic
        self._consumer = connection.consumer(settings, enable_auto_commit=False, **options)

    def close(self) -> None:
        self._consumer.close(autocommit=False)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _partitions(self) -> list[TopicPartition]:
        """Empty if the topic does not exist, or may not be seen."""
        numbers = self._consumer.partitions_for_topic(self.topic)
        return [TopicPartition(self.topic, number) for number in sorted(numbers or ())]

    def _offsets(self, partitions: Iterable[TopicPartition], *, at_end: bool) -> dict[TopicPartition, int]:
        ask = self._consumer.end_offsets if at_end else self._consumer.beginning_offsets
        try:
            return dict(ask(list(partitions)))
        except KeyError as error:  # How kafka-python fails when only some partitions have a leader.
            raise EdgesieveError(
                f"cannot read the topic {self.topic}: partition {error.args[0].partition} has no leader"
            ) from None

    @contextmanager
    def _opening(self) -> Iterator[None]:
        """Around a constructor's work: if that fails, nobody else could close the consumer."""
        try:
            with self._explained():
                yield
        except BaseException:
            self.close()
            raise

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OffsetOutOfRangeError:
            raise EdgesieveError(f"messages of {self.topic} were deleted while it was being read") from None
        except KafkaError as error:
            raise EdgesieveError(f"cannot read the topic {self.topic}: {error}") from None
