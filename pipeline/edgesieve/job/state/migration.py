"""Reads the journal of format 1, for a worker to store it anew as format 2.

Format 1 has a record for each frame, about one graph, and one snapshot for a whole partition.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import accumulate, pairwise

import msgspec
from msgspec import Struct

from edgesieve.core.plan import Plan
from edgesieve.core.summary import State
from edgesieve.core.tally import Tally
from edgesieve.errors import StateError
from edgesieve.job.state import journal, plans, records
from edgesieve.job.state.cards import Card
from edgesieve.job.state.journal import FORMAT_1_RECORD, FORMAT_1_SNAPSHOT, Name, Stored
from edgesieve.job.state.ledger import Covered, Ledger, TurnedAway, fingerprint
from edgesieve.job.state.memory import Budget, Residents
from edgesieve.job.state.records import Log
from edgesieve.job.wire import envelope, format1
from edgesieve.job.wire.envelope import Piece
from edgesieve.job.wire.markers import Drop, InputLost
from edgesieve.job.wire.positions import Origin, Position


class _Progress(Struct, kw_only=True, tag="progress"):
    """A graph's header in format 1.

    Its arrays are the rows that changed it, or in a snapshot its whole state.
    """

    graph: str
    plan: Plan | None
    log: Log
    tally: Tally
    clock: float
    next_merges_seq: int
    watermarks: list[tuple[Origin, Position]]


class _Skipped(Struct, tag="skipped"):
    pass


class _OneTurnedAway(Struct, tag="turned_away"):
    graph: str


class _PartitionSnapshot(Struct, kw_only=True):
    """The header of a snapshot in format 1. The graphs follow it end to end, each in an envelope."""

    closed: list[str]
    turned_away: list[str]
    losses: list[tuple[Origin, int]]
    sizes: list[int]


_record_decoder: "msgspec.json.Decoder[object]" = msgspec.json.Decoder(
    _Progress | _Skipped | _OneTurnedAway | Drop | InputLost
)
_progress_decoder = msgspec.json.Decoder(_Progress)


@dataclass
class _OldGraph:
    card: Card
    snapshot: Piece | None = None
    records: list[Name] = field(default_factory=list)


class OldPartition:
    def __init__(self, stored: Stored, log: Log) -> None:
        self.ledger, self.next_offset = Ledger(), 0
        self._get, self._log = stored.get, log
        self._graphs: dict[str, _OldGraph] = {}
        self._dropped: set[str] = set()
        if snapshots := stored.whole(FORMAT_1_SNAPSHOT):
            self._take_snapshot(journal.read(snapshots[-1], self._get))
            self.next_offset = snapshots[-1].offset + 1
        whole = {name.offset: name for name in stored.whole(FORMAT_1_RECORD)}
        while self.next_offset in whole:
            self._take_record(whole[self.next_offset])
            self.next_offset += 1

    def graphs(self) -> Iterator[tuple[Card, dict[str, State]]]:
        """Each graph with its state. Only one at a time is in memory."""
        scales = Residents(Budget(resident=0))
        for name, old in self._graphs.items():
            card = old.card
            assert card.plan is not None
            fold = plans.new_fold(name, card.plan)
            if old.snapshot is not None:
                fold.load(records.state_of(format1.unpack(old.snapshot, _progress_decoder)[1]))
            for record in old.records:
                fold.replay(
                    records.changes_of(format1.unpack(journal.read(record, self._get), _progress_decoder)[1])
                )
            fold.tally = card.tally
            card.copy_from(fold)
            card.offsets, card.size = dict(sorted(card.offsets.items())), scales.keep(card, fold)
            yield card, fold.save()
        for name in sorted(self._dropped):
            yield Card(graph=name, status="dropped", tally=Tally(), knows_seqs=False, version=1), {}

    def _take_snapshot(self, data: Piece) -> None:
        snapshot, body = envelope.unpack_header(data, msgspec.json.Decoder(_PartitionSnapshot))
        self._dropped, self.ledger.losses = set(snapshot.closed), snapshot.losses
        self.ledger.post(TurnedAway([fingerprint(graph) for graph in snapshot.turned_away]))
        for start, stop in pairwise(accumulate(snapshot.sizes, initial=0)):
            progress, _ = envelope.unpack_header(body[start:stop], _progress_decoder)
            self._take_progress(progress).snapshot = body[start:stop]

    def _take_record(self, name: Name) -> None:
        record, rows = envelope.unpack_header(journal.read(name, self._get), _record_decoder)
        if isinstance(record, _Progress):
            self._take_progress(record).records += [name] if len(rows) else []
        elif isinstance(record, Drop):
            self._dropped.add(record.graph)
            self._graphs.pop(record.graph, None)
        elif isinstance(record, _OneTurnedAway):
            self.ledger.post(TurnedAway([fingerprint(record.graph)]))
        elif isinstance(record, InputLost):
            self.ledger.post(record)
            for card in (old.card for old in self._graphs.values()):  # Each was answered once more.
                card.tally.input_lost, card.clock = True, max(card.clock, record.clock)
                card.tally.next_seq += 1

    def _take_progress(self, progress: _Progress) -> _OldGraph:
        self._log.check(progress.log)
        graph = progress.graph
        if progress.plan is not None:
            self._graphs[graph] = _OldGraph(
                Card(graph=graph, plan=progress.plan, tally=Tally(), version=1, steps=1)
            )
        elif graph not in self._graphs:
            raise StateError(
                f"the journal of format 1 has later records of the graph {graph!r}, but lacks its first"
            )
        card = self._graphs[graph].card
        card.tally, card.clock, card.seqs = (
            progress.tally,
            progress.clock,
            {"merges": progress.next_merges_seq},
        )
        # A crash may have left these unequal, so each graph keeps its own until the partition's passes it.
        for origin, mark in progress.watermarks:
            self.ledger.post(Covered(origin, ahead={graph: mark}))
            card.offsets[str(origin)] = mark[0]
        return self._graphs[graph]


def lacks_entries(stored: Stored) -> bool:
    """Whether something lies beyond the first record that is missing."""
    missing = max((name.offset + 1 for name in stored.whole(FORMAT_1_SNAPSHOT)), default=0)
    whole = {name.offset for name in stored.whole(FORMAT_1_RECORD)}
    while missing in whole:
        missing += 1
    return any(name.offset > missing for name in stored.present)


def read(stored: Stored, log: Log) -> OldPartition | None:
    old = OldPartition(stored, log)
    return old if old.next_offset else None
