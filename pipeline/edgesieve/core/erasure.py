"""Forgets vertices on request.

A forgotten vertex keeps its number, which nothing names again, until enough have gone to pay for numbering
the others afresh. That follows from the records alone, so a replay does it at the same ones.
"""

from abc import abstractmethod
from collections.abc import Sequence, Set

import numpy as np
import pyarrow as pa

from edgesieve.core.summary import Graph, Summary
from edgesieve.core.tally import Event
from edgesieve.structures.arrays import Int32s
from edgesieve.structures.id_table import UNKNOWN

_FEWEST_TO_SWEEP = 256


class Erasable(Summary):
    """A summary that can be made as if a vertex had been in no record.

    It has no `screen`: an edge that was redundant before need not be so after.
    """

    @abstractmethod
    def _forget(self, vertices: Int32s, at: int) -> None:
        """Forget these vertices in order, at the edge count `at`.

        The graph lets go of their ids afterwards.
        """

    @abstractmethod
    def _renumber(self, numbers: Int32s) -> None:
        """Each vertex v that is left becomes `numbers[v]`. `graph` has been renumbered already."""

    @abstractmethod
    def _disregard_forgotten(self) -> None:
        """The ids of forgotten vertices are about to be overwritten. No result may change."""


class Eraser:
    """Forgets vertices in all summaries of one graph. It has no state of its own."""

    def __init__(self, graph: Graph, summaries: Sequence[Erasable], max_vertices: int) -> None:
        self._graph, self._summaries = graph, summaries
        self._slack = max(1, max_vertices // 8)  # Forgotten numbers count towards the limit.

    @staticmethod
    def of(graph: Graph, summaries: Sequence[Summary], max_vertices: int) -> "Eraser | None":
        """None if any summary cannot forget."""
        erasable = [each for each in summaries if isinstance(each, Erasable)]
        return Eraser(graph, erasable, max_vertices) if len(erasable) == len(summaries) else None

    def forget(self, ids: pa.Array, at: int) -> dict[str, int]:
        """Gives those that the graph had, as answers spell them, each with its first place in `ids`."""
        graph, found = self._graph, self._graph.ids.find(ids)
        places = np.sort(np.unique(found, return_index=True)[1])
        places = places[found[places] != UNKNOWN]
        vertices = found[places]
        names = dict(zip(graph.ids.names(vertices), places.tolist(), strict=True))
        while len(vertices):
            until_sweep = min(self._slack, max(_FEWEST_TO_SWEEP, graph.vertices // 3))
            until_sweep = max(1, until_sweep - len(graph.ids._released))
            some, vertices = vertices[:until_sweep], vertices[until_sweep:]
            for summary in self._summaries:
                summary._forget(some, at)
            graph.ids._release(some)
            if len(some) == until_sweep:
                vertices = self._sweep()[vertices]
        return names

    def _sweep(self) -> Int32s:
        """Gives the new number of each vertex that is left."""
        graph, keep = self._graph, self._graph.ids._in_use()
        graph.ids.retain(keep)
        graph.vertices, numbers = graph.ids.count, np.cumsum(keep, dtype=np.int32) - np.int32(1)
        for summary in self._summaries:
            summary._renumber(numbers)
        return numbers

    def scrub(self) -> None:
        """Let go of the bytes of forgotten ids. That changes no result, so it may be done at any time."""
        if self._graph.ids._holds_released_ids:
            for summary in self._summaries:
                summary._disregard_forgotten()
            self._graph.ids.load(self._graph.ids.save())


def without(events: Sequence[Event], names: Set[str]) -> list[Event]:
    """The events with no mention of these vertices."""
    kept = []
    for event in events:
        if not names.isdisjoint(event.get("edge", ())):
            event = {key: value for key, value in event.items() if key != "edge"}
        if "vertices_omitted" in event and not names.isdisjoint(event["vertices"]):
            event = event | {"vertices": [each for each in event["vertices"] if each not in names]}
            if not event["vertices"]:
                continue
        kept.append(event)
    return kept
