"""A set of neighbours for each node of a forest: four bytes a slot, in blocks of one shared pool.

A block is a hash table that keeps its entries in the cyclic order of their hashes (Robin Hood probing, with
ties broken by hash). The order in which a scan meets them therefore depends on neither the block's capacity
nor its history, and a set that was saved and loaded behaves as before.
The slot before a block counts its entries.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from edgesieve.structures.arrays import Int64s
from edgesieve.structures.dynamic.euler_tours import Node, Nodes
from edgesieve.structures.jit import inline, kernel, prefetch, uncounted

Pool = NDArray[np.uint32]

USED, LIVE, WANTED = range(3)
"""Entries of `usage`: slots handed out, those of them still in a block, and the room that was lacking."""

WORD = 2**32 - 1
_SCATTER = 0x9E3779B1
_GATHER = pow(_SCATTER, -1, 2**32)


@inline
def entry_of(vertex: Any) -> Any:
    """A vertex's hash, which is what a slot holds. It is one to one, and never 0."""
    return (vertex + 1) * _SCATTER & WORD


@inline
def vertex_of(entry: Any) -> Any:
    return np.int64(np.uint64(entry) * np.uint64(_GATHER) & np.uint64(WORD)) - 1


@inline
def capacity(node: Any) -> Any:
    return 1 << np.int64(node.bits) if node.bits else 0


@inline
def degree(node: Any, pool: Pool) -> Any:
    return np.int64(pool[node.start - 1]) if node.bits else 0


@inline
def _is_full(node: Any, pool: Pool) -> bool:
    return bool(degree(node, pool) >= capacity(node) - capacity(node) // 8)


@uncounted
@kernel
def seek(pool: Pool, start: Any, bits: Any, entry: Any) -> Any:
    """The place in a block where `entry` is or would go."""
    shift, mask = 32 - bits, (1 << bits) - 1
    place, distance = entry >> shift, 0
    while True:
        held = np.int64(pool[start + place])
        held_distance = (place - (held >> shift)) & mask
        if not held or held_distance < distance or (held_distance == distance and held >= entry):
            return place
        place, distance = (place + 1) & mask, distance + 1


@inline
def holds(nodes: Nodes, pool: Pool, at: Node, vertex: Any) -> bool:
    node, entry = nodes[at], entry_of(vertex)
    start = np.int64(node.start)
    return bool(node.bits > 0 and pool[start + seek(pool, start, np.int64(node.bits), entry)] == entry)


@inline
def prefetch_slot(node: Any, pool: Pool, vertex: Any) -> None:
    prefetch(pool, node.start - 1)
    prefetch(pool, node.start + (entry_of(vertex) >> (32 - np.int64(node.bits))))


@inline
def some_neighbour(node: Any, pool: Pool) -> Any:
    """A guess for prefetching, which is right for a set of one. The set is not empty."""
    return max(vertex_of(np.int64(max(pool[node.start], pool[node.start + 1]))), 0)


@uncounted
@kernel
def _place(pool: Pool, start: Any, bits: Any, entry: Any) -> None:
    place = seek(pool, start, bits, entry)
    while entry:
        moved = np.int64(pool[start + place])
        pool[start + place] = entry
        entry, place = moved, (place + 1) & ((1 << bits) - 1)


@uncounted
@kernel
def _move(nodes: Nodes, pool: Pool, usage: Int64s, at: Node, bits: Any) -> None:
    """Move a set to a new block at the end of the pool, where all is zero."""
    node, start = nodes[at], usage[USED] + 1
    for slot in range(np.int64(node.start), node.start + capacity(node)):
        if pool[slot]:
            _place(pool, start, bits, np.int64(pool[slot]))
    pool[start - 1] = degree(node, pool)
    usage[USED] += 1 + (1 << bits)
    usage[LIVE] += (1 << bits) - (capacity(node) if node.bits else -1)
    node.start, node.bits = start, bits


@inline
def can_add(nodes: Nodes, pool: Pool, usage: Int64s, first: Node, second: Node) -> bool:
    """Whether `add` may be called on both nodes. If not, Python must call `repack`."""
    needed = 0
    for at in (first, second):
        if _is_full(nodes[at], pool):
            needed += 1 + 2 * max(capacity(nodes[at]), 1)
    if usage[USED] + needed <= len(pool):
        return True
    usage[WANTED] = needed
    return False


@uncounted
@kernel
def add(nodes: Nodes, pool: Pool, usage: Int64s, at: Node, vertex: Any) -> None:
    """Add a vertex that the set does not hold."""
    node = nodes[at]
    if _is_full(node, pool):
        _move(nodes, pool, usage, at, np.int64(node.bits) + 1)
    _place(pool, np.int64(node.start), np.int64(node.bits), entry_of(vertex))
    pool[node.start - 1] += 1


@uncounted
@kernel
def remove(nodes: Nodes, pool: Pool, usage: Int64s, at: Node, vertex: Any) -> None:
    """Remove a vertex that the set holds."""
    node = nodes[at]
    start, bits, slots = np.int64(node.start), np.int64(node.bits), capacity(node)
    place = seek(pool, start, bits, entry_of(vertex))
    pool[start + place] = 0
    while True:
        following = (place + 1) & (slots - 1)
        held = np.int64(pool[start + following])
        if not held or held >> (32 - bits) == following:
            break
        pool[start + place], pool[start + following] = held, 0
        place = following
    pool[start - 1] = left = degree(node, pool) - 1
    if not left:
        usage[LIVE], node.bits = usage[LIVE] - 1 - slots, 0
    elif 4 * left <= slots and usage[USED] + 1 + slots // 2 <= len(pool):
        _move(nodes, pool, usage, at, bits - 1)
    elif 4 * left <= slots:
        usage[WANTED] = 1 + slots // 2


@uncounted
@kernel
def list_neighbours(nodes: Nodes, pool: Pool, some: Int64s, found: Pool) -> None:
    """The sets of these nodes, one after another."""
    count = 0
    for at in some:
        for slot in range(np.int64(nodes[at].start), nodes[at].start + capacity(nodes[at])):
            if pool[slot]:
                found[count] = vertex_of(np.int64(pool[slot]))
                count += 1


@uncounted
@kernel
def _slide(nodes: Nodes, pool: Pool, owners: Int64s) -> None:
    used = 0
    for at in owners:
        node = nodes[at]
        for place in range(1 + capacity(node)):
            pool[used + place] = pool[node.start - 1 + place]
        node.start = used + 1
        used += 1 + capacity(node)


def repack(nodes: Nodes, pool: Pool, usage: Int64s) -> None:
    """Close the pool's gaps, and leave room for what was wanted and for a quarter more.

    It is resized in place, since a copy would double it for a moment. So nobody may keep a view of it.
    """
    live = int(usage[LIVE])
    # The room that follows the node count pays for the search for owners.
    size = min(live + live // 4 + int(usage[WANTED]) + len(nodes) // 2, WORD)
    if live + usage[WANTED] > size:
        raise MemoryError("the summary `dynamic` is full: it cannot hold more edges")
    owners = np.flatnonzero(nodes["bits"])
    _slide(nodes, pool, owners[np.argsort(nodes["start"][owners])])
    pool.resize(size, refcheck=False)
    pool[live : usage[USED]] = 0
    usage[USED], usage[WANTED] = live, 0
