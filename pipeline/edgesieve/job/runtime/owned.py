"""A worker's graphs as the HTTP API sees them."""

from collections.abc import Iterator
from contextlib import AbstractContextManager

from edgesieve.core.fold import Fold
from edgesieve.job.runtime.recovery import Recovery
from edgesieve.job.state.cards import Card
from edgesieve.job.state.catalog import Catalog
from edgesieve.job.state.journal import NotOwned
from edgesieve.job.state.memory import Residents
from edgesieve.kafka.topics import graph_partition


class OwnedGraphs:
    """Lists and reads this worker's graphs from any thread. Up to date only while the worker `is_current`."""

    def __init__(self, recovery: Recovery, residents: Residents, partitions: int) -> None:
        self._recovery, self.memory, self.partition_count = recovery, residents, partitions

    @property
    def partitions(self) -> list[int]:
        return list(self._recovery.owned)

    def partition_of(self, graph: str) -> int:
        return graph_partition(graph, self.partition_count)

    def count(self) -> int:
        return sum(admit.catalog.open_count for admit in self._recovery.owned.values())

    def cards(self) -> Iterator[Card]:
        """Of the open graphs."""
        for admit in self._recovery.owned.values():
            yield from (card for card in admit.catalog.cards.copy().values() if card.status == "open")

    def card(self, graph: str) -> Card | None:
        return self._catalog(graph).cards.get(graph)

    def reading(self, graph: str) -> AbstractContextManager[tuple[Card | None, Fold | None]]:
        """As `Catalog.reading`. It waits for a frame in hand, and may load the graph."""
        return self._catalog(graph).reading(graph)

    def _catalog(self, graph: str) -> Catalog:
        admit = self._recovery.owned.get(self.partition_of(graph))
        if admit is None:
            raise NotOwned
        return admit.catalog
