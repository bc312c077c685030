"""What a worker does between a rebalance and its first fetch, as plain code: the simulator runs it too."""

import logging
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Literal, Protocol, TypeVar

from edgesieve.errors import StateError
from edgesieve.job.runtime.flow import Progress
from edgesieve.job.stages.admit import Admit
from edgesieve.job.stages.effects import Effects, Outgoing, Outside, commit
from edgesieve.job.state.journal import Stored
from edgesieve.job.wire import frames
from edgesieve.job.wire.markers import InputLost, Marker
from edgesieve.job.wire.positions import Origin

log = logging.getLogger("edgesieve")

Outcome = TypeVar("Outcome")
UnreadStart = Literal["ignored", "lost", "perhaps read"]
"""What to make of records that were gone from a partition for which the group has no offset."""


class Host(Protocol):
    """What recovery needs of a worker."""

    def new_admit(self, number: int) -> Admit: ...

    def stored(self, number: int) -> Stored:
        """The partition's table, once it has the whole changelog."""

    def outside(self, number: int) -> Outside:
        """Where the partition's effects are committed. Its `acknowledge` does nothing."""

    async def compute(self, work: Callable[[], Outcome]) -> Outcome: ...


class Recovery:
    """The candidates partitions that a worker has, or had when a rebalance began."""

    def __init__(self, host: Host, candidates_topic: str, partitions: int) -> None:
        self.owned: dict[int, Admit] = {}
        self._host, self._topic, self._partitions = host, candidates_topic, partitions
        self._unstored: dict[int, Effects] = {}

    async def take_over(self, numbers: Iterable[int]) -> None:
        """Read these partitions' journals, and let go of any other partition. Writes nothing."""
        before, self._unstored = self.owned, {}
        self.owned = {
            number: before.get(number) or self._host.new_admit(number) for number in sorted(numbers)
        }
        for number in before.keys() - self.owned.keys():
            before[number].catalog.close()
        for number, admit in self.owned.items():
            self._unstored[number] = await self._host.compute(
                partial(admit.recover, self._host.stored(number))
            )

    def abandon(self, number: int) -> None:
        """Forget a partition whose work was broken off, so that it is next read afresh."""
        self.owned[number].catalog.close()
        self.owned = {other: admit for other, admit in self.owned.items() if other != number}

    def candidates_start(self, number: int, first: int, end: int) -> int:
        """An owner goes on where its journal ends, whatever the group's offset says."""
        admit = self.owned[number]
        start = admit.catalog.next_offset
        if not first <= start <= end:
            raise admit.gap(min(max(start, first), end))
        return start

    async def input_start(
        self,
        origin: Origin,
        done: Progress | None,
        first: int,
        end: int,
        clock: float,
        unread: UnreadStart = "ignored",
    ) -> int:
        """Where to go on reading. If that is past records which were never read, every partition is told."""
        if done is not None and done.note not in ("", origin.topic_id):
            log.warning("%s was deleted and made again; reading the new topic from its start.", origin)
            done = Progress(0, origin.topic_id)
        start = 0 if done is None else done.offset
        if start > end:
            raise StateError(
                f"{origin} ends at offset {end}, but was read up to {start}. Kafka has lost records, "
                "and new ones at those offsets would pass for repeats: read a new topic"
            )
        if start < first:
            if done is None:
                log.info("%s is read from offset %d: earlier records are gone or skipped.", origin, first)
            else:
                log.error(
                    "%s: offsets %d to %d were removed or skipped before they were read.",
                    origin,
                    start,
                    first - 1,
                )
            suspected, is_start = done is None and unread != "lost", done is None and unread == "ignored"
            loss = InputLost(origin, start, first, clock, suspected, is_start)
            await self.send([(number, loss) for number in range(self._partitions)])
        return max(start, first)

    async def finish(self, clock: float) -> None:
        """Store what a migration or a crash left to do. Then cap the graphs that must not be loaded."""
        for number, effects in self._unstored.items():
            await commit(effects, self._host.outside(number))
        self._unstored = {}
        await self.remind(clock)

    async def remind(self, clock: float, **patience: float) -> None:
        owned = self.owned.items()
        await self.send(
            [(n, marker) for n, admit in owned for marker in admit.reminders.due(clock, **patience)]
        )

    def ticks(self, clock: float) -> list[tuple[int, Marker]]:
        """As `Reminders.ticks`, for each partition."""
        return [(n, marker) for n, admit in self.owned.items() for marker in admit.reminders.ticks(clock)]

    async def send(self, markers: Sequence[tuple[int, Marker]]) -> None:
        if markers:
            messages = [Outgoing(self._topic, None, frames.encode_marker(each), n) for n, each in markers]
            await self._host.outside(markers[0][0]).send(messages)
