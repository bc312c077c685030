"""The markers that a partition's owner sends to itself.

They follow from its own clock and its own memory, which no answer may. Once in the log, they are the same for
every worker.
"""

import math
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import lru_cache

from edgesieve.core.components import COMPONENTS
from edgesieve.job.stages.ticking import due_from
from edgesieve.job.state.cards import Card
from edgesieve.job.state.catalog import Catalog
from edgesieve.job.wire.markers import Cap, Erase, Marker, Publish, Quiet, Rewrite, Tick
from edgesieve.settings import Settings

QUIET_SECONDS = 0.4
_LONGEST_LAG_SECONDS = 30.0
"""Under a steady trickle the input is never quiet, and the next scheduled refresh may be far off."""
_MOST_NAME_BYTES = 300_000
_MOST_BYTES_AN_ITEM = 1024


class Reminders:
    """Works out which markers are due. Admit's thread calls `note`, and another may call `due`."""

    def __init__(self, catalog: Catalog, settings: Settings) -> None:
        self._catalog, self._largest = catalog, catalog.residents.budget.largest
        self._waiting: dict[str, float] = {}
        """The graphs that owe an answer, and the monotonic time of each one's last frame."""
        self._since: dict[str, float] = {}
        self._large: set[str] = set()
        self._deadlines: dict[str, float] = {}
        self._asked: dict[tuple[type, str], int] = {}
        """The version of each card that a marker is on its way for."""
        is_chosen = settings.publish is not None or any(
            each.publish is not None for each in settings.graphs.values()
        )
        self._publish_for = lru_cache(maxsize=1 << 17)(settings.publish_for) if is_chosen else None
        self._to_publish: dict[str, tuple[str, ...]] = {}
        self._erase_seconds, self._erased_at = settings.job.erase_seconds, -math.inf
        self.note(catalog.cards.values())

    def note(self, cards: Iterable[Card]) -> None:
        now, waiting = time.monotonic(), self._waiting
        for card in cards:
            if card.is_held_back or card.is_lagging:
                waiting[card.graph] = now
            elif waiting:
                waiting.pop(card.graph, None)
            if card.due is not None:
                self._deadlines[card.graph] = due_from(card)
            elif self._deadlines:
                self._deadlines.pop(card.graph, None)
            # A cap is sent long before it is met, since it waits its turn behind the frames in the log.
            if card.cap is not None or card.size > self._largest // 4:
                self._large.add(card.graph)
            if self._publish_for is not None:
                outputs = self._publish_for(card.graph)
                if outputs is not None and outputs != card.publish and card.status == "open":
                    self._to_publish[card.graph] = outputs
                elif self._to_publish:
                    self._to_publish.pop(card.graph, None)

    def due(self, clock: float, quiet_seconds: float = QUIET_SECONDS) -> list[Marker]:
        cards, waiting = self._catalog.cards, self._waiting.copy()
        self._since = {graph: self._since.get(graph, last) for graph, last in waiting.items()}
        self._asked = {key: at for key, at in self._asked.items() if cards[key[1]].version == at}
        now, quiet = time.monotonic(), []
        for graph, last in waiting.items():
            if now - last >= quiet_seconds or now - self._since[graph] > _LONGEST_LAG_SECONDS:
                card = cards[graph]
                can_answer = not card.is_lagging or self._can_load(card)
                if clock >= card.due_at() and can_answer and self._ask(Quiet, card):
                    self._since[graph] = now
                    quiet.append(graph)
        return [
            *self._erasure(clock),
            *self._caps(),
            *self._changes_of_outputs(),
            *(Quiet(some, clock) for some in _in_parts(quiet)),
        ]

    def ticks(self, clock: float) -> list[Marker]:
        """The caller sends these once all input that has been written by now is in the log."""
        seen, times = self._catalog.next_offset, {}
        for graph in [graph for graph, deadline in self._deadlines.copy().items() if deadline <= clock]:
            card = self._catalog.cards[graph]
            if card.due is not None and self._can_load(card) and self._ask(Tick, card):
                times[graph] = card.due.event
        return [Tick({graph: times[graph] for graph in some}, clock, seen) for some in _in_parts(list(times))]

    def rewrites(self) -> list[Marker]:
        """Those that write the partition's whole table of components again."""
        cards = self._catalog.cards.values()
        graphs = [card.graph for card in cards if card.status == "open" and COMPONENTS in card.publish]
        return [Rewrite(some) for some in _in_parts(graphs)]

    def _erasure(self, clock: float) -> Iterator[Erase]:
        """The markers that erase forgotten ids.

        They never cease, since Kafka cleans a segment only once a later write has closed it.
        """
        pause = min(1.0, self._erase_seconds) if self._catalog.must_erase else self._erase_seconds
        if self._catalog.has_forgotten and abs(clock - self._erased_at) >= pause:
            self._erased_at = clock
            yield Erase()

    def _can_load(self, card: Card) -> bool:
        return card.size <= self._largest or self._catalog.residents.get(card.graph) is not None

    def _changes_of_outputs(self) -> Iterator[Publish]:
        asked = defaultdict(list)
        for graph, outputs in self._to_publish.copy().items():
            if self._ask(Publish, self._catalog.cards[graph]):
                asked[outputs].append(graph)
        return (Publish(some, outputs) for outputs, graphs in asked.items() for some in _in_parts(graphs))

    def _caps(self) -> Iterator[Cap]:
        for graph in sorted(self._large.copy()):
            card = self._catalog.cards[graph]
            cap = self._cap_for(card)
            if cap is None or card.cap is None:
                differs = cap != card.cap
            else:
                differs = abs(cap - card.cap) > cap // 20 or (cap <= card.items and not card.is_full)
            if differs and self._ask(Cap, card):
                yield Cap(graph, cap)

    def _cap_for(self, card: Card) -> int | None:
        """The items at which it would be as large as a graph may be, if it grew on as it has."""
        if card.size <= self._largest // 4:
            return None
        # The bound keeps a summary that starts with large, empty arrays from being stopped at its first rows.
        each = min(card.size / max(1, card.items), _MOST_BYTES_AN_ITEM)
        return card.items + max(0, int((self._largest - card.size) / each))

    def _ask(self, kind: type, card: Card) -> bool:
        is_new = self._asked.get((kind, card.graph)) != card.version
        self._asked[kind, card.graph] = card.version
        return is_new


def _in_parts(graphs: list[str]) -> Iterator[list[str]]:
    """Each fits in a message."""
    if graphs:
        count = _MOST_NAME_BYTES // (max(len(graph.encode()) for graph in graphs) + 28)
        yield from (graphs[start : start + count] for start in range(0, len(graphs), count))
