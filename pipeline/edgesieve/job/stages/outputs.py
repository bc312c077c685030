"""What admit publishes: answers, dead letters, and the named outputs that summaries emit.

Each of a graph's outputs has a `seq` of its own, which its card carries.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import msgspec
import numpy as np
import pyarrow as pa

from edgesieve.core.answers import next_answer
from edgesieve.core.components import CHANGES, COMPONENTS, GONE, every_row, labelled_source
from edgesieve.core.edges import Fault
from edgesieve.core.fold import Emitted, Fold
from edgesieve.formats.messages.batches.fetch import Message
from edgesieve.formats.messages.component_messages import encode_changes
from edgesieve.job.stages import dead_letters, merges
from edgesieve.job.stages.effects import Outgoing
from edgesieve.job.stages.table import TableRows
from edgesieve.job.state.cards import Card
from edgesieve.job.wire.frames import Frame
from edgesieve.job.wire.positions import Origin
from edgesieve.settings.model import Topics

_FEWEST_FOR_OWN_BATCH = 256
_LONGEST_EVENTS = 200_000
"""Bytes in one answer. Only ids of extreme length come near it."""


def _merges(card: Card, first_seq: int, parts: list[Any], fold: Fold) -> Iterable[bytes]:
    return merges.encode(card.graph, first_seq, parts, fold.graph.ids)


def _changes(card: Card, first_seq: int, parts: list[Any], fold: Fold) -> Iterable[bytes | pa.Array]:
    for values in encode_changes(card.graph, first_seq, card.clock, parts):
        yield from [values] if len(values) >= _FEWEST_FOR_OWN_BATCH else values.to_pylist()


_STREAMS = {"merges": _merges, CHANGES: _changes}
"""The outputs that are keyed by graph. Each has the topic of its name in `Topics`."""


def outputs_of(card: Card) -> tuple[str, ...]:
    return ("merges", *card.publish) if card.plan and card.plan.merges else card.publish


class Outbox:
    """Collects the messages that one fetch gives rise to, and advances `seq` on their graphs' cards."""

    def __init__(self, topics: Topics) -> None:
        self.messages: list[Outgoing] = []
        self.table: list[TableRows] = []
        self.offset = 0
        """Of the frame or marker in hand."""
        self._topics = topics

    def answer(self, card: Card) -> None:
        tally = card.tally
        while tally.events and len(msgspec.json.encode(tally.events)) > _LONGEST_EVENTS:
            tally.events, tally.events_omitted = tally.events[1:], tally.events_omitted + 1
        card.last_events, card.last_events_omitted = tally.events, tally.events_omitted
        card.answered_at, card.is_held_back = card.clock, False
        answer = next_answer(card.graph, tally, card.vertices, card.figures, card.clock, card.offsets)
        self.messages.append(Outgoing(self._topics.answers, card.graph.encode(), msgspec.json.encode(answer)))

    def answer_if_due(self, card: Card) -> None:
        if card.clock >= card.due_at():
            self.answer(card)
        else:
            card.is_held_back = True

    def emit(self, card: Card, emitted: Emitted, fold: Fold) -> None:
        for name, parts in emitted.items():
            seq = card.seqs.get(name, 0)
            if name == COMPONENTS:
                self.table.append(TableRows(self.offset, card.graph, seq, parts))
                seq += sum(len(part.vertices) for part in parts)
            else:
                topic, key = getattr(self._topics, name), card.graph.encode()
                for each in _STREAMS[name](card, seq, parts, fold):
                    is_one = isinstance(each, bytes)
                    message = (
                        Outgoing(topic, key, each) if is_one else Outgoing(topic, key, None, values=each)
                    )
                    self.messages.append(message)
                    seq += 1 if is_one else len(each)
            card.seqs = card.seqs | {name: seq}

    def whole_table(self, card: Card, fold: Fold, *, remove: bool = False) -> None:
        """A row for each vertex, or a tombstone."""
        if (source := labelled_source(fold.summaries.values())) is not None and len(
            (rows := every_row(source)).vertices
        ):
            self.emit(
                card,
                {COMPONENTS: [rows._replace(labels=np.full_like(rows.labels, GONE)) if remove else rows]},
                fold,
            )

    def refuse_rows(self, frame: Frame, graph: str, faults: Sequence[Fault]) -> None:
        self.messages += dead_letters.for_rows(self._topics.dead_letters, frame, graph, faults)

    def refuse_candidate(self, partition: int, message: Message, graph: str, reason: str) -> None:
        origin = Origin(self._topics.candidates, "", partition)
        self.messages.append(
            dead_letters.letter(self._topics.dead_letters, origin, message, graph, "admit", reason)
        )
