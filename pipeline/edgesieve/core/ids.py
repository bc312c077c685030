"""Vertex ids and their dense numbers."""

import secrets
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from edgesieve.core.edges import text_buffers, to_arrow, to_numpy
from edgesieve.core.limits import MOST_VERTICES
from edgesieve.errors import InputError, NotFoundError
from edgesieve.structures import id_removal, id_table
from edgesieve.structures.arrays import Array, Bools, Bytes, Int32s, Int64s, grown, read_only
from edgesieve.structures.id_table import MOST_LOAD, UNKNOWN, IdColumn, Table

_NO_TEXT = (np.zeros(0, np.int32), read_only(np.zeros(0, np.int32)), read_only(np.zeros(0, np.uint8)))
_NO_SLOTS: Int32s = np.zeros(0, np.int32)
_NO_KEYS: Int64s = np.zeros(0, np.int64)
_FEW_SLOTS = 1 << 16
"""So many are filled anew in one step."""
_CLEARING, _FILLING, _COPYING = (0.88, 0.9), (0.9, 0.96), (0.94, 0.96)
"""Between which shares of the present room the next slots are cleared and filled, and the keys copied."""


def as_column(ids: pa.Array) -> IdColumn:
    """An int64 or string array as kernels take it. Its first member is each id's key."""
    if pa.types.is_int64(ids.type):
        return (to_numpy(ids), *_NO_TEXT)
    offsets, data = text_buffers(ids)
    keys, lengths = np.empty(len(ids), np.int64), np.empty(len(ids), np.int32)
    id_table.read_text(offsets, data, keys, lengths)
    return (read_only(keys), lengths, offsets, data) if lengths.any() else (read_only(keys), *_NO_TEXT)


def _due(share: float, start: float, end: float) -> float:
    return min(max((share - start) / (end - start), 0), 1)


class VertexIds:
    """Numbers vertices 0, 1, 2, ... in the order of their first appearance."""

    def __init__(self) -> None:
        self.count = 0
        self._slots: Int32s = np.zeros(32, np.int32)
        self._next_slots, self._cleared, self._entered = _NO_SLOTS, 0, 0
        self._next_keys, self._copied = _NO_KEYS, 0
        self._ends: Int64s = np.zeros(0, np.int64)
        self._text: Bytes = np.zeros(0, np.uint8)
        self._salt = secrets.randbits(63) | 1 << 62
        self.keys: Int64s = np.zeros(16, np.int64)
        """For each vertex, 64 bits that depend on its id alone: what seeded summaries hash."""
        self.forgets = False
        """Whether ids get freed, so that an id which is not here may yet have been seen."""
        self._released: list[int] = []
        """The numbers of forgotten vertices."""
        self._holds_released_ids = False

    def __len__(self) -> int:
        return self.count

    @property
    def table(self) -> Table:
        """For kernels that compare or print ids. It holds until the next `intern`."""
        return self._slots, self.keys, self._ends, self._text, self._salt

    def find(self, ids: pa.Array) -> Int32s:
        """The number of each id, or UNKNOWN (-1). Changes nothing."""
        return self.look_up(as_column(ids), np.empty(len(ids), np.int32))

    def intern(
        self, src: pa.Array, dst: pa.Array, skip: Bools | None = None, limit: int = MOST_VERTICES
    ) -> tuple[Int32s, Int32s]:
        """Number both ends of each row. Rows to `skip`, and rows that would pass `limit`, get UNKNOWN."""
        columns = as_column(src), as_column(dst)
        u, v = (self.look_up(column, np.empty(len(src), np.int32)) for column in columns)
        new = (u | v) < 0
        if skip is not None:
            u[skip] = v[skip] = UNKNOWN
            new &= ~skip
        rows = np.flatnonzero(new)
        while len(rows):
            some = self.make_room(columns, rows)
            self.count, rows = (
                id_table.add_rows(self.table, *columns, some, u, v, self.count, limit),
                rows[len(some) :],
            )
        return u, v

    def grow_ahead(self) -> None:
        """Prepare part of the next, larger arrays, so that no one batch waits for all of that."""
        if len(self._slots) <= _FEW_SLOTS:
            return
        share = self.count / (MOST_LOAD * len(self._slots))
        if due := _due(share, *_CLEARING):
            self._fill_next(2 * len(self._slots), int(_due(share, *_FILLING) * self.count))
            if not self._entered:  # Or the first ids to enter would have the system clear all its pages.
                part = slice(self._cleared, int(due * len(self._next_slots)))
                self._next_slots[part], self._cleared = 0, part.stop
        if due := _due(self.count / len(self.keys), *_COPYING):
            if len(self._next_keys) != (larger := len(self.keys) * 5 // 4):
                self._next_keys, self._copied = np.zeros(larger, np.int64), 0
            part = slice(self._copied, int(due * self.count))
            self._next_keys[part], self._copied = self.keys[part], part.stop
            self.keys = self._next_keys if due == 1 else self.keys
        if due in (0, 1):
            self._next_keys = _NO_KEYS

    def make_room(self, columns: tuple[IdColumn, IdColumn], rows: Any) -> Any:
        """Make room for the ids of the first of these rows, a range or an array, and give those rows.

        Room is made for the worst case, so a few rows at a time keep the arrays close to what they hold.
        """
        some = rows[: max(1024, self.count // 64)]
        chosen = slice(some.start, some.stop) if isinstance(some, range) else some
        text_bytes = sum(int(lengths[chosen].sum()) for _, lengths, _, _ in columns if len(lengths))
        vertices = self.count + 2 * len(some)
        self.keys = grown(self.keys, vertices)
        if text_bytes or len(self._ends):
            self._ends = grown(self._ends, vertices + 1)
            self._text = grown(self._text, self._ends[self.count] + text_bytes)
        if vertices > MOST_LOAD * len(self._slots):
            self._rehash(vertices)
        return some

    def number(self, vertex_id: Any) -> int:
        """The number of one vertex, given as text or as an integer. UNKNOWN if it may have been freed."""
        if isinstance(vertex_id, bool) or not isinstance(vertex_id, str | int | np.integer):
            raise InputError(f"a vertex id is text or an integer, not {vertex_id!r}")
        text = str(vertex_id).encode(errors="surrogatepass")
        buffers = [None, pa.py_buffer(np.array([0, len(text)], np.int32)), pa.py_buffer(text)]
        number = self.find(pa.Array.from_buffers(pa.string(), 1, buffers))[0] if text else UNKNOWN
        if number == UNKNOWN and not self.forgets:
            raise NotFoundError(f"the graph has no vertex {str(vertex_id)[:200]!r}")
        return int(number)

    def name(self, number: int | np.integer[Any]) -> str:
        if len(self._ends) and self._ends[number] < self._ends[number + 1]:
            return self._text[self._ends[number] : self._ends[number + 1]].tobytes().decode()
        return str(self.keys.item(number))

    def names(self, numbers: Array) -> list[str]:
        """The ids of these vertices."""
        if len(numbers) < 64:
            return [self.name(number) for number in numbers]
        return list(self.take(numbers).to_pylist())

    def take(self, numbers: Array) -> pa.Array:
        """The ids of these vertices, as an Arrow array of large strings."""
        integers = to_arrow(self.keys[numbers]).cast(pa.large_string())
        if not len(self._ends):
            return integers
        import pyarrow.compute as pc

        buffers = [None, pa.py_buffer(self._ends), pa.py_buffer(self._text)]
        texts = pa.Array.from_buffers(pa.large_string(), self.count, buffers).take(to_arrow(numbers))
        is_text = to_arrow((self._ends[numbers + 1] > self._ends[numbers]).view(np.uint8)).cast(pa.bool_())
        return pc.if_else(is_text, texts, integers)

    def save(self) -> dict[str, Array]:
        """Every id in order: integers as they are, texts as their lengths and bytes.

        In place of a forgotten id it has that vertex's number.
        """
        keys, state = self.keys[: self.count], {}
        lengths = np.diff(self._ends[: self.count + 1]).astype(np.int32)
        text = self._text[: self._ends[self.count] if len(lengths) else 0]
        if self._released:
            state["released"] = released = np.array(self._released, np.int32)
            keys = keys.copy()
            keys[released] = released
            if len(lengths):
                text = text[np.repeat(self._in_use(), lengths)]
                lengths[released] = 0
        if not len(self._ends):
            return state | {"integers": keys}
        return state | {"integers": keys[lengths == 0], "lengths": lengths, "text": text}

    def load(self, state: Mapping[str, Array]) -> None:
        self._released, self._holds_released_ids = list(map(int, state.get("released", ()))), False
        if "lengths" not in state:
            self.count, self.keys = len(state["integers"]), grown(state["integers"].copy(), 16)
        else:
            lengths = state["lengths"]
            self.count, self._text = len(lengths), state["text"].copy()
            self._ends = np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)])
            self.keys = np.zeros(max(self.count, 16), np.int64)
            # In slices, since a string column's offsets have 32 bits.
            for start in range(0, self.count, 1 << 18):
                ends = self._ends[start : start + (1 << 18) + 1]
                offsets, text = read_only((ends - ends[0]).astype(np.int32)), read_only(self._text[ends[0] :])
                keys = self.keys[start : start + len(ends) - 1]
                id_table.read_text(offsets, text, keys, np.empty(len(keys), np.int32))
            self.keys[: self.count][lengths == 0] = state["integers"]
        self._next_slots, self._next_keys = _NO_SLOTS, _NO_KEYS
        self._rehash(self.count)

    def retain(self, keep: Bools) -> None:
        """Free the ids that `keep` does not mark. The others are numbered afresh, in the same order."""
        state = self.save()
        if "lengths" not in state:
            self.load({"integers": state["integers"][keep]})
            return
        lengths = state["lengths"]
        integers, text = state["integers"][keep[lengths == 0]], state["text"][np.repeat(keep, lengths)]
        self.load({"integers": integers, "lengths": lengths[keep], "text": text})

    def look_up(self, column: IdColumn, numbers: Int32s) -> Int32s:
        """Fill `numbers` as `find` would."""
        if len(self._ends) or len(column[1]):
            id_table.find(self.table, column, numbers)
        else:
            id_table.find_integers(self.table, column[0], numbers)
        return numbers

    def _release(self, vertices: Int32s) -> None:
        """Their ids are no longer found. The bytes stay until the next `load`, for outputs to spell them."""
        id_removal.remove(self.table, vertices)
        self._released += vertices.tolist()
        self._holds_released_ids = True

    def _in_use(self) -> Bools:
        """For each number, whether its vertex is not forgotten."""
        in_use = np.ones(self.count, np.bool_)
        in_use[self._released] = False
        return in_use

    def _rehash(self, vertices: int) -> None:
        self._fill_next(max(32, 1 << int(vertices / MOST_LOAD).bit_length()), self.count)
        self._slots, self._next_slots = self._next_slots, _NO_SLOTS
        if self._released:
            id_removal.remove(self.table, np.array(self._released, np.int32))

    def _fill_next(self, slots: int, count: int) -> None:
        if len(self._next_slots) != slots:
            self._next_slots, self._cleared, self._entered = np.zeros(slots, np.int32), 0, 0
        id_table.rehash(self._next_slots, self.keys, self._entered, count, self._salt)
        self._entered = count
