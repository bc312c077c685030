"""Labels the trees of `dynamic` where sketches decide a merge or a split.

A tree that no pair leaves is a whole component, and has a label of its own. Trees in doubt keep the label
that they had, which several may then share: they split only once it is certain.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from edgesieve.core.ids import VertexIds
from edgesieve.structures.arrays import Array, Int32s
from edgesieve.structures.dynamic import alarms
from edgesieve.structures.dynamic.dynamic_graph import DynamicGraph
from edgesieve.structures.labels.change_log import (
    BY_ADD,
    BY_DELETE,
    CERTAIN,
    DOUBT,
    MERGE,
    NO_VERTEX,
    SPLIT,
    sort_by_id,
)
from edgesieve.structures.labels.labelling import Labelling, holders_of

Holders = list[int]
"""One for each of some trees."""


class SampledLabels:
    """Relabels the trees after one step, whose edge is from u to v.

    `doubtful` has a vertex of each tree that was in doubt.
    """

    def __init__(
        self,
        held: DynamicGraph,
        labelling: Labelling,
        ids: VertexIds,
        alarming: tuple[Array, Array],
        step: tuple[int, int, int, int],
        doubtful: list[int],
    ) -> None:
        self._held, self._labelling, self._ids = held, labelling, ids
        self._alarms, self._tallies = alarming
        self._at, u, v, action = step
        self._why = {"cause": BY_ADD if action > 0 else BY_DELETE, "src": u, "dst": v}
        self._involved = [u, v, *doubtful]
        """A vertex of each tree that may share its label."""
        self._were_in_doubt = set(self._labels(doubtful))

    def merge(self, u: int, v: int) -> None:
        """Call before an edge joins the trees of u and v."""
        labels = self._labels([u, v])
        if labels[0] == labels[1]:
            return
        self._involved += [u, v]
        families = self._families()
        label, other = sorted(labels, key=lambda label: (-self._size(families[label]), label))
        keeping, moving = families[label], families[other]
        self._log(label, self._size(keeping), other, moving, kind=MERGE, cause=BY_ADD, src=u, dst=v)
        self._raise_alarm(alarms.RESTORED, [keeping, moving])
        tags = self._labelling.arrays.tags
        tags["label"][moving], tags["floor"][keeping + moving] = label, NO_VERTEX

    def finish(self, doubtful: list[int]) -> None:
        """Split off the trees that are no longer in doubt, and say which labels are."""
        in_doubt = set(holders_of(self._held.tour_trees, doubtful).tolist())
        for label, family in sorted(self._families().items()):
            pieces = [[holder] for holder in family if holder not in in_doubt]
            pieces += [rest] if (rest := [holder for holder in family if holder in in_doubt]) else []
            if len(pieces) > 1:
                self._split(label, pieces)
        families, are_in_doubt = self._families(), set(self._labels(doubtful))
        for label in sorted((are_in_doubt ^ self._were_in_doubt) & families.keys()):
            kind = DOUBT if label in are_in_doubt else CERTAIN
            self._log(label, self._size(families[label]), label, [], kind=kind, **self._why)

    def _split(self, label: int, pieces: list[Holders]) -> None:
        sizes = [self._size(piece) for piece in pieces]
        if len(pieces) > 2 or sizes[0] == sizes[1]:
            by_least = {int(self._sorted(self._members(piece))[0]): piece for piece in pieces}
            pieces = [by_least[least] for least in self._sorted(list(by_least)).tolist()]
        self._raise_alarm(alarms.CUT_OFF, pieces)
        pieces.remove(max(pieces, key=self._size))
        size = sum(sizes)
        for piece in pieces:
            size, other = size - self._size(piece), self._labelling.new_label()
            self._labelling.arrays.tags["label"][piece] = other
            self._log(label, size, other, piece, kind=SPLIT, **self._why)

    def _log(self, label: int, size: int, other: int, moving: Holders, **what: Any) -> None:
        if self._labelling.is_logging:
            moved = self._members(moving)
            self._labelling.log(moved, label=label, size=size, other=other, other_size=len(moved), **what)

    def _raise_alarm(self, kind: Any, pieces: list[Holders]) -> None:
        """If one piece has the root, about the others."""
        tally = self._tallies[0]
        if tally["root"] >= tally["labelled"]:
            return
        root = holders_of(self._held.tour_trees, [tally["root"]])[0]
        others = [piece for piece in pieces if root not in piece]
        # A vertex that this step brings has never been cut off.
        holders = [holder for piece in others for holder in piece if holder < tally["labelled_before"]]
        if holders and len(others) < len(pieces):
            place = alarms.next_alarm(self._alarms, self._tallies, self._at, kind, self._size(holders))
            named = self._members(holders, alarms.MOST_NAMED)[: alarms.MOST_NAMED]
            self._alarms["vertices"][place, : len(named)] = named

    def _families(self) -> dict[int, Holders]:
        """The trees that have each label."""
        families: dict[int, Holders] = {}
        for holder in sorted(set(holders_of(self._held.tour_trees, self._involved).tolist())):
            families.setdefault(int(self._labelling.arrays.tags["label"][holder]), []).append(holder)
        return families

    def _labels(self, vertices: list[int]) -> list[int]:
        return list(self._labelling.of(self._held.tour_trees, vertices).tolist())

    def _size(self, holders: Holders) -> int:
        return sum(map(self._held.size, self._held.trees(holders)))

    def _members(self, holders: Holders, most: int | None = None) -> Int32s:
        members = [self._held.members(tree, most=most) for tree in self._held.trees(holders)]
        return np.concatenate([np.zeros(0, np.int64), *members]).astype(np.int32)

    def _sorted(self, vertices: Iterable[int]) -> Int32s:
        ordered = np.array(vertices, np.int32)
        sort_by_id(ordered, self._ids.table)
        return ordered
