"""Records that hold any number of ids, as rows: one for every two of them."""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from edgesieve.core.edges import (
    ADD,
    DELETE,
    FORGET,
    REJECTED,
    SCOPE_END,
    UNLINK,
    VERTEX,
    EdgeBatch,
    Fault,
    compute,
    faults_where,
    is_named,
    text_buffers,
    to_arrow,
)
from edgesieve.core.ids import VertexIds, as_column
from edgesieve.core.summary import Rows
from edgesieve.structures.arrays import Array, Bools, Bytes, Int32s, Int64s
from edgesieve.structures.id_table import IdColumn
from edgesieve.structures.jit import inline, kernel, uncounted
from edgesieve.structures.links.names import RECORD, read_names

MOST_IDS = 64
"""In one record, which then makes 2,016 rows."""
MOST_RECORD_BYTES = 850_000
"""Of a record's rows, so that they fit in one Kafka message."""
_BYTES_BESIDES_TEXT = 64


@dataclass(slots=True)
class RecordRows(Rows):
    """Rows of which some have a link, or share a record."""

    records: Array
    """Of `names.RECORD`."""

    def __getitem__(self, rows: slice | Array) -> "RecordRows":
        return with_records(Rows.__getitem__(self, rows), self.records[rows])


def with_records(rows: Rows, records: Array) -> RecordRows:
    return RecordRows(rows.src, rows.dst, rows.at, rows.op, rows.weight, rows.time, records)


def lone_records(rows: int) -> Array:
    """Each row is a record, and has no link."""
    records = np.zeros(rows, RECORD)
    records["number"] = np.arange(rows)
    return records


def records_of(batch: EdgeBatch) -> Array | None:
    """What `RecordRows` holds of a batch. None if that says nothing."""
    if batch.link is None and batch.more is None:
        return None
    records = np.zeros(len(batch), RECORD)
    records["number"] = batch.record_numbers()
    if batch.link is not None:
        read_names(*text_buffers(batch.link), ord(SCOPE_END), records)
    if batch.position is not None:
        records["position"] = batch.position
    return records


def pairs_of(records: EdgeBatch, ids: pa.Array, counts: Int32s) -> tuple[EdgeBatch, Int32s, list[Fault]]:
    """The rows of some records; how many each has, at least one; and the rows that this refuses.

    `records` has one row for each, of which the ends are not read. Record i has the next `counts[i]` of
    `ids`, an int64 or string array of checked ids. An id that a record repeats counts once.
    """
    op = records.ops().copy()
    named = np.zeros(len(op), np.bool_) if records.link is None else is_named(records.link)
    op[named & ((op == DELETE) | ((op != FORGET) & (op < REJECTED) & (counts == 0)))] = UNLINK
    has_ends = (op < REJECTED) | (op == FORGET)
    empty, crowded = has_ends & (counts == 0), has_ends & (counts > MOST_IDS)
    op[empty | crowded] = REJECTED
    if not len(ids):
        ids = to_arrow(np.zeros(1, np.int64))
    lengths = counts.astype(np.int64)
    used = np.where(has_ends & ~crowded, lengths, 0)
    src, dst, owners = np.empty((3, int(np.maximum(used * (used - 1) // 2, used + 1).sum())), np.int64)
    sizes = np.empty(len(op), np.int32)
    rows = _pair_up(as_column(ids), lengths, op, (src, dst, owners), sizes, np.empty(MOST_IDS, np.int64))
    more: Bools = np.ones(rows, np.bool_)
    more[(ends := np.cumsum(sizes, dtype=np.int64)) - 1] = False
    batch = replace(records, src=(places := to_arrow(ends)), dst=places, op=op, more=None).take(owners[:rows])
    batch = replace(batch, src=ids.take(to_arrow(src[:rows])), dst=ids.take(to_arrow(dst[:rows])), more=more)
    faults = faults_where(empty, "the record has no id")
    faults += faults_where(crowded, f"the record has more than {MOST_IDS} ids")
    batch = batch if op.any() else replace(batch, op=None)
    object.__setattr__(batch, "_listed", (ids, src[:rows], dst[:rows]))
    return batch, sizes, [Fault(ends[refused] - 1, reason) for refused, reason in faults]


def known_ends(batch: EdgeBatch, known: VertexIds) -> tuple[Int32s, Int32s]:
    """The numbers of each row's ends. A record's id is looked up once, and not for each of its pairs."""
    if batch._listed is None:
        return known.find(batch.src), known.find(batch.dst)
    ids, src, dst = batch._listed
    numbers = known.find(ids)
    return numbers[src], numbers[dst]


def too_large(batch: EdgeBatch) -> Bools:
    """The rows of the records that pass MOST_RECORD_BYTES."""
    texts = [
        each for each in (batch.src, batch.dst, batch.link) if each is not None and each.type == pa.string()
    ]
    offsets = sum(
        (text_buffers(each)[0].astype(np.int64) for each in texts), np.zeros(len(batch) + 1, np.int64)
    )
    assert batch.more is not None
    ends = np.concatenate([[0], np.flatnonzero(~batch.more[:-1]) + 1, [len(batch)]])
    rows = np.diff(ends)
    return np.repeat(np.diff(offsets[ends]) + _BYTES_BESIDES_TEXT * rows > MOST_RECORD_BYTES, rows)


def scoped(link: pa.Array, scope: str) -> pa.Array:
    """These names within a scope, such as their topic. Rows without one stay so."""
    named = compute().binary_replace_slice(link, 0, 0, scope + SCOPE_END)
    if (has_name := is_named(link)).all():
        return named
    return compute().if_else(to_arrow(has_name.view(np.uint8)).cast(pa.bool_()), named, link)


@uncounted
@kernel
def _pair_up(
    ids: IdColumn,
    counts: Int64s,
    op: Bytes,
    out: tuple[Int64s, Int64s, Int64s],
    sizes: Int32s,
    distinct: Int64s,
) -> int:
    """Write each row's two places in `ids`, and its record. An ADD of a lone id becomes a VERTEX."""
    src, dst, owners = out
    row = first = 0
    for record in range(len(counts)):
        start, kind, seen = row, op[record], 0
        for at in range(first, first + (counts[record] if kind < REJECTED or kind == FORGET else 0)):
            if _is_repeat(ids, first, at):
                continue
            if kind == VERTEX or kind == FORGET:  # noqa: SIM109
                src[row], dst[row], owners[row] = at, at, record
                row += 1
                continue
            for other in range(seen):
                src[row], dst[row], owners[row] = distinct[other], at, record
                row += 1
            distinct[seen], seen = at, seen + 1
        if row == start:
            src[row] = dst[row] = first if counts[record] else 0
            owners[row], op[record] = record, VERTEX if kind == ADD else kind
            row += 1
        sizes[record], first = row - start, first + counts[record]
    return row


@inline
def _is_repeat(ids: IdColumn, first: int, at: int) -> bool:
    keys, lengths, starts, data = ids
    for other in range(first, at):
        if keys[other] == keys[at] and (not len(lengths) or lengths[other] == lengths[at]):
            same = True
            for byte in range(lengths[at] if len(lengths) else 0):
                same &= data[starts[other] + byte] == data[starts[at] + byte]
            if same:
                return True
    return False
