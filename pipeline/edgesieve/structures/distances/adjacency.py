"""Neighbour lists of an undirected graph that only grows, with its edges in the order of their arrival.

A vertex's neighbours lie side by side in `pool`, in a block whose size is a power of two; its row of `heads`
says where. A full block moves to one twice as large, and the next vertex to need the old size takes the old.

A few vertices may be named *hubs* (see `hub_masks`). In each block the other, *plain* neighbours come first,
so a search leaves the hubs out at no cost. Nothing else is promised about the order within a block.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from edgesieve.structures.arrays import Bools, Int32s, Int64s, grown
from edgesieve.structures.jit import inline, kernel, prefetch, uncounted

# Unsigned, because numba tests every signed index for being negative.
Unsigned = NDArray[np.uint32]
Lists = tuple[Unsigned, Unsigned, Int32s, Int64s]
"""(heads, pool, ends, counts)"""

START, DEGREE, PLAIN, HUB = range(4)
"""Columns of `heads`. PLAIN counts the neighbours that are not hubs; HUB is a hub's number plus one, or 0."""
EDGES, _USED, _FREE = range(3)
"""Entries of `counts`. From _FREE on, the first free block of each size; each holds the start of the next."""

_SMALLEST_BLOCK = 4
_MOST_SLOTS = 2**32 - 1


@inline
def span(heads: Unsigned, vertex: Any, column: int) -> tuple[np.uint64, np.uint64]:
    """Where in `pool` a vertex's neighbours start and end: all with DEGREE, all but hubs with PLAIN."""
    start = np.uint64(heads[vertex, START])
    return start, start + np.uint64(heads[vertex, column])


@inline
def adjacent(heads: Unsigned, pool: Unsigned, u: Any, v: Any) -> bool:
    """Whether an edge joins u and v, at the cost of the smaller degree."""
    vertex, other = (u, v) if heads[u, DEGREE] <= heads[v, DEGREE] else (v, u)
    start, end = span(heads, vertex, DEGREE)
    found = False
    for slot in range(start, end):
        found |= pool[slot] == np.uint32(other)
    return found


@inline
def has_room(lists: Lists, u: Any, v: Any) -> bool:
    """Whether `add_edge` may be called. If not, return to Python and call `Adjacency.make_room`."""
    heads, pool, ends, counts = lists
    needed = 2 * (np.int64(heads[u, DEGREE]) + np.int64(heads[v, DEGREE]) + _SMALLEST_BLOCK)
    return bool(counts[EDGES] < len(ends) and counts[_USED] + needed <= len(pool))


@inline
def _append(heads: Unsigned, pool: Unsigned, counts: Int64s, vertex: Any, neighbour: Any) -> None:
    start, end = span(heads, vertex, DEGREE)
    degree = np.int64(end - start)
    if degree & (degree - 1) == 0 and not 0 < degree < _SMALLEST_BLOCK:
        size, free = _SMALLEST_BLOCK, _FREE
        while size <= degree:
            size, free = 2 * size, free + 1
        block = np.uint64(counts[free])
        if block:
            counts[free] = pool[block]
        else:
            block = np.uint64(counts[_USED])
            counts[_USED] += size
        for slot in range(start, end):
            pool[block + slot - start] = pool[slot]
        if degree:
            pool[start], counts[free - 1] = counts[free - 1], start
        heads[vertex, START] = block
        start, end = span(heads, vertex, DEGREE)
    heads[vertex, DEGREE] += 1
    pool[end] = neighbour
    if not heads[neighbour, HUB]:
        first_hub = start + np.uint64(heads[vertex, PLAIN])
        heads[vertex, PLAIN] += 1
        if first_hub < end:
            pool[first_hub], pool[end] = neighbour, pool[first_hub]


@inline
def add_edge(lists: Lists, u: Any, v: Any) -> None:
    """Add an edge between two different vertices, once `has_room` has said yes. Repeats are not noticed."""
    heads, pool, ends, counts = lists
    edge = np.uint64(counts[EDGES])
    ends[edge, 0], ends[edge, 1] = u, v
    counts[EDGES] += 1
    _append(heads, pool, counts, u, v)
    _append(heads, pool, counts, v, u)


@uncounted
@kernel
def _add_edges(lists: Lists, src: Int32s, dst: Int32s, first: int) -> int:
    """Returns the first row for which there was no room."""
    for row in range(first, len(src)):
        ahead = min(row + 16, len(src) - 1)
        prefetch(lists[0], 4 * np.int64(src[ahead]))
        prefetch(lists[0], 4 * np.int64(dst[ahead]))
        u, v = np.uint32(src[row]), np.uint32(dst[row])
        if not has_room(lists, u, v):
            return row
        add_edge(lists, u, v)
    return len(src)


@uncounted
@kernel
def _put_hubs_last(heads: Unsigned, pool: Unsigned, is_hub: Bools) -> None:
    for vertex in range(len(heads)):
        start, end = span(heads, vertex, DEGREE)
        first_hub = start
        for slot in range(start, end):
            neighbour = pool[slot]
            pool[slot] = pool[first_hub]
            pool[first_hub] = neighbour
            first_hub += np.uint64(not is_hub[neighbour])
        heads[vertex, PLAIN] = first_hub - start


class Adjacency:
    """Owns the lists' arrays: 16 bytes a vertex and about 22 an edge.

    Kernels take `lists` and call `add_edge`.
    """

    def __init__(self) -> None:
        self.vertices = 0
        self.heads: Unsigned = np.zeros((0, 4), np.uint32)
        self.pool: Unsigned = np.zeros(0, np.uint32)
        self._ends: Int32s = np.zeros((0, 2), np.int32)
        self._counts: Int64s = np.zeros(_FREE + 31, np.int64)
        self._counts[_USED] = _SMALLEST_BLOCK  # So that 0 can mean "no free block".

    def __len__(self) -> int:
        return self._counts.item(EDGES)

    @property
    def lists(self) -> Lists:
        return self.heads, self.pool, self._ends, self._counts

    @property
    def degrees(self) -> Unsigned:
        return self.heads[: self.vertices, DEGREE]

    def neighbours(self, vertex: int) -> Unsigned:
        return self.pool[self.heads[vertex, START] :][: self.heads[vertex, DEGREE]]

    def busiest(self, count: int) -> Int64s:
        """That many of the vertices of highest degree, or all if there are fewer, in no order."""
        rest = max(self.vertices - count, 0)
        return np.argpartition(self.degrees, rest)[rest:]

    def grow(self, vertices: int) -> None:
        self.heads = grown(self.heads, vertices)
        self.vertices = max(self.vertices, vertices)

    def make_room(self, u: int, v: int) -> None:
        """Make `has_room` true for this edge. Arrays may move, so read `lists` again."""
        degrees = int(self.heads[u, DEGREE]) + int(self.heads[v, DEGREE])
        slots = int(self._counts[_USED]) + 2 * (degrees + _SMALLEST_BLOCK)
        if slots > _MOST_SLOTS:
            raise MemoryError(f"a summary is full: it cannot hold more than {len(self):,} edges")
        # Most vertices will get an edge, and room for that at once saves many small steps.
        self.pool = grown(self.pool, min(max(slots, _SMALLEST_BLOCK * len(self.heads)), _MOST_SLOTS))
        self.pool = self.pool[:_MOST_SLOTS] if len(self.pool) > _MOST_SLOTS else self.pool
        self._ends = grown(self._ends, max(len(self) + 1, self.vertices))

    def extend(self, src: Int32s, dst: Int32s) -> None:
        """Add all these edges."""
        src, dst = np.array(src, np.int32), np.array(dst, np.int32)
        self._ends = grown(self._ends, len(self) + len(src))
        row = 0
        while (row := _add_edges(self.lists, src, dst, row)) < len(src):
            self.make_room(src[row], dst[row])

    def edges(self) -> tuple[Int32s, Int32s]:
        """Views of both ends of every edge, in the order in which they were added."""
        return self._ends[: len(self), 0], self._ends[: len(self), 1]

    def name_hubs(self, hubs: Int64s) -> None:
        """Make these vertices the hubs, numbered in this order, in place of any earlier ones."""
        heads = self.heads[: self.vertices]
        heads[:, HUB] = 0
        heads[hubs, HUB] = np.arange(1, len(hubs) + 1)
        _put_hubs_last(heads, self.pool, heads[:, HUB] != 0)
