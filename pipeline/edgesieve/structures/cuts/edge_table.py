"""Distinct edges in the order of their arrival, with an index by their ends. It grows without a pause."""

from typing import Any

import numpy as np

from edgesieve.structures import chores
from edgesieve.structures.arrays import Floats, Int32s, Int64s
from edgesieve.structures.chores import Chore, Steps, at_once, part_size
from edgesieve.structures.hashing import mix
from edgesieve.structures.jit import inline, kernel, prefetch, uncounted
from edgesieve.structures.pairs.pair_slots import SALT, pair_of

EdgeColumns = tuple[Int32s, Int32s, Floats, Int64s, Int64s]
"""(src, dst, weight, slots, header). A slot is 0, or some bits of an edge's hash above its number plus 1."""

INSERT_COST = 35
EMPTY_COST = 24 * chores.BYTE_COST
"""Of `EdgeTable.empty`, for each edge. Weights add a third."""
_COUNT, _SALT = range(2)
_NUMBER_BITS = 40


@inline
def _hash(columns: EdgeColumns, u: Any, v: Any) -> np.uint64:
    return mix(pair_of(u, v) ^ columns[4][_SALT])


@inline
def _home(slots: Int64s, bits: np.uint64) -> int:
    return int(np.int64((bits >> np.uint64(32)) * np.uint64(len(slots)) >> np.uint64(32)))


@inline
def edge_count(columns: EdgeColumns) -> int:
    return int(columns[4][_COUNT])


@inline
def prefetch_edge(columns: EdgeColumns, u: Any, v: Any) -> None:
    prefetch(columns[3], _home(columns[3], _hash(columns, u, v)))


@inline
def edge_number(columns: EdgeColumns, u: Any, v: Any) -> int:
    """The number of the edge between u and v. A new one is added with weight 0, and needs room."""
    src, dst, weight, slots, header = columns
    bits = _hash(columns, u, v)
    slot, tag = _home(slots, bits), np.int64(bits & np.uint64(0x7FFFFF))
    while slots[slot] != 0:
        if slots[slot] >> _NUMBER_BITS == tag:
            edge = (slots[slot] & ((1 << _NUMBER_BITS) - 1)) - 1
            if pair_of(src[edge], dst[edge]) == pair_of(u, v):
                return int(edge)
        slot = slot + 1 if slot + 1 < len(slots) else 0
    edge = header[_COUNT]
    src[edge], dst[edge], slots[slot], header[_COUNT] = u, v, tag << _NUMBER_BITS | (edge + 1), edge + 1
    if len(weight):
        weight[edge] = 0.0
    return int(edge)


@inline
def add_weight(columns: EdgeColumns, larger: EdgeColumns, edge: int, weight: float) -> None:
    columns[2][edge] += weight
    if edge < edge_count(larger):
        larger[2][edge] = columns[2][edge]


@uncounted
@kernel
def _extend(columns: EdgeColumns, src: Int32s, dst: Int32s, weight: Floats) -> None:
    for row in range(len(src)):
        ahead = min(row + 16, len(src) - 1)
        prefetch_edge(columns, src[ahead], dst[ahead])
        edge = edge_number(columns, src[row], dst[row])
        if len(weight):
            columns[2][edge] += weight[row]


def _uncleared(room: int, weighted: bool) -> EdgeColumns:
    src, dst = np.empty(room, np.int32), np.empty(room, np.int32)
    slots = np.empty(room * 3 // 2 + 1, np.int64)
    return src, dst, np.empty(room * weighted), slots, np.array([0, SALT], np.int64)


def _clear(columns: EdgeColumns) -> Steps[None]:
    """The edges too, or one row would meet a new page in each column at once."""
    for column in columns[:4]:
        yield from chores.fill(column, 0)


def _move(columns: EdgeColumns, larger: EdgeColumns) -> Steps[EdgeColumns]:
    yield from _clear(larger)
    src, dst, weight, _, header = columns
    while (start := int(larger[4][_COUNT])) < header[_COUNT]:
        part = slice(start, min(start + part_size(INSERT_COST), int(header[_COUNT])))
        _extend(larger, src[part], dst[part], weight[part])
        yield (part.stop - start) * INSERT_COST
    return larger


_NO_COLUMNS = _uncleared(0, False)


class EdgeTable:
    """Owns the edges' columns. Kernels write to `columns` while there is room; then call `make_room`.

    While its last eighth fills, the edges are copied into `larger`, which then takes its place.
    """

    def __init__(self, columns: EdgeColumns) -> None:
        self.columns, self.larger = columns, _NO_COLUMNS
        self._moving: Chore[EdgeColumns] | None = None

    @classmethod
    def empty(cls, edges: int, weighted: bool) -> Steps["EdgeTable"]:
        """One that takes this many edges before it starts to grow."""
        columns = _uncleared(edges * 8 // 7 + 16, weighted)
        yield from _clear(columns)
        return cls(columns)

    @classmethod
    def of(cls, src: Int32s, dst: Int32s, weight: Floats | None = None) -> "EdgeTable":
        table = at_once(cls.empty(len(src), weight is not None))
        table.extend(np.array(src), np.array(dst), None if weight is None else np.array(weight))
        return table

    def __len__(self) -> int:
        return int(self.columns[4][_COUNT])

    @property
    def edges(self) -> tuple[Int32s, Int32s, Floats]:
        """Views, whose ends never change. Weights are empty if it has none."""
        (src, dst, weight, _, _), count = self.columns, len(self)
        return src[:count], dst[:count], weight[:count]

    def between(self, start: int, stop: int) -> tuple[Int32s, Int32s, Floats]:
        """Those of `edges` with these numbers."""
        src, dst, weight = self.edges
        return src[start:stop], dst[start:stop], weight[start:stop]

    def extend(self, src: Int32s, dst: Int32s, weight: Floats | None = None) -> None:
        """Fill a new table, up to the edges that it was made for. Repeats add weight."""
        if len(src):
            _extend(self.columns, src, dst, _NO_COLUMNS[2] if weight is None else weight)

    def make_room(self, rows: int) -> None:
        """Do the share of growing that falls to so many rows. Afterwards at least one more edge fits."""
        room = len(self.columns[0])
        left = room - len(self)
        if left > (room // 8 if room > chores.FEW_EDGES else 0):
            return
        if self._moving is None:
            self.larger = _uncleared(2 * room, len(self.columns[2]) > 0)
            cost = room * (INSERT_COST + 2 * EMPTY_COST)
            self._moving = Chore(_move(self.columns, self.larger), cost * 5 // 4)
            rows = min(rows, room // 8 - left)
        if (larger := self._moving.advance(rows, left)) is not None:
            self.columns, self.larger, self._moving = larger, _NO_COLUMNS, None
