"""What edge and vertex connectivity share: a sparse certificate, and a buffer of the edges since.

A linear-time scan thins the edges to fewer than k * n that have the same disjoint paths, up to k, whatever
edges come later. It starts when (k + 1/2) * n edges are held, is spread over the next n / 2, and takes effect
with the last of them. So no edge waits for a whole scan, and fewer than (k + 1) * n are ever held.

Scans also reveal *groups*, in which every pair has k disjoint paths. An edge within a group can never matter,
and does not even enter the buffer. Groups only ever merge, which is what lets an old copy screen.

Feigenbaum, Kannan, McGregor, Suri and Zhang, "Graph distances in the data-stream model", section 6.
"""

from typing import Annotated, ClassVar

import msgspec
import numpy as np

from edgesieve.core import summary
from edgesieve.core.questions import Reply, Vertex, question
from edgesieve.core.summary import Figures, Graph, KeptEdges, Rows, State, Summary
from edgesieve.errors import InputError
from edgesieve.structures import chores
from edgesieve.structures.arrays import Bools, Int32s, Int64s
from edgesieve.structures.chores import BYTE_COST, WAITING, Chore, Steps, at_once, copied, in_parts, part_size
from edgesieve.structures.cuts.disjoint_paths import DisjointPaths
from edgesieve.structures.cuts.edge_table import (
    EMPTY_COST,
    INSERT_COST,
    EdgeColumns,
    EdgeTable,
    edge_count,
    edge_number,
    prefetch_edge,
)
from edgesieve.structures.cuts.groups import MERGE_COST, merged_groups
from edgesieve.structures.forests.scan_forests import Forests, scan_cost, scan_forests, scan_in_steps
from edgesieve.structures.jit import kernel, prefetch, uncounted

_REACH, _SCANNED_EDGES, _SCANNED_REACH = range(3)
"""Entries of `counts`. _REACH is the n of the limit: one more than the greatest vertex number held. The
others are the edges held and the reach when the current scan began, or 0 between scans."""


@uncounted
@kernel
def _hold(
    src: Int32s,
    dst: Int32s,
    first: int,
    state: tuple[EdgeColumns, Int32s, Int64s],
    k: int,
    few_edges: int,
    changed: Bools,
) -> int:
    """Keep new edges between groups, until a scan begins or is due, or room ends. Returns the next row."""
    columns, group, counts = state
    for row in range(first, len(src)):
        ahead = min(row + 16, len(src) - 1)
        prefetch(group, src[ahead])
        prefetch(group, dst[ahead])
        u, v, held = src[row], dst[row], edge_count(columns)
        if u == v or (max(u, v) < len(group) and group[u] == group[v]):
            continue
        prefetch_edge(columns, src[ahead], dst[ahead])
        if edge_number(columns, u, v) < held:
            continue
        changed[row], held = True, held + 1
        reach = counts[_REACH] = max(counts[_REACH], u + 1, v + 1)
        limit = (k + 1) * reach
        if not counts[_SCANNED_EDGES] and held >= (limit - reach // 2 if limit > few_edges else limit):
            counts[_SCANNED_EDGES], counts[_SCANNED_REACH] = held, reach
            return row + 1
        if held == len(columns[0]) or held == (k + 1) * counts[_SCANNED_REACH]:
            return row + 1
    return len(src)


def _are_apart(group: Int32s, u: Int32s, v: Int32s) -> Bools:
    are_known = np.maximum(u, v) < len(group)
    apart: Bools = np.where(are_known, group.take(u, mode="clip") != group.take(v, mode="clip"), u != v)
    return apart


def _with_singles(known: Int32s, vertices: int) -> Steps[Int32s]:
    """The groups of so many vertices."""
    group = yield from copied(known[:vertices], vertices)
    singles = group[len(known) :]
    yield from in_parts(
        len(singles),
        singles.itemsize * BYTE_COST,
        lambda part: np.add(np.arange(part.start, part.stop), len(known), out=singles[part]),
    )
    return group


def _thinned(
    table: EdgeTable, edges: int, known: Int32s, reach: int, k: int, overlap: int
) -> Steps[tuple[EdgeTable, Int32s]]:
    """Scans the table's first `edges`. Gives what replaces it and `known` at (k + 1) * reach edges."""
    src, dst, _ = table.between(0, edges)
    due = (k + 1) * reach
    group = yield from _with_singles(known, reach)
    keep, tree, order = yield from scan_in_steps(src, dst, reach, k)
    group = yield from merged_groups(group, tree, order, overlap)
    thin = yield from EdgeTable.empty(due, weighted=False)
    yield from in_parts(
        edges, INSERT_COST, lambda part: thin.extend(src[part][keep[part]], dst[part][keep[part]])
    )
    while edges < due:
        u, v, _ = table.between(edges, edges + part_size(2 * INSERT_COST))
        apart = _are_apart(group, u, v)
        thin.extend(u[apart], v[apart])
        edges += len(u)
        yield len(u) * 2 * INSERT_COST if len(u) else WAITING
    return thin, group


class Certificate(Summary):
    """A subgraph with as many disjoint paths between any two vertices as the stream has, up to k."""

    paths_share_vertices: ClassVar[bool]

    class Parameters(summary.Parameters, frozen=True):
        k: Annotated[int, msgspec.Meta(ge=1, le=100)] = 3

    def __init__(self, graph: Graph, parameters: Parameters) -> None:
        super().__init__(graph, parameters)
        self.k = parameters.k
        self._table = EdgeTable.of(*np.zeros((2, 0), np.int32))
        self._group: Int32s = np.zeros(1, np.int32)
        """For each vertex, the least vertex number in its group. One beyond its end is alone."""
        self._counts: Int64s = np.zeros(3, np.int64)
        self._scan: Chore[tuple[EdgeTable, Int32s]] | None = None

    @property
    def guarantee(self) -> str:
        shared = "an edge" if self.paths_share_vertices else "a vertex on the way"
        return (
            f"Exact, for up to {self.k} paths of which no two share {shared}. A repeated edge is not a "
            "second path. It keeps at most `bound` edges."
        )

    def update(self, rows: Rows) -> Bools:
        changed, row = np.zeros(len(rows), np.bool_), 0
        while row < len(rows):
            state = self._table.columns, self._group, self._counts
            start, row = row, _hold(rows.src, rows.dst, row, state, self.k, chores.FEW_EDGES, changed)
            if self._counts[_SCANNED_EDGES]:
                self._go_on_scanning(row - start)
            # A table that lasts until the scan replaces it need not grow.
            if not 0 < (self.k + 1) * self._counts[_SCANNED_REACH] <= len(self._table.columns[0]):
                self._table.make_room(row - start)
        return changed

    def screen(self, rows: Rows) -> Bools:
        return _are_apart(self._group, rows.src, rows.dst)

    def figures(self) -> Figures:
        return {"k": self.k, "kept": len(self._table), "bound": (self.k + 1) * self.graph.vertices}

    def edges(self) -> KeptEdges:
        src, dst, _ = self._table.edges
        return KeptEdges(src.copy(), dst.copy())

    def save(self) -> State:
        src, dst, _ = self._table.edges
        scan = self._counts[_SCANNED_EDGES:]
        group = at_once(_with_singles(self._group, self.graph.vertices))
        return {"src": src, "dst": dst, "group": group, "scan": scan}

    def load(self, state: State) -> None:
        self._group = at_once(_with_singles(state["group"], len(state["group"]) + 1))
        self._table = EdgeTable.of(state["src"], state["dst"])
        self._counts[_REACH] = max(state["src"].max(initial=-1), state["dst"].max(initial=-1)) + 1
        self._counts[_SCANNED_EDGES:] = state.get("scan", 0)

    @question
    def between(self, u: Vertex, v: Vertex) -> Reply:
        """How many disjoint paths join u and v. A `value` of k means k or more."""
        if u == v:
            raise InputError("between takes two different vertices")
        if max(u, v) < len(self._group) and self._group[u] == self._group[v]:
            return {"value": self.k}
        return {"value": self._paths(self.k).between(u, v)}

    def _go_on_scanning(self, rows: int) -> None:
        _, edges, reach = self._counts.tolist()
        due = (self.k + 1) * reach
        if self._scan is None:
            # Fewer than k vertices could all be in one cut, so sharing them would not join two groups.
            overlap = 1 if self.paths_share_vertices else self.k
            cost = (
                scan_cost(edges, reach)
                + reach * (MERGE_COST + 20 * BYTE_COST)
                + due * (INSERT_COST + EMPTY_COST)
                + (due - edges) * INSERT_COST
            )
            # With some to spare, since a chore hurries once it nears its estimate.
            self._scan = Chore(
                _thinned(self._table, edges, self._group, reach, self.k, overlap), cost * 9 // 8
            )
            rows = min(rows, len(self._table) - edges)
        if (made := self._scan.advance(rows, due - len(self._table))) is not None:
            self._table, self._group = made
            self._scan, self._counts[_SCANNED_EDGES:] = None, 0

    def _forests(self, k: int) -> Forests:
        src, dst, _ = self.edges()
        return scan_forests(src, dst, self.graph.vertices, k)

    def _paths(self, k: int) -> DisjointPaths:
        return DisjointPaths(self._forests(k), k, share_vertices=self.paths_share_vertices)

    def _level(self, asked: str, k: int | None) -> int:
        """The k that a question is about, once it is clear that the certificate covers it."""
        if k is not None and k < 1:
            raise InputError(f"{asked}: k must be at least 1, not {k}")
        if k is not None and k > self.k:
            raise InputError(f"{asked} needs {self.name}:k={k} or more, and this summary has k={self.k}")
        return k or self.k
