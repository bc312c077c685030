"""Kernels that add and remove each record's holds on pairs; `layout` defines these words.

They only note the pairs that they touch, for `planning` to make steps of.
"""

from typing import Any

import numpy as np

from edgesieve.structures.arrays import Int32s
from edgesieve.structures.dynamic.edge_updates import EXPIRY, FORGET_CUT
from edgesieve.structures.expiry import expire, expired_item, renew
from edgesieve.structures.jit import inline, kernel, uncounted
from edgesieve.structures.links.layout import UNTIMED, LinkArrays, enlist, link_slot, pair_slot
from edgesieve.structures.pairs.pair_slots import pair_of

DELETE_CUT = -1


@inline
def touch(held: LinkArrays, number: Any) -> None:
    pair, use = held.pairs[number], held.use[0]
    if not pair.is_touched:
        pair.is_touched, held.touched[use.touched] = True, number
        use.touched += 1


@uncounted
@kernel
def touch_around(held: LinkArrays, vertex: Any) -> None:
    """Touch a vertex's live pairs, and drop the dead ones from its list."""
    pairs, kept, number = held.pairs, np.int64(0), np.int64(held.vertices[vertex].first)
    while number:
        pair = pairs[number]
        following = np.int64(pair.src_next if pair.src == vertex else pair.dst_next)
        if pair.holds:
            touch(held, number)
            kept = number
        elif not kept:
            held.vertices[vertex].first = following
        elif pairs[kept].src == vertex:
            pairs[kept].src_next = following
        else:
            pairs[kept].dst_next = following
        number = following


@inline
def _pair(held: LinkArrays, u: Any, v: Any) -> Any:
    """The pair of these ends, which is made if it has died or never was."""
    use = held.use[0]
    slot = pair_slot(held.pairs, held.pair_slots, pair_of(u, v), use.salt)
    number = np.int64(held.pair_slots[slot])
    if not (held.pairs[number].is_live or held.pairs[number].is_touched):
        number, held.pair_slots[slot] = use.pairs, use.pairs
        held.pairs[number].src, held.pairs[number].dst = u, v
        enlist(held.pairs, held.vertices, number)
        use.pairs += 1
    return number


@inline
def _hold(held: LinkArrays, number: Any, holds: Any) -> None:
    held.pairs[number].holds += holds
    held.use[0].holds += holds
    held.use[0].changed = 1
    touch(held, number)


@inline
def _new_link(held: LinkArrays) -> Any:
    held.use[0].links += 1
    return held.use[0].links - 1


@inline
def _bind(held: LinkArrays, link: Any, number: Any) -> None:
    """Give one more pair to the link whose bonds are the last."""
    use = held.use[0]
    if not held.links[link].size:
        held.links[link].first = use.bonds
    held.bonds[use.bonds] = number
    held.links[link].size += 1
    use.bonds += 1
    _hold(held, number, 1)


@inline
def _renew(held: LinkArrays, link: Any, time: float, cutoff: float) -> None:
    if len(held.queue[0]) and time > held.queue[0][link]:
        held.use[0].queued, held.use[0].changed = renew(held.queue, held.use[0].queued, link, time, cutoff), 1


@uncounted
@kernel
def _release(held: LinkArrays, link: Any, cut: Any) -> bool:
    """Let go of a link's pairs, and tell whether it had any. A forgotten vertex has taken its own along."""
    first, had_any = held.links[link].first, False
    for number in held.bonds[first : first + held.links[link].size]:
        pair = held.pairs[number]
        if pair.holds:
            _hold(held, number, -1)
            pair.cut, pair.plain, had_any = cut, 0 if pair.plain == link else pair.plain, True
    held.links[link].size = 0
    return had_any


@inline
def add_plain(held: LinkArrays, u: Any, v: Any, time: float, cutoff: float) -> None:
    number = _pair(held, u, v)
    pair = held.pairs[number]
    if not pair.plain and len(held.queue[0]):
        pair.plain = _new_link(held)
        _bind(held, pair.plain, number)
    elif not pair.plain:
        pair.plain = UNTIMED
        _hold(held, number, 1)
    _renew(held, np.int64(pair.plain), time, cutoff)


@inline
def delete_plain(held: LinkArrays, u: Any, v: Any) -> None:
    use = held.use[0]
    number = held.pair_slots[pair_slot(held.pairs, held.pair_slots, pair_of(u, v), use.salt)]
    pair, use.changed = held.pairs[number], 1
    if not pair.plain:
        use.absent_deletions += 1
    elif pair.plain == UNTIMED:
        pair.plain, pair.cut = 0, DELETE_CUT
        _hold(held, number, -1)
    else:
        _release(held, np.int64(pair.plain), np.int64(DELETE_CUT))


@inline
def _has_just(held: LinkArrays, link: Any, src: Int32s, dst: Int32s) -> bool:
    """Whether a link holds these pairs in this order, and at least one."""
    first, row = held.links[link].first, 0
    for number in held.bonds[first : first + held.links[link].size]:
        pair = held.pairs[number]
        if pair.holds:
            if row == len(src) or pair_of(pair.src, pair.dst) != pair_of(src[row], dst[row]):
                return False
            row += 1
    return row == len(src)


@inline
def upsert(held: LinkArrays, record: Any, src: Int32s, dst: Int32s, time: float, cutoff: float) -> None:
    slot = link_slot(held.links, held.link_slots, record.name, record.check, held.use[0].salt)
    link = np.int64(held.link_slots[slot])
    if not _has_just(held, link, src, dst):
        if not _release(held, link, np.int64(DELETE_CUT)):
            link = _new_link(held)
            held.link_slots[slot], new = link, held.links[link]
            new.name, new.check, new.scope = record.name, record.check, record.scope
        for row in range(len(src)):
            if src[row] != dst[row]:
                _bind(held, link, _pair(held, src[row], dst[row]))
    if held.links[link].size:
        held.use[0].changed |= held.links[link].position != record.position
        held.links[link].position = record.position
        _renew(held, link, time, cutoff)


@inline
def unlink(held: LinkArrays, record: Any) -> None:
    slot = link_slot(held.links, held.link_slots, record.name, record.check, held.use[0].salt)
    _release(held, np.int64(held.link_slots[slot]), np.int64(DELETE_CUT))


@inline
def floor_of(held: LinkArrays, scope: Any) -> Any:
    """Where a scope's floor is, or would go."""
    place = 0
    while place < held.use[0].floors and held.floors[place].scope != scope:
        place += 1
    return place


@inline
def truncate(held: LinkArrays, record: Any) -> None:
    use = held.use[0]
    for number in range(1, use.links):
        link = held.links[number]
        is_earlier = not record.position or link.position < record.position
        if link.name and link.scope == record.scope and is_earlier:
            _release(held, number, np.int64(DELETE_CUT))
    place = floor_of(held, record.scope)
    if record.position > held.floors[place].position:
        held.floors[place].scope, held.floors[place].position = record.scope, record.position
        use.floors, use.changed = max(use.floors, place + 1), 1


@inline
def forget(held: LinkArrays, vertex: Any) -> None:
    touch_around(held, vertex)
    for number in held.touched[: held.use[0].touched]:
        pair = held.pairs[number]
        pair.plain, pair.cut = 0, FORGET_CUT
        _hold(held, number, -pair.holds)


@inline
def expire_links(held: LinkArrays, cutoff: float) -> None:
    use = held.use[0]
    before, use.queued = use.queued, expire(held.queue, use.queued, cutoff)
    for place in range(use.queued, before):
        had_any = _release(held, expired_item(held.queue, place), np.int64(EXPIRY))
        use.expired += had_any
