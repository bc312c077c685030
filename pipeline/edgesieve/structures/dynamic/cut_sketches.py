"""Linear sketches of vertices, whose sum over a set of vertices gives an edge that leaves the set.

Ahn, Guha and McGregor, "Analyzing graph structure via linear measurements", 2012. A pair adds its count to
the sketch of one end and takes it from the other's, so pairs inside a set cancel. A sketch is several
l0-samplers. Each sends a pair to one of its buckets, most of which get half as many as the one before, so
some bucket is likely to hold just one. A bucket sums counts, counts times pair numbers, and counts times
fingerprints, all modulo 2^64; the last sum tells whether the first two describe a single pair.

Whoever deletes each pair that is given soon empties those buckets. But the pairs that can be in one vertex's
bucket are known, so where they are few, their fingerprints can be tried in every combination. That *solves*
the bucket, and leaves fewer unknown pairs in the buckets of the other samplers.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numba.cpython.unsafe import numbers as unsafe_numbers

from edgesieve.structures.arrays import Array, Bools, Int32s, Int64s, grown
from edgesieve.structures.dynamic.subset_sums import NO_SUBSET, Words, subset_with_sum
from edgesieve.structures.hashing import hash_vertex, mix
from edgesieve.structures.jit import inline, kernel, uncounted

Pairs = tuple[Int32s, Int32s, Int64s]

_trailing_zeros: Any = unsafe_numbers.trailing_zeros

BUCKETS = 32
SAMPLER_BYTES = BUCKETS * 3 * 8
_COUNT, _PAIR, _PRINT = (np.uint64(word) for word in range(3))
_END_BITS = 24
"""A pair's number is that of one sketch and then the other's. No machine has the memory for 2^24 of them."""
MOST_UNKNOWN = 24
"""The pairs in a bucket that is solved. Each two more double the time."""
_MOST_PAIRS_TO_SOLVE = 1 << 22
"""In one sample, which then takes seconds."""


@inline
def _bucket(bits: Any) -> np.uint64:
    """Three buckets take a quarter each, which parts a few pairs better than halving."""
    quarter = bits & np.uint64(3)
    deep = _trailing_zeros(bits | np.uint64(1 << (BUCKETS - 2))) + np.uint64(2)
    # Arithmetic, since a branch here would be a guess.
    return np.uint64(quarter + deep * np.uint64(quarter == 0) - np.uint64(1))


@inline
def _place(pair: Any, salt: Any, sampler: Any, samplers: Any) -> np.uint64:
    """Which of all a sketch's buckets one sampler sends a pair to."""
    return np.uint64(_bucket(mix(mix(pair ^ salt) + sampler)) * samplers + sampler)


@uncounted
@kernel
def _add(cells: Words, totals: Words, firsts: Int32s, seconds: Int32s, counts: Int64s, seed: int) -> None:
    salt, samplers = hash_vertex(seed, 1), np.uint64(cells.shape[1] // (3 * BUCKETS))
    for row in range(len(counts)):
        low, high = np.uint64(min(firsts[row], seconds[row])), np.uint64(max(firsts[row], seconds[row]))
        pair, count = low << np.uint64(_END_BITS) | high, np.uint64(counts[row])
        numbers, prints = count * pair, count * hash_vertex(pair, seed)
        totals[low] += prints
        totals[high] -= prints
        gains, loses = cells[low], cells[high]
        for sampler in range(samplers):
            cell = np.uint64(3) * _place(pair, salt, sampler, samplers)
            gains[cell + _COUNT] += count
            gains[cell + _PAIR] += numbers
            gains[cell + _PRINT] += prints
            loses[cell + _COUNT] -= count
            loses[cell + _PAIR] -= numbers
            loses[cell + _PRINT] -= prints


@uncounted
@kernel
def _sum(cells: Words, some: Int32s, total: Words) -> None:
    for sketch in some:
        for word in range(len(total)):
            total[word] += cells[sketch, word]


@uncounted
@kernel
def _decode(total: Words, seed: int, found: Int64s) -> int:
    """List the buckets that hold one pair as rows of (pair, count), and count them."""
    rows = 0
    for start in range(0, len(total), 3):
        cell = np.uint64(start)
        count = total[cell + _COUNT]
        if not count:
            continue
        # Divide modulo 2^64: shift out the twos, and invert the odd rest by Newton's method.
        twos = _trailing_zeros(count)
        inverse = odd = count >> twos
        for _ in range(5):
            inverse *= np.uint64(2) - odd * inverse
        pair = (total[cell + _PAIR] >> twos) * inverse << twos >> twos
        if count * hash_vertex(pair, seed) == total[cell + _PRINT]:
            found[rows, 0], found[rows, 1] = np.int64(pair), np.int64(count)
            rows += 1
    return rows


@uncounted
@kernel
def _first_that_leaves(cells: Words, some: Int32s, inside: Bools, seed: int, found: Int64s) -> int:
    """The index of the first of these sketches that alone gives a pair with an end outside, or -1."""
    for index, sketch in enumerate(some):
        for row in range(_decode(cells[sketch], seed, found)):
            other = (found[row, 0] >> _END_BITS) + (found[row, 0] & ((1 << _END_BITS) - 1)) - sketch
            if 0 <= other < len(inside) and not inside[other]:
                return index
    return -1


@kernel
def _solve(cells: Words, sketch: int, inside: Bools, seed: int, most_unknown: int) -> int:
    """A sketch outside whose pair with this one has the count 1, or -1. Other counts spoil their buckets."""
    salt, samplers = hash_vertex(seed, 1), np.uint64(len(cells) // (3 * BUCKETS))
    places = np.empty((len(cells) // (3 * BUCKETS), len(inside)), np.int32)
    left, unknown = cells.copy().reshape(-1, 3), np.zeros(len(cells) // 3, np.int64)
    numbers, prints = np.empty(len(inside), np.uint64), np.empty(len(inside), np.uint64)
    for other in range(len(inside)):
        pair = np.uint64(min(sketch, other) << _END_BITS | max(sketch, other))
        sign = np.uint64(np.sign(other - sketch))
        numbers[other], prints[other] = sign * pair, sign * hash_vertex(pair, seed)
        for sampler in range(samplers):
            places[sampler, other] = _place(pair, salt, sampler, samplers) if sign else -1
            unknown[places[sampler, other]] += sign != 0
    tried_with, has_solved = np.zeros_like(unknown), True
    while has_solved:
        has_solved = False
        for place in range(len(unknown) - 1, -1, -1):  # Those with the fewest pairs are last.
            is_empty = not left[place, _PRINT]
            if unknown[place] in (0, tried_with[place]) or (unknown[place] > most_unknown and not is_empty):
                continue
            tried_with[place], others = unknown[place], np.flatnonzero(places[place % len(places)] == place)
            subset = 0 if is_empty else subset_with_sum(prints[others], left[place, _PRINT])
            is_there = np.zeros(len(others), np.bool_)
            for bit in range(min(len(others), most_unknown)):
                is_there[bit] = subset >> bit & 1
            if subset == NO_SUBSET or numbers[others[is_there]].sum() != left[place, _PAIR]:
                continue
            for index, each in enumerate(others):
                other = int(each)
                if is_there[index] and not inside[other]:
                    return other
                for row in range(len(places)):
                    its, places[row, other] = places[row, other], -1
                    unknown[its] -= 1
                    if is_there[index]:
                        left[its, _PAIR] -= numbers[other]
                        left[its, _PRINT] -= prints[other]
            has_solved = True
    return -1


class CutSketches:
    """The sketches of those vertices that have one. Both ends of a pair must."""

    def __init__(self, samplers: int, seed: int) -> None:
        self._seed, self._count = seed, 0
        self._cells: Words = np.zeros((0, BUCKETS * samplers * 3), np.uint64)
        """A row a sketch: by bucket, then by sampler, so that the busy buckets lie together."""
        self._totals: Words = np.zeros(0, np.uint64)
        """For each sketch, the sum of all its fingerprints."""
        self._owners: Int32s = np.zeros(0, np.int32)
        self._sketch_of: Int32s = np.zeros(0, np.int32)

    def __len__(self) -> int:
        return self._count

    def start(self, vertex: int) -> None:
        """Give a vertex an empty sketch."""
        number, self._count = self._count, self._count + 1
        if number == len(self._cells):
            try:
                # In place, the allocator can move pages; a copy would double the memory for a moment.
                self._cells.resize((number + 1 + number // 8, self._cells.shape[1]))
            except ValueError:  # Someone holds a view.
                self._cells = grown(self._cells, self._count)
        self._totals, self._owners = grown(self._totals, self._count), grown(self._owners, self._count)
        self._sketch_of = grown(self._sketch_of, vertex + 1)
        self._owners[number], self._sketch_of[vertex] = vertex, number

    def add(self, src: Any, dst: Any, counts: Any) -> None:
        ends = self._sketch_of[src], self._sketch_of[dst]
        _add(self._cells, self._totals, *ends, np.array(counts, np.int64), self._seed)

    def is_closed(self, vertices: Int64s) -> bool:
        """Whether no pair has just one end among these vertices."""
        return not self._totals[self._sketch_of[vertices]].sum()

    def sample(self, vertices: Int64s) -> Pairs:
        """Some pairs with just one end among these vertices, perhaps none: that end, the other, the count."""
        words = self._cells.shape[1]
        total, found = np.zeros(words, np.uint64), np.empty((words // 3, 2), np.int64)
        _sum(self._cells, self._sketch_of[vertices], total)
        found = found[: _decode(total, self._seed, found)]
        pairs, rows = np.unique(found[:, 0], return_index=True)
        low, high, counts = pairs >> _END_BITS, pairs & ((1 << _END_BITS) - 1), found[rows, 1]
        real = (low >= 0) & (low < high) & (high < self._count)
        low, high, counts = self._owners[low[real]], self._owners[high[real]], counts[real]
        inside = np.isin(low, vertices, kind="sort")
        return np.where(inside, low, high), np.where(inside, high, low), np.where(inside, counts, -counts)

    def telling_vertex(self, vertices: Int64s) -> Int64s:
        """One of these vertices whose own `sample` has a pair that leaves them all, or none."""
        some, inside = self._sketch_of[vertices], np.zeros(self._count, np.bool_)
        inside[some] = True
        found = np.empty((self._cells.shape[1] // 3, 2), np.int64)
        index = _first_that_leaves(self._cells, some, inside, self._seed, found)
        return vertices[:0] if index < 0 else vertices[index : index + 1]

    def solved_pair(self, vertices: Int64s, some: Int64s) -> Pairs:
        """As `sample`, but at most one pair: from solving the sketches of `some` of them, in that order."""
        inside = np.zeros(self._count, np.bool_)
        inside[self._sketch_of[vertices]] = True
        for sketch in self._sketch_of[some[: max(2, _MOST_PAIRS_TO_SOLVE // self._count)]].tolist():
            if (other := _solve(self._cells[sketch], sketch, inside, self._seed, MOST_UNKNOWN)) >= 0:
                return self._owners[[sketch]], self._owners[[other]], np.ones(1, np.int64)
        return self._owners[:0], self._owners[:0], np.ones(0, np.int64)

    def save(self) -> dict[str, Array]:
        return {"sketched": self._owners[: self._count], "sketches": self._cells[: self._count].ravel()}

    def load(self, state: Mapping[str, Array]) -> None:
        self._owners, self._count = state["sketched"].copy(), len(state["sketched"])
        self._cells = state["sketches"].reshape(-1, self._cells.shape[1]).copy()
        self._totals = self._cells[:, _PRINT :: self._cells.shape[1] // BUCKETS].sum(axis=1)
        self._sketch_of = np.zeros(self._owners.max(initial=-1) + 1, np.int32)
        self._sketch_of[self._owners] = np.arange(self._count)
