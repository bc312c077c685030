"""Reads the topic that holds the table of components."""

from collections.abc import Iterator
from typing import Any

import msgspec

from edgesieve.errors import NotFoundError
from edgesieve.kafka.permissions import check_not_hidden
from edgesieve.kafka.reading import TopicConsumer
from edgesieve.settings import Settings


class _Key(msgspec.Struct):
    graph: str
    vertex: str


class TableReader(TopicConsumer):
    """Reads the topic from its beginning, since only the whole of it is the table."""

    def __init__(self, settings: Settings, graph: str | None) -> None:
        super().__init__(
            settings, settings.topics.components, auto_offset_reset="earliest", fetch_max_wait_ms=100
        )
        self._graph = graph
        with self._opening():
            if not (partitions := self._partitions()):
                check_not_hidden(settings, self.topic)
                raise NotFoundError(
                    f"there is no topic {self.topic}: start the workers with --publish components"
                )
            self._consumer.assign(partitions)
            self._ends = self._offsets(partitions, at_end=True)

    def rows(self, *, follow: bool) -> Iterator[dict[str, Any]]:
        """Each has `graph`, `vertex` and `component`, which is None for a vertex that has left."""
        with self._explained():
            while follow or any(self._consumer.position(place) < end for place, end in self._ends.items()):
                for records in self._consumer.poll(timeout_ms=200).values():
                    for record in records:
                        key = msgspec.json.decode(record.key, type=_Key)
                        if self._graph in (None, key.graph):
                            gone = {"graph": key.graph, "vertex": key.vertex, "component": None}
                            yield gone if record.value is None else msgspec.json.decode(record.value)
