"""Time for summaries whose edges expire.

Left alone, each row moves such a summary's clock to its own time. But while heartbeats may be waiting unread
in another input partition, that would expire live edges. The job then *holds* the clock, and later moves it
with a *tick*: a row that has nothing but a time. Ticks also let time pass on a silent stream.
"""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Literal

import numpy as np
from msgspec import Struct

from edgesieve.core.edges import TICK, EdgeBatch, to_arrow
from edgesieve.core.screened import Changes
from edgesieve.core.summary import Rows, Summary

Clock = Literal["event", "wall"]


class Clocked(Summary):
    """A summary whose edges expire. Its `update` also takes ticks, whose `src` and `dst` mean nothing."""

    _clock: Clock | None = None
    """None if it neither waits for the input nor takes ticks."""
    _is_held = False
    """Whether the rows in hand must leave its clock where it is."""

    @abstractmethod
    def _deadline(self) -> float:
        """A tick of an earlier time would expire nothing. Infinite if no tick can."""

    def _held_back(self) -> float | None:
        """Under the event clock, the latest time of any row, if that is ahead of the clock."""
        return None


class Due(Struct, frozen=True, omit_defaults=True, gc=False):
    """A time on each of a graph's clocks, or None for a clock that has nothing to do."""

    wall: float | None = None
    event: float | None = None


class Clocks:
    """Reads and moves the clocks of one graph's summaries. It has no state of its own."""

    def __init__(self, summaries: dict[int, Clocked]) -> None:
        self._summaries = summaries
        self.follows_wall = any(each._clock == "wall" for each in summaries.values())

    @staticmethod
    def of(summaries: Sequence[Summary]) -> "Clocks | None":
        clocked = {at: each for at, each in enumerate(summaries) if isinstance(each, Clocked) and each._clock}
        return Clocks(clocked) if clocked else None

    def hold(self, is_held: bool) -> None:
        for summary in self._summaries.values():
            summary._is_held = is_held

    def due(self) -> Due | None:
        """The wall time of the next expiry; and the latest event time, if expiries are being held back."""
        wall, event = [], []
        for summary in self._summaries.values():
            deadline, latest = summary._deadline(), summary._held_back()
            if summary._clock == "wall" and deadline < np.inf:
                wall.append(deadline)
            elif summary._clock == "event" and latest is not None and deadline <= latest:
                event.append(latest)
        return Due(min(wall, default=None), min(event, default=None)) if wall or event else None

    def ticks(self, times: Due, at: int) -> Changes:
        """The rows that move its clocks to these times, when the graph has `at` edges."""
        masks = {"wall": 0, "event": 0}
        for index, summary in self._summaries.items():
            masks[str(summary._clock)] |= 1 << index
        clocks = [clock for clock, mask in masks.items() if mask and getattr(times, clock) is not None]
        nobody, when = to_arrow(np.zeros(len(clocks), np.int64)), [getattr(times, each) for each in clocks]
        batch = EdgeBatch(nobody, nobody, np.full(len(clocks), TICK, np.uint8), time=np.array(when, float))
        return Changes(batch, np.full(len(clocks), at), np.array([masks[c] for c in clocks], np.uint32))

    def take(self, ticks: Changes) -> None:
        assert ticks.batch.time is not None
        self.hold(False)
        nobody, op = np.zeros(len(ticks.at), np.int32), np.array(ticks.batch.ops())
        rows = Rows(nobody, nobody, np.array(ticks.at), op, np.zeros(0), np.array(ticks.batch.time))
        for index, summary in self._summaries.items():
            if len(own := np.flatnonzero(ticks.changed >> index & 1)):
                summary.update(rows[own])

    def between_ticks(self, changes: Changes) -> Iterator[Changes]:
        """Replays the ticks, and gives the runs of other rows, with the clocks held as they were for each."""
        is_tick = changes.batch.ops() == TICK
        kinds = 2 * is_tick + (False if changes.held is None else changes.held)
        for start, stop in pairwise([*np.flatnonzero(np.diff(kinds, prepend=-1)).tolist(), len(kinds)]):
            if is_tick[start]:
                self.take(changes.cut(start, stop))
            else:
                self.hold(bool(kinds[start]))
                yield changes.cut(start, stop)
        self.hold(False)
