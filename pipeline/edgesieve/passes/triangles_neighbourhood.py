"""Triangles in one pass, by neighbourhood sampling (Pavan, Tangwongsan, Tirthapura and Wu, VLDB 2013).

An *estimator* holds a uniformly random edge of the m so far, and a random one of the c later edges that touch
it. If a still later edge closes the two, it guesses m c triangles, and otherwise none. With degrees of at
most D, the mean of r guesses at T triangles has a variance of at most 2 m D T / r.

The paper allows no repeats. Here a guess also needs each of the two edges to be the last of its repeats. That
holds for one pair of records in every triangle, so the mean stays unbiased, with m and D counting records.

As in the paper's bulk variant, all estimators take a chunk of edges at once. O(n + r) memory, and
O(log r) time an edge.
"""

from collections.abc import Iterator

import numpy as np

from edgesieve.passes.stream import Result, Stream
from edgesieve.passes.triangles import check_budget
from edgesieve.structures.arrays import Bools, Floats, Int32s, Int64s, grown
from edgesieve.structures.pairs.pair_slots import ends_of, pairs_of, slots_for
from edgesieve.structures.triangles.triangle_counts import estimate_from_edges, in_range

_FEWEST_ROWS = 1 << 15


def neighbourhood_triangles(stream: Stream, budget: int = 1_000_000, seed: int = 0) -> Result:
    """An estimate with its 95% range, from `budget`/2 estimators; exact if the records fit the budget."""
    check_budget(budget)
    estimators, degrees = _Estimators(budget // 2, seed), np.zeros(0, np.int64)
    for src, dst in _chunks(stream, max(budget + 1, _FEWEST_ROWS)):
        degrees = grown(degrees, len(stream.ids))
        np.add.at(degrees, np.concatenate([src, dst]), 1)
        if not estimators.edges and len(src) <= budget:
            figures = estimate_from_edges(*ends_of(np.unique(pairs_of(src, dst))), 1, 1)
        elif len(src):
            estimators.take(src, dst)
    if estimators.edges:
        guesses = estimators.guesses()
        unseen = 2 * int(degrees.max()) * estimators.edges / len(guesses)
        figures = in_range(guesses.mean(), guesses.var(ddof=1) / len(guesses), unseen, int(guesses.any()))
    return Result(figures | {"max_degree": int(degrees.max(initial=0))} | stream.figures(), {})


def _chunks(stream: Stream, size: int) -> Iterator[tuple[Int32s, Int32s]]:
    """One pass, cut every `size` edges wherever its batches end. The last chunk is shorter, or empty."""
    parts, rows = [np.zeros((2, 0), np.int32)], 0
    for src, dst, _ in stream.read():
        parts.append(np.stack([src, dst]))
        rows += len(src)
        while rows >= size:
            ends = np.concatenate(parts, axis=1)
            yield ends[0, :size], ends[1, :size]
            parts, rows = [ends[:, size:]], rows - size
    src, dst = np.concatenate(parts, axis=1)
    yield src, dst


class _Estimators:
    """All estimators, as arrays. Each has the first edge `tip`-`hinge` and the second edge `hinge`-`far`."""

    def __init__(self, count: int, seed: int) -> None:
        self.edges = 0
        self._random = np.random.default_rng(seed)
        self._tip, self._hinge, self._far = np.zeros((3, count), np.int32)
        self._touching = np.zeros(count, np.int64)
        self._first_repeated, self._second_repeated, self._closed = np.zeros((3, count), np.bool_)

    def guesses(self) -> Floats:
        counts = self._closed & ~self._first_repeated & ~self._second_repeated
        return np.where(counts, self._touching * float(self.edges), 0.0)

    def take(self, src: Int32s, dst: Int32s) -> None:
        first_row = self._choose_first(src, dst)
        second_row = self._choose_second(src, dst, first_row)
        sides = (self._tip, self._hinge), (self._hinge, self._far), (self._tip, self._far)
        # A pair is never 0, as a set requires. An estimator without a second edge asks for just anything.
        asked = [np.maximum(1, pairs_of(*side)) for side in sides]
        slots, places = slots_for(np.concatenate([pairs_of(src, dst), *asked]), len(src) + 3 * len(first_row))
        slots.fill(-1)
        np.maximum.at(slots, places[: len(src)], np.arange(len(src)))
        last_first, last_second, last_closing = slots[places[len(src) :]].reshape(3, -1)
        self._first_repeated |= last_first > first_row
        self._second_repeated |= last_second > second_row
        self._closed |= last_closing > second_row

    def _choose_first(self, src: Int32s, dst: Int32s) -> Int64s:
        """The row of each estimator's first edge, or -1 where an earlier one stays."""
        rows = self._random.integers(-self.edges, len(src), len(self._tip))
        is_new: Bools = rows >= 0
        self._tip[is_new], self._hinge[is_new] = src[rows[is_new]], dst[rows[is_new]]
        self._touching[is_new], self._first_repeated[is_new] = 0, False
        self.edges += len(src)
        return np.maximum(rows, -1)

    def _choose_second(self, src: Int32s, dst: Int32s, first_row: Int64s) -> Int64s:
        """Likewise for the second edges."""
        # Every edge under each of its ends, in order. Sorting is many times faster than sorting indices.
        ends = np.concatenate([src, dst]).astype(np.int64)
        listed = np.sort(ends << 32 | np.tile(np.arange(len(src)), 2))
        stops = np.cumsum(np.bincount(ends, minlength=max(self._tip.max(), self._hinge.max()) + 1))
        at_tip, at_hinge = (
            stops[end] - _places_in(listed, (end.astype(np.int64) << 32) + first_row + 1)
            for end in (self._tip, self._hinge)
        )
        self._touching += at_tip + at_hinge
        draws = self._random.integers(0, np.maximum(1, self._touching))
        new = np.flatnonzero(draws < at_tip + at_hinge)
        turns = draws[new] >= at_hinge[new]
        tip, hinge = self._tip[new], self._hinge[new]
        tip, hinge = np.where(turns, hinge, tip), np.where(turns, tip, hinge)
        rows = listed[stops[hinge] - 1 - (draws[new] - turns * at_hinge[new])] & 0xFFFFFFFF
        self._tip[new], self._hinge[new], self._far[new] = tip, hinge, src[rows] ^ dst[rows] ^ hinge
        self._second_repeated[new] = self._closed[new] = False
        second_row = np.full(len(first_row), -1)
        second_row[new] = rows
        return second_row


def _places_in(listed: Int64s, keys: Int64s) -> Int64s:
    """`searchsorted`, which is far kinder to the cache on keys in order."""
    order, places = np.argsort(keys), np.empty(len(keys), np.int64)
    places[order] = np.searchsorted(listed, keys[order])
    return places
