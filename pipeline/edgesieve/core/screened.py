"""What is left of a run of records after screening, and what of it changed a graph."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from edgesieve.core.edges import EdgeBatch
from edgesieve.structures.arrays import Bools, Floats, Int32s, Int64s

SummaryMasks = NDArray[np.uint32]
"""One for each row, with a bit for each of the graph's summaries, in their order."""

EVERY_SUMMARY = np.uint32(0xFFFFFFFF)


@dataclass(frozen=True, slots=True)
class Screened:
    """`covered` consecutive records, of which `batch` holds those that may matter.

    Only plain added edges between known vertices are ever left out, so counts stay exact at any cut.
    """

    batch: EdgeBatch
    covered: int
    places: Int32s | None = None
    """Which of the covered records each row of `batch` is. None if none was left out."""
    wanted: SummaryMasks | None = None
    """The summaries that each row of `batch` may matter to. None for all."""
    dropped_time: Floats | None = None
    """The times of the records left out, which still move `event_time`."""

    @staticmethod
    def whole(batch: EdgeBatch) -> "Screened":
        return Screened(batch, len(batch))

    @staticmethod
    def of(batch: EdgeBatch, wanted: SummaryMasks) -> "Screened":
        """Without the rows that no summary wants."""
        places = np.flatnonzero(wanted != 0).astype(np.int32)
        dropped_time = None if batch.time is None else batch.time[wanted == 0]
        return Screened(batch.take(places), len(batch), places, wanted[places], dropped_time)

    def rows_before(self, place: int) -> int:
        """How many rows of `batch` are among the first `place` records."""
        return place if self.places is None else int(self.places.searchsorted(np.int32(place)))

    def record_end(self, place: int) -> int:
        """The first place from this one on at which a cut parts no rows that `more` ties together."""
        rows = self.rows_before(place)
        if (end := self.batch.record_end(rows)) == rows:
            return place
        return end if self.places is None else int(self.places[end - 1]) + 1

    def cut(self, start: int, stop: int) -> "Screened":
        """The part that covers records `start` up to `stop`."""
        if (start, stop) == (0, self.covered):
            return self
        first, last = self.rows_before(start), self.rows_before(stop)
        return Screened(
            self.batch.slice(first, last),
            stop - start,
            None if self.places is None else self.places[first:last] - np.int32(start),
            None if self.wanted is None else self.wanted[first:last],
            None if self.dropped_time is None else self.dropped_time[start - first : stop - last],
        )


@dataclass(frozen=True, slots=True)
class Changes:
    """The rows that changed a summary or brought a vertex: all that it takes to rebuild the graph."""

    batch: EdgeBatch
    at: Int64s
    changed: SummaryMasks
    held: Bools | None = None
    """The rows that were not to move a clock. None if all were."""

    def cut(self, start: int, stop: int) -> "Changes":
        held = None if self.held is None else self.held[start:stop]
        return Changes(self.batch.slice(start, stop), self.at[start:stop], self.changed[start:stop], held)

    @staticmethod
    def joined(parts: "Sequence[Changes]") -> "Changes":
        held = None
        if any(part.held is not None for part in parts):
            held = np.concatenate(
                [np.zeros(len(p.at), np.bool_) if p.held is None else p.held for p in parts]
            )
        return Changes(
            EdgeBatch.concat([part.batch for part in parts]),
            np.concatenate([part.at for part in parts]),
            np.concatenate([part.changed for part in parts]),
            held,
        )
