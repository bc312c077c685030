"""The three things that the journal table holds, as bytes. Stored bytes depend on these names.

A *record* is what one frame or marker did. A *snapshot* is one whole graph. A *head* is a partition's ledger.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import cramjam
import msgspec
import numpy as np
from msgspec import Struct

from edgesieve.core.screened import Changes
from edgesieve.core.summary import State
from edgesieve.job.state.cards import Card
from edgesieve.job.state.ledger import Coverage, Ledger, Posting
from edgesieve.job.wire import envelope
from edgesieve.job.wire.envelope import Arrays, Piece
from edgesieve.job.wire.positions import Origin
from edgesieve.kafka.topics import changed_partitions, made_again
from edgesieve.structures.arrays import Array


class Log(Struct, frozen=True):
    """The candidates topic whose offsets the journal counts."""

    partitions: int
    topic_id: str = ""

    def check(self, stored: "Log") -> None:
        if stored.partitions != self.partitions:
            raise changed_partitions(stored.partitions, self.partitions)
        if stored != self:
            raise made_again("the candidates topic")


@dataclass
class Record:
    """What one frame or marker did.

    Every offset has one, even if nothing changed, so that a missing one shows.
    """

    postings: list[Posting] = field(default_factory=list)
    cards: list[Card] = field(default_factory=list)
    changes: Changes | None = None
    """The rows that mattered, graph by graph in the order of `cards`."""
    ends: list[int] = field(default_factory=list)
    """With `changes`: for each card, how many rows there are up to its last."""

    def spans(self) -> list[tuple[int, int]]:
        """The rows of each card."""
        return _spans(self.ends, len(self.cards))


class CardStamp(Struct, gc=False):
    """What recovery needs of each card. Only a graph's last one is then read in full."""

    graph: str
    version: int = 0
    born: int = 0
    steps: int = 0


class _RecordHeader(Struct):
    log: Log
    postings: list[Posting]


class _Head(Struct):
    log: Log
    versions: int
    """The sum over all cards."""
    origins: list[tuple[Origin, Coverage]]
    losses: list[tuple[Origin, int]]


_record_decoder = msgspec.json.Decoder(_RecordHeader)
_head_decoder = msgspec.json.Decoder(_Head)
_card_decoder = msgspec.json.Decoder(Card)
_cards_decoder = msgspec.json.Decoder(list[Card])
_stamp_decoder = msgspec.json.Decoder(CardStamp)
_stamps_decoder = msgspec.json.Decoder(list[CardStamp])


def pack_record(record: Record, log: Log) -> list[Piece]:
    arrays: dict[str, Any] = {}
    if record.cards:  # They are much alike, and shrink to about a twentieth.
        arrays["cards"] = np.frombuffer(
            bytes(cramjam.zstd.compress(msgspec.json.encode(record.cards), level=1)), np.uint8
        )
    if (changes := record.changes) is not None:
        arrays |= envelope.batch_arrays(changes.batch)
        arrays |= {"at": changes.at, "changed": changes.changed, "ends": np.array(record.ends, np.uint32)}
        arrays["held"] = None if changes.held is None else changes.held.view(np.uint8)
    return envelope.pieces(_RecordHeader(log, record.postings), arrays)


def unpack_record(data: Piece, log: Log) -> Record:
    postings, arrays, cards = _unpack_record(data, log, _cards_decoder)
    if "ends" not in arrays:
        return Record(postings, cards)
    return Record(postings, cards, changes_of(arrays), arrays["ends"].tolist())


def unpack_stamps(data: Piece, log: Log) -> tuple[list[Posting], list[CardStamp], list[tuple[int, int]]]:
    """A record's postings, the stamp of each of its cards, and each one's rows."""
    postings, arrays, stamps = _unpack_record(data, log, _stamps_decoder)
    return postings, stamps, _spans(arrays["ends"].tolist() if "ends" in arrays else [], len(stamps))


def _unpack_record(
    data: Piece, log: Log, decoder: "msgspec.json.Decoder[Any]"
) -> tuple[list[Posting], Arrays, Any]:
    header, arrays = envelope.unpack(data, _record_decoder)
    log.check(header.log)
    try:
        cards = decoder.decode(cramjam.zstd.decompress(arrays["cards"].data)) if "cards" in arrays else []
    except (msgspec.DecodeError, cramjam.DecompressionError) as error:
        raise envelope.damaged(str(error)) from None
    return header.postings, arrays, cards


def _spans(ends: list[int], cards: int) -> list[tuple[int, int]]:
    return list(zip([0, *ends], ends, strict=False)) or [(0, 0)] * cards


def unpack_changes(data: Piece) -> Changes:
    """Only a record's rows, which take no time to unpack."""
    return changes_of(envelope.unpack(data, _record_decoder)[1])


def changes_of(arrays: Arrays) -> Changes:
    held = arrays["held"].view(np.bool_) if "held" in arrays else None
    return Changes(envelope.batch_of(arrays), arrays["at"], arrays["changed"], held)


def pack_head(ledger: Ledger, versions: int, log: Log) -> list[Piece]:
    turned_away = np.fromiter(ledger.turned_away, np.uint64, len(ledger.turned_away))
    head = _Head(log, versions, list(ledger.origins.items()), ledger.losses)
    return envelope.pieces(head, {"turned_away": turned_away})


def unpack_head(data: Piece, log: Log) -> tuple[Ledger, int]:
    head, arrays = envelope.unpack(data, _head_decoder)
    log.check(head.log)
    return Ledger(
        dict(head.origins), head.losses, dict.fromkeys(arrays["turned_away"].tolist())
    ), head.versions


def pack_snapshot(card: Card, state: Mapping[str, State]) -> list[Piece]:
    """Views of the state, to be copied before it changes."""
    return envelope.pieces(
        card, {f"{label}/{name}": a for label in state for name, a in state[label].items()}
    )


def unpack_card(data: Piece) -> Card:
    """The card in a snapshot."""
    return envelope.unpack_header(data, _card_decoder)[0]


def unpack_stamp(data: Piece) -> CardStamp:
    """The stamp of the card in a snapshot."""
    return envelope.unpack_header(data, _stamp_decoder)[0]


def unpack_snapshot(data: Piece) -> tuple[Card, dict[str, State]]:
    card, arrays = envelope.unpack(data, _card_decoder)
    return card, state_of(arrays)


def state_of(arrays: Arrays) -> dict[str, State]:
    """What `Fold.load` takes."""
    state: dict[str, dict[str, Array]] = defaultdict(dict)
    for key, array in arrays.items():
        label, _, name = key.partition("/")
        state[label][name] = array.copy()
    return dict(state)
