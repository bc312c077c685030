"""Rows that hold several ids: which fields those are, and how a table or dicts in Python give them."""

import logging
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple
from uuid import UUID

import numpy as np
import pyarrow as pa

from edgesieve.core.columns import first_faults, plain_column, to_batch, whole_ids
from edgesieve.core.edges import (
    REJECTED,
    EdgeBatch,
    Fault,
    compute,
    present,
    text_buffers,
    to_arrow,
    to_numpy,
)
from edgesieve.core.intake import BATCH_ROWS, Check, columns_of_dicts, stream_of
from edgesieve.core.limits import Limits
from edgesieve.core.nesting import column_at, top_column, value_at
from edgesieve.errors import InputError
from edgesieve.structures.arrays import Bools, Int32s, Int64s

log = logging.getLogger("edgesieve")

IdFields = str | Sequence[str] | Mapping[str, str]

_DETAILS = ("weight", "time", "op", "link")
_FEWEST_TO_MISS_A_FIELD = 100
"""Dicts have no schema that would show a misspelt name."""
_SURROGATE = re.compile("[\ud800-\udfff]")
_JUNK = "\0"
"""Stands for a value that is no id."""
_Part = tuple[dict[str, pa.Array], list[pa.Array]]
"""Some rows' details by role, and their fields of ids."""


class RecordIds(NamedTuple):
    """Record i has the next `counts[i]` of `ids`."""

    ids: pa.Array
    counts: Int32s

    @staticmethod
    def of(fields: Sequence[tuple[Int64s, pa.Array]], records: int) -> "RecordIds":
        """From each field's ids, and the record of each."""
        rows, ids = zip(*fields, strict=True)
        owners = np.concatenate(rows)
        in_order = pa.concat_arrays(ids).take(to_arrow(np.argsort(owners, kind="stable")))
        return RecordIds(in_order, np.bincount(owners, minlength=records).astype(np.int32))


def prefixes_of(ids: IdFields, flag: str) -> dict[str, str]:
    """By field, from `user,email`, or from `from=account,to=account`; or the same as a list or a dict."""
    if not isinstance(ids, Mapping):
        names = ids.split(",") if isinstance(ids, str) else map(str, ids)
        parts = [name.partition("=") for name in names]
        ids = {name.strip(): (prefix if equals else name).strip() for name, equals, prefix in parts}
    if not ids or not all(ids):
        raise InputError(f"{flag} takes the names of columns, as in user_id,email")
    return {name: prefix and f"{prefix}:" for name, prefix in ids.items()}


def values_in(column: pa.Array, name: str) -> tuple[Int64s, pa.Array]:
    """A field's values without the null and empty ones, and the row of each. A list gives each of its own."""
    column, rows = plain_column(column), np.arange(len(column))
    if isinstance(column, pa.ListArray | pa.LargeListArray | pa.FixedSizeListArray):
        rows = np.repeat(rows, to_numpy(compute().list_value_length(column)) * present(column))
        column = plain_column(column.flatten())
    if pa.types.is_nested(column.type) or pa.types.is_boolean(column.type):
        raise InputError(f"the column {name!r} holds {column.type}, but ids are integers or text")
    given = present(column)
    if column.type == pa.string():
        given = given & (np.diff(text_buffers(column)[0]) > 0)
    return rows[given], column.take(to_arrow(np.flatnonzero(given)))


def paired(
    records: EdgeBatch, faults: list[Fault], ids: RecordIds
) -> tuple[EdgeBatch, Int64s, list[Fault], Bools]:
    """A row for every two ids of a record; each one's record; faults; and the rows of records with no id."""
    from edgesieve.core.records import pairs_of  # Loads numba, which sending a plain file does not need.

    batch, sizes, found = pairs_of(records, *ids)
    firsts = np.cumsum(sizes) - sizes
    faults = [Fault(firsts[rows], reason) for rows, reason in faults]
    is_empty = (batch.ops() == REJECTED) & np.repeat(ids.counts == 0, sizes)
    for fault in faults:
        is_empty[fault.rows] = False
    return batch, np.repeat(np.arange(len(sizes)), sizes), faults + found, is_empty


def record_batches(
    records: Any, ids: IdFields, link: str | None, check: Check, skip_bad: bool
) -> Iterator[EdgeBatch]:
    """As `checked_batches`. A record with no id is no reason to stop."""
    prefixes, done = prefixes_of(ids, "ids"), 0
    with_junk: set[str] = set()
    unseen = dict.fromkeys(prefixes)
    for details, fields in _parts(records, list(prefixes), link):
        nobody, found = to_arrow(np.zeros(count := len(fields[0]), np.int64)), []
        for (name, prefix), field in zip(prefixes.items(), fields, strict=True):
            rows, texts, is_id = _as_ids(field, name, prefix)
            found.append((rows[is_id], texts.take(to_arrow(np.flatnonzero(is_id)))))
            if len(rows):
                unseen.pop(name, None)
            if not is_id.all() and name not in with_junk:
                with_junk.add(name)
                message = "In row %d, %s holds what is no id, or too long. Such values are left out."
                log.warning(message, done + rows[~is_id][0], name)
        checked = to_batch(details | {"src": nobody, "dst": nobody})
        batch, owners, faults, is_empty = paired(*checked, RecordIds.of(found, count))
        faults = first_faults(
            [Fault(rows[~is_empty[rows]], why) for rows, why in faults + check(batch)], len(batch)
        )
        batch = batch.rejecting(faults)
        if faults and not skip_bad:
            row, reason = min((int(fault.rows[0]), fault.reason) for fault in faults)
            yield batch.slice(0, row)
            raise InputError(f"row {done + owners[row]}: {reason}")
        yield batch
        done += count
    if unseen and done >= _FEWEST_TO_MISS_A_FIELD:
        log.warning("None of these %s rows has a value in %s.", f"{done:,}", " or ".join(unseen))


def _as_ids(field: pa.Array, name: str, prefix: str) -> tuple[Int64s, pa.Array, Bools]:
    """Each value's row, its text, and whether it is an id."""
    rows, values = values_in(field, name)
    if pa.types.is_floating(values.type):  # As pandas holds integers with gaps.
        given = np.flatnonzero(~np.isnan(to_numpy(values.cast(pa.float64()))))
        rows, values = rows[given], whole_ids(values.take(to_arrow(given)))[0]
    try:
        texts = values.cast(pa.string())
    except pa.ArrowException:
        raise InputError(f"the column {name!r} holds {values.type}, but ids are integers or text") from None
    is_id = present(texts) & to_numpy(compute().not_equal(texts, _JUNK))
    texts = compute().binary_replace_slice(texts, 0, 0, prefix)
    return rows, texts, is_id & (np.diff(text_buffers(texts)[0]) <= Limits().id_bytes)


def _parts(records: Any, fields: list[str], link: str | None) -> Iterator[_Part]:
    if isinstance(records, str | bytes) or hasattr(records, "__fspath__") or hasattr(records, "batches"):
        raise InputError("to take records from a file, pass edgesieve.read(path, ids=…)")
    if hasattr(records, "iloc") and hasattr(records, "columns"):
        records = _needed_of(records, fields, link)
    if hasattr(records, "__arrow_c_stream__"):
        return _from_table(stream_of(records), fields, link)
    if isinstance(records, Iterable) and not isinstance(records, Mapping):
        return _from_dicts(iter(records), fields, link)
    raise InputError(f"with ids, give a table, a DataFrame or dicts, not {type(records).__name__}")


def _needed_of(frame: Any, fields: list[str], link: str | None) -> Any:
    """Of a pandas frame. Arrow refuses a column of mixed types, be it one that nobody asked for."""
    asked = [*fields, *filter(None, [link])]
    wanted = {*asked, *(name.partition(".")[0] for name in asked)}
    frame = frame.rename(columns=str)
    if wanted.intersection(frame.index.names).difference(frame.columns):
        frame = frame.reset_index()
    for name in asked:
        if name not in frame.columns and name.partition(".")[0] not in frame.columns:
            raise _missing(name, frame.columns)
    frame = frame[[name for name in frame.columns if name in wanted or name.lower() in _DETAILS]]
    try:
        return pa.Table.from_pandas(frame, preserve_index=False)
    except (pa.ArrowException, OverflowError, UnicodeError):
        return frame.astype(object).where(frame.notna(), None).to_dict("records")


def _missing(name: str, names: Iterable[str]) -> InputError:
    return InputError(f"no column is named {name!r}; there are {', '.join(names)}")


def _roles(names: Iterable[Any], fields: list[str], link: str | None) -> dict[str, str]:
    roles = {role: name for name in names if (role := str(name).lower()) in _DETAILS and name not in fields}
    return {role: name for role, name in (roles | ({} if link is None else {"link": link})).items() if name}


def _from_table(reader: pa.RecordBatchReader, fields: list[str], link: str | None) -> Iterator[_Part]:
    roles = _roles(reader.schema.names, fields, link)
    for name in (*fields, *roles.values()):
        if top_column(reader.schema, name) is None:
            raise _missing(name, reader.schema.names)
    for whole in reader:
        for start in range(0, len(whole), BATCH_ROWS):
            batch = whole.slice(start, BATCH_ROWS)
            details = {role: column_at(batch, name) for role, name in roles.items()}
            if "link" in details:
                links, fraction = whole_ids(plain_column(details["link"]))
                details["link"] = links if fraction is None else details["link"]
            yield details, [column_at(batch, name) for name in fields]


def _from_dicts(records: Iterator[Any], fields: list[str], link: str | None) -> Iterator[_Part]:
    while some := [_as_dict(record) for record in islice(records, BATCH_ROWS)]:
        roles = _roles({key for record in some for key in record}, fields, link)
        details = [{role: value_at(record, name) for role, name in roles.items()} for record in some]
        lists = ([_texts(value_at(record, name)) for record in some] for name in fields)
        yield columns_of_dicts(details), [pa.array(each, pa.list_(pa.string())) for each in lists]


def _as_dict(record: Any) -> Mapping[str, Any]:
    record = record._asdict() if hasattr(record, "_asdict") else record
    if not isinstance(record, Mapping):
        raise InputError(f"with ids, a record is a dict or a named tuple, not {record!r}")
    return record


def _texts(value: Any) -> list[str | None]:
    values = value if isinstance(value, list | tuple | np.ndarray) else [value]
    return [_text(each) for each in values]


def _text(value: Any) -> str | None:
    if value is None or type(value).__name__ in ("NAType", "NaTType"):
        return None
    if isinstance(value, float | np.floating):
        is_whole = value.is_integer() and abs(float(value)) < 2.0 ** (np.finfo(type(value)).nmant + 1)
        return None if np.isnan(value) else str(int(value)) if is_whole else _JUNK
    is_id = isinstance(value, str | int | np.integer | UUID) and not isinstance(value, bool)
    return str(value) if is_id and not _SURROGATE.search(str(value)) else _JUNK
