"""Whether the vertices split into two sides with every edge between them.

Keep a spanning forest, and for each vertex whether its distance from its root is odd. An edge inside a
component whose ends agree closes an odd cycle; the first such edge is kept as the witness. O(n) memory, and
near-constant time an edge.
"""

from typing import Any

import numpy as np

from edgesieve.core.questions import Reply, Vertex, Vertices, question
from edgesieve.core.summary import Figures, Graph, KeptEdges, Parameters, Rows, State, Summary
from edgesieve.structures.arrays import Bools, Bytes, Int32s, grown
from edgesieve.structures.forests.forest import SpanningForest, hang, unite
from edgesieve.structures.id_table import Table
from edgesieve.structures.jit import inline, kernel, prefetch, uncounted


@inline
def _locate(parent: Int32s, odd: Bytes, vertex: Any) -> tuple[Any, int]:
    """A vertex's root, and 1 if they are on different sides. `odd` says that of a vertex and its parent."""
    side = 0
    while parent[vertex] >= 0:
        side ^= odd[vertex]
        vertex = parent[vertex]
    return vertex, side


@inline
def _find(parent: Int32s, odd: Bytes, vertex: Any) -> tuple[Any, int]:
    root, side = _locate(parent, odd, vertex)
    if vertex != root and parent[vertex] != root:
        parent[vertex], odd[vertex] = root, side
    return root, side


@uncounted
@kernel
def _update(
    src: Int32s,
    dst: Int32s,
    forest: tuple[Int32s, Int32s, Int32s],
    odd: Bytes,
    ids: Table,
    bipartite: bool,
    changed: Bools,
) -> tuple[int, int]:
    """Returns the count of edges kept, and the row that closes the graph's first odd cycle or -1."""
    parent, up, least = forest
    kept, witness = 0, -1
    for row in range(len(src)):
        ahead = min(row + 16, len(src) - 1)
        prefetch(parent, src[ahead])
        prefetch(parent, dst[ahead])
        u, v = src[row], dst[row]
        u_root, u_side = _find(parent, odd, u)
        v_root, v_side = _find(parent, odd, v)
        if u_root != v_root:
            absorbed = unite(parent, least, ids, u_root, v_root)
            odd[absorbed] = u_side == v_side
            if absorbed == u_root:
                hang(up, u, v)
            else:
                hang(up, v, u)
            kept, changed[row] = kept + 1, True
        elif bipartite and u_side == v_side:
            bipartite, witness, changed[row] = False, row, True
    return kept + (witness >= 0), witness


@kernel
def _may_matter(src: Int32s, dst: Int32s, parent: Int32s, odd: Bytes, bipartite: bool) -> Bools:
    matters = np.empty(len(src), np.bool_)
    for row in range(len(src)):
        u_root, u_side = _locate(parent, odd, src[row])
        v_root, v_side = _locate(parent, odd, dst[row])
        matters[row] = (u_root != v_root) | (bipartite & (u_side == v_side))
    return matters


class Bipartite(Summary):
    """Whether the graph is bipartite: its two sides, or an odd cycle.

    Exact, in memory that follows the vertices. A graph is bipartite if its vertices split into two sides with
    every edge between them. If it is not, a cycle of odd length proves that.

    Examples
    --------
    >>> sieve = Sieve("bipartite")
    >>> sieve.update([("a", "b"), ("b", "c")])
    >>> sieve["bipartite"].side("b")["side"]
    1
    >>> sieve.update([("c", "a")])
    >>> sorted(sieve["bipartite"].odd_cycle()["cycle"])
    ['a', 'b', 'c']

    References
    ----------
    Feigenbaum, Kannan, McGregor, Suri and Zhang, "On graph problems in a semi-streaming model", 2005.
    """

    name = "bipartite"
    guarantee = "Exact. It gives each vertex's side, or an odd cycle as proof that there are no two sides."

    def __init__(self, graph: Graph, parameters: Parameters) -> None:
        super().__init__(graph, parameters)
        self._forest = SpanningForest()
        self._odd: Bytes = np.zeros(0, np.uint8)
        self._witness: Int32s = np.zeros(0, np.int32)
        """The ends of the edge that closed the first odd cycle; empty while there is none."""
        self._bipartite, self._kept = True, 0

    def grow(self, vertices: int) -> None:
        self._forest.grow(vertices)
        self._odd = grown(self._odd, vertices)

    def update(self, rows: Rows) -> Bools:
        changed = np.zeros(len(rows.src), np.bool_)
        arrays = self._forest.parent, self._forest.up, self._forest.least
        kept, row = _update(
            rows.src, rows.dst, arrays, self._odd, self.graph.ids.table, self._bipartite, changed
        )
        if row >= 0:
            self._bipartite, self._witness = False, np.array([rows.src[row], rows.dst[row]])
            self.announce(rows, np.array([row]), "odd_cycle")
        self._kept += kept
        return changed

    def screen(self, rows: Rows) -> Bools:
        return _may_matter(rows.src, rows.dst, self._forest.parent, self._odd, self._bipartite)

    def figures(self) -> Figures:
        return {"bipartite": self._bipartite, "kept": self._kept}

    def edges(self) -> KeptEdges:
        forest = self._forest.edges()
        return KeptEdges(
            np.append(forest["src"], self._witness[:1]), np.append(forest["dst"], self._witness[1:])
        )

    def save(self) -> State:
        return self._forest.edges() | {"witness": self._witness}

    def load(self, state: State) -> None:
        self._odd = self._forest.load(state, self.graph.ids.table)
        self._bipartite, self._witness = not len(state["witness"]), state["witness"].copy()
        self._kept = len(state["src"]) + (not self._bipartite)

    @question
    def side(self, v: Vertex) -> Reply:
        """The side of v: 0 with its component's least member, else 1. Null if the graph is not bipartite."""
        forest = self._forest
        least = int(forest.least[forest.root(v)])
        side = (len(forest.path(v, least)) - 1) % 2 if self._bipartite else None
        return {"bipartite": self._bipartite, "side": side, "component": self.graph.ids.name(least)}

    @question(paged="cycle")
    def odd_cycle(self) -> Reply:
        """The vertices of a cycle of odd length, each once and in order. Null if the graph is bipartite."""
        return {"cycle": None if self._bipartite else Vertices(self._forest.path(*self._witness.tolist()))}
