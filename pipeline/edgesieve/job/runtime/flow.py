"""What a worker reads between two rebalances, and how far it has come."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from faust.types import TP

from edgesieve.formats.messages.batches import record_batches

_FETCHES_IN_HAND = 3
"""For each stage: one being committed, one being worked on, one waiting. This bounds a worker's memory."""

FETCH_BYTES = 8 << 20
"""For each partition."""
_MOST_GATHERED_BYTES = 48 << 20


class Progress(NamedTuple):
    offset: int
    note: str
    """Committed with the offset: which topic, of those that had this name, it belongs to."""


@dataclass
class Flow:
    """The fetches of one assignment of partitions. Those made under an earlier assignment are ignored."""

    candidates_topic: str
    expected: dict[TP, int] = field(default_factory=dict)
    """The open partitions, and where each one's next fetch must start."""
    done: dict[TP, Progress] = field(default_factory=dict)
    """What may be committed."""
    perhaps_shown: dict[TP, tuple[int, int]] = field(default_factory=dict)
    """Candidates that an earlier owner may have folded and answered for: their end, and most bytes."""
    _gathered: dict[TP, list["RawFetch"]] = field(default_factory=dict)
    # The consumer's thread writes the first, and the event loop the second.
    _handed_out: Counter[bool] = field(default_factory=Counter)
    _finished: Counter[bool] = field(default_factory=Counter)

    def take_over(self, tp: TP, start: int, end: int) -> None:
        """An owner is ahead of its journal by at most the fetch that it commits and the one that it folds."""
        if start < end:
            self.perhaps_shown[tp] = end, 2 * FETCH_BYTES

    def folded(self, fetch: "RawFetch") -> None:
        end, size = self.perhaps_shown.pop(fetch.tp, (0, 0))
        if fetch.stop < end and size > len(fetch.data):
            self.perhaps_shown[fetch.tp] = end, size - len(fetch.data)

    def gather(self, fetch: "RawFetch", may_wait: bool) -> "RawFetch | None":
        """This fetch with those kept back before it; or None, if it waits for the next."""
        held = [*self._gathered.pop(fetch.tp, ()), fetch]
        room = _MOST_GATHERED_BYTES // (len(self._gathered) + 1)
        if may_wait and sum(len(each.data) for each in held) < room:
            self._gathered[fetch.tp] = held
            return None
        if len(held) == 1:
            return fetch
        data = record_batches.joined([each.data for each in held])
        aborted = sorted({(producer, first) for each in held for producer, first in each.aborted})
        return fetch._replace(start=held[0].start, data=data, aborted=aborted)

    def wants(self, tp: TP) -> bool:
        return tp in self.expected and self.in_hand(tp) < _FETCHES_IN_HAND

    def in_hand(self, tp: TP) -> int:
        """The fetches that this partition's stage has yet to finish."""
        stage = tp.topic == self.candidates_topic
        return self._handed_out[stage] - self._finished[stage]

    def hand_out(self, tp: TP) -> None:
        self._handed_out[tp.topic == self.candidates_topic] += 1

    def finish(self, tp: TP) -> None:
        self._finished[tp.topic == self.candidates_topic] += 1


class RawFetch(NamedTuple):
    """One partition's record batches, as they came off the wire. It is the value of one Faust event."""

    flow: Flow
    tp: TP
    start: int
    stop: int
    data: bytes
    aborted: list[tuple[int, int]]
