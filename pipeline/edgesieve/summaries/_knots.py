"""Handles a *knot*: a record that cuts a tree while a vertex that stops being a hub joins the pieces again.

Such pieces must not be seen to split and rejoin. A trial of the cuts shows which they are, and for the length
of the record they are tied together by edges that no record added.
"""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from edgesieve.structures.arrays import Array
from edgesieve.structures.dynamic import edge_updates
from edgesieve.structures.dynamic.alarms import ALARM
from edgesieve.structures.dynamic.dynamic_graph import DynamicGraph
from edgesieve.structures.dynamic.edge_updates import DONE, EARLY_ADD, NO_ROOT, OUTCOME, Observers, Steps
from edgesieve.structures.id_table import Table
from edgesieve.structures.labels.labelling import Labelling, holders_of

Pair = tuple[int, int]


class Quietly:
    """Changes a forest with nothing logged, counted or raised, and with no label spent."""

    def __init__(self, held: DynamicGraph, tags: Labelling, ids: Table, tally: Array) -> None:
        self.held, self._ids, self._tally, self._tags = held, ids, tally.copy(), Labelling()
        self._tally["root"] = NO_ROOT
        self.tags = tags.arrays.tags
        self._tags.arrays = self._tags.arrays._replace(tags=self.tags)

    def take(self, pairs: Array | list[Pair], action: int) -> None:
        """Add or delete these edges."""
        src, dst = np.array(pairs, np.int32).reshape(-1, 2).T.copy()
        steps = Steps(src, dst, np.full(len(src), action, np.int8), np.zeros(len(src), np.int32))
        at, outcomes = 0, np.zeros(len(src), OUTCOME)
        while at < len(src):
            observers = Observers(self._tags.arrays, self._ids, np.zeros(0, ALARM))
            at, stop = edge_updates.follow(self.held.arrays, observers, self._tally, steps, at, outcomes)
            if stop != DONE:
                self.held.make_room()
                self._tags.make_room()


def tie(forest: Quietly, steps: Steps, record: slice) -> list[Pair]:
    """Add a record's ties before its steps, and give those that must be deleted after them."""
    ends = np.sort(np.column_stack([steps.src[record], steps.dst[record]]), axis=1)
    actions = steps.actions[record]
    cuts, adds = ends[actions < 0], ends[actions == EARLY_ADD]
    joined = np.unique(adds)
    trees = forest.held.trees(joined).tolist()
    counts = Counter(trees)
    if all(counts[tree] < 2 for tree in forest.held.trees(cuts[:, 0]).tolist()):
        return []

    tags = forest.tags[holders_of(forest.held.tour_trees, cuts[:, 0])]
    forest.take(cuts, -1)
    pieces = dict(zip(joined.tolist(), forest.held.trees(joined).tolist(), strict=True))
    forest.take(cuts, 1)
    forest.tags[holders_of(forest.held.tour_trees, cuts[:, 0])] = tags

    wholes = _wholes((pieces[u], pieces[v]) for u, v in adds.tolist())
    families: dict[Pair, dict[int, int]] = {}
    for tree, (vertex, piece) in zip(trees, pieces.items(), strict=True):
        families.setdefault((tree, wholes[piece]), {}).setdefault(piece, vertex)
    ties = [(first, other) for first, *others in map(dict.values, families.values()) for other in others]
    forest.take(ties, 1)
    tied = set(ties)
    # A tie that the record cuts goes last instead. A loop is a cut that does nothing.
    is_tie = (actions < 0) & [(u, v) in tied for u, v in ends.tolist()]
    steps.dst[record][is_tie] = steps.src[record][is_tie]
    return sorted(tied - {(u, v) for u, v in adds.tolist()})


def _wholes(joins: Iterable[Pair]) -> dict[int, int]:
    """For each piece, one that stands for all to which it is joined."""
    above: dict[int, int] = {}

    def top(piece: int) -> int:
        while above.setdefault(piece, piece) != piece:
            above[piece] = above[above[piece]]
            piece = above[piece]
        return piece

    for first, second in joins:
        higher = top(second)
        above[top(first)] = higher
    return {piece: top(piece) for piece in list(above)}
