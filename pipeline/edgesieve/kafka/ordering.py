"""Puts each graph's messages in the order of their `seq`, without repeats.

A graph's messages are on one partition until the topic is given more. Then its later ones may be on another,
and be fetched first.
"""

from collections import defaultdict, deque
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

Published = dict[str, Any]


class Arrival(NamedTuple):
    timestamp: int
    offset: int
    seq: int
    message: Published


class InOrder:
    def __init__(self, from_beginning: bool) -> None:
        self._from_beginning = from_beginning
        self._highest: dict[str, int] = {}
        self.waiting: dict[int, deque[Arrival]] = defaultdict(deque)
        """By partition. After `take`, each queue starts with a message whose predecessor has not come."""

    def take(self) -> Iterator[Published]:
        """Take new messages, and give those whose turn has come."""
        before = None
        while before != (before := sum(map(len, self.waiting.values()))):
            for number in list(self.waiting):
                yield from self._run(number)

    def waiting_below(self, ends: Mapping[int, int]) -> list[Arrival]:
        return [queue[0] for number, queue in self.waiting.items() if queue[0].offset < ends.get(number, 0)]

    def take_past_gaps(self, ends: Mapping[int, int], positions: Mapping[int, int]) -> Iterator[Published]:
        """Once every partition waits or is read to its end, what the oldest waits for must have expired."""
        while (heads := self.waiting_below(ends)) and all(
            number in self.waiting or positions[number] >= end for number, end in ends.items()
        ):
            oldest = min(heads, key=lambda head: (head.timestamp, head.seq))
            self._highest[oldest.message["graph"]] = oldest.seq - 1
            yield from self.take()

    def _run(self, number: int) -> Iterator[Published]:
        queue = self.waiting[number]
        while queue:
            _, _, seq, message = queue[0]
            highest = self._highest.get(message["graph"], -1 if self._from_beginning else seq - 1)
            if seq > highest + 1:
                return
            queue.popleft()
            if seq > highest:
                self._highest[message["graph"]] = seq
                yield message
        del self.waiting[number]
