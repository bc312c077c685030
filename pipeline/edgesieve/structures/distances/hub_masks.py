"""Which of the busiest vertices lie near each vertex, so that a short path through one needs no search.

`masks[v, r - 1]` has a bit for each hub within r edges of v, for r from 1 to `hops - 1`. A path of at most
`hops` edges with a hub inside exists just if the masks of its ends share a bit at radii that sum to `hops`.
The masks are exact, so where they show no such path, a search may leave the hubs out.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from edgesieve.structures.distances.adjacency import DEGREE, HUB, PLAIN, START, Adjacency, Unsigned, span
from edgesieve.structures.distances.search import Scratch
from edgesieve.structures.jit import inline, kernel, prefetch, uncounted

Masks = NDArray[np.uint64]

_WORDS_A_VERTEX = 16
MOST_HOPS = _WORDS_A_VERTEX + 1
"""For more, a vertex would not have one word for each radius."""
_WORDS_A_LINE = 8
_LONG_LIST = 80
"""Where searches of three hops would read lists this long, a second line of hubs a radius costs less."""
_LEAST_HUB_DEGREE = 16
_LEAST_TIMES_MEAN_DEGREE = 4


@inline
def _bit_of(heads: Unsigned, hub: Any) -> tuple[np.uint64, np.uint64]:
    """A hub's word within a mask, and its bit within that word."""
    number = np.uint64(heads[hub, HUB] - 1)
    return number >> np.uint64(6), np.uint64(1) << (number & np.uint64(63))


@inline
def prefetch_masks(masks: Masks, vertex: Any) -> None:
    """Start loading the first line of each radius."""
    words = masks.shape[1] * masks.shape[2]
    prefetch(masks, np.int64(vertex) * words)
    prefetch(masks, np.int64(vertex) * words + words // 2)
    prefetch(masks, np.int64(vertex) * words + words - 1 - max(masks.shape[2] - _WORDS_A_LINE, 0))


@inline
def has_second_lines(masks: Masks) -> bool:
    return bool(masks.shape[2] > _WORDS_A_LINE)


@inline
def prefetch_second_lines(masks: Masks, vertex: Any) -> None:
    for radius in range(masks.shape[1]):
        prefetch(masks, (np.int64(vertex) * masks.shape[1] + radius) * masks.shape[2] + _WORDS_A_LINE)


@inline
def through_hub(masks: Masks, u: Any, v: Any, lines: int) -> bool:
    """Whether a short enough path joins u and v. False says only that none passes a hub of these lines."""
    radii, words = np.uint64(masks.shape[1]), np.uint64(min(masks.shape[2], lines * _WORDS_A_LINE))
    shared = np.uint64(0)
    for radius in range(radii):
        for word in range(words):
            shared |= masks[u, radius, word] & masks[v, radii - radius - np.uint64(1), word]
    return bool(shared != 0)


@inline
def from_hub(heads: Unsigned, pool: Unsigned, masks: Masks, u: Any, v: Any) -> bool:
    """Whether a short enough path joins u and v, one or both of them hubs, once `through_hub` has failed."""
    if heads[u, HUB] == 0 or (heads[v, HUB] != 0 and heads[u, PLAIN] < heads[v, PLAIN]):
        u, v = v, u
    word, bit = _bit_of(heads, u)
    widest = np.uint64(masks.shape[1] - 1)
    near = masks[v, widest, word]
    start, end = span(heads, v, PLAIN)
    while start < end and not near & bit:
        near = masks[pool[start], widest, word]
        start += np.uint64(1)
    return bool(near & bit)


@inline
def _absorb(masks: Masks, vertex: Any, level: Any, neighbour: Any, words: tuple[Any, Any]) -> bool:
    """Give a vertex the hubs that its neighbour has one level down in these words. Whether any was new."""
    new = np.uint64(0)
    for word in range(words[0], words[1]):
        offered = masks[neighbour, level - np.uint64(1), word]
        new |= offered & ~masks[vertex, level, word]
        masks[vertex, level, word] |= offered
    return bool(new != 0)


@inline
def _prefetch_level(pool: Unsigned, start: Any, end: Any, masks: Masks, level: Any, word: Any) -> None:
    for slot in range(start, end):
        row = np.int64(pool[slot]) * masks.shape[1] + np.int64(level)
        prefetch(masks, row * masks.shape[2] + np.int64(word))


@inline
def spread(heads: Unsigned, pool: Unsigned, masks: Masks, scratch: Scratch, u: Any, v: Any) -> None:
    """Bring the masks up to date with the edge u-v, which has just been added."""
    marks, queue = scratch
    one, half = np.uint64(1), np.uint64(len(marks))
    # queue[first:last] holds the vertices that gained a hub one level down. Levels use its halves in turn.
    first = last = np.uint64(0)
    every_word = np.uint64(0), np.uint64(masks.shape[2])
    gained = every_word[1], every_word[0]  # The words in which they did.
    for vertex, neighbour in ((u, v), (v, u)):
        if heads[neighbour, HUB]:
            word, bit = _bit_of(heads, neighbour)
            masks[vertex, 0, word] |= bit
            queue[last], gained = vertex, (min(gained[0], word), max(gained[1], word + one))
            last += one
    for level in range(one, np.uint64(masks.shape[1])):
        filled = begin = half - first
        for vertex, neighbour in ((u, v), (v, u)):
            if _absorb(masks, vertex, level, neighbour, every_word):
                marks[vertex], queue[filled] = 1, vertex
                filled += one
        for index in range(first, last):
            neighbour = queue[index]
            start, end = span(heads, neighbour, DEGREE)
            _prefetch_level(pool, start, end, masks, level, gained[0])
            for slot in range(start, end):
                vertex = pool[slot]
                new = _absorb(masks, vertex, level, neighbour, gained) & (marks[vertex] == 0)
                marks[vertex] |= new
                queue[filled] = vertex
                filled += np.uint64(new)
        first, last, gained = begin, filled, every_word
        for index in range(first, last):
            marks[queue[index]] = 0


@uncounted
@kernel
def _fill(heads: Unsigned, pool: Unsigned, masks: Masks) -> None:
    for vertex in range(len(heads)):
        if heads[vertex, HUB]:
            word, bit = _bit_of(heads, vertex)
            for level in range(masks.shape[1]):
                masks[vertex, level, word] |= bit
            start, end = span(heads, vertex, DEGREE)
            for slot in range(start, end):
                masks[pool[slot], 0, word] |= bit
    every_word = np.uint64(0), np.uint64(masks.shape[2])
    for below in range(masks.shape[1] - 1):
        for vertex in range(len(heads)):
            prefetch(pool, heads[min(vertex + 16, len(heads) - 1), START])
            start, end = span(heads, min(vertex + 8, len(heads) - 1), DEGREE)
            _prefetch_level(pool, start, end, masks, below, 0)
            start, end = span(heads, vertex, DEGREE)
            for slot in range(start, end):
                _absorb(masks, vertex, np.uint64(below + 1), pool[slot], every_word)


def _zeros(vertices: int, radii: int, words: int) -> Masks:
    """Masks that start on a cache line, so that a vertex's take no more lines than they must."""
    size = vertices * radii * words
    memory = np.zeros(size + 8, np.uint64)
    return memory[-memory.ctypes.data % 64 // 8 :][:size].reshape(vertices, radii, words)


class HubMasks:
    """Owns the masks: at most 256 bytes a vertex, and none while no vertex stands out by its degree."""

    def __init__(self, graph: Adjacency, hops: int) -> None:
        self._graph = graph
        self._radii = hops - 1
        self._most_hubs = 64 * min(_WORDS_A_VERTEX // self._radii, _WORDS_A_LINE) if hops > 1 else 0
        self.masks: Masks = np.zeros((0, 0, 0), np.uint64)

    def grow(self) -> None:
        """Make room for as many vertices as the graph has room for."""
        if 0 < len(self.masks) < len(self._graph.heads):
            larger = _zeros(len(self._graph.heads), *self.masks.shape[1:])
            larger[: len(self.masks)] = self.masks
            self.masks = larger

    def choose(self) -> None:
        """Make the vertices of highest degree the hubs. This changes how fast answers come, and no answer."""
        graph, degrees = self._graph, self._graph.degrees
        if not self._most_hubs or degrees.max(initial=0) < _LEAST_HUB_DEGREE:
            return
        mean = 2 * len(graph) / np.count_nonzero(degrees)
        hubs = np.flatnonzero(degrees >= max(_LEAST_HUB_DEGREE, int(_LEAST_TIMES_MEAN_DEGREE * mean)))
        if not len(hubs) and not len(self.masks):
            return
        has_two_lines = self._radii == 2 and np.sum(degrees[hubs] >= _LONG_LIST) >= 2 * self._most_hubs
        hubs = hubs[np.argsort(degrees[hubs], kind="stable")[::-1][: self._most_hubs * (1 + has_two_lines)]]
        self.masks = _zeros(len(graph.heads) if len(hubs) else 0, self._radii, -(-len(hubs) // 64))
        graph.name_hubs(hubs)
        _fill(graph.heads[: graph.vertices], graph.pool, self.masks)
