"""Turns the rows of a `FieldTable` into records, and says why it refuses any."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from edgesieve.core.columns import UNITS_A_SECOND, first_faults
from edgesieve.core.edges import DELETE, KEYLESS, LOST, NO_EDGE, EdgeBatch, Fault, to_arrow
from edgesieve.core.unreadable import mark_unreadable, read_leniently
from edgesieve.formats.messages.fields.checks import FINE, check_rows
from edgesieve.formats.messages.fields.layout import (
    DELETED,
    DST,
    FIRST_ID,
    GRAPH,
    LINK,
    OP,
    SKIP,
    SRC,
    TIME,
    WEIGHT,
    FieldLayout,
)
from edgesieve.formats.messages.fields.table import (
    ARRAY,
    COLUMN,
    DECIMAL,
    INTEGER,
    KIND,
    KIND_NAMES,
    LONG_INTEGER,
    MOMENT,
    NULL,
    OBJECT,
    ROW,
    START,
    TEXT,
    FieldTable,
    gathered,
)
from edgesieve.formats.messages.ids import Ids, Records
from edgesieve.formats.messages.routing import GraphNumbers
from edgesieve.structures.arrays import Bytes, Floats, Int32s, Int64s, read_only

_IS_ID = np.isin(np.arange(256), [INTEGER, LONG_INTEGER, TEXT])
WHOLE_ROWS = (
    'set link = "@key", or have the connector send whole old rows (on PostgreSQL, REPLICA IDENTITY FULL)'
)
DECIMALS_AS_TEXT = (
    "set the connector's decimal.handling.mode to string, or its converter's schemas.enable to true"
)


@dataclass
class Rows:
    """What some messages say, before it is checked."""

    table: FieldTable
    ops: Bytes
    """As `check_rows` takes them."""
    owners: Int64s | None = None
    """Each row's message. None if each message has one row."""
    sides: Int64s | None = None
    """For change events, each row's place in SIDES."""
    positions: Int64s | None = None
    row_keys: Int64s | None = None


def records_of(rows: Rows, layout: FieldLayout, numbering: GraphNumbers, graphs: Int32s) -> Records:
    """`graphs` has the graph of each message's header."""
    table, ops = rows.table, rows.ops
    faulty, numbers = np.empty(len(table), np.uint8), np.empty((2, len(table)))
    text = read_only(table.text[: table.used])
    present = check_rows(text, table.cells, layout.op_table, layout.rules, ops, faulty, numbers)
    if rows.sides is not None and not layout.rules.is_table:
        ops[(ops == DELETE) & (rows.sides == 2)] = SKIP  # A row that is marked as deleted is no edge.
    if rows.row_keys is not None and rows.sides is not None:
        is_no_edge = (ops == SKIP) & (rows.sides != 1) & (rows.row_keys != KEYLESS)
        ops[is_no_edge], numbers[:, is_no_edge], table.integers[is_no_edge] = NO_EDGE, np.nan, 0
        present |= int(is_no_edge.any()) << OP
    graphs, faults = _route(table, present, numbering, graphs if rows.owners is None else graphs[rows.owners])
    if table.refused or faulty.min() < FINE:
        faults = _refusals(table) + faults + _faults(rows, faulty, layout)
        for column in (SRC, DST):
            table.spans[faulty == column, column] = 0
        table.kinds[faulty == LINK, LINK] = NULL
    if layout.mapping.src_prefix or layout.mapping.dst_prefix:
        present |= 1 << SRC | 1 << DST  # They will be text in any case.
    src, dst = (
        gathered(text, table.spans[:, end], pa.string())
        if present >> end & 1
        else to_arrow(table.integers[:, end])
        for end in (SRC, DST)
    )
    batch = EdgeBatch(
        src,
        dst,
        ops if present >> OP & 1 else None,
        _quantities("weight", WEIGHT, table, numbers[0], layout) if present >> WEIGHT & 1 else None,
        _quantities("time", TIME, table, numbers[1], layout) if present >> TIME & 1 else None,
        link=table.texts(slice(None), LINK) if present >> LINK & 1 or layout.rules.is_table else None,
        position=rows.positions,
        row_key=rows.row_keys,
    )
    if faults and layout.mapping.format == "debezium":
        faults = _with_lost_deletes(ops, faults)
    ids = _ids(table, layout) if layout.id_prefixes else None
    records = Records(batch, first_faults(faults, len(batch)), graphs, rows.owners, ids)
    return records.take(np.flatnonzero(ops != SKIP)) if (ops == SKIP).any() else records


def _route(
    table: FieldTable, present: int, numbering: GraphNumbers, headed: Int32s
) -> tuple[Int32s, list[Fault]]:
    graphs, named = headed, np.zeros(len(table), np.bool_)
    if present >> GRAPH & 1:
        graphs, rows = headed.copy(), np.flatnonzero(named := table.kinds[:, GRAPH] == TEXT)
        graphs[rows] = numbering.numbers(gathered(table.text, table.spans[rows, GRAPH], pa.binary()))
    return numbering.usable(graphs, named, headed)


def _refusals(table: FieldTable) -> list[Fault]:
    rows: dict[str, list[int]] = {}
    for row, reason in sorted(table.refused.items()):
        rows.setdefault(reason, []).append(row)
    return [Fault(np.array(same, np.int64), reason) for reason, same in rows.items()]


def _faults(rows: Rows, faulty: Bytes, layout: FieldLayout) -> list[Fault]:
    table, refused = rows.table, np.flatnonzero(faulty != FINE)
    columns = faulty[refused].astype(np.int64)
    spans, sides = table.spans[refused, columns], 0 * refused if rows.sides is None else rows.sides[refused]
    cases = np.column_stack([sides, columns, table.kinds[refused, columns], spans[:, 1] > spans[:, 0]])
    cases[:, 3] &= _IS_ID[cases[:, 2]]
    distinct, which = np.unique(cases, axis=0, return_inverse=True)
    return [
        Fault(refused[which.ravel() == number], _reason(layout, *case))
        for number, case in enumerate(distinct.tolist())
    ]


def _reason(layout: FieldLayout, side: int, column: int, kind: int, has_text: int) -> str:
    name = layout.labels[column]
    if column == LINK and layout.mapping.is_keyed:
        if not has_text:
            return 'the message has no key, which link = "@key" needs; a table needs a primary key'
    else:
        name = ("", "before.", "after.")[side] + name
    if column == OP:
        return f"{name} is not one of {', '.join(layout.ops)}"
    if column == DELETED:
        return f"{name} is neither true nor false"
    if column == GRAPH:
        return f"{name} is {KIND_NAMES[kind]}, but a graph's name is text"
    if kind <= NULL:
        return f"{name} is missing or null"
    if kind == OBJECT and layout.mapping.format == "debezium":
        return f"{name} is an object, but ids are integers or text; if it is a decimal, {DECIMALS_AS_TEXT}"
    if not _IS_ID[kind]:
        return f"{name} is {KIND_NAMES[kind]}, but ids are integers or text"
    return (
        f"{name} is longer than {layout.limits.id_bytes} bytes (limits.id_bytes)"
        if has_text
        else f"{name} is empty"
    )


def _with_lost_deletes(ops: Bytes, faults: list[Fault]) -> list[Fault]:
    """The table no longer has the row, and the graph may."""
    parted = []
    for rows, reason in faults:
        is_delete = ops[rows] == DELETE
        remedy = f": {WHOLE_ROWS}" * reason.endswith(("missing or null", "is empty"))
        parted += [Fault(rows[~is_delete], reason), Fault(rows[is_delete], reason + remedy)]
    for rows, _ in parted[1::2]:
        ops[rows] = LOST
    return parted


def _quantities(name: str, column: int, table: FieldTable, values: Floats, layout: FieldLayout) -> Floats:
    """Finish what `check_rows` began."""
    kinds, unit = table.kinds[:, column], layout.mapping.time_unit
    if column == TIME and unit != "s":
        np.divide(values, UNITS_A_SECOND[unit], out=values, where=kinds != MOMENT)
    given = kinds > NULL
    if (left := given & np.isnan(values)).any():
        # Apart, since one text that is no number has its whole column read in Python.
        for some in ((kinds == DECIMAL) | (kinds == LONG_INTEGER), kinds == TEXT):
            if len(rows := np.flatnonzero(left & some)):
                values[rows] = read_leniently(name, table.texts(rows, column), unit)
    mark_unreadable(name, values, given)
    return values


def _ids(table: FieldTable, layout: FieldLayout) -> Ids:
    count = layout.width - FIRST_ID
    kinds = table.kinds[:, FIRST_ID : layout.width].ravel()
    spans = table.spans[:, FIRST_ID : layout.width].reshape(-1, 2)
    places, kinds = np.arange(len(kinds)), np.where(kinds == ARRAY, np.uint8(NULL), kinds)
    if table.item_count:
        items = table.items[: table.item_count]
        items = items[(items[:, COLUMN] >= FIRST_ID) & (items[:, COLUMN] < layout.width)]
        places = np.concatenate(
            [places, items[:, ROW].astype(np.int64) * count + items[:, COLUMN] - FIRST_ID]
        )
        kinds = np.concatenate([kinds, items[:, KIND]])
        order = np.argsort(places, kind="stable")
        places, kinds, spans = places[order], kinds[order], np.concatenate([spans, items[:, START:]])[order]
    if not (is_id := _IS_ID.take(kinds)).all():
        is_junk = ~is_id & (kinds > NULL)
        for at in np.flatnonzero(is_junk)[:1].tolist():
            layout.placeholders.note_junk(layout.labels[FIRST_ID + places[at] % count], KIND_NAMES[kinds[at]])
        places, spans = places[is_id], spans.compress(is_id, axis=0)
    owners = places // count
    return Ids(gathered(table.text, spans, pa.string()), owners, places - owners * count)
