"""The first k forests of a scan that always goes on at a vertex with the most edges to those scanned.

Forest i holds each vertex's i-th edge to a scanned vertex. Together the first k have fewer than k * n edges,
and as many disjoint paths between any two vertices as the graph has, up to k, whether paths may share
vertices or not. Two vertices in one tree of the k-th forest have k such paths.

Nagamochi and Ibaraki, "A linear-time algorithm for finding a sparse k-connected spanning subgraph of a
k-connected graph", 1992.
"""

from typing import NamedTuple

import numpy as np

from edgesieve.structures.arrays import Array, Bools, Int32s, Int64s
from edgesieve.structures.chores import BYTE_COST, Steps, at_once, filled, in_parts, part_size
from edgesieve.structures.cuts.incidence import INCIDENCE_COST, Incidence, incidence_in_steps
from edgesieve.structures.jit import kernel, prefetch, uncounted

_SCANNED = -1
_END = -1
_OWN, _LAST = range(2)
"""Columns of `turns`: a vertex's place in the scan, and that of the last one to give it an edge."""
_SLOT_COST, _SLOTS_A_VERTEX, _SLOTS_A_SKIP = 20, 10, 5
"""To start on a vertex, and to skip an old entry, cost as much as that many slots."""
_MARK_COST = 25


class Forests(NamedTuple):
    src: Int32s
    dst: Int32s
    tree: Int32s
    """For each vertex, the root of its tree in the k-th forest. For k = 1 the trees are the components."""
    order: Int32s
    """The vertices as they were scanned, in which each such tree is one run."""


@uncounted
@kernel
def _scan(
    graph: Incidence,
    waiting: tuple[Array, Int64s, Array],
    found: tuple[Int32s, Int32s, Int32s],
    cursor: Int64s,
    slots: int,
) -> None:
    """Go on from `cursor`, for about so many slots.

    A vertex's rank is its number of edges to scanned ones. `tops[r]` is the last of a stack of those that
    reached rank r, and each of `entries` is a vertex and the entry below it. A vertex that rises leaves its
    old entry behind, since to unlink that would miss the cache.
    """
    (starts, targets, _), (rank, tops, entries), (turns, tree, order) = graph, waiting, found
    position, first, end, highest = cursor[0], cursor[1], cursor[2], cursor[3]
    untouched, root, used, k = cursor[4], cursor[5], cursor[6], len(tops) - 1
    while slots > 0 and (first < end or position < len(order)):
        if first == end:
            while highest and tops[highest] == _END:
                highest -= 1
            if highest:
                vertex, tops[highest] = entries[tops[highest], 0], entries[tops[highest], 1]
                following = max(tops[highest], 0)
                prefetch(entries, 2 * entries[following, 1])
                prefetch(targets, starts[entries[following, 0]])
            else:
                vertex, untouched = untouched, untouched + 1
            if rank[vertex] != highest:
                slots -= _SLOTS_A_SKIP
                continue
            root = root if highest == k else vertex
            tree[vertex], order[position], rank[vertex] = root, vertex, _SCANNED
            turns[vertex, _OWN] = position
            position, first, end = position + 1, starts[vertex], starts[vertex + 1]
        stop = min(end, first + slots)
        for slot in range(first, min(stop, first + 16)):  # So that their cache misses overlap.
            prefetch(rank, targets[slot])
            prefetch(starts, targets[slot])
            prefetch(turns, 2 * np.int64(targets[slot]))
        for slot in range(first, stop):
            neighbour = targets[slot]
            new = rank[neighbour] + 1
            if 0 < new <= k:
                rank[neighbour], turns[neighbour, _LAST] = new, position - 1
                entries[used, 0], entries[used, 1], tops[new] = neighbour, tops[new], used
                used, highest = used + 1, max(highest, new)
                if new == highest:
                    prefetch(targets, starts[neighbour])
                    prefetch(tree, neighbour)
        first, slots = stop, slots - (stop - first) - _SLOTS_A_VERTEX
    cursor[0], cursor[1], cursor[2], cursor[3] = position, first, end, highest
    cursor[4], cursor[5], cursor[6] = untouched, root, used


@uncounted
@kernel
def _mark(src: Int32s, dst: Int32s, turns: Int32s, keep: Bools) -> None:
    """Afterwards, since here cache misses overlap."""
    for edge in range(len(keep)):
        u, v = src[edge], dst[edge]
        keep[edge] = (turns[u, _OWN] <= turns[v, _LAST]) | (turns[v, _OWN] <= turns[u, _LAST])


def scan_cost(edges: int, vertices: int) -> int:
    an_edge = INCIDENCE_COST + (2 + _SLOTS_A_SKIP * 2 // 3) * _SLOT_COST + _MARK_COST + 8 * BYTE_COST
    return edges * an_edge + vertices * (_SLOTS_A_VERTEX * _SLOT_COST + 25 * BYTE_COST)


def scan_in_steps(src: Int32s, dst: Int32s, vertices: int, k: int) -> Steps[tuple[Bools, Int32s, Int32s]]:
    """Which edges are in the forests, and their `tree` and `order`. k is below 128."""
    graph = yield from incidence_in_steps(src, dst, vertices, with_arcs=False)
    tree, order = yield from filled((2, vertices), 0, np.int32)
    turns = yield from filled((vertices, 2), -1, np.int32)
    rank = yield from filled(vertices, 0, np.int8)
    most_kept = min(len(src), k * vertices)
    entries = yield from filled((most_kept, 2), 0, np.int32 if most_kept < 2**31 else np.int64)
    waiting, cursor = (rank, np.full(k + 1, _END, np.int64), entries), np.zeros(7, np.int64)
    slots = part_size(_SLOT_COST)
    while cursor[0] < vertices or cursor[1] < cursor[2]:
        _scan(graph, waiting, (turns, tree, order), cursor, slots)
        yield slots * _SLOT_COST
    keep = np.empty(len(src), np.bool_)
    yield from in_parts(len(src), _MARK_COST, lambda part: _mark(src[part], dst[part], turns, keep[part]))
    return keep, tree, order


def scan_forests(src: Int32s, dst: Int32s, vertices: int, k: int) -> Forests:
    """For a graph with no repeats or self-loops, in linear time. The edges stay in their order."""
    keep, tree, order = at_once(scan_in_steps(src, dst, vertices, k))
    return Forests(src[keep], dst[keep], tree, order)
