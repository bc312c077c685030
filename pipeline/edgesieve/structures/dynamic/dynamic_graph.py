"""The live edges of a graph and its spanning forest: owns, reads, saves and grows what the kernels write."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from edgesieve.structures.arrays import Array, Int32s, Int64s
from edgesieve.structures.dynamic import b_trees, edge_updates, loading, sequences
from edgesieve.structures.dynamic import euler_tours as tours
from edgesieve.structures.dynamic import levelled_forest as forest
from edgesieve.structures.dynamic import neighbour_sets as sets
from edgesieve.structures.dynamic.levelled_forest import ForestArrays
from edgesieve.structures.labels.labelling import holders_of
from edgesieve.structures.labels.trees import TourTrees
from edgesieve.structures.pairs import pair_values
from edgesieve.structures.pairs.pair_slots import ends_of, pair_of, pairs_of

ALLOWANCE = 1024
"""The credit that a search brings. Which forest a journal rebuilds depends on it."""

_MOST_EDGES = 2**30 - 1
_TABLES = {"raised": "raised", "counts": "counted", "sizes": "sizes"}
"""Each hash table, and the number in the state that counts its entries."""


def _ample(needed: int) -> int:
    """Small arrays grow by half, and large ones by an eighth, which bounds the memory that they waste."""
    return needed + max(needed // 8, min(needed // 2, 512)) + 8


def _levelled_edges(state: Mapping[str, Array], kind: str) -> Int32s:
    return np.column_stack([state[f"{kind}_{column}"] for column in ("src", "dst", "level")])


class DynamicGraph:
    """Owns the arrays of a `levelled_forest`.

    Kernels take `arrays`; read it again after `grow` or `make_room`.
    """

    def __init__(self) -> None:
        self.vertices = 0
        self.arrays = ForestArrays(
            tours=tours.no_tours(),
            pool=np.zeros(0, np.uint32),
            usage=np.zeros(3, np.int64),
            owners=np.zeros(0, np.int32),
            state=np.zeros(1, forest.STATE),
            **{table: np.zeros((8, 2), np.int64) for table in _TABLES},
        )
        self.arrays.state["allowance"] = ALLOWANCE
        self.make_room()

    def __len__(self) -> int:
        return self.forest_edges + self._number("spares")

    @property
    def forest_edges(self) -> int:
        return self._number("forest_edges")

    @property
    def tour_trees(self) -> TourTrees:
        return self.arrays.tours

    @property
    def largest(self) -> int:
        """The size of the largest tree that has an edge, or 0."""
        return int(self.arrays.sizes[:, 0].max())

    def grow(self, vertices: int) -> None:
        self._reserve_nodes(vertices, 0)
        self.vertices = vertices

    def make_room(self) -> None:
        """Grow whatever a kernel found too small, and give back blocks and a pool that are largely unused."""
        self._reserve(*forest.room_needed(self.arrays.state, self.arrays.tours.store.stock))
        nodes, pool, usage = self.arrays.tours.nodes, self.arrays.pool, self.arrays.usage
        if usage[sets.WANTED] or len(pool) > 2 * usage[sets.LIVE] + 2 * len(nodes):
            sets.repack(nodes, pool, usage)
        for table, number in _TABLES.items():
            self._reserve_entries(table, self._number(number))

    def trees(self, vertices: Any) -> Int64s:
        """For each vertex, the member that names its tree until the forest changes."""
        return holders_of(self.arrays.tours, vertices).astype(np.int64)

    def size(self, tree: int) -> int:
        return int(tours.tree_size(self.arrays.tours, tree))

    def members(self, tree: int, marks: Any = tours.VERTEX, most: int | None = None) -> Int64s:
        """The first so many vertices of a tree that have a mark, in the order of its tour."""
        found = np.empty(most or self.size(tree), np.int64)
        return found[: tours.list_marked(self.arrays.tours, tree, marks, found)]

    def path(self, u: int, v: int) -> Int64s:
        """The vertices from u to v, which must be in one tree."""
        path = np.empty(self.size(int(u)), np.int64)
        return path[: tours.trace(self.arrays.tours, int(u), int(v), path)]

    def edges(self) -> tuple[Int32s, Int32s]:
        """Every edge that it holds, sorted, with its lower vertex first."""
        ends, (src, dst, _) = self.arrays.tours.store.items["value"].reshape(-1, 2), self._spares()
        ends = ends[ends[:, 1] > 0]  # Those of free edges are 0, and those above level 0 are negative.
        return ends_of(np.sort(np.concatenate([pairs_of(ends[:, 0], ends[:, 1]), pairs_of(src, dst)])))

    def wants_sketch(self, vertex: int, limit: int) -> bool:
        return edge_updates.wants_sketch(self.arrays, vertex, limit)

    def mark_sketched(self, vertex: int) -> None:
        trees = self.arrays.tours
        tours.set_marks(trees, vertex, int(trees.nodes["marks"][vertex] | tours.SKETCHED))

    def give_up_sketched_spares(self, vertex: int) -> tuple[Int64s, Int64s]:
        """Forget the spares from this vertex to sketched ones. Returns those vertices, and the counts."""
        marks, levels = self.arrays.tours.nodes["marks"], [vertex]
        while marks[levels[-1]] & tours.RAISED:
            levels.append(forest.node_at(self.arrays.raised, vertex, len(levels)))
        others = np.sort(self._neighbours(np.array(levels, np.int64))).astype(np.int64)
        others = others[marks[others] & tours.SKETCHED != 0]
        counts = np.empty(len(others), np.int64)
        edge_updates.give_up(self.arrays, vertex, others, counts)
        return others, counts

    def adopt(self, u: int, v: int, count: int) -> None:
        """Hold a pair whose ends are in different trees. It joins them if its count is positive."""
        self.make_room()
        if count > 0:
            forest.link(self.arrays, u, v, 0, 0)
        if count != 1:
            self.arrays.state["counted"] += pair_values.put(self.arrays.counts, pair_of(u, v), count)

    def save(self) -> dict[str, Array]:
        """What decides its next steps, and no layout.

        The live edges are the spares, and the steps of the tours on level 0 that join two different vertices.
        A pair that is not among the counted ones has the count 1 if it is live, else 0.
        """
        trees = self.arrays.tours
        heads = trees.store.heads
        roots = np.flatnonzero((heads["parent"] == 0) & (heads["count"] > 0))
        firsts = np.empty(len(roots), np.int64)
        loading.first_nodes(trees, roots, firsts)
        vertices, levels = self._vertices_and_levels(firsts)
        order = np.lexsort((vertices, levels))
        lengths = 3 * heads["size"][roots[order]].astype(np.int64) - 2
        tour_src, tour_dst = np.empty(lengths.sum(), np.int32), np.empty(lengths.sum(), np.int32)
        loading.list_steps(trees, self.arrays.owners, roots[order], tour_src, tour_dst)
        src, dst, level = self._spares()
        counted = self.arrays.counts[self.arrays.counts[:, 0] != 0]
        counted = counted[np.argsort(counted[:, 0])]
        counted_src, counted_dst = ends_of(counted[:, 0])
        return {
            "tour_src": tour_src,
            "tour_dst": tour_dst,
            "tour_level": np.repeat(levels[order], lengths),
            "tour_lengths": lengths,
            "spare_src": src,
            "spare_dst": dst,
            "spare_level": level,
            "counted_src": counted_src,
            "counted_dst": counted_dst,
            "counts": counted[:, 1].copy(),
            "credit": self.arrays.state["credit"].copy(),
        }

    def load(self, state: Mapping[str, Array]) -> None:
        steps, lengths = _levelled_edges(state, "tour"), state["tour_lengths"]
        sizes, is_raised = (lengths + 2) // 3, state["tour_level"][np.cumsum(lengths) - 1] > 0
        leaves, raised = -(-(lengths - sizes) // sequences.LOADED), int(sizes[is_raised].sum())
        # A tour's higher blocks are at least half full, apart from one at each height.
        blocks = leaves.sum() + (leaves[leaves > 1] // 8 + 2).sum()
        self._reserve(int(blocks) + 16, int(sizes.sum()) - len(sizes) + 1, raised)
        self._reserve_entries("raised", raised)
        arcs = np.empty(2 * sizes.max(initial=0), np.int32)
        loading.load_tours(self.arrays, steps, np.array(lengths), arcs, np.empty(len(arcs), np.int8))

        # They were saved in the order of their hashes, which would crowd one end of a growing set.
        spares = np.random.default_rng(0).permutation(_levelled_edges(state, "spare"))
        row = 0
        while (row := loading.load_spares(self.arrays, spares, row)) < len(spares):
            self.make_room()

        u, v, counts = state["counted_src"], state["counted_dst"], state["counts"]
        self._fill("counts", pairs_of(u, v), counts)
        self._fill("sizes", *np.unique(sizes[~is_raised], return_counts=True))
        self.arrays.state["credit"] = state["credit"]

    def _number(self, name: str) -> int:
        return int(self.arrays.state[name][0])

    def _fill(self, table: str, keys: Array, values: Array) -> None:
        filled: dict[str, Any] = {table: pair_values.table_of(np.column_stack([keys, values]), len(keys))}
        self.arrays = self.arrays._replace(**filled)
        self.arrays.state[_TABLES[table]] = len(keys)

    def _reserve_entries(self, table: str, entries: int) -> None:
        if pair_values.is_crowded(rows := getattr(self.arrays, table), entries):
            larger: dict[str, Any] = {table: pair_values.table_of(rows, entries)}
            self.arrays = self.arrays._replace(**larger)

    def _reserve(self, blocks: int, edges: int, raised: int) -> None:
        if edges > _MOST_EDGES:
            raise MemoryError(
                f"the summary `dynamic` is full: it cannot hold more than {self.vertices:,} vertices"
            )
        self._reserve_nodes(self.vertices, raised)
        trees = self.arrays.tours
        if edges > len(trees.chains):
            trees = tours.with_edges(trees, min(_ample(edges), _MOST_EDGES))
        # Many small trees take more blocks than the large one that they become.
        if not blocks <= len(trees.store.heads) <= _ample(_ample(blocks)):
            trees = trees._replace(store=b_trees.with_blocks(trees.store, _ample(blocks)))
        if trees is not self.arrays.tours:
            self.arrays = self.arrays._replace(tours=trees)

    def _reserve_nodes(self, vertices: int, raised: int) -> None:
        old, owners = self.arrays.tours.nodes, self.arrays.owners
        front, back = len(old) - len(owners), len(owners)
        if vertices <= front and raised <= back:
            return
        # Each growth copies all nodes, so that of the negative ones must keep pace with the rest.
        more = _ample(raised) + (front // 16 if raised > 2 else 0) - back if raised > back else 0
        nodes = b_trees.resized(old[:front], (_ample(vertices) if vertices > front else front) + more + back)
        nodes[len(nodes) - back :] = old[front:]
        owners = np.concatenate([np.zeros(more, np.int32), owners])
        self.arrays = self.arrays._replace(tours=self.arrays.tours._replace(nodes=nodes), owners=owners)

    def _vertices_and_levels(self, some: Int64s) -> tuple[Int32s, Array]:
        """Of these nodes."""
        keys, is_raised = some.copy(), some < 0
        if is_raised.any():
            key_of, rows = np.zeros(len(self.arrays.owners), np.int64), self.arrays.raised
            rows = rows[rows[:, 0] != 0]
            key_of[rows[:, 1]] = rows[:, 0]
            keys[is_raised] = key_of[some[is_raised]]
        return keys.astype(np.int32), (keys >> 32).astype(np.uint8)

    def _degrees(self, some: Int64s) -> Array:
        """Of nodes that have spares."""
        return np.asarray(self.arrays.pool[self.arrays.tours.nodes["start"][some] - 1])

    def _neighbours(self, some: Int64s) -> sets.Pool:
        nodes = self.arrays.tours.nodes
        found = np.empty(self._degrees(some[nodes["bits"][some] > 0]).sum(), np.uint32)
        sets.list_neighbours(nodes, self.arrays.pool, some, found)
        return found

    def _spares(self) -> tuple[Int32s, Int32s, Array]:
        """The lower end, the higher end and the level of each."""
        nodes = self.arrays.tours.nodes
        some = np.flatnonzero(nodes["bits"])
        some[some >= self.vertices] -= len(nodes)
        (vertices, levels), degrees = self._vertices_and_levels(some), self._degrees(some)
        u, v = np.repeat(vertices, degrees), self._neighbours(some).view(np.int32)
        once = u < v
        return u[once], v[once], np.repeat(levels, degrees)[once]
