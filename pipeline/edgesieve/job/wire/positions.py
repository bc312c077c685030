"""Where in an input partition each record of a frame came from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from msgspec import Struct

from edgesieve.structures.arrays import Floats, Int32s, Int64s

Position = tuple[int, int]
"""A message's offset, and a row among those that it holds for one graph."""

START: Position = (0, 0)


class Origin(Struct, frozen=True, cache_hash=True):
    """An input partition. The id tells a topic from an earlier one of the same name."""

    topic: str
    topic_id: str
    partition: int

    def __str__(self) -> str:
        return f"{self.topic}:{self.partition}"


@dataclass(frozen=True)
class Positions:
    """The offsets of a frame's messages, in *runs*: consecutive offsets with one timestamp and as many rows
    each.

    Records are numbered from 0, starting `skip` rows into the first run. Offsets rise among the records of
    one graph, and start again with the next graph's.
    """

    runs: Int64s
    """A row for each run: first offset, messages, rows a message, Kafka timestamp in milliseconds."""
    skip: int = 0

    @staticmethod
    def of(offsets: Int64s, rows: Int32s, timestamps: Int64s) -> "Positions":
        breaks = (np.diff(offsets) != 1) | (rows[1:] != rows[:-1]) | (timestamps[1:] != timestamps[:-1])
        firsts = np.concatenate([[0], np.flatnonzero(breaks) + 1])
        messages = np.diff(firsts, append=len(offsets))
        return Positions(np.column_stack([offsets[firsts], messages, rows[firsts], timestamps[firsts]]))

    @cached_property
    def _ends(self) -> Int64s:
        """How many records there are up to the end of each run."""
        return np.cumsum(self.runs[:, 1] * self.runs[:, 2]) - self.skip

    @property
    def capacity(self) -> int:
        return int(self._ends[-1])

    def _locate(self, record: int) -> tuple[int, int]:
        """A record's run, and its number in it."""
        run = int(self._ends.searchsorted(record, side="right"))
        return run, record - (int(self._ends[run - 1]) if run else -self.skip)

    def of_record(self, record: int) -> Position:
        run, index = self._locate(record)
        first, _, rows, _ = self.runs[run].tolist()
        return first + index // rows, index % rows

    def after(self, records: int) -> Position:
        """What follows the last of this many records, at least one."""
        run, index = self._locate(records - 1)
        first, _, rows, _ = self.runs[run].tolist()
        return first + (index + 1) // rows, (index + 1) % rows

    def after_each(self, records: Int64s) -> tuple[list[int], list[int]]:
        """The offsets and the rows that `after` gives for these counts."""
        run = self._ends.searchsorted(records - 1, side="right")
        first, messages, rows, _ = self.runs[run].T
        whole, row = np.divmod(records - self._ends[run] + messages * rows, rows)
        return (first + whole).tolist(), row.tolist()

    def count_below(self, watermark: Position) -> int:
        """How many records, which must be of one graph, lie before `watermark`."""
        offset, row = watermark
        run = int(self.runs[:, 0].searchsorted(offset, side="right")) - 1
        if run < 0:
            return 0
        first, messages, rows, _ = self.runs[run].tolist()
        within = min((offset - first) * rows + min(row, rows), messages * rows)
        return max(0, int(self._ends[run]) - messages * rows + within)

    def cut(self, start: int, stop: int) -> "Positions":
        first, skip = self._locate(start)
        return Positions(self.runs[first : self._locate(stop - 1)[0] + 1], skip)

    def received(self, records: Int32s | Int64s) -> Floats:
        """The Kafka timestamp of these records, in seconds."""
        seconds: Floats = self.runs[self._ends.searchsorted(records, side="right"), 3] / 1000
        return seconds
