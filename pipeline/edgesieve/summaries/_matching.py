"""What the matching summaries share."""

from abc import abstractmethod
from collections.abc import Iterable
from typing import Any

import numpy as np

from edgesieve.core.edges import ADD
from edgesieve.core.summary import Graph, Rows, State, Summary, Values
from edgesieve.structures.arrays import Bools, Int32s
from edgesieve.structures.matchings.rising_cover import RisingCover

FREE = -1
"""The mate of a vertex that has none."""

HEAVIEST = 1e290
"""Leaves room to add up the weights of any matching."""
TOO_HEAVY = f"a weight above {HEAVIEST:g} could overflow the total"


def matched_ends(mates: Int32s) -> tuple[Int32s, Int32s]:
    """Each matched edge once."""
    src = np.flatnonzero(mates > np.arange(len(mates), dtype=np.int32)).astype(np.int32)
    return src, mates[src]


def id_of_mate(summary: Summary, mate: Any) -> str | None:
    return None if mate == FREE else summary.graph.ids.name(mate)


class WeightedMatching(Summary):
    """The base of the weighted matchings. Edges that weigh nothing or less are never matched.

    Each method proves a bound on the best matching, which is near its factor on most streams. With `cover`, a
    `RisingCover` beside it proves another, which has no factor but is far closer as a rule. It is raised by
    edges that the method drops, so a graph that was stored without it cannot get one.
    """

    name = "weighted-matching"
    needs = ("weight",)
    _before_parameters = (("cover", False),)

    def __init__(self, graph: Graph, parameters: Any) -> None:
        super().__init__(graph, parameters)
        self._cover = RisingCover() if parameters.cover else None

    @abstractmethod
    def _offer(self, rows: Rows) -> Bools:
        """The method's own `update`."""

    def grow(self, vertices: int) -> None:
        if self._cover is not None:
            self._cover.grow(vertices)

    def update(self, rows: Rows) -> Bools:
        changed = self._offer(rows)
        if self._cover is not None:
            changed |= self._cover.offer(rows.src, rows.dst, rows.weight)
        return changed

    def save(self) -> State:
        return {} if self._cover is None else self._cover.save(self.graph.vertices)

    def load(self, state: State) -> None:
        if self._cover is not None:
            self._cover.load(state)

    def _best_at_most(self, weight: float, by_method: float) -> float:
        # Rounding may leave a cover that is as light as the matching a hair below it.
        return by_method if self._cover is None else min(by_method, max(weight, self._cover.total))

    def refuse(self, values: Values) -> Iterable[tuple[Bools, str]]:
        return [((values.weight > HEAVIEST) & (values.op == ADD), TOO_HEAVY)]
