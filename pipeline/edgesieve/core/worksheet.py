"""Records on their way through folds, with the columns that the folds fill in.

One sheet may hold the records of many graphs, end to end. What can be done for a whole sheet is done once,
so that a graph with a few rows costs only a few calls.
"""

from bisect import bisect_left
from collections import defaultdict
from dataclasses import replace
from functools import cached_property, reduce

import numpy as np
from msgspec import Struct

from edgesieve.core.edges import ADD, DELETE, FORGET, LOST, NO_EDGE, REJECTED, TRUNCATE, UNLINK, EdgeBatch
from edgesieve.core.ids import VertexIds, as_column
from edgesieve.core.records import records_of
from edgesieve.core.screened import Changes, Screened
from edgesieve.structures.arrays import Array, Bools, Bytes, Floats, Int32s, Int64s, read_only
from edgesieve.structures.id_table import UNKNOWN, IdColumn, Table, add, has_room
from edgesieve.structures.jit import kernel, uncounted

MATTERED, OVER_LIMIT = 1, 2
"""The values of `Worksheet.fates`."""

NO_VALUES: Floats = np.zeros(0)
NEVER = 2**62

_NO_PLACES, _NO_TIMES = read_only(np.zeros(0, np.int32)), read_only(NO_VALUES)
# A look-up of many ids at once overlaps its cache misses, which pays for its call from about here.
_FEWEST_ROWS_TO_LOOK_UP = 128


class Counts(Struct, gc=False):
    """What a fold counts of some consecutive records."""

    edges: int
    """The graph's edge count after them."""
    self_loops: int
    deletions: int
    rejected: int
    over_limit: int
    """Those of the rejected that would have passed the vertex limit."""
    latest_time: float


@uncounted
@kernel
def _number(
    ids: Table,
    src: IdColumn,
    dst: IdColumn,
    given: tuple[Int32s, Floats],
    filled: tuple[Int32s, Int32s, Int64s, Bytes, Bytes],
    cursor: tuple[int, int, int],
    counts: tuple[int, int, int, int, int, float],
    bounds: tuple[int, int, int],
) -> tuple[tuple[int, int, int], tuple[int, int, int, int, int, float], bool]:
    """Number and count rows up to a record or an edge count. Says whether a lack of room stopped it."""
    places, times = given
    u, v, at, op, fates = filled
    row, record, vertices = cursor
    edges, loops, deletions, rejected, over, latest = counts
    stop, until, limit = bounds
    lacks_room = False
    while True:
        place = stop if row == len(op) else min(places[row] if len(places) else row, stop)
        dropped = min(place - record, until - edges)  # Only plain edges are ever screened out.
        record, edges = record + dropped, edges + dropped
        if record == stop or edges == until:
            break
        if op[row] < REJECTED and (u[row] | v[row]) < 0:
            if not has_room(ids, src, dst, row, vertices):
                lacks_room = True
                break
            before, vertices = vertices, add(ids, src, dst, row, u, v, vertices, limit)
            if u[row] == UNKNOWN:
                op[row], fates[row], over = REJECTED, OVER_LIMIT, over + 1
            elif vertices > before:
                fates[row] = MATTERED
        if op[row] == ADD:
            edges, loops = edges + 1, loops + (u[row] == v[row])
        is_rejected = (op[row] == REJECTED) | (op[row] == LOST)
        deletions += (op[row] == DELETE) | (op[row] == UNLINK) | (op[row] == TRUNCATE)
        rejected += is_rejected
        if len(times) and not is_rejected and times[row] > latest:
            latest = times[row]
        at[row], row, record = edges, row + 1, record + 1
    return (row, record, vertices), (edges, loops, deletions, rejected, over, latest), lacks_room


class Worksheet:
    def __init__(self, records: Screened, received: Floats | None = None) -> None:
        """`received` gives each row's Kafka timestamp, which stands in for a missing time."""
        self.records, self.received, batch = records, received, records.batch
        self.done = self.row = 0
        """How many records, and how many rows, lie behind."""
        self.u, self.v = np.full((2, len(batch)), UNKNOWN, np.int32)
        self.at: Int64s = np.empty(len(batch), np.int64)
        self.op: Bytes = np.array(batch.ops())
        self.fates: Bytes = np.zeros(len(batch), np.uint8)
        self.changed: dict[int, Bools] = defaultdict(lambda: np.zeros(len(batch), np.bool_))
        """For each summary, by its index in its graph, the rows that changed it."""
        self.is_plain = batch.is_plain()
        self._forgets = [] if self.is_plain else np.flatnonzero(self.op == FORGET).tolist()
        self.was_audited = False
        self._held: Bools | None = None
        self._ends = as_column(batch.src), as_column(batch.dst)
        self._given = (
            _NO_PLACES if records.places is None else read_only(records.places),
            _NO_TIMES if batch.time is None else read_only(batch.time),
        )
        self._filled = self.u, self.v, self.at, self.op, self.fates

    @cached_property
    def weight(self) -> Floats:
        return filled(self.records.batch, "weight")

    @cached_property
    def time(self) -> Floats:
        return filled(self.records.batch, "time", self.received)

    @cached_property
    def links(self) -> Array | None:
        """Each row's record, if any row has a link or shares one."""
        return records_of(self.records.batch)

    def next_forget(self, stop: int) -> int:
        """The first record from here on that is to forget a vertex, or else `stop`."""
        for index in range(bisect_left(self._forgets, self.row), len(self._forgets)):
            row, places = self._forgets[index], self.records.places
            if self.op[row] == FORGET:
                return min(stop, row if places is None else int(places[row]))
        return stop

    def count_forgets(self, stop: int) -> int:
        """How many of the next records, up to `stop`, are all to forget a vertex."""
        row, places, end = self.row, self.records.places, self.records.rows_before(stop)
        while row < end and self.op[row] == FORGET:
            if places is not None and places[row] - self.done > row - self.row:
                break
            row += 1
        return row - self.row

    def says_nothing(self, start: int, stop: int) -> bool:
        """Whether these records are no reason to open a graph. A tombstone does not name its own."""
        op = self.op[self.records.rows_before(start) : self.records.rows_before(stop)]
        return bool(np.count_nonzero(op == NO_EDGE) == stop - start)

    def keep_whole_records(self, part: slice) -> None:
        """Count every row of a record among the changes if one is, since a replay must not see part of it."""
        if self.records.batch.more is not None and self.links is not None:
            numbers = self.links["number"][part] - self.links["number"][part.start]
            mattered = np.zeros(numbers[-1] + 1, np.bool_)
            for marked in (self.fates[part] == MATTERED, *(each[part] for each in self.changed.values())):
                mattered[numbers[marked]] = True
            self.fates[part][mattered[numbers] & (self.op[part] < REJECTED)] = MATTERED

    def skip_to(self, record: int) -> None:
        self.done, self.row = record, self.records.rows_before(record)

    def hold(self, stop: int) -> None:
        """Note that the next records, up to `stop`, are not to move a clock."""
        if self._held is None:
            self._held = np.zeros(len(self.op), np.bool_)
        self._held[self.row : self.records.rows_before(stop)] = True

    def number(self, ids: VertexIds, stop: int, edges: int, until: int, limit: int, whole: bool) -> Counts:
        """Go on to the record `stop`, or until the edge count, now `edges`, is `until`.

        With `whole`, go on from there to the last of any rows that `more` ties together.
        """
        first_row, first_record = self.row, self.done
        if (surely := min(stop - first_record, until - edges)) >= _FEWEST_ROWS_TO_LOOK_UP:
            self._look_up(ids, first_row, self.records.rows_before(first_record + surely))
        counts = edges, 0, 0, 0, 0, -np.inf
        while True:
            cursor, bounds = (self.row, self.done, ids.count), (stop, until, limit)
            (self.row, self.done, ids.count), counts, lacks_room = _number(
                ids.table, *self._ends, self._given, self._filled, cursor, counts, bounds
            )
            if lacks_room:
                ids.make_room(self._ends, range(self.row, self.records.rows_before(stop)))
            elif whole and self.done < (end := min(stop, self.records.record_end(self.done))):
                stop, until = end, NEVER
            else:
                break
        if (dropped_time := self.records.dropped_time) is not None:
            times = dropped_time[first_record - first_row : self.done - self.row]
            return Counts(*counts[:-1], float(np.fmax.reduce(times, initial=counts[-1])))
        return Counts(*counts)

    def changes(self) -> tuple[Changes, Int64s]:
        """The rows that changed a summary or brought a vertex, and which rows those are."""
        rows = np.flatnonzero(reduce(np.logical_or, self.changed.values(), self.fates == MATTERED))
        masks = np.zeros(len(rows), np.uint32)
        for index, changed in self.changed.items():
            masks |= changed[rows] * np.uint32(1 << index)
        # Only a column that some summary has read is stored.
        values = {name: vars(self)[name][rows] if name in vars(self) else None for name in ("weight", "time")}
        if "links" not in vars(self):
            values |= {"link": None, "more": None, "position": None}
        if not self.was_audited:
            values["row_key"] = None
        held = None if self._held is None else self._held[rows]
        return Changes(replace(self.records.batch.take(rows), **values), self.at[rows], masks, held), rows

    def _look_up(self, ids: VertexIds, start: int, stop: int) -> None:
        for (keys, lengths, starts, data), numbers in zip(self._ends, (self.u, self.v), strict=True):
            column = keys[start:stop], lengths[start:stop], starts[start:stop], data
            ids.look_up(column, numbers[start:stop])


def filled(batch: EdgeBatch, name: str, otherwise: Floats | None = None) -> Floats:
    """The weight or the time of every row, as a fresh array: kernels are compiled for those."""
    given = getattr(batch, name)
    given = np.full(len(batch), np.nan) if given is None else given
    return np.where(np.isnan(given), np.nan if otherwise is None else otherwise, given)
