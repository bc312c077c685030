"""Turns Debezium's change events into the rows that they take away and bring."""

import json
import logging
from collections.abc import Callable

import numpy as np
import pyarrow as pa

from edgesieve.core.edges import (
    ADD,
    DELETE,
    KEYLESS,
    LOST,
    NO_EDGE,
    REJECTED,
    TRUNCATE,
    UNLINK,
    compute,
    to_arrow,
    to_numpy,
)
from edgesieve.formats.messages.fields.layout import (
    DELETED,
    DST,
    ENVELOPE,
    FIRST_ID,
    GRAPH,
    LINK,
    SIDES,
    SRC,
    FieldLayout,
)
from edgesieve.formats.messages.fields.records import DECIMALS_AS_TEXT, WHOLE_ROWS, Rows
from edgesieve.formats.messages.fields.table import (
    ABSENT,
    COLUMN,
    INTEGER,
    KIND,
    KIND_NAMES,
    NO_PAYLOAD,
    NULL,
    OBJECT,
    ODD,
    PLAIN,
    ROW,
    START,
    TEXT,
    TOMBSTONE,
    FieldTable,
    gathered,
)
from edgesieve.formats.messages.tables.decimal_watch import DecimalWatch
from edgesieve.structures.arrays import Bools, Bytes, Int64s

log = logging.getLogger("edgesieve")

_BARE, _OLD, _NEW = range(len(SIDES))
_BEFORE, _AFTER, _SOURCE, _OP, _LSN, _CONNECTOR = range(len(ENVELOPE))

_USE_KEY = 'set link = "@key"'
_BARE_TOMBSTONE = f"a row was deleted, but a tombstone does not say which edge it was: {_USE_KEY}"
_TRUNCATED = f"the table was truncated, but the graph keeps its edges: {_USE_KEY}, and start a new graph"
_UNORDERED = (
    "the table was truncated, at no known place among the rows of the topic's other partitions: "
    "give the topic one partition"
)
_STAND_INS = f"the old row holds only its key, with zeros or empty text for the rest: {WHOLE_ROWS}"
_UNSENT = "the event lacks a large column that did not change: set REPLICA IDENTITY FULL on the table"
_BASE64 = f"an id looks like a decimal in base64: {DECIMALS_AS_TEXT}"
_BLANK = r"^(0*|0\.0+|00000000-0000-0000-0000-000000000000)$"
_UNAVAILABLE = "__debezium_unavailable_value"


class ChangeEvents:
    """The events of one topic."""

    def __init__(self, layout: FieldLayout) -> None:
        self._layout, self._is_table = layout, layout.mapping.is_table
        self._envelope = len(SIDES) * layout.width
        self._ends = list(range(FIRST_ID, layout.width)) or [SRC, DST]
        self._hides_deletes: dict[int, bool] = {}
        """For each partition, whether its latest row was flattened, and with no mark of deletion."""
        self._has_warned = self._is_table
        self._watches = {end: DecimalWatch(layout.topic, layout.labels[end]) for end in self._ends}

    def rows(
        self,
        messages: FieldTable,
        row_keys: Int64s | None,
        read_keys: Callable[[Int64s], FieldTable],
        partition: int,
        is_only_partition: bool,
    ) -> Rows:
        """`read_keys` reads the same fields from the keys of some messages."""
        letters = self._letters(messages)
        if row_keys is not None:
            self._restore_old_ends(messages, letters, read_keys)
        ops, sides, refusals = self._plan(messages, letters, partition)
        self._warn_if_unchecked(None if row_keys is None else row_keys[ops[:, 1] == ADD])
        if row_keys is not None:
            has_key = row_keys != KEYLESS
            # Compaction leaves only the tombstone of a delete.
            ops[has_key & (messages.states == TOMBSTONE) & (ops[:, 1] < 0), 1] = NO_EDGE
            # An update without its old row loses a delete only if it moves the row, which the audit sees.
            lacks_old = (letters == ord("u")) & (messages.kinds[:, self._envelope + _BEFORE] <= NULL)
            ops[has_key & lacks_old, 0] = REJECTED
        positions = None
        if self._is_table and (has_lsn := messages.kinds[:, self._envelope + _LSN] == INTEGER).any():
            positions = np.where(has_lsn, messages.integers[:, self._envelope + _LSN], 0)
        if (truncates := letters == ord("t")).any():
            is_placed = (np.zeros_like(truncates) if positions is None else positions > 0) | is_only_partition
            lost = truncates & ~is_placed if self._is_table else truncates
            ops[truncates & self._is_table, 0], ops[lost, 1] = TRUNCATE, LOST
            refusals.append((lost, 1, _UNORDERED if self._is_table else _TRUNCATED))
            if lost.any():
                log.warning("A Debezium event says that %s.", refusals[-1][2])

        slots = np.flatnonzero(ops.ravel() >= 0)
        owners, sides = slots >> 1, sides.ravel()[slots]
        table = messages.regrouped(owners, sides, self._layout.width, len(SIDES))
        positions = None if positions is None else positions[owners]
        rows = Rows(table, ops.ravel()[slots].astype(np.uint8), owners, sides, positions)
        rows.row_keys = None if row_keys is None else row_keys[owners]
        for message, reason in messages.refused.items():
            table.refuse([int(slots.searchsorted(2 * message + 1))], reason)
        for refused, slot, reason in refusals:
            table.refuse(slots.searchsorted(2 * np.flatnonzero(refused) + slot).tolist(), reason)
        if not self._layout.mapping.is_keyed:
            self._refuse_stand_ins(rows, messages, read_keys)
        is_typed = np.zeros(len(messages), np.bool_)
        for typed in messages.typed:
            is_typed[typed] = True
        self._refuse_disguised(rows, is_typed[owners])
        return rows

    def _warn_if_unchecked(self, row_keys: Int64s | None) -> None:
        if not self._has_warned and (row_keys is None or (row_keys == KEYLESS).any()):
            self._has_warned = True
            log.warning(
                "The rows of %s are read as bare pairs, and not checked by their keys, so a graph can go "
                "wrong unnoticed, as when Connect sends an event again. Give the table a primary key, and "
                "%s under [inputs.%s].",
                self._layout.topic,
                _USE_KEY,
                json.dumps(self._layout.topic),
            )

    def _restore_old_ends(
        self, messages: FieldTable, letters: Bytes, read_keys: Callable[[Int64s], FieldTable]
    ) -> None:
        """An update never changes a key, so one that lacks its old row still tells ends that are in that."""
        kinds, width = messages.kinds, self._layout.width
        if len(bare := np.flatnonzero((letters == ord("u")) & (kinds[:, self._envelope + _BEFORE] <= NULL))):
            bare = bare[(read_keys(bare).kinds[:, self._ends] > NULL).all(axis=1)]
            kinds[bare, self._envelope + _BEFORE] = OBJECT
            for column in (*self._ends, GRAPH):
                for part in (kinds, messages.spans, messages.integers):
                    part[bare, _OLD * width + column] = part[bare, _NEW * width + column]

    def _letters(self, messages: FieldTable) -> Bytes:
        """Each event's op; 0 for any other message."""
        column, kinds = self._envelope + _OP, messages.kinds[:, self._envelope :]
        is_letter = (kinds[:, _OP] == TEXT) & (messages.sizes(slice(None), column) == 1)
        is_letter &= (messages.states == PLAIN) & kinds[:, :_OP].any(axis=1)
        letters = np.where(is_letter, messages.text.take(messages.spans[:, column, 0], mode="clip"), 0)
        return np.where(_among(letters, b"crudtm"), letters, 0).astype(np.uint8)

    def _plan(
        self, messages: FieldTable, letters: Bytes, partition: int
    ) -> tuple[Int64s, Int64s, list[tuple[Bools, int, str]]]:
        """For each message's two slots, the op (-1 for no row) and the side; and which are refused."""
        states, kinds, is_keyed = (
            messages.states,
            messages.kinds[:, self._envelope :],
            self._layout.mapping.is_keyed,
        )
        ops, sides = np.full((2, len(messages), 2), -1)
        sides[:, 0], sides[:, 1] = _OLD, np.where(letters > 0, _NEW, _BARE)
        is_flat = (letters == 0) & (states == PLAIN)
        ops[_among(letters, b"cru") | is_flat, 1] = ADD
        ops[states == ODD, 1] = REJECTED
        has_old = letters == ord("d")
        if not is_keyed:
            has_old |= (letters == ord("u")) & (self._changes_link(messages) if self._is_table else True)
        ops[has_old, 0] = UNLINK if self._is_table else DELETE
        refusals = []
        for slot, name in ((1, "after"), (0, "before"))[: 2 - is_keyed]:
            lacks_row = (ops[:, slot] >= 0) & (letters > 0) & (kinds[:, slot] != OBJECT)
            for kind in np.unique(kinds[lacks_row, slot]).tolist() if lacks_row.any() else ():
                reason = f"{name} is {KIND_NAMES[kind]}, not a row" + f": {WHOLE_ROWS}" * (slot == 0)
                refusals.append((lacks_row & (kinds[:, slot] == kind), slot, reason))
        if is_keyed:
            ops[states >= TOMBSTONE, 1] = UNLINK
        else:
            ops[is_bare := self._bare_tombstones(messages, is_flat, partition), 1] = LOST
            refusals.append((is_bare, 1, _BARE_TOMBSTONE))
        return ops, sides, refusals

    def _changes_link(self, messages: FieldTable) -> Bools:
        old, new = (messages.texts(slice(None), side * self._layout.width + LINK) for side in (_OLD, _NEW))
        has_old = messages.kinds[:, _OLD * self._layout.width + LINK] > NULL
        return has_old & to_numpy(compute().not_equal(old, new))

    def _bare_tombstones(self, messages: FieldTable, is_flat: Bools, partition: int) -> Bools:
        """Those that stand for a delete, and do not just follow one. Of a plain null, the last row tells."""
        hides = np.append(
            is_flat & (messages.kinds[:, DELETED] == ABSENT), self._hides_deletes.get(partition, False)
        )
        latest = np.maximum.accumulate(np.where(messages.states == PLAIN, np.arange(len(messages)), -1))
        self._hides_deletes[partition] = bool(hides[latest[-1]])
        is_bare: Bools = (messages.states == NO_PAYLOAD) | ((messages.states == TOMBSTONE) & hides[latest])
        return is_bare

    def _refuse_stand_ins(
        self, rows: Rows, messages: FieldTable, read_keys: Callable[[Int64s], FieldTable]
    ) -> None:
        """By default PostgreSQL logs only an old row's key, and Debezium makes up its other columns."""
        table, needed = rows.table, [LINK] if self._is_table else self._ends
        is_delete = (rows.ops == DELETE) | (rows.ops == UNLINK)
        is_delete |= (rows.sides == _BARE) & (table.sizes(slice(None), DELETED) == len("true"))
        if not len(deletes := np.flatnonzero(is_delete & (table.states == PLAIN))):
            return
        assert rows.owners is not None
        owners = rows.owners[deletes]
        has_text = np.column_stack([table.kinds[deletes, column] > NULL for column in needed])
        is_blank = np.column_stack([_match(table.texts(deletes, column), _BLANK) for column in needed])
        # An end that is null is refused as missing. Other databases log whole rows.
        is_suspect = (is_blank & (has_text | (needed[0] >= FIRST_ID))).any(axis=1)
        is_suspect &= _match(messages.texts(owners, self._envelope + _CONNECTOR), "^(postgresql)?$")
        if is_suspect.any():
            in_key = read_keys(owners[is_suspect]).kinds[:, needed] != ABSENT
            refused = deletes[is_suspect][(is_blank[is_suspect] | in_key).all(axis=1) & ~in_key.all(axis=1)]
            rows.ops[refused], table.kinds[refused, LINK] = LOST, ABSENT
            table.refuse(refused.tolist(), _STAND_INS)

    def _refuse_disguised(self, rows: Rows, is_typed: Bools) -> None:
        """Text that passes for an id, but stands for something else."""
        table, is_read = rows.table, (rows.ops <= DELETE) & (rows.table.states == PLAIN)
        items = table.items[: table.item_count if self._ends[0] >= FIRST_ID else 0]
        items = items[is_read[items[:, ROW]] & (items[:, KIND] == TEXT)]
        for column, watch in self._watches.items():
            some = np.flatnonzero(is_read & (table.kinds[:, column] == TEXT))
            listed = items[items[:, COLUMN] == column]
            if not len(owners := np.concatenate([some, listed[:, ROW]])):
                continue
            spans = np.concatenate([table.spans[some, column], listed[:, START:]])
            texts = gathered(table.text, spans, pa.string())
            is_unsent = to_numpy(compute().equal(texts, _UNAVAILABLE))
            rows.ops[owners[is_unsent]] = LOST
            table.refuse(owners[is_unsent].tolist(), _UNSENT)
            if len(untyped := np.flatnonzero(~is_typed[owners] & ~is_unsent)):
                texts = texts if len(untyped) == len(texts) else texts.take(to_arrow(untyped))
                table.refuse(owners[untyped[watch.decimals_among(texts)]].tolist(), _BASE64)


def _among(letters: Bytes, some: bytes) -> Bools:
    return np.isin(letters, np.frombuffer(some, np.uint8))


def _match(texts: pa.Array, pattern: str) -> Bools:
    return to_numpy(compute().match_substring_regex(texts, pattern))
