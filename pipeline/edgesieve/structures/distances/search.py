"""Breadth-first searches from both ends of a pair, which cost what they visit and never O(n)."""

import threading
from typing import Any

import numpy as np

from edgesieve.structures.arrays import Bytes, Int32s
from edgesieve.structures.distances.adjacency import DEGREE, PLAIN, START, Adjacency, Unsigned, span
from edgesieve.structures.jit import inline, kernel, prefetch

Scratch = tuple[Bytes, Unsigned]
"""(marks, queue). Marks are zero between searches. Each side of a search has half of the queue."""

_SLOTS_A_LINE = 16
_SLOTS_AT_ONCE = 8
_LINES_AHEAD = 4
_LISTS_AHEAD = 3
_SLOTS_A_LOOK_UP = 32
"""About how many neighbours can be read in a row while one vertex's degree is fetched and acted on."""


class _Workspace(threading.local):
    """A search's scratch arrays.

    Each thread has one for all graphs, so that searches never write to a graph.
    """

    def __init__(self) -> None:
        self.scratch: Scratch = np.zeros(0, np.uint8), np.zeros(0, np.uint32)
        self.depths: Int32s = np.zeros(0, np.int32)


_workspace = _Workspace()


def scratch_for(vertices: int) -> Scratch:
    """This thread's scratch arrays. The system only backs the pages that searches touch."""
    if len(_workspace.scratch[0]) <= vertices:
        size = 2 * vertices + 1
        _workspace.scratch = np.zeros(size, np.uint8), np.empty(2 * size, np.uint32)
    return _workspace.scratch


@inline
def prefetch_neighbours(heads: Unsigned, pool: Unsigned, vertex: Any) -> None:
    """Start loading the first lines of its list. With no branch: a wrong guess costs more than a repeat."""
    start, last = np.int64(heads[vertex, START]), np.int64(heads[vertex, PLAIN])
    prefetch(pool, start)
    for line in range(1, _LINES_AHEAD + 1):
        prefetch(pool, start + min(np.int64(line * _SLOTS_A_LINE - 1), last))


@inline
def prefetch_first_level(heads: Unsigned, pool: Unsigned, u: Any, v: Any, has_heads: bool) -> None:
    """Start loading the heads that `within` reads first, or once it has those, their lists."""
    start, end = span(heads, u if heads[u, PLAIN] <= heads[v, PLAIN] else v, PLAIN)
    for slot in range(start, min(end, start + np.uint64(2 * _SLOTS_A_LINE))):
        if has_heads:
            prefetch(pool, heads[pool[slot], START])
        else:
            prefetch(heads, 4 * np.int64(pool[slot]))


@inline
def _has_marked(pool: Unsigned, marks: Bytes, slot: Any, end: Any, mark: Any) -> bool:
    """Lists are short, so it reads whole runs, repeating the last slot, to spare the branches of a tail."""
    run, found = np.uint64(_SLOTS_AT_ONCE), np.uint8(0)
    while slot + run < end:
        for step in range(run):
            found |= marks[pool[slot + step]]
        if found & mark:
            return True
        slot += run
    for step in range(run):
        found |= marks[pool[min(slot + step, end - np.uint64(1))]]
    return bool(found & mark)


@inline
def _touches(heads: Unsigned, pool: Unsigned, scratch: Scratch, first: Any, last: Any, mark: Any) -> bool:
    """Whether a vertex of queue[first:last] has a neighbour with this mark. Each has some neighbour."""
    marks, queue = scratch
    for index in range(first, min(first + np.uint64(_LISTS_AHEAD), last)):
        prefetch_neighbours(heads, pool, queue[index])
    for index in range(first, last):
        prefetch_neighbours(heads, pool, queue[min(index + np.uint64(_LISTS_AHEAD), last - np.uint64(1))])
        slot, end = span(heads, queue[index], PLAIN)
        if _has_marked(pool, marks, slot, end, mark):
            return True
    return False


@inline
def within(heads: Unsigned, pool: Unsigned, scratch: Scratch, u: Any, v: Any, hops: int) -> tuple[bool, int]:
    """Whether at most `hops` edges join two different vertices, and the work done. Paths avoid hubs."""
    marks, queue = scratch
    one, half = np.uint64(1), np.uint64(len(marks))
    # The side to grow has the frontier queue[first:last], and the `other_` names are those of the other.
    side, first, last = np.uint8(1), np.uint64(0), one
    other_first, other_last = half, half + one
    queue[first], queue[other_first] = u, v
    marks[u], marks[v] = 1, 2
    cost, other_cost = np.int64(heads[u, PLAIN]), np.int64(heads[v, PLAIN])
    met, work = False, 0
    while not met and hops and cost and other_cost:
        if other_cost < cost:
            side, cost, other_cost = np.uint8(3 - side), other_cost, cost
            first, last, other_first, other_last = other_first, other_last, first, last
        work += int(cost)
        hops -= 1
        if not hops:  # The last level is the largest, and only needs looking at.
            met = _touches(heads, pool, scratch, first, last, 3 - side)
            break
        # Unless the other side is far costlier, it takes the last level, and this one's cost is not needed.
        counts_cost = hops > 1 or other_cost > _SLOTS_A_LOOK_UP * cost
        filled, cost, found = last, np.int64(0), np.uint8(0)
        while first < last and not met:
            slot, end = span(heads, queue[first], PLAIN)
            first += one
            while slot < end:
                neighbour = pool[slot]
                mark = marks[neighbour]
                found |= mark
                if not mark:
                    marks[neighbour], queue[filled] = side, neighbour
                    filled += one
                    if counts_cost:
                        cost += heads[neighbour, PLAIN]
                        prefetch(pool, heads[neighbour, START])
                slot += one
            met = bool(found & (3 - side))
        if not counts_cost and filled > last:
            cost = other_cost + 1
        last = filled
    for index in range(np.uint64(0), min(last, other_last)):
        marks[queue[index]] = 0
    for index in range(half, max(last, other_last)):
        marks[queue[index]] = 0
    return met, work


@kernel
def _shortest_path(
    heads: Unsigned, pool: Unsigned, depths: Int32s, queue: Unsigned, u: int, v: int
) -> Int32s:
    """`depths` counts up from 1 at u and down from -1 at v. Every tie goes to the least vertex number."""
    half = len(queue) // 2
    sign, first, last, other_first, other_last = 1, 0, 1, half, half + 1
    queue[first], queue[other_first] = u, v
    depths[u], depths[v] = 1, -1
    cost, other_cost = np.int64(heads[u, DEGREE]), np.int64(heads[v, DEGREE])
    near = far = nowhere = len(heads)
    while near == nowhere and first < last:
        if other_cost < cost:
            sign, cost, other_cost = -sign, other_cost, cost
            first, last, other_first, other_last = other_first, other_last, first, last
        filled, cost = last, np.int64(0)
        for index in range(first, last):
            vertex = np.int64(queue[index])
            start, end = span(heads, vertex, DEGREE)
            for slot in range(start, end):
                neighbour = np.int64(pool[slot])
                if depths[neighbour] == 0:
                    depths[neighbour], queue[filled] = depths[vertex] + sign, neighbour
                    filled, cost = filled + 1, cost + heads[neighbour, DEGREE]
                elif depths[neighbour] * sign < 0 and (vertex < near or (vertex == near and neighbour < far)):
                    near, far = int(vertex), int(neighbour)
        first, last = last, filled
    path = np.empty(0 if near == nowhere else abs(depths[near] - depths[far]), np.int32)
    for step in (near, far):
        while step != nowhere:
            depth = depths[step]
            path[depth - 1 if depth > 0 else depth] = step
            start, end = span(heads, step, DEGREE)
            step = nowhere
            for slot in range(start, end if abs(depth) > 1 else start):
                if depths[pool[slot]] == (depth - 1 if depth > 0 else depth + 1):
                    step = min(step, int(pool[slot]))
    for index in range(min(last, other_last)):
        depths[queue[index]] = 0
    for index in range(half, max(last, other_last)):
        depths[queue[index]] = 0
    return path


def shortest_path(graph: Adjacency, u: int, v: int) -> Int32s | None:
    """The vertices from u to v, or None. Which path it is depends on the edges alone, not on their layout."""
    if u == v:
        return np.array([u], np.int32)
    marks, queue = scratch_for(graph.vertices)
    if len(_workspace.depths) < len(marks):
        _workspace.depths = np.zeros(len(marks), np.int32)
    path = _shortest_path(graph.heads, graph.pool, _workspace.depths, queue, int(u), int(v))
    return path if len(path) else None
