"""The kernels that take additions and deletions into a `levelled_forest`.

Where repeats are counted, some vertices may be marked SKETCHED. A pair of those is either held here with its
exact count or left to the caller's sketches. Sketches only get pairs within one tree, unless a sample has
failed, so a pair across two trees that is not held here has the count 0.

Each tree has a label. Where sketches decide a merge or a split, or while a sample has failed, the caller
labels the trees.
"""

from typing import Any, NamedTuple

import numpy as np

from edgesieve.structures.arrays import Array, Int32s, Int64s
from edgesieve.structures.dynamic import alarms, b_trees, replacement
from edgesieve.structures.dynamic import euler_tours as tours
from edgesieve.structures.dynamic import levelled_forest as forest
from edgesieve.structures.dynamic import neighbour_sets as sets
from edgesieve.structures.dynamic.b_trees import NONE
from edgesieve.structures.dynamic.euler_tours import SKETCHED
from edgesieve.structures.dynamic.levelled_forest import ForestArrays
from edgesieve.structures.id_table import Table
from edgesieve.structures.jit import inline, kernel, prefetch, uncounted
from edgesieve.structures.labels import relabel
from edgesieve.structures.labels import trees as forests
from edgesieve.structures.labels.change_log import BY_HUB
from edgesieve.structures.labels.relabel import LabelArrays
from edgesieve.structures.labels.trees import TourTrees
from edgesieve.structures.pairs.pair_slots import pair_of
from edgesieve.structures.pairs.pair_values import put, slot_of

TALLY = np.dtype(
    [
        (name, np.int64)
        for name in (
            "list_limit",  # The spares at which a vertex wants a sketch; 0 if repeats are not counted.
            "vertices",  # Those seen or declared.
            "forgotten",  # Those that are labelled, but no longer count.
            "absent_deletions",
            "doubtful",  # The trees for which a sample has failed.
            "labelled",  # The vertices seen,
            "labelled_before",  # and those seen before this step.
            "holder",  # Of the tree that was last cut.
            "root",  # The vertex that alarms are about. NO_ROOT until its id is known.
            "alarms",  # How many this batch has raised.
        )
    ]
)
OUTCOME = np.dtype([("changed", np.bool_), ("for_sketches", np.bool_), ("connected", np.int8)])
UNKNOWN = -1
NO_ROOT = 2**31

DONE, NO_ROOM, MERGE_IN_DOUBT, LONG_LIST, ASK_SKETCHES, SPLIT_IN_DOUBT = range(6)
"""Why `follow` stopped. After NO_ROOM and MERGE_IN_DOUBT the step is still to do; otherwise it is done."""

EXPIRY, HUB_CUT, FORGET_CUT = -2, -3, -4
"""Like -1, these delete. Each is minus the cause that its split is logged with."""
EARLY_ADD = 2
"""An add within a tree also comes ahead of its record's deletes, so that nothing splits and rejoins."""
HUB_ADD = 4
"""An add whose merge is logged with the cause BY_HUB."""


class Steps(NamedTuple):
    src: Int32s
    dst: Int32s
    actions: Array
    """1 adds, -1 deletes, and 0 only names vertices; or one of the actions above."""
    records: Int32s


class Observers(NamedTuple):
    """The arrays that kernels update as trees merge and split, besides the forest's own."""

    labels: LabelArrays
    ids: Table
    alarms: Array
    """Empty if there is no root."""


@inline
def verdict(trees: Any, doubtful: Any) -> int:
    """Whether the graph is connected. A tree that is not in doubt is a whole component."""
    return 1 if trees == 1 else UNKNOWN if 0 < trees == doubtful else 0


@inline
def _both_have_sketches(trees: TourTrees, u: Any, v: Any) -> bool:
    return bool(tours.marks_in_tree(trees, u) & tours.marks_in_tree(trees, v) & SKETCHED)


@inline
def wants_sketch(graph: ForestArrays, vertex: Any, limit: Any) -> bool:
    return not graph.tours.nodes[vertex].marks & SKETCHED and forest.count_spares(graph, vertex) >= limit


@inline
def _label_of(trees: TourTrees, labels: LabelArrays, vertex: Any) -> Any:
    return labels.tags[forests.locate(trees, vertex)[0]].label


@uncounted
@kernel
def _alarm_across(trees: TourTrees, raised: Array, tallies: Any, at: Any, kind: Any, u: Any, v: Any) -> None:
    """If one of the separate trees of u and v has the root, raise an alarm about the other."""
    tally = tallies[0]
    for near, far in ((u, v), (v, u)):
        # A vertex that this step brings has never been cut off.
        if far < tally.labelled_before and tours.together(trees, near, tally.root):
            place = alarms.next_alarm(raised, tallies, at, kind, forests.locate(trees, far)[1])
            alarms.raise_for_tree(trees, raised[place], far)


@inline
def _alarm_for_new(trees: TourTrees, observers: Observers, tallies: Any, at: Any) -> None:
    """Raise an alarm about the vertices that this step brought, unless they reach the root."""
    tally, place = tallies[0], -1
    label = _label_of(trees, observers.labels, tally.root) if tally.root < tally.labelled else 0
    for vertex in range(tally.labelled_before, tally.labelled):
        if _label_of(trees, observers.labels, vertex) != label:
            if place < 0:
                place = alarms.next_alarm(observers.alarms, tallies, at, alarms.CUT_OFF, np.int64(0))
            alarm = observers.alarms[place]
            alarm.vertices[alarm.count] = vertex
            alarm.count += 1


@inline
def _take(graph: ForestArrays, observers: Observers, tallies: Any, edge: Any, outcome: Any) -> int:
    """Add or delete one edge, given as (place, u, v, 1 or -1), short of the search for a replacement."""
    (at, u, v, step), tally, trees = edge, tallies[0], graph.tours
    nodes, state, key = trees.nodes, graph.state[0], pair_of(u, v)
    both_sketched = nodes[u].marks & nodes[v].marks & SKETCHED != 0
    is_spare, x, y = (False, u, v) if both_sketched else forest.find_spare(graph, u, v)
    forest_edge = NONE if is_spare else tours.find_edge(trees, min(u, v), max(u, v))
    listed = graph.counts[slot_of(graph.counts, key), 1] if state.counted else 0
    count = listed
    if not count and (is_spare or forest_edge):
        count = 1
    after = count + step if tally.list_limit else max(step, 0)
    stop = DONE
    if not count and (step > 0 or both_sketched):
        in_one_tree = tally.vertices - state.forest_edges == 1 or tours.together(trees, u, v)
        if both_sketched and (in_one_tree or tally.doubtful):
            outcome.changed = outcome.for_sketches = True
            return DONE if in_one_tree else ASK_SKETCHES
        if step > 0 and in_one_tree:
            if not sets.can_add(nodes, graph.pool, graph.usage, u, v):
                return NO_ROOM
            forest.add_spare(graph, u, v)
            state.spares += 1
            limit = tally.list_limit
            if limit and (wants_sketch(graph, u, limit) or wants_sketch(graph, v, limit)):
                stop = LONG_LIST
        elif step > 0:
            if not tally.doubtful:
                if tally.root < tally.labelled:
                    _alarm_across(trees, observers.alarms, tallies, at, alarms.RESTORED, u, v)
                relabel.merge(trees, observers.labels, observers.ids, u, v)
            elif _label_of(trees, observers.labels, u) != _label_of(trees, observers.labels, v):
                return MERGE_IN_DOUBT
            elif _both_have_sketches(trees, u, v):
                stop = ASK_SKETCHES
            forest.link(graph, u, v, NONE, NONE)
    elif count == 1 and not after and is_spare:
        forest.remove_spare(graph, x, y)
        state.spares -= 1
    elif count == 1 and not after:
        tally.holder = forests.locate(trees, u)[0]
        forest.cut(graph, u, v, forest_edge)
    if listed or not 0 <= after <= 1:
        state.counted += put(graph.counts, key, 0 if after == 1 else after)
    tally.absent_deletions += step < 0 and count <= 0
    outcome.changed |= after != count or step < 0
    return stop


@inline
def _replace(graph: ForestArrays, observers: Observers, tallies: Any, edge: Any, cause: Any) -> int:
    """Search for an edge to take the place of one that was cut, or else note the split."""
    (at, u, v), tally, trees = edge, tallies[0], graph.tours
    result = replacement.search(graph, u, v)
    if result == replacement.NO_ROOM:
        return NO_ROOM
    relabel.carry(trees, observers.labels.tags, tally.holder, u)
    if result == replacement.REPLACED:
        return DONE
    relabel.carry(trees, observers.labels.tags, tally.holder, v)
    if _both_have_sketches(trees, u, v):
        return ASK_SKETCHES
    if tally.doubtful:
        return SPLIT_IN_DOUBT
    relabel.note_cut(observers.labels, u, v, cause)
    if tally.root < tally.labelled:
        _alarm_across(trees, observers.alarms, tallies, at, alarms.CUT_OFF, u, v)
    return DONE


@inline
def _cuts_may_follow(steps: Steps, at: Any, labelled: Any) -> bool:
    """Whether the next step takes a further edge away in the same record."""
    if at + 1 == len(steps.src) or steps.records[at + 1] != steps.records[at]:
        return False
    return bool(steps.actions[at + 1] < 0 and max(steps.src[at + 1], steps.dst[at + 1]) < labelled)


@inline
def _look_ahead(graph: ForestArrays, steps: Steps, at: int) -> None:
    """Start loading what later steps will read. Each stage reads what the one before has loaded."""
    (nodes, store, buckets, chains), last = graph.tours, len(steps.src) - 1
    far, near, following = min(at + 6, last), min(at + 3, last), min(at + 1, last)
    u, v = steps.src[far], steps.dst[far]
    prefetch(nodes, u)
    prefetch(nodes, v)
    prefetch(buckets, tours.bucket_of(buckets, min(u, v), max(u, v)))
    u, v = np.int64(steps.src[near]), np.int64(steps.dst[near])
    edge = buckets[tours.bucket_of(buckets, min(u, v), max(u, v))]
    prefetch(store.items, 2 * edge)
    prefetch(chains, edge)
    for vertex, other in ((u, v), (v, u)):
        prefetch(store.items, nodes[vertex].arc)
        sets.prefetch_slot(nodes[vertex], graph.pool, other)
    for vertex in (steps.src[following], steps.dst[following]):
        if nodes[vertex].bits < 2:  # With more spares, the step is likely to leave the tours alone.
            b_trees.prefetch_block(store.heads, store.blocks, store.items[nodes[vertex].arc].leaf)


@uncounted
@kernel
def follow(
    graph: ForestArrays, observers: Observers, tallies: Any, steps: Steps, first: int, outcomes: Any
) -> tuple[int, int]:
    """Take steps from `first` on. Returns where it stopped, and why."""
    state, tally = graph.state[0], tallies[0]
    (src, dst, actions, records), labels, trees = steps, observers.labels, graph.tours
    pending = labels.state[0]
    for at in range(first, len(src)):
        _look_ahead(graph, steps, at)
        u, v, action, outcome, stop = np.int64(src[at]), np.int64(dst[at]), actions[at], outcomes[at], DONE
        if not state.searching:
            if forest.lacks_room(graph) or not relabel.has_room(labels, tally.labelled, pending.cuts + 3):
                return at, NO_ROOM
            pending.record, step = records[at], np.int64(np.sign(action))
            if action == EARLY_ADD:
                step *= max(u, v) < tally.labelled and tours.together(trees, u, v)
            elif max(u, v) >= tally.labelled:
                while tally.labelled <= max(u, v):
                    relabel.enter(trees, labels, tally.labelled)
                    tally.labelled += 1
                tally.vertices, outcome.changed = max(tally.vertices, tally.labelled - tally.forgotten), True
            if step and u != v:
                logged = pending.entries
                stop = _take(graph, observers, tallies, (at, u, v, step), outcome)
                if action == HUB_ADD and pending.entries > logged:
                    labels.entries[logged].cause = BY_HUB
        if state.searching:
            stop = _replace(graph, observers, tallies, (at, u, v), -np.int64(action))
        if stop == NO_ROOM or stop == MERGE_IN_DOUBT:  # noqa: SIM109
            return at, stop
        if pending.cuts and not _cuts_may_follow(steps, at, tally.labelled):
            relabel.split(trees, labels, observers.ids)
        if tally.labelled_before < tally.labelled:
            if len(observers.alarms):
                _alarm_for_new(trees, observers, tallies, at)
            tally.labelled_before = tally.labelled
        outcome.connected = verdict(tally.vertices - state.forest_edges, tally.doubtful)
        if stop != DONE:
            return at, stop
    return len(src), DONE


@uncounted
@kernel
def give_up(graph: ForestArrays, u: int, others: Int64s, counts: Int64s) -> None:
    """Forget the spares from u to these vertices, and tell their counts."""
    state = graph.state[0]
    for index, v in enumerate(others):
        _, x, y = forest.find_spare(graph, u, v)
        forest.remove_spare(graph, x, y)
        counts[index] = max(1, graph.counts[slot_of(graph.counts, pair_of(u, v)), 1])
        state.counted += put(graph.counts, pair_of(u, v), np.int64(0))
    state.spares -= len(others)
