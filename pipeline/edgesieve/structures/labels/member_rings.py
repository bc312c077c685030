"""The members of each component of a forest that only grows, as a ring, to log who moves at each merge."""

from typing import Any

import numpy as np

from edgesieve.structures.arrays import Array, Int32s, grown
from edgesieve.structures.forests.forest import root_of
from edgesieve.structures.jit import kernel, prefetch, uncounted
from edgesieve.structures.labels.change_log import BY_ADD, ENTER, ENTRY, MERGE, NO_VERTEX, describe, set_sides


@uncounted
@kernel
def _thread(parent: Int32s, following: Int32s) -> None:
    for vertex in range(len(parent)):
        root = root_of(parent, vertex)
        following[vertex], following[root] = following[root], following[vertex]


@uncounted
@kernel
def _log(ends: tuple[Int32s, Int32s], merges: Int32s, following: Int32s, seen: int, log: Any) -> None:
    (src, dst), (entries, moved) = ends, log
    entry = member = merge = 0
    for row in range(len(src)):
        while seen <= max(src[row], dst[row]):
            describe(entries[entry], row, ENTER, BY_ADD, NO_VERTEX, NO_VERTEX)
            set_sides(entries[entry], seen + 1, np.int32(0), seen + 1, np.int32(1))
            following[seen] = moved[member] = seen
            entry, member, seen = entry + 1, member + 1, seen + 1
        if merge == len(merges) or merges[merge, 0] != row:
            continue
        prefetch(following, merges[min(merge + 8, len(merges) - 1), 2])
        prefetch(following, merges[min(merge + 8, len(merges) - 1), 3])
        size, root, other, other_size = merges[merge, 1], merges[merge, 2], merges[merge, 3], merges[merge, 4]
        describe(entries[entry], row, MERGE, BY_ADD, np.int64(src[row]), np.int64(dst[row]))
        set_sides(entries[entry], root + 1, np.int32(size - other_size), other + 1, other_size)
        for place in range(member, member + other_size):
            other = moved[place] = following[other]
        following[root], following[other] = following[other], following[root]
        entry, member, merge = entry + 1, member + other_size, merge + 1


class MemberRings:
    """Owns the rings. A component's label is its root's number plus one."""

    def __init__(self, parent: Int32s) -> None:
        self._seen = len(parent)
        self._following: Int32s = np.arange(len(parent), dtype=np.int32)
        _thread(parent, self._following)

    def log(self, src: Int32s, dst: Int32s, merges: Int32s, seen: int) -> tuple[Array, Int32s]:
        """The entries for these rows, and their vertices. `seen` counts the vertices after them.

        A merge is (row, size, the root that stays, the other root, the other's size).
        """
        self._following, new = grown(self._following, seen), seen - self._seen
        log = np.zeros(len(merges) + new, ENTRY), np.empty(merges[:, 4].sum() + new, np.int32)
        _log((src, dst), merges, self._following, self._seen, log)
        self._seen = seen
        return log
