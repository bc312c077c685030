"""The graphs of one candidates partition: every card, and each fold as it is needed."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field

from edgesieve.core.fold import Fold
from edgesieve.core.plan import Plan
from edgesieve.core.screened import Changes
from edgesieve.job.state import migration, plans
from edgesieve.job.state.cards import Card
from edgesieve.job.state.gate import Gate
from edgesieve.job.state.journal import Entry, Stored
from edgesieve.job.state.ledger import Ledger
from edgesieve.job.state.memory import Budget, Residents
from edgesieve.job.state.records import Log, Record
from edgesieve.job.state.store import Store
from edgesieve.job.wire.positions import Origin
from edgesieve.kafka.topics import LARGEST_MESSAGE

_ROWS_REPLAYED_AT_ONCE = 1 << 16


@dataclass
class Checkpoint:
    """The snapshots, head and deletions that shorten the journal. Each part is stored before the next."""

    snapshots: list[Entry] = field(default_factory=list)
    head: list[Entry] = field(default_factory=list)
    obsolete: list[Entry] = field(default_factory=list)
    graphs: int = 0
    erases: bool = False
    """Whether the disk must then drop the bytes of all that has been deleted."""


class Catalog:
    """A partition's cards and folds.

    One thread writes, during a turn at `gate`; any may read `cards`, or use `reading`.
    """

    def __init__(self, number: int, log: Log, residents: Residents | None = None, threads: int = 1) -> None:
        self.number, self.log, self._threads = number, log, threads
        self.residents = Residents(Budget()) if residents is None else residents
        self.cards: dict[str, Card] = {}
        self.ledger = Ledger()
        self.next_offset = self.open_count = 0
        self.gate = Gate()
        self.largest_chunk = LARGEST_MESSAGE
        self.store = Store(number, log, lambda _: None)
        self._versions = 0
        self._must_free = self._has_more_to_snapshot = False
        self.has_forgotten = self.must_erase = False
        self._unerased: dict[str, int] = {}
        """The `forgot` of each graph whose forgotten ids may still be stored."""

    def recover(self, stored: Stored) -> Checkpoint:
        """Go on from what is stored, loading no graph. The caller stores the result before any frame."""
        store, checkpoint = Store(self.number, self.log, stored.get, self.largest_chunk), Checkpoint()
        ledger, cards, next_offset = store.recover(stored), store.read_cards(), store.next_offset
        if not next_offset and not cards and (old := migration.read(stored, self.log)) is not None:
            ledger, next_offset = old.ledger, old.next_offset
            for card, state in old.graphs():
                cards[card.graph] = card
                checkpoint.snapshots += store.snapshot(next_offset, card, state)
        for card in cards.values():
            card.plan = card.plan and plans.shared(card.plan)
        with self.gate.turn():
            before = self.cards.items()
            self.residents.discard(
                g for g, card in before if g not in cards or cards[g].version != card.version
            )
            is_migrating = next_offset > store.next_offset
            self.store, self.cards, self.ledger, self.next_offset = store, cards, ledger, next_offset
            self.open_count = sum(card.status == "open" for card in cards.values())
            self._versions = sum(card.version for card in cards.values())
            self._unerased = {graph: card.forgot for graph, card in cards.items() if card.forgot}
            self.has_forgotten = bool(self._unerased)
            # A crash may have come between a drop and the deletion of what it freed.
            if is_migrating or store.has_obsolete:
                checkpoint.head, checkpoint.obsolete = store.head(next_offset, ledger, self._versions)
        return checkpoint

    def close(self) -> None:
        self.residents.discard(self.cards)

    def fold_to_change(self, card: Card, *, is_new: bool = False) -> Fold:
        """The fold of a card that is not yet in the catalog. It counts in that card's tally."""
        fold = self.residents.get(card.graph)
        if is_new:
            assert card.plan is not None
            fold = plans.new_fold(card.graph, card.plan, self._threads)
        else:
            fold = self._load(card) if fold is None else self.gate.own(fold)
        fold.tally = card.tally
        return fold

    def describe(self, card: Card, fold: Fold) -> None:
        """Bring a card up to date with its fold, which has just changed."""
        card.copy_from(fold)
        size = self.residents.keep(card, fold)
        card.size = size + min(size, self.store.snapshot_size(card.graph, card))

    def append(self, record: Record) -> list[Entry]:
        """Take what the next frame or marker did, and give its journal entries."""
        for posting in record.postings:
            self.ledger.post(posting)
        for card in record.cards:
            before = self.cards.get(card.graph)
            self.open_count += (card.status == "open") - (before is not None and before.status == "open")
            self._must_free |= card.born > self.next_offset
            if card.forgot > self.next_offset:
                self._unerased[card.graph], self.has_forgotten = card.forgot, True
            self.cards[card.graph] = card
        self._versions += len(record.cards)
        entries = self.store.append(self.next_offset, record)
        self.next_offset += 1
        return entries

    def checkpoint(self, least_bytes: int) -> Checkpoint:
        """Nothing, unless the journal has grown by `least_bytes`, or something is to be freed or erased."""
        made, store = Checkpoint(), self.store
        is_due = self._has_more_to_snapshot or store.has_grown(least_bytes)
        self.must_erase &= bool(self._unerased)
        if not (is_due or self._must_free or self.must_erase):
            return made
        self._must_free = self._has_more_to_snapshot = False
        room = max(64 << 20, self.residents.budget.resident // 8)
        keeping = store.keeping(self._unerased) if self.must_erase else []
        for graph in dict.fromkeys([*keeping, *(store.outgrown() if is_due else ())]):
            card, fold = self.cards[graph], self.residents.get(graph)
            if room < 0:
                self._has_more_to_snapshot = True
                break
            if fold is None and card.status == "open":
                if card.size > self.residents.budget.largest:
                    continue
                fold = self._load(card)
            made.snapshots += store.snapshot(self.next_offset, card, {} if fold is None else fold.save())
            made.graphs, room = made.graphs + 1, room - store.snapshot_size(graph)
        made.head, made.obsolete = store.head(self.next_offset, self.ledger, self._versions)
        if self.must_erase and not self._has_more_to_snapshot:
            self._finish_erasing()
            made.erases = True
        return made

    def _finish_erasing(self) -> None:
        for graph in self._unerased:
            if (fold := self.residents.get(graph)) is not None:
                (fold := self.gate.own(fold)).scrub()
                self.residents.keep(self.cards[graph], fold)
        self.must_erase = False
        if too_large := self.store.keeping(self._unerased):
            message = "Forgotten ids stay in the journal until the graph %r fits in memory (--memory)."
            logging.getLogger("edgesieve").warning(message, too_large[0])
        else:
            self._unerased = {}

    @contextmanager
    def reading(self, graph: str) -> Iterator[tuple[Card | None, Fold | None]]:
        """A graph between two frames, unchanged for as long as it takes. Only an open one has a fold."""
        with ExitStack() as stack:
            with self.gate.turn(to_read=True):
                card, fold = self.cards.get(graph), None
                if card is not None and card.status == "open":
                    fold = self.residents.get(graph) or self._load(card)
                    fold.tally = card.tally
                    self.residents.keep(card, stack.enter_context(self.gate.holding(fold, briefly=False)))
            yield card, fold

    @contextmanager
    def screening(self, graph: str) -> Iterator[Fold | None]:
        """The fold to screen against, if it is in memory and not fenced."""
        with ExitStack() as stack:
            with self.gate.turn(to_read=True):
                fold = self.residents.get(graph)
                if fold is not None and (card := self.cards.get(graph)) and card.fence is None:
                    stack.enter_context(self.gate.holding(fold, briefly=True))
                else:
                    fold = None
            yield fold

    def plan_of(self, graph: str) -> Plan | None:
        card = self.cards.get(graph)
        return None if card is None else card.plan

    def was_reset(self, graph: str) -> bool:
        return graph in self.cards and self.cards[graph].born > 0

    def through(self, origin: Origin) -> int:
        return self.ledger.coverage(origin).through

    def _load(self, card: Card) -> Fold:
        assert card.plan is not None
        self.residents.make_room(card.size)
        fold = plans.new_fold(card.graph, card.plan, self._threads)
        state, changes = self.store.read(card)
        if state:
            fold.load(state)
        for some in _joined(changes):
            fold.replay(some)
        return fold


def _joined(changes: Iterable[Changes]) -> Iterator[Changes]:
    """These changes as one, since a replay costs as much for one row as for a hundred."""
    waiting: list[Changes] = []
    rows = 0
    for each in changes:
        waiting.append(each)
        if (rows := rows + len(each.at)) >= _ROWS_REPLAYED_AT_ONCE:
            yield Changes.joined(waiting)
            waiting, rows = [], 0
    if waiting:
        yield Changes.joined(waiting)
