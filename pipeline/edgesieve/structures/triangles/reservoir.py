"""A running count of triangles: each edge is counted against a sample of the others, and only then sampled.

An edge that comes or goes closes a triangle with each sampled *wedge*, two edges that join its ends. At the
rate p a wedge is in the sample with the chance p², so it counts as 1/p² triangles.

An addition draws a rank, and is held while that is under a limit which falls to fit the budget. A deletion
needs no bookkeeping of its own, since the edges that remain are still sampled at the same rate.

Wedges that share an edge are found together. So each held edge adds up its *share* of the count, and the sum
of the squared shares estimates an upper bound on the variance.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from edgesieve.structures.arrays import Array, Bools, Floats, Int32s, Int64s, grown
from edgesieve.structures.hashing import hash_pair, mix
from edgesieve.structures.jit import inline, kernel, uncounted
from edgesieve.structures.pairs.pair_slots import pair_of
from edgesieve.structures.pairs.pair_values import put, slot_of, table_of
from edgesieve.structures.triangles.triangle_counts import exactly, in_range, most_unseen

_EVERY_RANK = 1 << 62
_STEPS = 32
"""The limit falls by one part in so many."""

_HELD, _USED, _LIMIT, _SAW_REPEAT, _SAW_ABSENT = range(5)
_START, _DEGREE, _ROOM = range(3)
_TRIANGLES, _SQUARES = range(2)

_Sample = tuple[Int32s, Int32s, Int64s, Floats, Int64s]
"""For each held edge its ends, its place in the list of each, its rank and its share. Then a table from each
pair to its edge's number plus one."""
_Lists = tuple[Int64s, Int32s]
"""For each vertex, the block of its sampled neighbours; and the pool that holds the blocks."""


@inline
def _edge_between(table: Int64s, u: Any, v: Any) -> Any:
    """Its number, or -1."""
    return table[slot_of(table, pair_of(u, v)), 1] - 1


@inline
def _room_needed(blocks: Int64s, vertex: Any) -> Any:
    """The size of the block that the vertex must move to for one more neighbour, or 0."""
    return 2 * blocks[vertex, _DEGREE] + 2 if blocks[vertex, _DEGREE] == blocks[vertex, _ROOM] else 0


@uncounted
@kernel
def _link(first: int, stop: int, sample: _Sample, lists: _Lists, tally: Int64s) -> None:
    (ends, places, _, _, table), (blocks, pool) = sample, lists
    for edge in range(first, stop):
        put(table, pair_of(ends[edge, 0], ends[edge, 1]), edge + 1)
        for side in range(2):
            vertex = ends[edge, side]
            degree, room = blocks[vertex, _DEGREE], _room_needed(blocks, vertex)
            if room:
                for place in range(degree):
                    pool[tally[_USED] + place] = pool[blocks[vertex, _START] + place]
                blocks[vertex, _START], blocks[vertex, _ROOM] = tally[_USED], room
                tally[_USED] += room
            pool[blocks[vertex, _START] + degree], places[edge, side] = ends[edge, 1 - side], degree
            blocks[vertex, _DEGREE] += 1


@uncounted
@kernel
def _remove(edge: int, sample: _Sample, lists: _Lists, sums: Floats, tally: Int64s) -> None:
    """The last neighbour in each list, and the last edge, fill its places."""
    (ends, places, ranks, shares, table), (blocks, pool) = sample, lists
    for side in range(2):
        vertex, place = ends[edge, side], places[edge, side]
        sums[vertex, _SQUARES] += shares[edge] * shares[edge]
        blocks[vertex, _DEGREE] -= 1
        neighbour = pool[blocks[vertex, _START] + blocks[vertex, _DEGREE]]
        moved = _edge_between(table, vertex, neighbour)
        pool[blocks[vertex, _START] + place] = neighbour
        places[moved, 0 if ends[moved, 0] == vertex else 1] = place
        if not blocks[vertex, _DEGREE]:
            blocks[vertex, _ROOM] = 0
    tally[_HELD] -= 1
    last, gone = tally[_HELD], pair_of(ends[edge, 0], ends[edge, 1])
    for side in range(2):
        ends[edge, side], places[edge, side] = ends[last, side], places[last, side]
    ranks[edge], shares[edge] = ranks[last], shares[last]
    put(table, pair_of(ends[edge, 0], ends[edge, 1]), edge + 1)
    put(table, gone, np.int64(0))


@inline
def _count_wedges(
    u: Any, v: Any, sign: Any, rate: float, sample: _Sample, lists: _Lists, sums: Floats
) -> float:
    """Returns the change in the count."""
    (_, _, _, shares, table), (blocks, pool) = sample, lists
    if blocks[u, _DEGREE] > blocks[v, _DEGREE]:
        u, v = v, u
    each, found = sign / (rate * rate), 0
    share = each * math.sqrt(1 - rate)
    for w in pool[blocks[u, _START] : blocks[u, _START] + blocks[u, _DEGREE]]:
        far_side = _edge_between(table, v, w)
        if far_side >= 0:
            found += 1
            sums[w, _TRIANGLES] += each
            if share:
                shares[far_side] += share
                shares[_edge_between(table, u, w)] += share
    if found:
        sums[u, _TRIANGLES] += found * each
        sums[v, _TRIANGLES] += found * each
    return float(found * each)


@uncounted
@kernel
def _update(
    rows: tuple[Int32s, Int32s, Int64s, Int64s],
    keys: Int64s,
    seed: int,
    budget: int,
    sample: _Sample,
    lists: _Lists,
    sums: Floats,
    tally: Int64s,
    total: Floats,
    changed: Bools,
) -> int:
    """Takes rows until an array is full, and returns how many."""
    (src, dst, signs, at), (ends, _, ranks, shares, table), (blocks, pool) = rows, sample, lists
    for row in range(len(src)):
        u, v, sign = src[row], dst[row], signs[row]
        if not sign:
            continue
        edge, is_exact = _edge_between(table, u, v), tally[_LIMIT] == _EVERY_RANK
        if edge >= 0 if sign > 0 else edge < 0 and is_exact:
            seen = _SAW_REPEAT if sign > 0 else _SAW_ABSENT
            changed[row], tally[seen] = not tally[seen], 1
            continue
        # An edge that returns draws afresh, or its errors would all point one way.
        rank = np.int64(mix(hash_pair(keys[u], keys[v], seed) + np.uint64(at[row])) >> np.uint64(2))
        is_drawn = sign > 0 and rank < tally[_LIMIT]
        if is_drawn and (
            tally[_HELD] == len(ranks)
            or tally[_USED] + _room_needed(blocks, u) + _room_needed(blocks, v) > len(pool)
        ):
            return row

        gain = _count_wedges(u, v, sign, tally[_LIMIT] / _EVERY_RANK, sample, lists, sums)
        total[0] += gain
        changed[row] = gain != 0 or is_drawn or edge >= 0
        if edge >= 0:
            _remove(edge, sample, lists, sums, tally)
        elif is_drawn:
            edge = tally[_HELD]
            ends[edge, 0], ends[edge, 1], ranks[edge], shares[edge] = u, v, rank, 0.0
            _link(edge, edge + 1, sample, lists, tally)
            tally[_HELD] += 1
            while tally[_HELD] > budget:
                tally[_LIMIT] -= tally[_LIMIT] // _STEPS
                for edge in range(tally[_HELD] - 1, -1, -1):
                    if ranks[edge] >= tally[_LIMIT]:
                        _remove(edge, sample, lists, sums, tally)
    return len(src)


class TriangleReservoir:
    """Owns the sample and the count.

    While it holds every edge it is exact, and repeats and deletions of absent edges change no count.
    """

    _sample: _Sample
    _pool: Int32s

    def __init__(self, budget: int, seed: int) -> None:
        self._budget, self._seed = budget, seed
        self._tally = np.array([0, 0, _EVERY_RANK, 0, 0], np.int64)
        self._total = np.zeros(1)
        self._blocks: Int64s = np.zeros((0, 3), np.int64)
        self._sums: Floats = np.zeros((0, 2))
        """For each vertex its triangles, and the squared shares of its edges that have left."""
        self._hold(np.zeros((0, 2), np.int32), np.zeros(0, np.int64), np.zeros(0))

    def __len__(self) -> int:
        return int(self._tally[_HELD])

    @property
    def rate(self) -> float:
        return int(self._tally[_LIMIT]) / _EVERY_RANK

    @property
    def saw_repeat(self) -> bool:
        return bool(self._tally[_SAW_REPEAT])

    @property
    def saw_absent_deletion(self) -> bool:
        return bool(self._tally[_SAW_ABSENT])

    def grow(self, vertices: int) -> None:
        self._blocks, self._sums = grown(self._blocks, vertices), grown(self._sums, vertices)

    def offer(self, src: Int32s, dst: Int32s, signs: Int64s, at: Int64s, keys: Int64s) -> Bools:
        """Add the edges whose sign is 1, and delete those with -1. Tells which rows changed anything.

        `at` differs between the additions of one edge. `keys` is `VertexIds.keys`.
        """
        changed, start = np.zeros(len(src), np.bool_), 0
        while True:
            rest = src[start:], dst[start:], signs[start:], at[start:]
            state = self._sample, (self._blocks, self._pool), self._sums, self._tally, self._total
            start += _update(rest, keys, self._seed, self._budget, *state, changed[start:])
            if start == len(src):
                return changed
            self._hold(*self._held())

    def ends(self) -> tuple[Int32s, Int32s]:
        ends, _, _ = self._held()
        return ends[:, 0].copy(), ends[:, 1].copy()

    def estimate(self) -> dict[str, Any]:
        """The triangles of the whole graph, with a range."""
        total = float(self._total[0])
        if self.rate == 1:
            return exactly(round(total))
        _, _, shares = self._held()
        departed = math.fsum(np.ascontiguousarray(self._sums[:, _SQUARES]).data) / 2
        degree = int(np.partition(self._blocks[:, _DEGREE], -2)[-2])
        return in_range(total, departed + math.fsum((shares * shares).data), most_unseen(degree, self.rate))

    def estimate_at(self, vertex: int) -> dict[str, Any]:
        """The triangles of one vertex, with a range."""
        triangles, departed = self._sums[vertex].tolist()
        if self.rate == 1:
            return exactly(round(triangles))
        ends, _, shares = self._held()
        shares = shares[(ends == vertex).any(axis=1)]
        # Of a wedge that only ends here, one side's share stands for both.
        variance = (1 + self.rate) * (departed + math.fsum((shares * shares).data))
        return in_range(triangles, variance, most_unseen(len(shares), self.rate))

    def save(self, vertices: int) -> dict[str, Array]:
        (src, dst), (_, ranks, shares) = self.ends(), self._held()
        return {
            "src": src,
            "dst": dst,
            "ranks": ranks,
            "shares": shares,
            "triangles": self._sums[:vertices, _TRIANGLES].copy(),
            "squares": self._sums[:vertices, _SQUARES].copy(),
            "total": self._total,
            "limit": self._tally[[_LIMIT]],
            "saw": self._tally[[_SAW_REPEAT, _SAW_ABSENT]],
        }

    def load(self, state: Mapping[str, Array]) -> None:
        self._sums[: len(state["triangles"])] = np.column_stack([state["triangles"], state["squares"]])
        self._total[:] = state["total"]
        self._tally[[_LIMIT, _SAW_REPEAT, _SAW_ABSENT]] = *state["limit"], *state["saw"]
        self._hold(np.column_stack([state["src"], state["dst"]]), state["ranks"], state["shares"])

    def _held(self) -> tuple[Int32s, Int64s, Floats]:
        ends, _, ranks, shares, _ = self._sample
        return ends[: len(self)], ranks[: len(self)], shares[: len(self)]

    def _hold(self, ends: Int32s, ranks: Int64s, shares: Floats) -> None:
        """Lay these edges out afresh, with room to spare in every block."""
        held, room = len(ranks), min(max(16, 2 * len(ranks)), self._budget + 1)
        self._sample = (
            np.resize(ends, (room, 2)),
            np.zeros((room, 2), np.int32),
            np.resize(ranks, room),
            np.resize(shares, room),
            table_of(np.zeros((0, 2), np.int64), room),
        )
        vertices, degrees = np.unique(ends, return_counts=True)
        rooms = degrees + degrees // 2 + 1
        self._blocks[vertices] = np.column_stack([np.cumsum(rooms) - rooms, 0 * rooms, rooms])
        self._pool = np.zeros(int(rooms.sum()) + 3 * room, np.int32)
        self._tally[[_HELD, _USED]] = held, rooms.sum()
        _link(0, held, self._sample, (self._blocks, self._pool), self._tally)
