"""Where each graph of a partition lies in the journal table, and when to write it anew.

A graph is its latest snapshot and its *trail*: its rows in the records since, and the record with its latest
card. Records are shared, and one is deleted once it is in no trail and a head covers it.
"""

import sys
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping

from edgesieve.core.screened import Changes
from edgesieve.core.summary import State
from edgesieve.errors import StateError
from edgesieve.job.state import journal, migration, records
from edgesieve.job.state.cards import Card
from edgesieve.job.state.journal import HEAD, RECORD, SNAPSHOT, Entry, Getter, Name, Stored
from edgesieve.job.state.ledger import Ledger
from edgesieve.job.state.records import CardStamp, Log, Record
from edgesieve.job.wire.envelope import Piece
from edgesieve.kafka.topics import LARGEST_MESSAGE

# What it costs to keep and recover these, however small they are, as if in bytes.
_RECORD_COST, _CARD_COST, _SNAPSHOT_COST = 16 << 10, 256, 4 << 10
_MOST_CACHED_BYTES = 16 << 20

Step = tuple[int, int, int]
"""A record's offset, and where a graph's rows start and stop in it."""


class Store:
    def __init__(self, number: int, log: Log, get: Getter, largest_chunk: int = LARGEST_MESSAGE) -> None:
        self._number, self._log, self._get, self._largest_chunk = number, log, get, largest_chunk
        self.next_offset = 0
        """As far as format 2 reached at recovery."""
        self._snapshots: dict[str, Name] = {}
        self._snapshot_sizes: dict[str, tuple[int, int]] = {}
        """Bytes, and the graph's items then."""
        self._trails: dict[str, list[Step]] = {}
        self._records: dict[int, Name] = {}
        self._costs: dict[int, int] = {}
        self._graphs: dict[int, list[str]] = {}
        """For each record, the graphs that it has a card of, whether or not they still need it."""
        self._users: Counter[int] = Counter()
        """For each record, the trails that it is in."""
        self._others: dict[tuple[str, str | int], list[Name]] = defaultdict(list)
        """Heads, and entries that are incomplete or doubled, by what would replace them."""
        self._obsolete: list[Name] = []
        self._unwritten: dict[bytes, bytes | None] = {}
        self._cache: dict[int, Changes] = {}
        self._cached_bytes = 0
        self._cost_since_head = self._cost_at_head = 0

    def recover(self, stored: Stored) -> Ledger:
        """Go as far as what is stored reaches without a gap. Records beyond one are folded again."""
        heads = stored.whole(HEAD)
        ledger, versions = records.unpack_head(self._read(heads[-1]), self._log) if heads else (Ledger(), 0)
        covered = self.next_offset = heads[-1].offset if heads else 0
        whole = {name.offset: name for name in stored.whole(RECORD)}
        while self.next_offset in whole:
            self.next_offset += 1

        self._snapshots = {
            name.graph: name for name in stored.whole(SNAPSHOT) if name.offset <= self.next_offset
        }
        saved = {
            graph: records.unpack_stamp(journal.read_header(name, self._get))
            for graph, name in self._snapshots.items()
        }
        stamps = saved.copy()
        for offset in (offset for offset in whole if offset < self.next_offset):
            data = self._read(whole[offset])
            postings, found, spans = records.unpack_stamps(data, self._log)
            if offset >= covered:
                versions += len(found)
                for posting in postings:
                    ledger.post(posting)
            news = [
                (stamp, span)
                for stamp, span in zip(found, spans, strict=True)
                if stamp.graph not in stamps or stamp.version > stamps[stamp.graph].version
            ]
            stamps.update((stamp.graph, stamp) for stamp, _ in news)
            self._index(whole[offset], len(data), news)
            self._graphs[offset] = [sys.intern(stamp.graph) for stamp in found]

        if sum(stamp.version for stamp in stamps.values()) != versions:
            raise self.lacks("a graph's latest card; if `edgesieve restore` was cut short, run it again")
        for graph, trail in self._trails.items():
            steps = saved[graph].steps if graph in self._snapshots else 0
            if steps + len(trail) - (trail[-1][1] == trail[-1][2]) != stamps[graph].steps:
                raise self.lacks(f"rows of the graph {graph!r}")
        self._sort_others(stored, stamps, covered)
        return ledger

    def read_cards(self) -> dict[str, Card]:
        """After `recover`: each graph's latest card."""
        cards = {}
        for graph, name in self._snapshots.items():
            data = journal.read_header(name, self._get)
            cards[graph] = card = records.unpack_card(data)
            size = len(data) * (name.chunks if len(data) <= self._largest_chunk else 1)
            self._snapshot_sizes[graph] = size, card.items
        last = {graph: trail[-1][0] for graph, trail in self._trails.items()}
        for offset in sorted(set(last.values())):
            record = records.unpack_record(self._read(self._records[offset]), self._log)
            cards.update((card.graph, card) for card in record.cards if last.get(card.graph) == offset)
        return cards

    def lacks(self, what: str) -> StateError:
        return StateError(f"partition {self._number} of the journal has lost entries: it lacks {what}")

    def append(self, offset: int, record: Record) -> list[Entry]:
        name, entries = self._write(RECORD, offset, records.pack_record(record, self._log))
        self._index(name, _size(entries), zip(record.cards, record.spans(), strict=True))
        self._graphs[offset] = [sys.intern(card.graph) for card in record.cards]
        return entries

    def read(self, card: Card) -> tuple[dict[str, State], Iterator[Changes]]:
        """A graph's state at its snapshot, if it has one, and its changes since."""
        steps = [step for step in self._trails.get(card.graph, ()) if step[1] < step[2]]
        name = self._snapshots.get(card.graph)
        state = {} if name is None else records.unpack_snapshot(self._read(name))[1]
        return state, (self._changes(offset).cut(start, stop) for offset, start, stop in steps)

    def snapshot_size(self, graph: str, card: Card | None = None) -> int:
        """The bytes of its latest snapshot; or those of the next, if this card shows that it has grown."""
        size, items_then = self._snapshot_sizes.get(graph, (0, 0))
        return max(size, size * card.items // items_then) if card and items_then else size

    def has_grown(self, least_bytes: int) -> bool:
        """Whether enough was written since the last head for it to pay to look for `outgrown` graphs."""
        return self._cost_since_head > max(least_bytes, self._cost_at_head // 8)

    @property
    def has_obsolete(self) -> bool:
        return bool(self._obsolete) or not all(self._users[offset] for offset in self._records)

    def outgrown(self) -> list[str]:
        """The graphs whose share of the journal costs more than their snapshot, which thus pays for it."""
        shares = {offset: self._costs[offset] / users for offset, users in self._users.items() if users}
        return [
            graph
            for graph, trail in self._trails.items()
            if sum([shares[step[0]] for step in trail]) >= max(_SNAPSHOT_COST, self.snapshot_size(graph))
        ]

    def keeping(self, offsets: Mapping[str, int]) -> list[str]:
        """The graphs that need a snapshot before what is stored of these, below these offsets, can go."""
        spoilt = {
            at for at, graphs in self._graphs.items() if any(at < offsets.get(graph, 0) for graph in graphs)
        }
        users = {graph for graph, trail in self._trails.items() if any(step[0] in spoilt for step in trail)}
        return sorted(
            users
            | {g for g, at in offsets.items() if g in self._snapshots and self._snapshots[g].offset < at}
        )

    def snapshot(self, offset: int, card: Card, state: Mapping[str, State]) -> list[Entry]:
        name, entries = self._write(SNAPSHOT, offset, records.pack_snapshot(card, state), card.graph)
        self._forget(card.graph, offset)
        self._snapshots[card.graph], self._snapshot_sizes[card.graph] = name, (_size(entries), card.items)
        return entries

    def head(self, offset: int, ledger: Ledger, versions: int) -> tuple[list[Entry], list[Entry]]:
        """A new head; and the deletions that are safe once it, and the snapshots before it, are stored."""
        name, entries = self._write(HEAD, offset, records.pack_head(ledger, versions, self._log))
        self._retire((HEAD, ""), offset)
        self._others[HEAD, ""].append(name)
        for unused in [each for each in self._records if not self._users[each]]:
            self._obsolete += {self._records.pop(unused), *self._others.pop((RECORD, unused), ())}
            del self._costs[unused], self._users[unused], self._graphs[unused]
            self._cache.pop(unused, None)
        self._cost_since_head, self._cost_at_head = 0, sum(self._costs.values()) + 8 * _size(entries)
        # Sorted, so that the simulator's histories repeat.
        obsolete, self._obsolete = sorted(self._obsolete), []
        return entries, [entry for each in obsolete for entry in each.deletion()]

    def written(self, entries: Iterable[Entry]) -> None:
        """The table has these now."""
        for key, _ in entries:
            self._unwritten.pop(key, None)

    def _write(
        self, kind: str, offset: int, pieces: list[Piece], graph: str = ""
    ) -> tuple[Name, list[Entry]]:
        name, entries = journal.chunked(self._number, kind, offset, pieces, self._largest_chunk, graph)
        self._unwritten.update(entries)  # A graph may leave memory and come back before they are stored.
        return name, entries

    def _read(self, name: Name) -> Piece:
        return journal.read(name, lambda key: self._unwritten.get(key) or self._get(key))

    def _changes(self, offset: int) -> Changes:
        """Graphs that share a record tend to be loaded together."""
        if offset not in self._cache:
            if self._cached_bytes > _MOST_CACHED_BYTES:
                self._cache.clear()
                self._cached_bytes = 0
            self._cache[offset] = records.unpack_changes(self._read(self._records[offset]))
            self._cached_bytes += self._costs[offset]
        return self._cache[offset]

    def _index(
        self, name: Name, size: int, steps: Iterable[tuple[Card | CardStamp, tuple[int, int]]]
    ) -> None:
        offset, users, count = name.offset, self._users, 0
        for card, (start, stop) in steps:
            trail = self._trails.get(card.graph)
            if card.born and self._oldest(card.graph, trail) < card.born:
                self._forget(card.graph, card.born)
                trail = None
            if trail is None:
                trail = self._trails[card.graph] = []
            elif trail[-1][1] == trail[-1][2]:  # That record was needed only for its card.
                users[trail.pop()[0]] -= 1
            trail.append((offset, start, stop))
            count += 1
        users[offset], self._records[offset] = count, name
        self._costs[offset] = max(_RECORD_COST, size + _CARD_COST * count)
        self._cost_since_head += self._costs[offset]

    def _oldest(self, graph: str, trail: list[Step] | None) -> int:
        """The first offset that the oldest thing stored of a graph does not cover."""
        name = self._snapshots.get(graph)
        return name.offset if name else trail[0][0] + 1 if trail else 0

    def _forget(self, graph: str, offset: int) -> None:
        """What is stored of a graph is replaced by something that covers all below `offset`."""
        for step in self._trails.pop(graph, ()):
            self._users[step[0]] -= 1
        if (name := self._snapshots.pop(graph, None)) is not None:
            self._others[SNAPSHOT, graph].append(name)
            self._snapshot_sizes.pop(graph, None)
        self._retire((SNAPSHOT, graph), offset)

    def _retire(self, what: tuple[str, str], offset: int) -> None:
        # Only what is older: a worker that has lost the partition may be relying on one of the same offset.
        names = self._others.pop(what, [])
        self._obsolete += [name for name in names if name.offset < offset]
        if later := [name for name in names if name.offset >= offset]:
            self._others[what] = later

    def _sort_others(self, stored: Stored, cards: Mapping[str, CardStamp], covered: int) -> None:
        """Of the entries that recovery did not use, tell the obsolete from those that may be so later."""
        self._others.clear()
        self._obsolete = []
        what: tuple[str, str | int]
        for name in stored.present:
            if name.kind == SNAPSHOT:
                used = self._snapshots.get(name.graph)
                if name == used:
                    continue
                born = cards[name.graph].born if name.graph in cards else 0
                is_obsolete, what = (
                    name.offset < max(used.offset if used else 0, born),
                    (SNAPSHOT, name.graph),
                )
            elif name.kind == RECORD:
                if name == self._records.get(name.offset):
                    continue
                is_obsolete, what = (
                    name.offset < covered and name.offset not in self._records,
                    (RECORD, name.offset),
                )
            else:
                is_obsolete, what = covered > (name.offset if name.kind == HEAD else 0), (HEAD, "")
            (self._obsolete if is_obsolete else self._others[what]).append(name)


def lacks_entries(number: int, log: Log, stored: Stored) -> bool:
    """Whether a table that should have entries has none, or has lost some."""
    if stored.present and all(name.kind not in (RECORD, HEAD) for name in stored.present):
        return migration.lacks_entries(stored)
    store = Store(number, log, stored.get)
    store.recover(stored)
    return not stored.present or any(name.offset > store.next_offset for name in stored.present)


def _size(entries: list[Entry]) -> int:
    return sum(len(value or b"") for _, value in entries)
