"""The edges at each vertex of a graph that no longer changes, for questions that walk all of it.

Edge e has the arcs 2e, from its `src` to its `dst`, and 2e + 1, back. The layout follows from the order of
the edges alone, so a walk gives the same result after a restart.
"""

import numpy as np

from edgesieve.structures.arrays import Int32s, Int64s
from edgesieve.structures.chores import BYTE_COST, Steps, at_once, filled, in_parts
from edgesieve.structures.jit import kernel, prefetch, uncounted

Incidence = tuple[Int64s, Int32s, Int64s]
"""(starts, targets, arcs): from `starts[v]` up to `starts[v + 1]`, v's neighbours and the arcs to them."""


_COUNT_COST, _FILL_COST = 25, 40
INCIDENCE_COST = _COUNT_COST + _FILL_COST + 8 * BYTE_COST
"""For each edge, without arcs."""


@uncounted
@kernel
def _count_ends(src: Int32s, dst: Int32s, counts: Int64s) -> None:
    for edge in range(len(src)):
        prefetch(counts, src[min(edge + 16, len(src) - 1)])
        prefetch(counts, dst[min(edge + 16, len(src) - 1)])
        counts[src[edge]] += 1
        counts[dst[edge]] += 1


@uncounted
@kernel
def _add_up(starts: Int64s, first: int, stop: int) -> None:
    for vertex in range(first, stop):
        starts[vertex + 1] += starts[vertex]


@uncounted
@kernel
def _fill(src: Int32s, dst: Int32s, first: int, stop: int, graph: Incidence) -> None:
    starts, targets, arcs = graph
    for edge in range(stop - 1, first - 1, -1):
        for end in (src[max(edge - 16, 0)], dst[max(edge - 16, 0)]):
            prefetch(starts, end)
        for end in (src[max(edge - 8, 0)], dst[max(edge - 8, 0)]):
            prefetch(targets, starts[end] - 1)
            if len(arcs):
                prefetch(arcs, starts[end] - 1)
        u, v = src[edge], dst[edge]
        starts[u] -= 1
        at_u = starts[u]
        starts[v] -= 1
        targets[at_u], targets[starts[v]] = v, u
        if len(arcs):
            arcs[at_u], arcs[starts[v]] = 2 * edge, 2 * edge + 1


def edges_at_each(src: Int32s, dst: Int32s, vertices: int) -> Steps[Int64s]:
    counts = yield from filled(vertices, 0, np.int64)
    yield from in_parts(len(src), _COUNT_COST, lambda part: _count_ends(src[part], dst[part], counts))
    return counts


def incidence_in_steps(src: Int32s, dst: Int32s, vertices: int, with_arcs: bool) -> Steps[Incidence]:
    src, dst = np.ascontiguousarray(src, np.int32), np.ascontiguousarray(dst, np.int32)
    starts = yield from edges_at_each(src, dst, vertices + 1)
    yield from in_parts(vertices, 2, lambda part: _add_up(starts, part.start, part.stop))
    targets = yield from filled(2 * len(src), 0, np.int32)
    arcs = yield from filled(2 * len(src) * with_arcs, 0, np.int64)
    graph = starts, targets, arcs
    yield from in_parts(
        len(src), _FILL_COST, lambda part: _fill(src, dst, part.start, part.stop, graph), backwards=True
    )
    return graph


def incidence(src: Int32s, dst: Int32s, vertices: int) -> Incidence:
    return at_once(incidence_in_steps(src, dst, vertices, with_arcs=True))
