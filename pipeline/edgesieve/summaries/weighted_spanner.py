"""Weighted distances within a factor, from a greedy spanner with geometric weight classes.

Keep an edge of weight w if its ends are more than (1 + epsilon) * stretch * w apart among all kept edges.
Weights within a factor 1 + epsilon form a class. The last edge of a cycle of at most `stretch + 1` edges of
one class would have been dropped, so each class obeys the unweighted spanner's limit on size. The classes are
only counted: one graph holds them all, and a path of other classes drops an edge too.

Whenever the kept edges have doubled, those are *pruned* whose ends a path of no more weight joins. That
changes no distance, so whatever was dropped or screened out for the sake of such an edge keeps its stretch.
Pruning that removes a thirty-second of them is repeated after an eighth more, as weights are likely falling.
Each search is thus paid for by an edge that is added or removed.
"""

from collections.abc import Iterable
from typing import Annotated, Any

import msgspec
import numpy as np

from edgesieve.core import summary
from edgesieve.core.edges import ADD
from edgesieve.core.questions import Reply, Vertex, Vertices, question
from edgesieve.core.summary import Figures, Graph, KeptEdges, Rows, State, Summary, Values
from edgesieve.structures.arrays import Bools, Floats, Int32s, Int64s
from edgesieve.structures.distances.adjacency import DEGREE, EDGES, START, Lists, adjacent, has_room
from edgesieve.structures.distances.weighted_adjacency import (
    WeightedAdjacency,
    WeightedScratch,
    add_weighted_edge,
    search,
    slot_of,
)
from edgesieve.structures.distances.weighted_bounds import (
    WeightedLandmarks,
    known_length,
    least_length,
    prefetch_weighted_landmarks,
    share_weighted_landmarks,
)
from edgesieve.structures.jit import inline, kernel, prefetch, uncounted
from edgesieve.summaries._spanner import FEWEST_EDGES_TO_PRUNE, TrimmedVertices, size_limit

_LIGHTEST, _HEAVIEST = 1e-200, 1e200
"""Within these, no sum, product or inverse leaves the range of floats."""
_ZERO_CLASS = -(2**62)
_ROUNDING = 1e-6
"""More than adding up a path in another order can change its length, as a share of it."""
_WORTH_PRUNING = 1 / 32
_NO_LIMIT = 2**62
_KEEP_NONE = -1
_WORK_BEFORE_LANDMARKS = 64
"""Search steps for each vertex and kept edge, after which measuring them anew costs little beside it."""

_Searched = tuple[Lists, Floats, WeightedScratch, Floats]
"""(lists, lengths, scratch, the table of landmarks)"""


@inline
def _is_within(graph: _Searched, u: Any, v: Any, limit: float) -> tuple[bool, int]:
    """And the work done. Landmarks decide only beyond rounding, since a restart gives other landmarks."""
    lists, lengths, scratch, landmarks = graph
    if known_length(landmarks, u, v) < limit * (1 - _ROUNDING):
        return True, 0
    _, near, _, work = search(lists, lengths, scratch, int(np.int64(u)), int(np.int64(v)), limit, True)
    return near >= 0, work


@uncounted
@kernel
def _sift(
    edges: tuple[Int32s, Int32s, Floats],
    first: int,
    graph: _Searched,
    trimmed: Bools,
    factor: float,
    limits: tuple[int, int],
    matters: Bools,
    is_new: Bools,
) -> tuple[int, int]:
    """Mark the rows that are far, lighten a kept edge or trim a vertex, and act on them.

    It stops early for room, or at the limits on edges and work, and returns the next row and the work done.
    With _KEEP_NONE for the limit on edges it only reads, and marks the rows that may matter to a later state.
    """
    (src, dst, weights), (lists, lengths, _, landmarks), (most_edges, most_work) = edges, graph, limits
    (heads, pool, _, counts), writes, work = lists, most_edges != _KEEP_NONE, 0
    caution = 1.0 if writes else 1 - _ROUNDING
    for row in range(first, len(src)):
        if writes and (counts[EDGES] >= most_edges or work > most_work):
            return row, work
        ahead, soon = min(row + 8, len(src) - 1), min(row + 4, len(src) - 1)
        for vertex in (src[ahead], dst[ahead]):
            prefetch(heads, 4 * np.int64(vertex))
            prefetch_weighted_landmarks(landmarks, vertex)
        for vertex in (src[soon], dst[soon]):
            prefetch(pool, heads[vertex, START])
        u, v, weight = np.uint32(src[row]), np.uint32(dst[row]), weights[row]
        is_noted = trimmed[u] and trimmed[v]
        if adjacent(heads, pool, u, v):
            quiet, busy = (u, v) if heads[u, DEGREE] <= heads[v, DEGREE] else (v, u)
            slot = slot_of(heads, pool, quiet, busy)
            # By the time that this row is folded, the edge may be pruned.
            matters[row] = weight < lengths[slot] or not (writes or is_noted)
            if matters[row] and writes:
                lengths[slot] = lengths[slot_of(heads, pool, busy, quiet)] = weight
                share_weighted_landmarks(landmarks, u, v, weight)
            continue
        is_near, steps = _is_within(graph, u, v, factor * caution * weight)
        work += steps
        if not is_near:
            if writes:
                if not has_room(lists, u, v):
                    return row, work
                add_weighted_edge(lists, lengths, u, v, weight)
                share_weighted_landmarks(landmarks, u, v, weight)
            matters[row] = is_new[row] = True
        elif not is_noted:  # To drop an edge that shortens no path loses nothing.
            is_idle, steps = _is_within(graph, u, v, caution * weight)
            work, matters[row] = work + steps, not is_idle
            if matters[row] and writes:
                trimmed[u] = trimmed[v] = True
    return len(src), work


@uncounted
@kernel
def _add_shortest(edges: tuple[Int32s, Int32s, Floats], first: int, graph: _Searched) -> int:
    """Add each edge that is shorter than any path between its ends. Returns the first that found no room."""
    (src, dst, weights), (lists, lengths, _, _) = edges, graph
    for row in range(first, len(src)):
        u, v = np.uint32(src[row]), np.uint32(dst[row])
        if not _is_within(graph, u, v, weights[row])[0]:
            if not has_room(lists, u, v):
                return row
            add_weighted_edge(lists, lengths, u, v, weights[row])
    return len(src)


@uncounted
@kernel
def _classify(weights: Floats, squares: Floats, classes: Int64s) -> None:
    """The logarithm of each weight, rounded down. Products, unlike `log`, are the same on every machine."""
    for row in range(len(weights)):
        weight = weights[row]
        goal, reached, exponent = max(weight, 1 / weight), 1.0, 0
        for bit in range(len(squares) - 1, -1, -1):
            if reached * squares[bit] < goal or (reached * squares[bit] == goal and weight >= 1):
                reached, exponent = reached * squares[bit], exponent + (1 << bit)
        classes[row] = _ZERO_CLASS if weight == 0 else exponent if weight >= 1 else -1 - exponent


class WeightedSpanner(Summary):
    """Distances as sums of weights, to within a factor.

    The factor is (1 + `epsilon`) `stretch`, and the true distance always lies from `low` to `high`. Every
    edge needs a weight, which is read as its length.

    Parameters
    ----------
    stretch : int, default 3
        As for `spanner`.
    epsilon : float, default 0.1
        Weights within a factor 1 + `epsilon` count as alike.
    prune : bool, default true
        Drop kept edges once lighter ones make them useless.
    mark_drops : bool, default true
        Spend a bit a vertex to remember where edges were dropped, which narrows the ranges.

    Examples
    --------
    >>> sieve = Sieve("weighted-spanner")
    >>> sieve.update([("a", "b", 1.5), ("b", "c", 2), ("a", "c", 10)])
    >>> sieve["weighted-spanner"].distance("a", "c")
    {'low': 3.5, 'high': 3.5, 'path': ['a', 'b', 'c']}

    References
    ----------
    Feigenbaum, Kannan, McGregor, Suri and Zhang, "Graph distances in the data-stream model", section 3.
    """

    name = "weighted-spanner"
    needs = ("weight",)
    screens_in_parallel = True
    _before_parameters = (("prune", False), ("mark_drops", False))

    class Parameters(summary.Parameters, frozen=True):
        stretch: Annotated[int, msgspec.Meta(ge=1, le=2**63 - 1)] = 3
        epsilon: Annotated[float, msgspec.Meta(ge=1e-6, le=1e6)] = 0.1
        prune: bool = True
        mark_drops: bool = True

    def __init__(self, graph: Graph, parameters: Parameters) -> None:
        super().__init__(graph, parameters)
        self._factor = (1 + parameters.epsilon) * parameters.stretch
        self._kept = WeightedAdjacency()
        self._trimmed = TrimmedVertices(parameters.mark_drops)
        self._landmarks = WeightedLandmarks()
        self._work_since_choice = 0
        self._prune_at = FEWEST_EDGES_TO_PRUNE if parameters.prune else _NO_LIMIT
        self._classes: set[int] = set()
        """Those of the weights with which edges were first kept."""
        squares = [1 + parameters.epsilon]
        while squares[-1] < _HEAVIEST:
            squares.append(squares[-1] * squares[-1])
        self._squares = np.array(squares)

    @property
    def guarantee(self) -> str:
        return (
            f"A path that it gives weighs at most {self._factor:.8g} times as much as the lightest, so the "
            "true distance lies from `low` to `high`. It keeps at most `bound` edges."
        )

    def refuse(self, values: Values) -> Iterable[tuple[Bools, str]]:
        weight, adds = values.weight, values.op == ADD
        yield adds & (weight < 0), "a weight is a length here, and cannot be negative"
        is_extreme = (weight > _HEAVIEST) | ((weight > 0) & (weight < _LIGHTEST))
        yield adds & is_extreme, f"a weight must be 0, or from {_LIGHTEST:g} to {_HEAVIEST:g}"

    def grow(self, vertices: int) -> None:
        self._kept.grow(vertices)
        self._trimmed.grow(vertices)
        self._landmarks.grow(vertices)

    def update(self, rows: Rows) -> Bools:
        changed, is_new = np.zeros((2, len(rows)), np.bool_)
        row = 0
        while row < len(rows):
            most_work = _WORK_BEFORE_LANDMARKS * (self._kept.vertices + max(len(self._kept), 1024))
            row, work = self._sift(
                rows, row, (self._prune_at, most_work - self._work_since_choice), changed, is_new
            )
            self._work_since_choice += work
            if self._work_since_choice > most_work:
                self._landmarks.choose(self._kept)
                self._work_since_choice = 0
            if len(self._kept) >= self._prune_at:
                self._prune()
            if row < len(rows):
                self._kept.make_room(rows.src[row], rows.dst[row])
        weights = rows.weight[is_new]
        classes = np.empty(len(weights), np.int64)
        _classify(weights, self._squares, classes)
        self._classes.update(np.unique(classes).tolist())
        return changed

    def screen(self, rows: Rows) -> Bools:
        passes, is_new = np.zeros((2, len(rows)), np.bool_)
        self._sift(rows, 0, (_KEEP_NONE, 0), passes, is_new)
        return passes

    def figures(self) -> Figures:
        stretch, classes = self.parameters.stretch, len(self._classes)
        bound = classes * size_limit(self.graph.vertices, stretch)
        return {"stretch": stretch, "kept": len(self._kept), "bound": bound, "classes": classes}

    def edges(self) -> KeptEdges:
        src, dst = self._kept.edges()
        return KeptEdges(src.copy(), dst.copy(), self._kept.edge_lengths())

    def save(self) -> State:
        state = self.edges()._asdict() | {"classes": np.array(sorted(self._classes), np.int64)}
        pruning = {"prune_at": np.array([self._prune_at], np.int64)} if self.parameters.prune else {}
        return state | pruning | self._trimmed.save(self._kept.vertices)

    def load(self, state: State) -> None:
        self._kept.load(state["src"], state["dst"], state["weight"])
        self._classes = set(state["classes"].tolist())
        self._trimmed.load(state, self._kept.vertices)
        if self.parameters.prune:
            self._prune_at = int(state["prune_at"][0])

    @question(paged="path")
    def distance(self, u: Vertex, v: Vertex) -> Reply:
        """The range that holds u's distance to v, and a path of weight `high`. Null if unconnected."""
        found = self._kept.lightest_path(u, v)
        if found is None:
            return {"low": None, "high": None, "path": None}
        length, path = found
        trimmed = self._trimmed.flags
        low = least_length(self._kept, trimmed, self._factor, path, length) if trimmed.any() else length
        return {"low": low, "high": length, "path": Vertices(path)}

    def _searched(self) -> _Searched:
        return self._kept.lists, self._kept.lengths, self._kept.scratch(), self._landmarks.table

    def _sift(
        self, rows: Rows, first: int, limits: tuple[int, int], matters: Bools, is_new: Bools
    ) -> tuple[int, int]:
        edges = rows.src, rows.dst, rows.weight
        return _sift(
            edges, first, self._searched(), self._trimmed.flags, self._factor, limits, matters, is_new
        )

    def _prune(self) -> None:
        """Take the edges anew, the lightest first. The landmarks hold throughout, as no distance changes."""
        old, row = self._kept, 0
        (src, dst), weights = old.edges(), old.edge_lengths()
        order = np.argsort(weights, kind="stable")
        edges = src[order], dst[order], weights[order]
        self._kept = WeightedAdjacency()
        self._kept.grow(old.vertices)
        while (row := _add_shortest(edges, row, self._searched())) < len(order):
            self._kept.make_room(edges[0][row], edges[1][row])
        left = len(self._kept)
        has_paid = len(old) - left >= len(old) * _WORTH_PRUNING
        self._prune_at = max(left + (left // 8 if has_paid else left), FEWEST_EDGES_TO_PRUNE)
