"""Copies of other workers' graphs, rebuilt from the journal, to screen against.

This is soft state. One that is stale, partial or absent costs speed, and never correctness.
"""

import logging
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from edgesieve.core.fold import Fold
from edgesieve.core.memory import array_bytes
from edgesieve.core.plan import Plan
from edgesieve.core.screened import Changes
from edgesieve.errors import StateError
from edgesieve.job.state import journal, plans, records
from edgesieve.job.state.cards import Card
from edgesieve.job.state.gate import Gate
from edgesieve.job.state.journal import HEAD, RECORD, SNAPSHOT, Entry, Name
from edgesieve.job.state.ledger import Covered
from edgesieve.job.state.records import Log
from edgesieve.job.wire import envelope
from edgesieve.job.wire.envelope import Piece
from edgesieve.job.wire.positions import Origin

logger = logging.getLogger("edgesieve")

_BYTES_BETWEEN_MEASURES = 1 << 20
_MOST_BYTES_UNFOLDED = 1 << 18
_BYTES_A_STEP, _BYTES_A_ROW = 100, 48


@dataclass(slots=True)
class _Copy:
    """A graph as of some step. A small one stays as it was stored until someone screens against it."""

    plan: Plan | None
    born: int
    version: int = 0
    is_fenced: bool = False
    is_left_out: bool = False
    steps: int = 0
    owners_steps: int = 0
    fold: Fold | None = None
    snapshot: Piece | None = None
    unfolded: list[tuple[Changes, int, int]] = field(default_factory=list)
    size: int = 0


class Replica:
    """A copy of the graphs of one partition, less those that are not worth their memory."""

    def __init__(self, number: int, log: Log, most_bytes: int, threads: int = 1) -> None:
        self.number, self._log, self._most_bytes, self._threads = number, log, most_bytes, threads
        self.next_offset = 0
        """It knows of every fence and reset below this offset."""
        self.copies: dict[str, _Copy] = {}
        self.size = 0
        self._gate = Gate()
        self._folded: set[str] = set()
        self._through: dict[Origin, int] = {}
        self._versions = 0
        self._beyond_gap: set[int] = set()
        self._chunks: dict[Name, dict[bytes, bytes]] = {}

    def take(self, entries: Iterable[Entry]) -> None:
        for key, value in entries:
            name = journal.name_of(key)
            if value is None:
                self._chunks.pop(name, None)
            elif name.kind == SNAPSHOT and name.chunks > 1 and self._is_unwanted(name, len(value)):
                if key == name.key(0) and envelope.header_end(value) <= len(value):
                    with self._gate.turn():
                        self._note(records.unpack_card(value))
            elif name.kind in (RECORD, HEAD, SNAPSHOT):
                chunks = self._chunks.setdefault(name, {})
                chunks[key] = value
                if len(chunks) == name.chunks:
                    with self._gate.turn():
                        self._take_whole(name, journal.read(name, self._chunks.pop(name).get))

    @contextmanager
    def screening(self, graph: str) -> Iterator[Fold | None]:
        with ExitStack() as stack:
            with self._gate.turn(to_read=True):
                copy, fold = self.copies.get(graph), None
                if copy is not None and not copy.is_left_out and not copy.is_fenced:
                    fold = stack.enter_context(self._gate.holding(self._fold(graph, copy), briefly=True))
            yield fold

    def plan_of(self, graph: str) -> Plan | None:
        copy = self.copies.get(graph)
        return None if copy is None else copy.plan

    def was_reset(self, graph: str) -> bool:
        return graph in self.copies and self.copies[graph].born > 0

    def through(self, origin: Origin) -> int:
        return self._through.get(origin, 0)

    def measure(self) -> None:
        with self._gate.turn():
            for copy in map(self.copies.__getitem__, self._folded):
                self._resize(copy, array_bytes(copy.fold))

    def leave_out(self, graph: str) -> None:
        with self._gate.turn():
            self._empty(graph, self.copies[graph])
            self.copies[graph].is_left_out = True

    def _is_unwanted(self, name: Name, chunk_bytes: int) -> bool:
        copy = self.copies.get(name.graph)
        is_level = copy is not None and copy.fold is not None and copy.steps == copy.owners_steps
        has_no_use = copy is not None and (copy.is_left_out or (is_level and name.offset <= self.next_offset))
        return has_no_use or name.chunks * chunk_bytes > self._most_bytes

    def _take_whole(self, name: Name, data: Piece) -> None:
        if name.kind == SNAPSHOT:
            self._take_snapshot(records.unpack_card(data), data)
        elif name.kind == RECORD:
            self._take_record(records.unpack_record(data, self._log))
            self._beyond_gap.add(name.offset)
        elif name.offset > self.next_offset:
            ledger, versions = records.unpack_head(data, self._log)
            # Compaction may have taken a card from under it. Then a later head bridges the gap.
            if versions == self._versions:
                self.next_offset = name.offset
                self._through |= {origin: coverage.through for origin, coverage in ledger.origins.items()}
        while self.next_offset in self._beyond_gap:
            self.next_offset += 1
        if name.kind == HEAD or self.next_offset > name.offset:
            self._beyond_gap = {offset for offset in self._beyond_gap if offset > self.next_offset}

    def _take_record(self, record: records.Record) -> None:
        for card, (start, stop) in zip(record.cards, record.spans(), strict=True):
            copy = self._note(card)
            if copy is None or record.changes is None:
                continue
            if start < stop and card.steps == copy.steps + 1:
                copy.steps += 1
                copy.unfolded.append((record.changes, start, stop))
                self._resize(copy, copy.size + _BYTES_A_STEP + _BYTES_A_ROW * (stop - start))
                if copy.fold is not None or copy.size > _MOST_BYTES_UNFOLDED:
                    self._fold(card.graph, copy)
        for posting in record.postings:
            if isinstance(posting, Covered):
                self._through[posting.origin] = max(posting.through, self.through(posting.origin))

    def _take_snapshot(self, card: Card, data: Piece) -> None:
        copy = self._note(card)
        if copy is not None and (card.steps > copy.steps or (card.steps == copy.steps and copy.fold is None)):
            self._empty(card.graph, copy)
            copy.snapshot, copy.steps = data, card.steps
            self._resize(copy, len(data))
            if copy.size > _MOST_BYTES_UNFOLDED:
                self._fold(card.graph, copy)

    def _note(self, card: Card) -> _Copy | None:
        """Learn what a card says. Gives the graph's copy, if it has one to which the card's rows belong."""
        copy = self.copies.get(card.graph)
        if copy is None or card.version > copy.version:
            self._versions += card.version - (copy.version if copy else 0)
            if copy is None or (copy.born, copy.plan) != (card.born, card.plan):
                if copy is not None:
                    self._empty(card.graph, copy)
                copy = self.copies[card.graph] = _Copy(card.plan and plans.shared(card.plan), card.born)
                copy.is_left_out = (
                    card.status != "open" or not card.plan or not plans.judge(card.plan).screening
                )
            copy.version, copy.is_fenced, copy.owners_steps = card.version, card.fence is not None, card.steps
        return None if copy.is_left_out or copy.born != card.born or card.status != "open" else copy

    def _fold(self, graph: str, copy: _Copy) -> Fold:
        assert copy.plan is not None
        fold = (
            plans.new_fold(graph, copy.plan, self._threads)
            if copy.fold is None
            else self._gate.own(copy.fold)
        )
        if copy.snapshot is not None:
            fold.load(records.unpack_snapshot(copy.snapshot)[1])
        for changes, start, stop in copy.unfolded:
            some = changes.cut(start, stop)
            # A summary that cannot screen would only repeat its owner's work.
            fold.replay(replace(some, changed=some.changed & np.uint32(fold.screening)))
        copy.fold, copy.snapshot, copy.unfolded = fold, None, []
        self._folded.add(graph)
        return fold

    def _empty(self, graph: str, copy: _Copy) -> None:
        copy.fold, copy.snapshot, copy.unfolded = None, None, []
        self._folded.discard(graph)
        self._resize(copy, 0)

    def _resize(self, copy: _Copy, size: int) -> None:
        self.size, copy.size = self.size + size - copy.size, size


class Replicas:
    """A worker's replicas, within one memory limit."""

    def __init__(self, log: Log, most_bytes: int, threads: int = 1) -> None:
        self.followed: dict[int, Replica] = {}
        self._log, self._most_bytes, self._threads = log, most_bytes, threads
        self._unmeasured = 0
        self._taking = threading.Lock()

    def follow(self, numbers: Iterable[int]) -> None:
        """Follow these partitions from now on, and forget any other."""
        self.followed = {
            number: self.followed.get(number) or Replica(number, self._log, self._most_bytes, self._threads)
            for number in (numbers if self._most_bytes else ())
        }

    def take(self, number: int, entries: list[Entry]) -> None:
        """The next entries of a partition's changelog. Repeats do no harm."""
        with self._taking:
            replica = self.followed.get(number)
            if replica is None:
                return
            try:
                replica.take(entries)
            except StateError as error:
                logger.warning(
                    "This worker stops copying the graphs of partition %d, which costs only speed: %s",
                    number,
                    error,
                )
                self.followed = {other: each for other, each in self.followed.items() if each is not replica}
            self._unmeasured += sum(len(value or b"") for _, value in entries)
            if self._unmeasured > min(_BYTES_BETWEEN_MEASURES, self._most_bytes // 16):
                self._unmeasured = 0
                self._shrink()

    def _shrink(self) -> None:
        """Give up the largest graphs until the rest fits, with some room to spare."""
        replicas = self.followed
        for replica in replicas.values():
            replica.measure()
        excess = sum(replica.size for replica in replicas.values()) - self._most_bytes
        if excess <= 0:
            return
        sizes = [
            (c.size, number, graph) for number, each in replicas.items() for graph, c in each.copies.items()
        ]
        for count, (size, number, graph) in enumerate(sorted(sizes, reverse=True)):
            if excess <= -self._most_bytes // 8:
                break
            if not count:
                logger.info(
                    "This worker drops its copy of the graph %r to stay within job.replica_bytes. "
                    "That costs only speed.",
                    graph,
                )
            replicas[number].leave_out(graph)
            excess -= size
