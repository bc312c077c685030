"""Decodes one message that holds an Arrow IPC stream."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from edgesieve.core.columns import first_faults, plain_column, to_batch, whole_ids
from edgesieve.core.edges import OPS, Fault, compute, present, to_arrow, to_numpy
from edgesieve.core.nesting import column_at, top_column
from edgesieve.core.unreadable import read_leniently
from edgesieve.errors import InputError
from edgesieve.formats.messages.arrow.arrow_bounds import check_stream
from edgesieve.formats.messages.arrow.arrow_columns import Unpacker, as_text
from edgesieve.formats.messages.decoded import Decoded, one_if_alike
from edgesieve.formats.messages.fields.layout import FIRST_ID, SKIP, FieldLayout
from edgesieve.formats.messages.ids import Ids, Records, mapped
from edgesieve.formats.messages.mapping import FIELDS
from edgesieve.formats.messages.routing import GraphNumbers
from edgesieve.structures.arrays import Int32s

_READ_OPTIONS = pa.ipc.IpcReadOptions(use_threads=False)
_QUANTITIES = ("weight", "time")

Columns = dict[str | int, pa.Array]
"""By role; and the fields of `ids` by their number."""


def read_arrow(
    value: memoryview, message: int, layout: FieldLayout, numbering: GraphNumbers, header_graph: int
) -> Decoded | None:
    """The message's rows, if it has any."""
    try:
        columns = _read_columns(value, layout)
        if layout.mapping.ops and "op" in columns:
            columns = _with_standard_ops(columns, layout)
        if not any(map(len, columns.values())):
            return None
        records = mapped(_records(columns, layout, numbering, header_graph), layout)
    except MemoryError:
        # That is the worker's trouble: another try might read the message.
        raise
    except (pa.ArrowException, OSError, ValueError) as error:
        reason = str(error) if isinstance(error, InputError) else f"the Arrow stream is invalid: {error}"
        return Decoded.refusal(numbering.names, max(header_graph, 0), message, _printable(reason))
    messages, counts = np.array([message], np.int64), np.array([len(records.batch)], np.int32)
    return Decoded(
        numbering.names, one_if_alike(records.graphs), records.batch, messages, counts, records.faults
    )


def _printable(reason: str) -> str:
    """A reason can quote names and types from the message, which may be of any length."""
    return "".join(letter if letter.isprintable() else " " for letter in reason[:300])


def _read_columns(value: memoryview, layout: FieldLayout) -> Columns:
    """The columns that matter, fully validated. Others are never touched."""
    check_stream(value, layout.limits.frame_bytes)
    stream = pa.py_buffer(value)
    if stream.address % 8:
        # Kafka puts a value anywhere, but compiled code may assume that numbers are aligned.
        stream = pa.py_buffer(np.array(value))
    reader = pa.ipc.open_stream(stream, options=_READ_OPTIONS)
    sources, unpacker = _sources(reader.schema, layout), Unpacker(layout.limits.frame_bytes)
    chunks: dict[str | int, list[pa.Array]] = {role: [] for role in sources}
    tops = list(dict.fromkeys(top_column(reader.schema, name) for name in sources.values()))
    for whole in reader:
        batch = whole.select(tops)
        batch.validate()
        for role, name in sources.items():
            column = column_at(batch, name)
            if isinstance(role, int) or role in _QUANTITIES or (role == "link" and not layout.mapping.link):
                chunks[role].append(unpacker.lenient(column))
            else:
                chunks[role].append(unpacker.plain(role, column))
    return {
        role: pa.concat_arrays(parts) if len(parts) > 1 else parts[0]
        for role, parts in chunks.items()
        if parts
    }


def _sources(schema: pa.Schema, layout: FieldLayout) -> dict[str | int, str]:
    """The column of each role that the message has."""
    own: dict[str | int, str] = {role: layout.labels[FIELDS.index(role)] for role in layout.paths}
    own |= dict(enumerate(layout.labels[FIRST_ID:]))
    names = schema.names + [name for name in {*own.values()} if top_column(schema, name) not in (name, None)]
    ends = layout.labels[FIRST_ID:] or layout.labels[:2]
    has_own = any(end in names for end in ends) if layout.id_prefixes else {*ends} <= {*names}
    # `replay` writes the standard names, whatever the topic's other messages are like.
    if not has_own and {"src", "dst"} <= {*names}:
        own = {role: role for role in FIELDS}
    elif not (has_own or (own.get("op") in names and (own.get("src") in names or own.get("link") in names))):
        raise InputError(
            f"edges need the columns {' and '.join(ends)}; found {', '.join(schema.names) or 'none'}"
        )
    own |= {"more": "more"} if own.get("src") == "src" else {}
    for name in own.values():
        if names.count(name) > 1:
            raise InputError(f"there are several columns named {name}")
    return {role: name for role, name in own.items() if name in names}


def _with_standard_ops(columns: Columns, layout: FieldLayout) -> Columns:
    """The columns with the mapping's ops translated, and without the rows that it skips."""
    pc, op, spelt = compute(), columns["op"], {code: name for name, code in OPS.items()}
    op = op if op.type == pa.binary() else op.cast(pa.string()).cast(pa.binary())
    known = pc.index_in(op, value_set=pa.array(list(layout.ops), pa.binary()))
    names = pa.array([spelt.get(code, "skip") for code in layout.ops.values()], pa.binary())
    is_skip = pa.array([code == SKIP for code in layout.ops.values()]).take(known).fill_null(False)
    translated = columns | {"op": pc.coalesce(names.take(known), op)}
    return {name: column.filter(pc.invert(is_skip)) for name, column in translated.items()}


def _records(columns: Columns, layout: FieldLayout, numbering: GraphNumbers, header_graph: int) -> Records:
    faults: list[Fault] = []
    rows, unit = len(next(iter(columns.values()))), layout.mapping.time_unit
    listed = {role: column for role, column in columns.items() if isinstance(role, int)}
    quantities = {
        role: read_leniently(role, as_text(role, columns[role], []), unit)
        for role in _QUANTITIES
        if role in columns
    }
    plain = {
        role: as_text(role, column, faults)
        for role, column in columns.items()
        if isinstance(role, str) and role not in _QUANTITIES
    }
    if "link" in plain and not (layout.mapping.link or _holds_ids(plain["link"])):
        del plain["link"]
    if listed:
        plain |= dict.fromkeys(("src", "dst"), to_arrow(np.zeros(rows, np.int64)))
    graphs = _route(plain.pop("graph", None), rows, numbering, header_graph, faults)
    batch, found = to_batch(plain, id_bytes=layout.limits.id_bytes)
    batch = replace(batch, weight=quantities.get("weight"), time=quantities.get("time"))
    ids = _ids(listed, layout) if listed else None
    return Records(batch, first_faults(faults + found, rows), graphs, ids=ids)


def _holds_ids(column: pa.Array) -> bool:
    kind = column.type
    is_whole = pa.types.is_integer(kind) or (pa.types.is_decimal(kind) and kind.scale == 0)
    return bool(is_whole or kind in (pa.string(), pa.uuid(), pa.null()))


def _ids(columns: dict[int, pa.Array], layout: FieldLayout) -> Ids:
    parts = []
    for field, column in columns.items():
        owners = np.arange(len(column))
        if pa.types.is_list(column.type):
            owners = to_numpy(compute().list_parent_indices(column.drop_null())).astype(np.int64)
            owners, column = np.flatnonzero(present(column))[owners], column.flatten()
        values, first_fraction = whole_ids(
            as_text("", column, [])
        )  # pandas holds integers with nulls as floats.
        if first_fraction is not None or not _holds_ids(values):
            layout.placeholders.note_junk(layout.labels[FIRST_ID + field], _printable(f"{column.type}"))
        values = (
            plain_column(values).cast(pa.string())
            if _holds_ids(values)
            else pa.nulls(len(values), pa.string())
        )
        parts.append(Ids(values, owners, np.full(len(owners), field)).where(present(values)))
    values, owners, fields = zip(*parts, strict=True)
    order = np.argsort(all_owners := np.concatenate(owners), kind="stable")
    return Ids(
        pa.concat_arrays(values).take(to_arrow(order)), all_owners[order], np.concatenate(fields)[order]
    )


def _route(
    names: pa.Array | None, rows: int, numbering: GraphNumbers, header_graph: int, faults: list[Fault]
) -> Int32s:
    headed = np.full(rows, header_graph, np.int32)
    if names is None:
        if header_graph < 0:
            raise InputError(numbering.header_reason(header_graph))
        return headed
    graphs, named = headed.copy(), present(names)
    if named.any():
        if names.type != pa.string():
            raise InputError(f"column graph holds {names.type}, but a graph's name is text")
        graphs[named] = numbering.numbers(names.drop_null())
    graphs, found = numbering.usable(graphs, named, headed)
    faults += found
    return graphs
