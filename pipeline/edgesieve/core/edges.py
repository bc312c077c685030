"""Batches of edge records, under the ids that users gave them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from edgesieve.structures.arrays import Array, Bools, Bytes, Floats, Int64s

# The values of `op`. Stored frames hold them, so they never change.
ADD, DELETE, VERTEX, REJECTED = 0, 1, 2, 3
OP_NAMES = ("add", "delete", "vertex")
TICK = 15
"""Only between the job and a summary that has a clock: see `clocks`."""
UNLINK = 5
"""Deletes the row's link, whatever that joins. Users write it as a delete."""
FORGET = 6
"""Erases the vertex `src`. `dst` is the same."""
TRUNCATE = 7
"""Deletes every link in the scope of the row's link; with a `position`, those of earlier positions."""
LOST = 8
"""A refused delete or truncate. It counts as rejected, and the graph's answers cease to be complete."""
NO_EDGE = 9
"""The table's row with this `row_key` is gone, or is no edge. It counts nowhere: only the audit reads it."""
# The ends of a row mean something only if its op is below REJECTED, or FORGET.

OPS = {"add": ADD, "delete": DELETE, "vertex": VERTEX, "forget": FORGET}
"""What users may write."""
KEYLESS = 1
"""The `row_key` of every row of a table that has no key."""
SCOPE_END = "/"
"""A link's scope is its name up to this, which no topic's name holds."""

_PUBLIC_OPS = np.zeros(256, np.int8)
_PUBLIC_OPS[[*OPS.values(), TRUNCATE, UNLINK]] = [*range(len(OPS) + 1), DELETE]
_DETAILS = {
    "op": np.uint8(ADD),
    "weight": np.nan,
    "time": np.nan,
    "more": np.False_,
    "position": np.int64(0),
    "row_key": np.int64(0),
}
"""The numeric columns that a batch may lack, each with the value that its rows then have."""


class Fault(NamedTuple):
    """Rows of one batch that were refused for the same reason."""

    rows: Int64s
    reason: str


@dataclass(frozen=True, slots=True)
class EdgeBatch:
    """Checked records, column by column. `core.columns.to_batch` makes one from unchecked columns.

    `src` and `dst` are int64 or string arrays without nulls, and need not be of one type: 7 and "7" are
    the same vertex. A VERTEX row has `dst` equal to `src`. A REJECTED row only holds a place, so that rows
    keep their numbers; its other values mean nothing.

    A record is one row, or several that `more` ties together. Those come from one message, and are alike in
    all but their ends. `core.records.pairs_of` makes them.
    """

    src: pa.Array
    dst: pa.Array
    op: Bytes | None = None
    """None when every row is an ADD."""
    weight: Floats | None = None
    """NaN where a row has none."""
    time: Floats | None = None
    """Unix seconds; NaN where a row has none."""
    link: pa.Array | None = None
    """The name of each row's record: text without nulls, empty where it has none.

    A named record of ADD or VERTEX rows replaces the last of that name. A DELETE row has no name.
    """
    more: Bools | None = None
    """Whether the next row belongs to the same record."""
    position: Int64s | None = None
    """Where a named record stands in its source's own order, such as a database's log; 0 if unknown."""
    row_key: Int64s | None = None
    """For `core.audit`, where a table's row is taken as a bare pair: a hash of its key. Elsewhere 0."""
    _listed: "tuple[pa.Array, Int64s, Int64s] | None" = field(default=None, init=False, repr=False)
    """From `pairs_of`: the records' ids, and each row's two places there. No changed copy inherits it."""

    def __len__(self) -> int:
        return len(self.src)

    def ops(self) -> Bytes:
        return np.zeros(len(self), np.uint8) if self.op is None else self.op

    def is_plain(self) -> bool:
        """Whether it has neither links nor any op that came with them."""
        return self.link is None and (self.op is None or self.op.max(initial=0) <= REJECTED)

    def slice(self, start: int, stop: int) -> "EdgeBatch":
        """A record ends where these rows do."""
        if self._listed is not None and (start, stop) == (0, len(self)):
            return self
        rows = slice(start, stop)
        link, details = None if self.link is None else self.link[rows], self._details(rows)
        if self.more is not None and details["more"][-1:].any():
            details["more"] = np.append(details["more"][:-1], False)
        return EdgeBatch(self.src[rows], self.dst[rows], link=link, **details)

    def take(self, rows: Array) -> "EdgeBatch":
        """The rows with these numbers. Those of one record stay one record while they stay neighbours."""
        indexes, details = to_arrow(rows), self._details(rows)
        if self.more is not None:
            records = self.record_numbers()[rows]
            details["more"] = np.append(records[1:] == records[:-1], False)[: len(rows)]
        link = None if self.link is None else self.link.take(indexes)
        return EdgeBatch(self.src.take(indexes), self.dst.take(indexes), link=link, **details)

    def record_numbers(self) -> Int64s:
        """For each row, how many records end before it."""
        return np.arange(len(self)) if self.more is None else np.cumsum(~self.more) - ~self.more

    def record_end(self, rows: int) -> int:
        """The fewest rows, and at least these, that end with a whole record."""
        while self.more is not None and 0 < rows < len(self) and self.more[rows - 1]:
            rows += 1
        return rows

    def last_record_start(self) -> int:
        numbers = self.record_numbers()
        return int(numbers.searchsorted(numbers[-1]))

    def rejecting(self, faults: Iterable[Fault]) -> "EdgeBatch":
        """This batch with the rows of `faults` marked REJECTED, or LOST if they were to delete links."""
        refused = [fault.rows for fault in faults]
        if not refused:
            return self
        op, rows = self.ops().copy(), np.concatenate(refused)
        op[rows] = rejected(op[rows])
        return replace(self, op=op)

    def to_arrow(self, *, named_ops: bool = True) -> pa.RecordBatch:
        """The columns of the public Arrow message, which has no REJECTED rows; or with `op` as numbers."""
        columns = {"src": self.src, "dst": self.dst}
        if self.op is not None and (endless := (self.op == UNLINK) | (self.op == TRUNCATE)).any():
            some = to_arrow(np.arange(len(self)), missing=endless)
            columns = {end: ids.take(some) for end, ids in columns.items()}
        for name, values in (("weight", self.weight), ("time", self.time)):
            if values is not None:
                columns[name] = to_arrow(values, missing=np.isnan(values))
        if self.op is not None and named_ops:
            codes = _PUBLIC_OPS[self.op]
            names = [*OPS, "truncate"][: max(len(OP_NAMES), codes.max(initial=0) + 1)]
            columns["op"] = pa.DictionaryArray.from_arrays(to_arrow(codes), names)
        elif self.op is not None:
            columns["op"] = to_arrow(self.op)
        if self.link is not None:
            columns["link"] = self.link
        if self.more is not None:
            columns["more"] = to_arrow(self.more.view(np.uint8)).cast(pa.bool_())
        return pa.RecordBatch.from_arrays(list(columns.values()), list(columns))

    @staticmethod
    def concat(batches: "Sequence[EdgeBatch]") -> "EdgeBatch":
        if len(batches) == 1:
            return batches[0]

        def ids(columns: list[pa.Array]) -> pa.Array:
            mixed = len({column.type for column in columns}) > 1
            return pa.concat_arrays([c.cast(pa.string()) for c in columns] if mixed else columns)

        def details(name: str, absent: Any) -> Any:
            columns = [(getattr(batch, name), len(batch)) for batch in batches]
            if all(column is None for column, _ in columns):
                return None
            return np.concatenate([np.full(rows, absent) if c is None else c for c, rows in columns])

        link = None
        if any(batch.link is not None for batch in batches):
            link = pa.concat_arrays([no_links(len(b)) if b.link is None else b.link for b in batches])
        return EdgeBatch(
            ids([batch.src for batch in batches]),
            ids([batch.dst for batch in batches]),
            link=link,
            **{name: details(name, absent) for name, absent in _DETAILS.items()},
        )

    def _details(self, rows: Any) -> dict[str, Any]:
        return {name: column[rows] for name in _DETAILS if (column := getattr(self, name)) is not None}


def rejected(op: Bytes) -> Bytes:
    """What rows with these ops become when they are refused."""
    return np.where((op == UNLINK) | (op == TRUNCATE) | (op == LOST), LOST, REJECTED).astype(np.uint8)


def no_links(rows: int) -> pa.Array:
    buffers = [None, pa.py_buffer(np.zeros(rows + 1, np.int32)), pa.py_buffer(b"")]
    return pa.Array.from_buffers(pa.string(), rows, buffers)


def is_named(link: pa.Array) -> Bools:
    return np.diff(text_buffers(link)[0]) > 0


def faults_where(refused: Bools, reason: str) -> list[Fault]:
    """One fault for the rows where `refused` holds, or none."""
    return [Fault(np.flatnonzero(refused), reason)] if refused.any() else []


# pyarrow's own conversions import pandas where it is installed, which doubles a short command's run time.


def to_arrow(values: Array, missing: Bools | None = None) -> pa.Array:
    """A numeric numpy array as an Arrow array, sharing its memory."""
    valid = None
    if missing is not None and missing.any():
        valid = pa.py_buffer(np.packbits(~missing, bitorder="little"))
    data = pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [valid, data])


def to_numpy(values: pa.Array) -> Array:
    """A numeric or boolean Arrow array as a read-only numpy array. Nulls hold arbitrary values."""
    if pa.types.is_boolean(values.type):
        return to_numpy(values.cast(pa.uint8())).view(np.bool_)
    dtype = np.dtype({"double": "float64", "float": "float32"}.get(str(values.type), str(values.type)))
    data = values.buffers()[1] or b""
    view = np.frombuffer(data, dtype, len(values), values.offset * dtype.itemsize if len(values) else 0)
    view.flags.writeable = False
    return view


def text_buffers(values: pa.Array) -> tuple[Array, Bytes]:
    """The offsets (one more than its rows) and the bytes of a string array, both read-only."""
    _, offsets, data = values.buffers()
    views = (
        np.frombuffer(offsets, np.int32, len(values) + 1, values.offset * 4)
        if len(values)
        else np.zeros(1, np.int32),
        np.frombuffer(data or b"", np.uint8),
    )
    for view in views:
        view.flags.writeable = False
    return views


def present(column: pa.Array) -> Bools:
    return to_numpy(column.is_valid()) if column.null_count else np.ones(len(column), np.bool_)


def floats(column: pa.Array) -> Floats:
    """With NaN for nulls."""
    return np.where(present(column), to_numpy(column.cast(pa.float64(), safe=False)), np.nan)


def compute() -> Any:
    """`pyarrow.compute`, which is slow to import. Clean integer columns do without it."""
    import pyarrow.compute

    return pyarrow.compute
