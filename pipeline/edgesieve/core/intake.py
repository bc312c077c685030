"""Turns what Python callers hold into batches: pairs, arrays, tables, frames, sparse matrices and graphs."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Set
from datetime import datetime
from functools import lru_cache
from itertools import chain, islice
from typing import Any, Protocol, runtime_checkable

import numpy as np
import pyarrow as pa

from edgesieve.core.columns import COLUMNS, not_whole, plain_column, to_batch, whole_ids
from edgesieve.core.edges import EdgeBatch, Fault, compute, to_arrow
from edgesieve.errors import InputError

BATCH_ROWS = 65536

Check = Callable[[EdgeBatch], list[Fault]]
Columns = Mapping[str, Any]

_ENDS = ("src", "dst")
_NAMES = (*_ENDS, "link")
_END_NAMES = (("src", "dst"), ("source", "target"), ("from", "to"), ("u", "v"))


@runtime_checkable
class EdgeSource(Protocol):
    """Something that reads its own batches and reports its own bad rows, as `edgesieve.read` gives."""

    def batches(self, needs: Collection[str], uses: Collection[str], check: Check) -> Iterator[EdgeBatch]: ...


def checked_batches(edges: Any, check: Check, skip_bad: bool, link: str | None = None) -> Iterator[EdgeBatch]:
    """Batches of `edges`. At a bad row, it yields the rows before it and then raises InputError."""
    done = 0
    if link is not None and not hasattr(edges, "__arrow_c_stream__"):
        raise InputError("link names a column of a table or a DataFrame, or goes with ids")
    for columns in _columns(edges) if link is None else _from_table(edges, link):
        ends = {end: whole_ids(plain_column(columns[end])) for end in _NAMES if end in columns}
        batch, faults = to_batch({**columns, **{end: ids for end, (ids, _) in ends.items()}})
        faults += check(batch)
        # A fraction says that the column holds no ids at all, so it is never skipped.
        stops = [
            (row, not_whole(end, columns[end][row].as_py()))
            for end, (_, row) in ends.items()
            if row is not None
        ]
        stops += [] if skip_bad else [(int(fault.rows[0]), fault.reason) for fault in faults]
        if stops:
            row, reason = min(stops, key=lambda stop: stop[0])
            yield batch.rejecting(faults).slice(0, row)
            src, dst = (columns[end][row].as_py() for end in _ENDS)
            raise InputError(f"row {done + row} ({src!r}, {dst!r}): {reason}")
        yield batch.rejecting(faults)
        done += len(batch)


def _columns(edges: Any) -> Iterator[Columns]:
    if isinstance(edges, str | bytes) or hasattr(edges, "__fspath__"):
        raise InputError("to take edges from a file, pass edgesieve.read(path)")
    elif isinstance(edges, np.ndarray) and edges.dtype.kind in "iuf":
        yield from _from_array(edges)
    elif hasattr(type(edges), "tocoo"):
        yield from _from_sparse(edges)
    elif hasattr(edges, "__arrow_c_stream__"):
        yield from _from_table(edges)
    elif hasattr(edges, "is_multigraph"):
        vertices = ({"src": vertex, "op": "vertex"} for vertex in edges.nodes if not edges.degree(vertex))
        yield from _from_records(chain(_unnamed(edges.edges(data=True)), vertices))
    elif isinstance(edges, Set) and hasattr(edges, "data"):  # NetworkX's `graph.edges`.
        yield from _from_records(_unnamed(edges.data()))
    elif isinstance(edges, Iterable) and not isinstance(edges, Mapping):
        yield from _from_records(iter(edges))
    else:
        raise InputError(f"cannot read edges from {type(edges).__name__}: give pairs, an array or a table")


def _unnamed(edges: Iterable[Any]) -> Iterator[Any]:
    """A NetworkX graph is its edges as they are, so an attribute called link names no record."""
    return ((u, v, {**data, "link": None} if "link" in data else data) for u, v, data in edges)


def _from_array(edges: Any) -> Iterator[Columns]:
    if edges.size and (edges.ndim != 2 or edges.shape[1] not in (2, 3)):
        raise InputError(
            f"an array of edges has the columns src, dst and perhaps weight, not shape {edges.shape}"
            + "; if each column is an edge, pass its .T" * (edges.ndim == 2 and len(edges) in (2, 3))
        )
    for start in range(0, len(edges), BATCH_ROWS):
        part = edges[start : start + BATCH_ROWS].astype(edges.dtype.newbyteorder("="), copy=False)
        yield {name: to_arrow(column) for name, column in zip(COLUMNS, part.T, strict=False)}


def _from_sparse(matrix: Any) -> Iterator[Columns]:
    """As a Matrix Market file is read: each stored entry is an edge, but once if the matrix is symmetric."""
    if matrix.ndim != 2:
        raise InputError(f"a sparse array of edges is an adjacency matrix, not of shape {matrix.shape}")
    entries = matrix.tocoo(copy=True)
    entries.sum_duplicates()
    is_square = entries.shape[0] == entries.shape[1]
    is_symmetric = is_square and not (entries != entries.T).nnz
    kept = np.flatnonzero(entries.row <= entries.col) if is_symmetric else np.arange(entries.nnz)

    def ids(numbers: Any, axis: int) -> pa.Array:
        column = to_arrow(numbers.astype(np.int64))
        prefix = ("row:", "col:")[axis]
        return column if is_square else compute().binary_replace_slice(column.cast(pa.string()), 0, 0, prefix)

    for axis, count in enumerate(entries.shape[: 1 if is_square else 2]):
        for start in range(0, count, BATCH_ROWS):
            vertices = ids(np.arange(start, min(start + BATCH_ROWS, count)), axis)
            yield {"src": vertices, "dst": vertices, "op": pa.repeat("vertex", len(vertices))}
    for start in range(0, len(kept), BATCH_ROWS):
        rows = kept[start : start + BATCH_ROWS]
        values = entries.data[rows]
        weight = to_arrow((np.abs(values) if values.dtype.kind == "c" else values).astype(np.float64))
        yield {"src": ids(entries.row[rows], 0), "dst": ids(entries.col[rows], 1), "weight": weight}


def _roles(names: Iterable[str]) -> dict[str, str] | None:
    """The name that holds each role. None unless two of them are the ends."""
    lower = {name.lower(): name for name in names}
    ends = next((pair for pair in _END_NAMES if lower.keys() >= set(pair)), None)
    if ends is None:
        return None
    if ends != _ENDS:  # Beside other names than messages have, it is as likely a web address.
        lower.pop("link", None)
        lower.pop("more", None)
    return {role: lower[role] for role in (*COLUMNS, "more") if role in lower} | {
        "src": lower[ends[0]],
        "dst": lower[ends[1]],
    }


def stream_of(table: Any) -> pa.RecordBatchReader:
    try:
        return pa.RecordBatchReader.from_stream(table)
    except pa.ArrowException as error:
        raise InputError(f"cannot read the table: {error}") from None


def _from_table(table: Any, link: str | None = None) -> Iterator[Columns]:
    reader = stream_of(table)
    if (roles := _roles(reader.schema.names)) is None:
        raise InputError(f"name the two ends src and dst; the table has {', '.join(reader.schema.names)}")
    if link and link not in reader.schema.names:
        raise InputError(f"no column is named {link!r}; there are {', '.join(reader.schema.names)}")
    if link is not None:
        roles = {role: name for role, name in (roles | {"link": link}).items() if name}
    for batch in reader:
        rows = max(len(batch), 1) if "more" in roles else BATCH_ROWS  # A cut might fall within a record.
        for start in range(0, len(batch), rows):
            yield {role: batch[name][start : start + rows] for role, name in roles.items()}


def _from_records(records: Iterator[Any]) -> Iterator[Columns]:
    while some := [_as_mapping(record) for record in islice(records, BATCH_ROWS)]:
        yield columns_of_dicts(some)


def columns_of_dicts(records: list[Any]) -> dict[str, pa.Array]:
    columns = {name: [record.get(name) for record in records] for name in COLUMNS}
    return {
        name: _id_array(name, values) if name in _NAMES else _text_array(values)
        for name, values in columns.items()
        if name in _ENDS or any(value is not None for value in values)
    }


def _as_mapping(record: Any) -> Mapping[str, Any]:
    if isinstance(record, Mapping):
        return record
    if isinstance(record, tuple) and (fields := getattr(record, "_fields", None)):
        if (places := _places(fields)) is not None:
            return {role: record[at] for role, at in places.items()}
        record = record[1:] if fields[0] == "Index" else record
    if isinstance(record, str | bytes) or not hasattr(record, "__len__") or len(record) not in (2, 3):
        raise InputError(f"an edge is (src, dst), (src, dst, weight) or a dict, not {record!r}")
    src, dst, *rest = record
    details = {} if not rest else rest[0] if isinstance(rest[0], Mapping) else {"weight": rest[0]}
    return {**details, "src": src, "dst": dst}


@lru_cache(maxsize=64)
def _places(fields: tuple[str, ...]) -> dict[str, int] | None:
    """Of the roles in a named tuple, such as `DataFrame.itertuples` gives with the index in front."""
    # A keyword cannot name a field, so pandas calls the column "from" by its position.
    names = re.sub(r"\b_\d+ to\b", "from to", " ".join(fields)).split()
    if (roles := _roles(names)) is None:
        return None
    places = {role: names.index(name) for role, name in roles.items()}
    if len(fields) == 3 and set(places.values()) == {0, 1}:
        places["weight"] = 2
    return places


def _id_array(name: str, values: list[Any]) -> pa.Array:
    for row, value in enumerate(values):
        if value is None or (isinstance(value, str | int | np.integer) and not isinstance(value, bool)):
            continue
        is_float = isinstance(value, float | np.floating)
        if (is_float and np.isnan(value)) or type(value).__name__ in ("NAType", "NaTType"):
            values[row] = None
        elif is_float and value.is_integer() and abs(value) < 2.0 ** (np.finfo(type(value)).nmant + 1):
            values[row] = int(value)
        else:
            raise InputError(not_whole(name, value))
    return _text_array(values)


def _text_array(values: list[Any]) -> pa.Array:
    """As text, which holds integers of any size and floats exactly, whatever their neighbours are."""

    def text(value: Any) -> str:
        return value.isoformat() if isinstance(value, datetime) else str(value)

    try:
        return pa.array([None if value is None else text(value) for value in values], pa.string())
    except UnicodeError as error:
        raise InputError(f"text that is not valid Unicode: {error}") from None
