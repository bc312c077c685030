"""The newest messages of some kind on a topic, found by reading it backwards, a bounded share a request."""

import asyncio
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any, TypeVar, cast

from aiokafka import ConsumerRecord, TopicPartition

from edgesieve.web.topic_reader import TopicReader

Item = dict[str, Any]

REACH = 1_000_000
"""Messages from a partition's end, beyond which nothing is looked for."""
_MOST_TAILS = 256
_MOST_FETCHES, _LEAST_FETCHES = 24, 2
_LONGEST_STRIDE = 4096
_BURST_SECONDS, _SHARE_OF_TIME = 1.5, 0.1


class Tail(ABC):
    """The newest `most` items of one partition. A subclass says which messages give one."""

    def __init__(self, most: int) -> None:
        self.most = most
        self.items: dict[int, Item] = {}
        """By offset."""
        self.turn = asyncio.Lock()
        self._gaps: list[range] = []
        self._end, self._stride = 0, most

    @abstractmethod
    def take(self, records: list[ConsumerRecord]) -> Iterable[tuple[int, Item]]:
        """The newest items among these records, each with its offset. It runs in a thread."""

    @property
    def is_loading(self) -> bool:
        return bool(self._gaps)

    def extend(self, extent: range) -> None:
        """Learn which offsets the partition holds now."""
        self._gaps.append(range(self._end, extent.stop))
        self._end = max(self._end, extent.stop)
        self.mark_read(0, max(extent.start, extent.stop - REACH))
        self.trim(extent)

    def trim(self, extent: range) -> None:
        """What the topic has let go, such as a forgotten id, must not live on here."""
        self.items = {offset: item for offset, item in self.items.items() if offset >= extent.start}

    def next_offset(self) -> int:
        return max(self._gaps[-1].start, self._gaps[-1].stop - self._stride)

    def add(self, start: int, stop: int, records: list[ConsumerRecord]) -> None:
        """Take one fetch. The next steps back as far as one is likely to reach."""
        fell_short = stop < self._gaps[-1].stop
        self._stride = max(1, stop - start) if fell_short else min(4 * self._stride, _LONGEST_STRIDE)
        self.mark_read(start, stop)
        self.items = dict(sorted((self.items | dict(self.take(records))).items())[-self.most :])
        if len(self.items) == self.most:
            self.mark_read(0, min(self.items))

    def mark_read(self, start: int, stop: int) -> None:
        parts = ((range(g.start, min(g.stop, start)), range(max(g.start, stop), g.stop)) for g in self._gaps)
        self._gaps = [part for pair in parts for part in pair if part]


SomeTail = TypeVar("SomeTail", bound=Tail)


class Tails:
    """A cache of the tails last asked for.

    However many ask, long searches together take a tenth of the time.
    """

    def __init__(self, reader: TopicReader) -> None:
        self._reader = reader
        self._tails: dict[Hashable, Tail] = {}
        self._seconds_left, self._counted_at = _BURST_SECONDS, time.monotonic()

    def of(self, key: Hashable, new: Callable[[], SomeTail]) -> SomeTail:
        self._tails[key] = tail = self._tails.pop(key, None) or new()
        if len(self._tails) > _MOST_TAILS:
            del self._tails[next(iter(self._tails))]
        return cast(SomeTail, tail)

    async def fill(self, tails: Mapping[TopicPartition, Tail]) -> None:
        for tp, extent in (await self._reader.extent(list(tails))).items():
            async with (tail := tails[tp]).turn:
                tail.extend(extent)
                for count in range(_MOST_FETCHES):
                    if not tail.is_loading or (count >= _LEAST_FETCHES and self._earn() <= 0):
                        break
                    began, start = time.monotonic(), tail.next_offset()
                    records, stop = await self._reader.read(tp, start)
                    await asyncio.to_thread(tail.add, start, stop, records)
                    self._seconds_left = max(self._earn() - (time.monotonic() - began), -_BURST_SECONDS)

    def _earn(self) -> float:
        before, self._counted_at = self._counted_at, time.monotonic()
        earned = (self._counted_at - before) * _SHARE_OF_TIME
        self._seconds_left = min(self._seconds_left + earned, _BURST_SECONDS)
        return self._seconds_left
