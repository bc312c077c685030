"""Neighbour lists with a length beside each neighbour, and Dijkstra's search from both ends of a pair."""

import threading
from typing import Any

import numpy as np

from edgesieve.structures.arrays import Floats, Int32s, grown
from edgesieve.structures.distances.adjacency import DEGREE, START, Adjacency, Lists, Unsigned, add_edge, span
from edgesieve.structures.jit import inline, kernel, prefetch, uncounted

WeightedScratch = tuple[Floats, Unsigned, Unsigned, Floats, Unsigned]
"""(distances, parents, touched, heap keys, heap vertices). Distances are infinite between searches."""

_CACHED_SLOTS = 1 << 17
"""Smaller lists stay in the processor's cache, where prefetching only costs."""


@inline
def add_weighted_edge(lists: Lists, lengths: Floats, u: Any, v: Any, length: float) -> None:
    """`add_edge`, with the lengths following each block that moves."""
    heads = lists[0]
    old_starts = np.uint64(heads[u, START]), np.uint64(heads[v, START])
    add_edge(lists, u, v)
    # In this order, since v may have moved into the block that u has left.
    for vertex, old in ((u, old_starts[0]), (v, old_starts[1])):
        start, end = span(heads, vertex, DEGREE)
        last = end - np.uint64(1)
        for slot in range(start, start if start == old else last):
            lengths[slot] = lengths[old + slot - start]
        lengths[last] = length


@inline
def slot_of(heads: Unsigned, pool: Unsigned, vertex: Any, neighbour: Any) -> int:
    """Where a vertex lists a neighbour, or -1."""
    start, end = span(heads, vertex, DEGREE)
    for slot in range(start, end):
        if pool[slot] == neighbour:
            return int(np.int64(slot))
    return -1


@inline
def push(keys: Floats, items: Unsigned, side: int, size: int, key: float, item: Any) -> None:
    while size and keys[side, (size - 1) >> 1] > key:
        above = (size - 1) >> 1
        keys[side, size], items[side, size], size = keys[side, above], items[side, above], above
    keys[side, size], items[side, size] = key, item


@inline
def pop(keys: Floats, items: Unsigned, side: int, size: int) -> None:
    """Remove the least, which leaves `size`."""
    key, item, at, below = keys[side, size], items[side, size], 0, 1
    while below < size:
        below += keys[side, below + 1] < keys[side, below]
        if keys[side, below] >= key:
            break
        keys[side, at], items[side, at] = keys[side, below], items[side, below]
        at, below = below, 2 * below + 1
    keys[side, at], items[side, at] = key, item


@uncounted
@kernel
def search(
    lists: Lists, lengths: Floats, scratch: WeightedScratch, u: int, v: int, limit: float, any_path: bool
) -> tuple[float, int, int, int]:
    """The length of the shortest path within `limit`, or of any, the edge where the sides met, and the work.

    The length is infinite if there is none. `parents` leads from that edge's ends back to u and to v.
    """
    heads, pool, _, _ = lists
    is_large = len(pool) > _CACHED_SLOTS
    distances, parents, touched, keys, items = scratch
    distances[u, 0] = distances[v, 1] = keys[0, 0] = keys[1, 0] = 0.0
    items[0, 0], items[1, 0], touched[0], touched[1] = u, v, u, v
    best, near, far, count = np.inf, -1, -1, 2
    side, size, other_size, work, other_work = 0, 1, 1, 0, 0
    while size and other_size and not (any_path and near >= 0):
        if keys[0, 0] + keys[1, 0] > limit or keys[0, 0] + keys[1, 0] >= best:
            break
        # Both sides get the same work, so a search costs little if either end is remote.
        if other_work + heads[items[1 - side, 0], DEGREE] < work + heads[items[side, 0], DEGREE]:
            side, size, other_size, work, other_work = 1 - side, other_size, size, other_work, work
        distance, vertex, beyond = keys[side, 0], items[side, 0], keys[1 - side, 0]
        size -= 1
        pop(keys, items, side, size)
        if distance > distances[vertex, side]:
            continue
        work += heads[vertex, DEGREE]
        if is_large:
            for upcoming in (items[0, 0], items[1, 0]):
                prefetch(pool, heads[upcoming, START])
                prefetch(lengths, heads[upcoming, START])
        start, end = span(heads, vertex, DEGREE)
        for slot in range(start, end):
            neighbour, further = pool[slot], distance + lengths[slot]
            if further > limit:
                continue
            whole = further + distances[neighbour, 1 - side]
            if whole < best and whole <= limit:
                best = whole
                near, far = (int(neighbour), int(vertex)) if side else (int(vertex), int(neighbour))
                if any_path:
                    break
            if further + beyond <= limit and further < distances[neighbour, side]:
                if distances[neighbour, side] == np.inf:
                    touched[count] = neighbour
                    count += 1
                distances[neighbour, side], parents[neighbour, side] = further, vertex
                if is_large:
                    prefetch(heads, 4 * np.int64(neighbour))
                push(keys, items, side, size, further, neighbour)
                size += 1
    for index in range(count):
        distances[touched[index], 0] = distances[touched[index], 1] = np.inf
    return best, near, far, work + other_work


@uncounted
@kernel
def _walk_back(parents: Unsigned, side: int, vertex: int, end: int, path: Int32s) -> int:
    path[0], count = vertex, 1
    while path[count - 1] != end:
        path[count] = parents[path[count - 1], side]
        count += 1
    return count


@uncounted
@kernel
def _copy_lengths(lists: Lists, lengths: Floats, by_edge: Floats, slots: Unsigned, store: bool) -> None:
    """Between the edges and the lists. With no hubs, a vertex lists its edges in their order."""
    ends = lists[2]
    for edge in range(len(by_edge)):
        for side in range(2):
            vertex = ends[edge, side]
            if store:
                lengths[slots[vertex]] = by_edge[edge]
            else:
                by_edge[edge] = lengths[slots[vertex]]
            slots[vertex] += 1


def _new_scratch(vertices: int, slots: int) -> WeightedScratch:
    distances, parents = np.full((vertices, 2), np.inf), np.empty((vertices, 2), np.uint32)
    touched = np.empty(2 * vertices, np.uint32)
    return distances, parents, touched, np.empty((2, slots)), np.empty((2, slots), np.uint32)


class _WeightedWorkspace(threading.local):
    """A weighted search's scratch arrays. Each thread has one, so that searches never write to a graph."""

    def __init__(self) -> None:
        self.scratch = _new_scratch(0, 0)


_workspace = _WeightedWorkspace()


class WeightedAdjacency(Adjacency):
    """An `Adjacency` with lengths and no hubs.

    Kernels take `lists` and `lengths`, and call `add_weighted_edge`.
    """

    def __init__(self) -> None:
        super().__init__()
        self.lengths: Floats = np.zeros(0)

    def make_room(self, u: int, v: int) -> None:
        super().make_room(u, v)
        self.lengths = grown(self.lengths, len(self.pool))

    def load(self, src: Int32s, dst: Int32s, lengths: Floats) -> None:
        """Fill an empty graph with these edges."""
        self.extend(src, dst)
        _copy_lengths(self.lists, self.lengths, np.array(lengths), self.heads[:, START].copy(), True)

    def edge_lengths(self) -> Floats:
        """In the order of `edges`."""
        by_edge = np.empty(len(self))
        _copy_lengths(self.lists, self.lengths, by_edge, self.heads[:, START].copy(), False)
        return by_edge

    def scratch(self) -> WeightedScratch:
        """This thread's arrays for `search`. They are large enough until the next `grow` or `make_room`."""
        vertices, slots = len(_workspace.scratch[0]), _workspace.scratch[3].shape[1]
        if vertices < len(self.heads) or slots <= len(self.pool):
            _workspace.scratch = _new_scratch(max(vertices, len(self.heads)), max(slots, len(self.pool) + 1))
        return _workspace.scratch

    def lightest_path(self, u: int, v: int) -> tuple[float, Int32s] | None:
        """The length of a shortest path from u to v and its vertices, or None."""
        if u == v:
            return 0.0, np.array([u], np.int32)
        scratch = self.scratch()
        length, near, far, _ = search(self.lists, self.lengths, scratch, u, v, np.inf, False)
        if near < 0:
            return None
        back, ahead = np.empty((2, self.vertices), np.int32)
        back = back[: _walk_back(scratch[1], 0, near, u, back)]
        return length, np.concatenate([back[::-1], ahead[: _walk_back(scratch[1], 1, far, v, ahead)]])
