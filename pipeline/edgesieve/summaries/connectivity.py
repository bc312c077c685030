"""Connected components, from a spanning forest.

Keep an edge if its ends are in different components. The kept edges then connect exactly what the whole
graph connects. O(n) memory, and near-constant time an edge.

Of two roots, that of the larger component stays, or else the older. So a component's root is the vertex that
brought its label, and the top of its saved tree: labels take no memory.
"""

from typing import Annotated

import numpy as np
from msgspec import Meta

from edgesieve.core.components import Labelled, Largest
from edgesieve.core.edges import ADD
from edgesieve.core.questions import Reply, Vertex, Vertices, question
from edgesieve.core.summary import Figures, Graph, KeptEdges, Parameters, Rows, State
from edgesieve.structures.arrays import Array, Bools, Bytes, Int32s, Int64s
from edgesieve.structures.forests.forest import SpanningForest, find, hang, root_of, unite
from edgesieve.structures.id_table import Table
from edgesieve.structures.jit import inline, kernel, prefetch, uncounted
from edgesieve.structures.labels.member_rings import MemberRings
from edgesieve.summaries._components import announce_flips

_SEEN, _KEPT, _LARGEST = range(3)
_NO_MERGES, _NO_JOINS = np.empty((0, 6), np.int64), np.empty((0, 5), np.int32)


@uncounted
@kernel
def _update(
    rows: tuple[Int32s, Int32s, Int64s, Bytes],
    forest: tuple[Int32s, Int32s, Int32s],
    ids: Table,
    declared: int,
    counts: Int64s,
    found: tuple[Bools, Int64s, Int32s, Int32s],
) -> tuple[int, int]:
    """Lists the merges and the rows where "connected" flips, and counts both.

    Where they have rows, `merges` gets the output of that name, (at, src, dst, absorbed, into, size), and
    `joins` what `MemberRings.log` takes.
    """
    (src, dst, at, op), (changed, merges, joins, flips) = rows, found
    parent, up, least = forest
    merge_count = flip_count = 0
    seen, kept = counts[_SEEN], counts[_KEPT]
    for row in range(len(src)):
        ahead = min(row + 16, len(src) - 1)
        prefetch(parent, src[ahead])
        prefetch(parent, dst[ahead])
        u, v = src[row], dst[row]
        u_root, v_root = find(parent, u), find(parent, v)
        is_merge = u_root != v_root and op[row] == ADD
        if not is_merge and max(u, v) < seen:
            continue
        changed[row] = True
        was_connected = max(seen, declared) - kept == 1
        seen = max(seen, max(u, v) + 1)
        if is_merge:
            leasts, lesser_size = least[u_root] + least[v_root], -max(parent[u_root], parent[v_root])
            if unite(parent, least, ids, min(u_root, v_root), max(u_root, v_root)) == u_root:
                hang(up, u, v)
                root = v_root
            else:
                hang(up, v, u)
                root = u_root
            if len(merges):
                merge = merges[merge_count]
                merge[0], merge[1], merge[2] = at[row], u, v
                merge[3], merge[4], merge[5] = leasts - least[root], least[root], -parent[root]
            if len(joins):
                join = joins[merge_count]
                join[0], join[1], join[2] = row, -parent[root], root
                join[3], join[4] = u_root + v_root - root, lesser_size
            merge_count, kept = merge_count + 1, kept + 1
            counts[_LARGEST] = max(counts[_LARGEST], -parent[root])
        if was_connected != (max(seen, declared) - kept == 1):
            flips[flip_count] = row
            flip_count += 1
    counts[_SEEN], counts[_KEPT] = seen, kept
    return merge_count, flip_count


@uncounted
@kernel
def _are_apart(parent: Int32s, src: Int32s, dst: Int32s, apart: Bools) -> None:
    # Two steps up decide nearly every row. With no branch to mispredict, their cache misses overlap.
    for row in range(len(src)):
        u, v = np.uint32(src[row]), np.uint32(dst[row])
        for _ in range(2):
            u, v = _step_up(parent, u), _step_up(parent, v)
        apart[row] = u != v
    for row in range(len(src)):
        if apart[row]:
            apart[row] = root_of(parent, src[row]) != root_of(parent, dst[row])


@inline
def _step_up(parent: Int32s, vertex: np.uint32) -> np.uint32:
    above = parent[vertex]
    at_root = above >> 31
    return np.uint32(above & ~at_root | vertex & at_root)


class Connectivity(Labelled):
    """Components, and whether two vertices are connected.

    Exact. It keeps one edge for each merge of two components, so memory follows the vertices, and an edge
    takes near-constant time. It ignores deletions; `dynamic` follows them.

    Examples
    --------
    >>> sieve = Sieve("connectivity")
    >>> sieve.update([("a", "b"), ("b", "c"), ("x", "y")])
    >>> sieve["connectivity"].connected("a", "c")
    {'connected': True, 'path': ['a', 'b', 'c']}
    >>> sieve["connectivity"].sizes()
    {'sizes': [3, 2]}

    References
    ----------
    Feigenbaum, Kannan, McGregor, Suri and Zhang, "On graph problems in a semi-streaming model", 2005.
    """

    name = "connectivity"
    guarantee = "Exact. It keeps a spanning forest, so a path in it proves that two vertices are connected."
    takes_every_row = True  # A row of any kind may bring a vertex, and so end being connected.
    _outputs = ("merges", *Labelled._outputs)

    def __init__(self, graph: Graph, parameters: Parameters) -> None:
        super().__init__(graph, parameters)
        self._forest = SpanningForest()
        self._counts = np.zeros(3, np.int64)
        self._rings: MemberRings | None = None
        """Only while changes are collected."""

    def grow(self, vertices: int) -> None:
        self._forest.grow(vertices)

    def update(self, rows: Rows) -> Bools:
        forest, counts, size = self._forest, self._counts, len(rows.src)
        seen, kept, _ = counts.tolist()
        declared, merges_out = self.graph.declared_vertices or 0, self._emitted.get("merges")
        self._rings = (self._rings or MemberRings(forest.parent[:seen])) if self._logs_changes else None
        changed, flips = np.zeros(size, np.bool_), np.empty(size, np.int32)
        merges = _NO_MERGES if merges_out is None else np.empty((size, 6), np.int64)
        joins = _NO_JOINS if self._rings is None else np.empty((size, 5), np.int32)
        merge_count, flip_count = _update(
            (rows.src, rows.dst, rows.at, rows.op),
            (forest.parent, forest.up, forest.least),
            self.graph.ids.table,
            declared,
            counts,
            (changed, merges, joins, flips),
        )
        if flip_count:
            announce_flips(self, rows, flips[:flip_count], max(seen, declared) - kept == 1)
        if merge_count and merges_out is not None:
            merges_out.append(merges if merge_count == size else merges[:merge_count].copy())
        if self._rings is not None and (merge_count or seen < counts[_SEEN]):
            self._emit(rows, *self._rings.log(rows.src, rows.dst, joins[:merge_count], int(counts[_SEEN])))
        return changed

    def screen(self, rows: Rows) -> Bools:
        apart = np.empty(len(rows), np.bool_)
        _are_apart(self._forest.parent, rows.src, rows.dst, apart)
        return apart

    def figures(self) -> Figures:
        _, kept, largest = self._counts.tolist()
        components = max(self.graph.vertices, self.graph.declared_vertices or 0) - kept
        largest = largest or min(components, 1)
        return {"components": components, "connected": components == 1, "largest": largest, "kept": kept}

    def edges(self) -> KeptEdges:
        return KeptEdges(**self._forest.edges())

    def save(self) -> State:
        return self._forest.edges()

    def load(self, state: State) -> None:
        self._forest.load(state, self.graph.ids.table)
        self._counts[:] = self.graph.vertices, len(state["src"]), -self._forest.parent.min(initial=0)

    @property
    def _last_label(self) -> int:
        return int(self._counts[_SEEN])

    def _labels(self) -> tuple[Int32s, Array]:
        vertices = np.arange(self.graph.vertices, dtype=np.int32)
        return vertices, self._forest.roots(vertices) + np.int64(1)

    def _least(self, member: int) -> int:
        return int(self._forest.least[self._forest.root(member)])

    @question(paged="path")
    def connected(self, u: Vertex, v: Vertex) -> Reply:
        """Whether u and v are connected, with a path between them as proof. It need not be a shortest."""
        if self._forest.root(u) != self._forest.root(v):
            return {"connected": False, "path": None}
        return {"connected": True, "path": Vertices(self._forest.path(u, v))}

    @question
    def component(self, v: Vertex) -> Reply:
        """The id, the size and the label of v's component. Its id is its least member."""
        root = self._forest.root(v)
        return self._describe(root, -self._forest.parent[root], root + 1)

    @question(paged="components")
    def largest(self, k: Annotated[int, Meta(ge=1)] = 10) -> Reply:
        """The k largest components, each with its id, size and label. Of equal ones, the oldest is first."""
        parent = self._forest.parent[: self.graph.vertices]
        roots = np.flatnonzero(parent < 0)
        return {"components": Largest.of(k, self._describe, roots, -parent[roots], roots + 1)}

    @question(paged="members")
    def members(self, v: Vertex) -> Reply:
        """The vertices of v's component, in the order of their first appearance."""
        roots = self._forest.roots(np.arange(self.graph.vertices, dtype=np.int32))
        return {"members": Vertices(np.flatnonzero(roots == roots[v]))}

    @question(paged="sizes")
    def sizes(self) -> Reply:
        """The size of every component, the largest first."""
        parent = self._forest.parent[: self.graph.vertices]
        return {"sizes": np.concatenate([-np.sort(parent[parent < 0]), np.ones(self.graph.unseen, np.int8)])}
