"""The folds that a worker has in memory, within its budget. Which ones those are changes no answer."""

import threading
from collections import OrderedDict
from collections.abc import Iterable
from typing import NamedTuple

from msgspec import Struct

from edgesieve.core.fold import Fold
from edgesieve.core.memory import array_bytes
from edgesieve.core.plan import Plan
from edgesieve.job.state.cards import Card

_OBJECT_BYTES_A_FOLD, _OBJECT_BYTES_A_SUMMARY = 2048, 1536
_MOST_ITEMS_OF_SMALL = 4096
_STEPS_BETWEEN_WEIGHINGS = 256


class Budget(NamedTuple):
    resident: int = 1 << 62
    """Bytes for all the folds in memory. The one in use stays, whatever its size."""
    largest: int = 1 << 62
    """Bytes for one graph and its snapshot. It stops growing there."""


class _Resident(Struct):
    fold: Fold
    size: int
    weighed_at: tuple[int, int]


class Residents:
    """The folds in memory.

    Those used longest ago leave first, which writes nothing, since the journal has all that they hold.
    """

    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self.size = self.loads = self.evictions = 0
        self._held: OrderedDict[str, _Resident] = OrderedDict()
        self._small_sizes: dict[tuple[Plan, int], int] = {}
        self._lock = threading.Lock()

    def __len__(self) -> int:
        return len(self._held)

    def get(self, graph: str) -> Fold | None:
        held = self._held.get(graph)
        return None if held is None else held.fold

    def keep(self, card: Card, fold: Fold) -> int:
        """Note that this fold was just used, and give its size in bytes."""
        items = card.items
        spare_bits = max(4, items.bit_length() - 4)
        # Weighing walks every object, so it waits until the graph has grown by about a tenth.
        now = items >> spare_bits << spare_bits, card.steps // _STEPS_BETWEEN_WEIGHINGS
        with self._lock:
            held = self._held.get(card.graph)
            if held is None or held.fold is not fold or held.weighed_at != now:
                self.size -= held.size if held else 0
                held = self._held[card.graph] = _Resident(fold, self._weigh(fold, now[0]), now)
                self.size += held.size
            self._held.move_to_end(card.graph)
            if self.size > self.budget.resident:
                self._evict(self.budget.resident, spared=1)
        return held.size

    def make_room(self, size: int) -> None:
        """Before a graph is loaded."""
        with self._lock:
            self.loads += 1
            self._evict(self.budget.resident - size, spared=0)

    def discard(self, graphs: Iterable[str]) -> None:
        with self._lock:
            for graph in graphs:
                if (held := self._held.pop(graph, None)) is not None:
                    self.size -= held.size

    def _evict(self, down_to: int, spared: int) -> None:
        while self.size > down_to and len(self._held) > spared:
            self.size -= self._held.popitem(last=False)[1].size
            self.evictions += 1

    def _weigh(self, fold: Fold, items: int) -> int:
        """One small graph stands for all of its plan and size."""
        size = self._small_sizes.get((fold.plan, items))
        if size is None:
            size = array_bytes(fold) + _OBJECT_BYTES_A_FOLD + _OBJECT_BYTES_A_SUMMARY * len(fold.summaries)
            if items <= _MOST_ITEMS_OF_SMALL:
                self._small_sizes[fold.plan, items] = size
        return size
