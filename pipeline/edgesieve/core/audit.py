"""Tells when a graph that takes a table's rows as bare pairs differs from that table.

Such a graph goes wrong if two rows name one pair, or if an event comes twice or never. So the audit follows
the table by its rows' keys, as links would, and notes each pair on which the two disagree. It holds only
hashes, and changes no summary.
"""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np

from edgesieve.core.edges import ADD, DELETE, KEYLESS, NO_EDGE, VERTEX
from edgesieve.core.summary import Graph, Rows, State, Summary
from edgesieve.structures.arrays import Array, Bools, Bytes, Int32s, Int64s
from edgesieve.structures.hashing import hash_pair
from edgesieve.structures.jit import inline, kernel, uncounted
from edgesieve.structures.pairs.pair_values import is_crowded, put, slot_of, table_of

log = logging.getLogger("edgesieve")

REMEDY = 'set link = "@key" for the topic, and read it into a new graph of `dynamic`'

_NAMES = ("rows", "holders", "misjudged", "miscounted")
_ROWS, _HOLDERS, _MISJUDGED, _MISCOUNTED, _ADDS = range(5)
"""Tables of each row's pair; of each pair's rows; of the pairs that a summary which ignores repeats has
wrong; and of how far one which counts them is off. Their sizes are followed by the count of adds."""
_Tables = tuple[Int64s, Int64s, Int64s, Int64s]
_MOST_ENTRIES_A_ROW = 3


class Audit:
    """Compares one graph with its table. It costs nothing until a row has a `row_key`."""

    def __init__(self, graph: Graph, summaries: Sequence[Summary]) -> None:
        self._graph, self._has_warned = graph, False
        ignores = {each.variant == ("repeats", "ignore") for each in summaries if each.follows_deletions}
        self._rules = True in ignores, False in ignores
        """Whether any summary ignores repeats, and whether any counts them."""
        self._tables: list[Int64s] = []
        self._sizes = np.zeros(_ADDS + 1, np.int64)

    @staticmethod
    def of(graph: Graph, summaries: Sequence[Summary]) -> "Audit | None":
        """None if all only add. Those say that they ignore deletions."""
        return Audit(graph, summaries) if any(each.follows_deletions for each in summaries) else None

    def take(self, rows: Rows, row_keys: Int64s) -> Bools:
        """Gives the rows that it read."""
        is_read: Bools = (row_keys != 0) & ((rows.op <= VERTEX) | (rows.op == NO_EDGE))
        some, row = rows[np.flatnonzero(is_read)], 0
        given = some.src, some.dst, some.at, some.op, row_keys[is_read]
        while row < len(some):
            self._make_room()
            tables: Any = tuple(self._tables)
            row = _follow(tables, self._sizes, self._rules, self._graph.ids.keys, given, row)
        return is_read

    def report(self, name: str) -> None:
        """Bring the tally up to date. Not after every row, since an update's delete comes before its add."""
        tally, pairs = self._graph._tally, int(self._sizes[[_MISJUDGED, _MISCOUNTED]].max())
        if pairs and not tally.differs_from_table:
            tally.note("differs_from_table", pairs=pairs, remedy=REMEDY)
            if name and not self._has_warned:
                self._has_warned = True
                log.warning(
                    "Graph %r differs from its table, whose rows it takes as bare pairs: two rows name one "
                    "pair, or an event came twice or not at all. To follow rows by their keys, %s.",
                    name,
                    REMEDY,
                )
        tally.differs_from_table = pairs > 0

    def save(self) -> dict[str, Array]:
        saved = {"audit_adds": self._sizes[_ADDS:].copy()} if self._tables else {}
        for name, table in zip(_NAMES, self._tables, strict=False):
            entries = table[table[:, 0] != 0]
            saved[f"audit_{name}"] = entries[np.argsort(entries[:, 0])]
        return saved

    def load(self, state: State) -> None:
        if "audit_adds" in state:
            entries = [np.array(state[f"audit_{name}"]) for name in _NAMES]
            self._tables = [table_of(each, len(each)) for each in entries]
            self._sizes[:] = [*map(len, entries), *state["audit_adds"]]

    def _make_room(self) -> None:
        self._tables = self._tables or [np.zeros((8, 2), np.int64) for _ in _NAMES]
        for index, table in enumerate(self._tables):
            if is_crowded(table, entries := int(self._sizes[index]) + _MOST_ENTRIES_A_ROW):
                self._tables[index] = table_of(table, entries * 3 // 2)


@inline
def _get(table: Int64s, key: Any) -> Any:
    return table[slot_of(table, key), 1]


@inline
def _add(table: Int64s, key: Any, step: Any) -> Any:
    return put(table, key, _get(table, key) + step)


@inline
def _move_in_table(tables: _Tables, sizes: Int64s, rules: tuple[bool, bool], pair: Any, step: Any) -> None:
    before = _get(tables[_HOLDERS], pair)
    sizes[_HOLDERS] += put(tables[_HOLDERS], pair, before + step)
    if rules[0] and min(before, before + step) == 0:
        sizes[_MISJUDGED] += put(tables[_MISJUDGED], pair, 1 - _get(tables[_MISJUDGED], pair))
    if rules[1]:
        sizes[_MISCOUNTED] += _add(tables[_MISCOUNTED], pair, -step)


@uncounted
@kernel
def _follow(
    tables: _Tables,
    sizes: Int64s,
    rules: tuple[bool, bool],
    id_keys: Int64s,
    given: tuple[Int32s, Int32s, Int64s, Bytes, Int64s],
    start: int,
) -> int:
    """Take rows until room runs out, and return the next."""
    src, dst, at, ops, row_keys = given
    for row in range(start, len(ops)):
        for index in range(_ADDS):
            if is_crowded(tables[index], sizes[index] + _MOST_ENTRIES_A_ROW):
                return row
        op, key, pair = ops[row], row_keys[row], np.int64(0)
        if op <= DELETE and src[row] != dst[row]:
            pair = np.int64(hash_pair(id_keys[src[row]], id_keys[dst[row]], 0) | np.uint64(1))
        new = pair * (op == ADD)
        if key == KEYLESS:
            old = pair * (op == DELETE and _get(tables[_HOLDERS], pair) > 0)
        else:
            old = _get(tables[_ROWS], key)
            sizes[_ROWS] += put(tables[_ROWS], key, new)
        if old:
            _move_in_table(tables, sizes, rules, old, np.int64(-1))
        if new:
            _move_in_table(tables, sizes, rules, new, np.int64(1))
        sizes[_ADDS] += op == ADD
        if pair and rules[0]:
            is_wrong = (op == ADD) != (_get(tables[_HOLDERS], pair) > 0)
            sizes[_MISJUDGED] += put(tables[_MISJUDGED], pair, np.int64(is_wrong))
        # A graph that has edges from before the audit, or from elsewhere, may well have had an unknown row.
        if pair and rules[1] and (new or old or at[row] == sizes[_ADDS]):
            sizes[_MISCOUNTED] += _add(tables[_MISCOUNTED], pair, np.int64(1 if new else -1))
    return len(ops)
