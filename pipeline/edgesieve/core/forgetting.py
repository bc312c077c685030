"""Frees the ids that no summary of a graph holds any longer, by numbering the others afresh.

A sweep may only follow an edge whose count is a multiple of a fixed period, and such an edge is always among
a fold's changes. So sweeps fall on the same records however those are batched, replayed, saved or loaded.
"""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from edgesieve.core.edges import ADD
from edgesieve.core.screened import Changes
from edgesieve.core.summary import Graph, Summary
from edgesieve.structures.arrays import Bools, Int32s

_LONGEST_PERIOD = 16384


class Expiring(Summary):
    """A summary that vertices leave.

    No result may depend on vertex numbers, nor on whether a vertex that has left still has one: its questions
    get -1 for an id that the graph does not hold. It has no `screen`, since an older copy may know ids that
    have since been freed.
    """

    clock_unit: str
    """Of two summaries with the same unit, one holds every vertex that the other does."""

    @abstractmethod
    def live_count(self) -> int:
        """How many vertices it holds. Cheap."""

    @abstractmethod
    def live(self) -> Bools:
        """For each vertex of the graph, whether it holds it."""

    @abstractmethod
    def renumber(self, numbers: Int32s) -> None:
        """Each live vertex v becomes `numbers[v]`. `graph.vertices` is already the new count."""


class Sweeper:
    """Frees the unused ids of one graph, in a *sweep*. It has no state of its own."""

    def __init__(self, graph: Graph, summaries: Sequence[Expiring], max_vertices: int) -> None:
        self._graph, self._summaries = graph, summaries
        # Dead ids outlast a sweep in under an eighth of the limit, and a period adds at most a quarter. So
        # no edge is turned away while the live ids are at most half of it.
        self._slack = max(1, max_vertices // 8)
        self._period = min(_LONGEST_PERIOD, self._slack)
        graph.ids.forgets = True

    @staticmethod
    def of(graph: Graph, summaries: Iterable[Summary], max_vertices: int) -> "Sweeper | None":
        """None if any summary holds its vertices for good."""
        summaries = list(summaries)
        expiring = [each for each in summaries if isinstance(each, Expiring)]
        return Sweeper(graph, expiring, max_vertices) if len(expiring) == len(summaries) else None

    def live_count(self) -> int:
        if len({each.clock_unit for each in self._summaries}) == 1:
            return max(each.live_count() for each in self._summaries)
        return int(np.count_nonzero(self._live()))

    def period_end(self, edges: int) -> int:
        """The next edge count after this one at which a period ends."""
        return edges + self._period - edges % self._period

    def periods(self, changes: Changes) -> Iterable[tuple[Changes, bool]]:
        """The changes, cut after each edge that ends a period, and whether each part ends so."""
        ends = np.flatnonzero((changes.at % self._period == 0) & (changes.batch.ops() == ADD)) + 1
        for index, (start, stop) in enumerate(pairwise([0, *ends.tolist(), len(changes.at)])):
            if start < stop:
                yield changes.cut(start, stop), index < len(ends)

    def sweep(self) -> None:
        """At a period's end, free the dead ids if there are enough to repay the work."""
        graph, live = self._graph, self.live_count()
        if graph.vertices - live >= max(1, min(live, self._slack)):
            keep = self._live()
            graph.ids.retain(keep)
            graph.vertices = live
            numbers = np.cumsum(keep, dtype=np.int32) - np.int32(1)
            for summary in self._summaries:
                summary.renumber(numbers)

    def _live(self) -> Bools:
        live: Bools = np.logical_or.reduce([each.live() for each in self._summaries])
        return live
