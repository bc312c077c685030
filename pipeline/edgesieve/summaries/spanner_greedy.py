"""Distances within a factor, from the greedy spanner.

Keep an edge if its ends are more than `stretch` hops apart among the kept edges. Every cycle that is kept is
then longer than `stretch + 1`, and a graph without short cycles has few edges.

The test is made by the first of these that can tell, and none changes its outcome: hub masks (or, for a long
stretch, landmarks) find the short paths through busy vertices, a union-find the ends that no path joins, and
a search from both ends the rest.

`stretch=auto` is 2 ceil(log2 n) + 1, and so rises with n. It also keeps every vertex's second edge. These are
at most n, and bring all vertices so close to the landmarks that hardly a search is left. The other edges are
at most 2n: those kept since n was a quarter as large have no cycle short enough for a mean degree of 3 (Alon,
Hoory and Linial, "The Moore bound for irregular graphs", 2002), and 1.5 (n + n/4 + ...) is 2n.
"""

from typing import Annotated, Any

import msgspec
import numpy as np

from edgesieve.core import summary
from edgesieve.core.summary import Graph, Rows, State
from edgesieve.structures.arrays import Bools, Bytes, Int32s, Int64s, grown
from edgesieve.structures.distances.adjacency import (
    DEGREE,
    EDGES,
    HUB,
    Lists,
    add_edge,
    adjacent,
    has_room,
)
from edgesieve.structures.distances.drops import Drops, is_noted, note_drop
from edgesieve.structures.distances.hub_masks import (
    MOST_HOPS,
    HubMasks,
    Masks,
    from_hub,
    has_second_lines,
    prefetch_masks,
    prefetch_second_lines,
    spread,
    through_hub,
)
from edgesieve.structures.distances.landmarks import (
    Landmarks,
    past_landmark,
    prefetch_landmarks,
    share_landmarks,
)
from edgesieve.structures.distances.search import (
    Scratch,
    prefetch_first_level,
    prefetch_neighbours,
    scratch_for,
    within,
)
from edgesieve.structures.jit import inline, kernel, prefetch, uncounted
from edgesieve.summaries._spanner import Spanner, size_limit

_Stretch = Annotated[int, msgspec.Meta(ge=1, le=2**63 - 1)]
_Shortcuts = tuple[Masks, Bytes]
"""Hub masks and the table of landmarks. At most one has rows."""

_AUTO = "auto"
_BLOCK = 256
_KEEP_NONE = -1
_FEWEST_EDGES_FOR_HUBS = 256
_FEW, _MOST = 1 / 8, 1 / 2
"""Shares of the edges that were dropped."""
_WORK_BEFORE_HUBS, _WORK_BETWEEN_CHOICES = 32, 512
"""Search steps for each vertex and kept edge, after which choosing hubs costs little beside them."""
_WORK_BEFORE_LANDMARKS = 16
_LEAST_SIZE = 1024
_WORK_WHILE_MOST_IS_KEPT = 512
"""Masks save the most on dropped edges and tax the kept, so while few are dropped they must wait longer."""


@inline
def _join(parent: Int32s, u_root: Any, v_root: Any) -> None:
    if u_root != v_root:
        small, large = (u_root, v_root) if parent[u_root] > parent[v_root] else (v_root, u_root)
        parent[large] += parent[small]
        parent[small] = large


@uncounted
@kernel
def _join_all(parent: Int32s, ends: Int32s, edges: int) -> None:
    for edge in range(edges):
        _join(parent, _root(parent, ends[edge, 0]), _root(parent, ends[edge, 1]))


@inline
def _root(parent: Int32s, start: Any) -> np.uint32:
    """Read-only, so that screening may use it. Joining by size keeps the trees shallow."""
    vertex = np.uint32(start)
    while parent[vertex] >= 0:
        vertex = np.uint32(parent[vertex])
    return vertex


@inline
def _is_known_near(shortcuts: _Shortcuts, u: Any, v: Any, stretch: int, lines: int) -> bool:
    masks, landmarks = shortcuts
    if len(masks):
        return through_hub(masks, u, v, lines)
    return len(landmarks) > 0 and past_landmark(landmarks, u, v, stretch)


@inline
def _list_open(
    edges: tuple[Int32s, Int32s], first: int, shortcuts: _Shortcuts, drops: Drops, stretch: int, rows: Int64s
) -> int:
    """List the rows of a block that may matter, and count them. With no branch, cache misses overlap."""
    (src, dst), (masks, landmarks), count = edges, shortcuts, 0
    for row in range(first, min(first + len(rows), len(src))):
        ahead = min(row + 16, len(src) - 1)
        for vertex in (src[ahead], dst[ahead]):
            if len(masks):
                prefetch_masks(masks, vertex)
            elif len(landmarks):
                prefetch_landmarks(landmarks, vertex)
        u, v = np.uint32(src[row]), np.uint32(dst[row])
        rows[count] = row
        count += not (_is_known_near(shortcuts, u, v, stretch, 1) & is_noted(drops, u, v))
    return _still_open(edges, masks, drops, rows[:count]) if has_second_lines(masks) else count


@inline
def _still_open(edges: tuple[Int32s, Int32s], masks: Masks, drops: Drops, rows: Int64s) -> int:
    """The same for the listed rows, by the lesser hubs. Most rows never load those."""
    (src, dst), count = edges, 0
    for index in range(-8, len(rows)):
        if index + 8 < len(rows):
            prefetch_second_lines(masks, src[rows[index + 8]])
            prefetch_second_lines(masks, dst[rows[index + 8]])
        if index >= 0:
            rows[count] = row = rows[index]
            u, v = np.uint32(src[row]), np.uint32(dst[row])
            count += not (through_hub(masks, u, v, 2) & is_noted(drops, u, v))
    return count


@uncounted
@kernel
def _sift(
    edges: tuple[Int32s, Int32s],
    first: int,
    state: tuple[Lists, _Shortcuts, Int32s, Drops],
    scratch: Scratch,
    rows: Int64s,
    rule: tuple[int, int],
    limits: tuple[int, int, int],
    matters: Bools,
) -> tuple[int, int]:
    """Keep each row whose ends are far apart, note the others as dropped, and mark those that change a thing.

    `rule` is the stretch, and the degree below which a vertex keeps all its edges. It stops early for room,
    or at the limits on edges, work and vertices, and returns the next row to take and the work done. With
    _KEEP_NONE for the limit on edges it only reads the state, and never stops early.
    """
    (src, dst), (lists, shortcuts, parent, drops) = edges, state
    (heads, pool, _, counts), (masks, landmarks) = lists, shortcuts
    (stretch, least_degree), (most_edges, most_work, most_vertices) = rule, limits
    writes, work = most_edges != _KEEP_NONE, 0
    for start in range(first, len(src), len(rows)):
        count = _list_open(edges, start, shortcuts, drops, stretch, rows)
        for index in range(count):
            later, soon = (
                np.uint64(rows[min(index + 7, count - 1)]),
                np.uint64(rows[min(index + 4, count - 1)]),
            )
            for vertex in (src[later], dst[later]):
                prefetch(heads, 4 * np.int64(vertex))
                prefetch(parent, vertex)
            for vertex in (src[soon], dst[soon]):
                prefetch_neighbours(heads, pool, np.uint32(vertex))
            for step in range(1, 3):
                coming = np.uint64(rows[min(index + step, count - 1)])
                prefetch_first_level(heads, pool, np.uint32(src[coming]), np.uint32(dst[coming]), step == 1)
            row = np.uint64(rows[index])
            u, v = np.uint32(src[row]), np.uint32(dst[row])
            if u == v:
                continue
            if work > most_work and writes:
                return int(np.int64(row)), work
            u_root, v_root = _root(parent, u), _root(parent, v)
            if u_root != v_root:
                near = False
            elif min(heads[u, DEGREE], heads[v, DEGREE]) < least_degree:
                near = adjacent(heads, pool, u, v)
            elif _is_known_near(shortcuts, u, v, stretch, 2):
                near = True
            elif heads[u, HUB] or heads[v, HUB]:
                near = from_hub(heads, pool, masks, u, v)
            else:
                near, steps = within(heads, pool, scratch, u, v, stretch)
                work += steps
            if near:
                if is_noted(drops, u, v) or adjacent(heads, pool, u, v):
                    continue
                if writes:
                    note_drop(drops, u, v)
            elif writes:
                if counts[EDGES] >= most_edges or max(u, v) >= most_vertices or not has_room(lists, u, v):
                    return int(np.int64(row)), work
                add_edge(lists, u, v)
                _join(parent, u_root, v_root)
                if len(masks):
                    spread(heads, pool, masks, scratch, u, v)
                elif len(landmarks):
                    share_landmarks(landmarks, u, v)
            matters[row] = True
    return len(src), work


class GreedySpanner(Spanner):
    """Distances in hops, to within a factor.

    A spanner keeps some of the edges, so that no distance grows by more than the factor `stretch`. The true
    distance always lies from `low` to `high`. It keeps at most n + n^(1 + 1/k) edges at a stretch of 2k - 1,
    so a small stretch saves little of a sparse graph.

    Parameters
    ----------
    stretch : int or auto, default 3
        With `auto` the factor is 2 ceil(log2 n) + 1, and it keeps at most 3n edges.
    mark_drops : bool, default true
        Spend a bit a vertex to remember where edges were dropped, which narrows the ranges.

    Examples
    --------
    The last edge has a detour of three hops, so it is dropped:

    >>> sieve = Sieve("spanner:stretch=3")
    >>> sieve.update([("a", "b"), ("b", "c"), ("c", "d"), ("d", "a")])
    >>> sieve.answer()["summaries"]["spanner"]["kept"]
    3
    >>> sieve["spanner"].distance("a", "d")
    {'low': 1, 'high': 3, 'path': ['a', 'b', 'c', 'd']}

    References
    ----------
    Althöfer, Das, Dobkin, Joseph and Soares, "On sparse spanners of weighted graphs", 1993.
    """

    variant = ("method", "greedy")
    is_default_variant = True
    screens_in_parallel = True
    _before_parameters = (("mark_drops", False),)

    class Parameters(summary.Parameters, frozen=True):
        stretch: _Stretch | str = 3
        mark_drops: bool = True

        def __post_init__(self) -> None:
            try:
                if self.stretch != _AUTO:
                    number = msgspec.convert(self.stretch, _Stretch, strict=False)
                    msgspec.structs.force_setattr(self, "stretch", number)
            except msgspec.ValidationError:
                raise ValueError(f"`stretch` must be auto, or a whole number from 1 to {2**63 - 1}") from None

    def __init__(self, graph: Graph, parameters: Parameters) -> None:
        self._is_auto = parameters.stretch == _AUTO
        super().__init__(
            graph, parameters, 1 if self._is_auto else int(parameters.stretch), parameters.mark_drops
        )
        self._uses_landmarks = self._is_auto or self.stretch > MOST_HOPS
        self._hubs = HubMasks(self._kept, self.stretch)
        self._landmarks = Landmarks(self._kept)
        self._parent: Int32s = np.zeros(0, np.int32)
        self._edges_at_choice = 0
        self._edges_at_review = 0
        self._work_since_choice = 0

    def bound(self) -> int:
        return 3 * self.graph.vertices if self._is_auto else size_limit(self.graph.vertices, self.stretch)

    @property
    def _least_kept_cycle(self) -> int:
        return super()._least_kept_cycle if self._is_auto else self.stretch + 2

    def grow(self, vertices: int) -> None:
        super().grow(vertices)
        self._hubs.grow()
        self._landmarks.grow()
        self._parent = grown(self._parent, vertices, -1)

    def update(self, rows: Rows) -> Bools:
        changed, row = np.zeros(len(rows.src), np.bool_), 0
        while True:
            most_edges = max(2 * self._edges_at_review, _FEWEST_EDGES_FOR_HUBS)
            least_work = _WORK_BEFORE_LANDMARKS * (self._kept.vertices + _LEAST_SIZE)
            row, work = self._sift(rows, row, changed, most_edges, least_work)
            self._work_since_choice += work
            if self._work_since_choice > least_work and self._has_searched_too_long(rows, row):
                self._choose_shortcuts()
            elif len(self._kept) >= most_edges:
                self._edges_at_review = len(self._kept)
                # Masks tax every kept edge, so they start only once most are dropped or searches are long.
                if len(self._hubs.masks) or self._has_dropped(rows, row, _MOST):
                    self._choose_shortcuts()
            if row == len(changed):
                return changed
            self._kept.make_room(rows.src[row], rows.dst[row])
            self._stretch_to(int(max(rows.src[row], rows.dst[row])))

    def screen(self, rows: Rows) -> Bools:
        passes = np.zeros(len(rows), np.bool_)
        self._sift(rows, 0, passes, _KEEP_NONE, 0)
        return passes

    def load(self, state: State) -> None:
        super().load(state)
        _join_all(self._parent, self._kept.lists[2], len(self._kept))
        self._stretch_to(int(max(state["src"].max(initial=0), state["dst"].max(initial=0))))
        if len(self._kept) >= _FEWEST_EDGES_FOR_HUBS:
            self._choose_shortcuts()

    def _stretch_to(self, vertex: int) -> None:
        """An automatic stretch follows the highest vertex that has an edge, which no batch boundary moves."""
        if self._is_auto:
            self.stretch = max(self.stretch, 2 * vertex.bit_length() + 1)

    def _sift(
        self, rows: Rows, first: int, matters: Bools, most_edges: int, most_work: int
    ) -> tuple[int, int]:
        state = self._kept.lists, (self._hubs.masks, self._landmarks.table), self._parent, self._drops
        scratch, block = scratch_for(self._kept.vertices), np.empty(_BLOCK, np.int64)
        least_degree, most_vertices = (
            (2, 1 << self.stretch // 2) if self._is_auto else (0, self._kept.vertices)
        )
        rule, limits = (self.stretch, least_degree), (most_edges, most_work, most_vertices)
        return _sift((rows.src, rows.dst), first, state, scratch, block, rule, limits, matters)

    def _has_searched_too_long(self, rows: Rows, row: int) -> bool:
        size = self._kept.vertices + max(len(self._kept), _LEAST_SIZE)
        return self._work_since_choice > self._patience(rows, row) * size

    def _patience(self, rows: Rows, row: int) -> int:
        """The search steps, for each vertex and kept edge, after which to choose shortcuts anew."""
        if self._uses_landmarks:
            return _WORK_BEFORE_LANDMARKS
        if len(self._hubs.masks):
            return _WORK_BETWEEN_CHOICES
        return _WORK_BEFORE_HUBS if self._has_dropped(rows, row, _FEW) else _WORK_WHILE_MOST_IS_KEPT

    def _has_dropped(self, rows: Rows, row: int, share: float) -> bool:
        """Whether it dropped over this share of the edges so far. `at` tells even a replica how many came."""
        return len(rows.at) > 0 and bool(len(self._kept) < (1 - share) * rows.at.item(max(row - 1, 0)))

    def _choose_shortcuts(self) -> None:
        # Degrees that have hardly changed would give the same hubs, but a few edges can shorten many walks.
        if len(self._kept) > self._edges_at_choice * (1 if self._uses_landmarks else 1.1):
            (self._landmarks if self._uses_landmarks else self._hubs).choose()
            self._edges_at_choice = self._edges_at_review = len(self._kept)
        self._work_since_choice = 0
