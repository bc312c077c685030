"""Components under additions and deletions, where an edge is there while its adds outnumber its deletes.

A vertex lists its edges until the list would outgrow a sketch. An edge between two vertices with sketches
then lives only in those, unless the forest needs it. When a forest edge goes and no listed edge replaces it,
the sketches of one side are summed and sampled. Memory is O(n) sketches at most, however dense the graph.
"""

from enum import Enum, auto
from typing import Annotated

import msgspec
import numpy as np

from edgesieve.core.summary import Figures, Graph, State
from edgesieve.structures.arrays import Array
from edgesieve.structures.dynamic.cut_sketches import SAMPLER_BYTES, CutSketches, Pairs
from edgesieve.structures.dynamic.edge_updates import (
    ASK_SKETCHES,
    DONE,
    LONG_LIST,
    MERGE_IN_DOUBT,
    UNKNOWN,
    Steps,
    verdict,
)
from edgesieve.structures.dynamic.euler_tours import SKETCHED
from edgesieve.summaries._dynamic import Dynamic, DynamicParameters
from edgesieve.summaries._sampled_labels import SampledLabels

_FIRST_TRY = 4
"""In a dense graph, the sketches of so few of a tree's vertices nearly always give an edge that leaves it."""


class CountParameters(DynamicParameters, frozen=True, kw_only=True):
    samplers: Annotated[int, msgspec.Meta(ge=1, le=64)] = 10
    """In each sketch. One fails about one time in five, and a sample fails only if all do."""
    list_limit: Annotated[int, msgspec.Meta(ge=1, le=2**31)] | None = None
    """How many edges outside the forest give a vertex a sketch. By default, as many as fit in its size."""

    def __post_init__(self) -> None:
        # Spelt out, so that a stored graph keeps its limit if lists ever take another layout.
        if self.list_limit is None:
            # A list is a table of four-byte slots, a power of two of them, and doubles when 7/8 are taken.
            slots = 1 << (self.samplers * SAMPLER_BYTES // 4).bit_length() - 1
            msgspec.structs.force_setattr(self, "list_limit", slots - slots // 8)


class _CutDraw(Enum):
    CLOSED = auto()
    JOINED = auto()
    FAILED = auto()


class DynamicCountingRepeats(Dynamic):
    """Components under additions and deletions. Each delete takes back one add.

    An edge is there while its adds outnumber its deletes. A vertex with very many edges keeps a sketch in
    their place, so a dense graph takes less memory than its edges would. Replies are exact, or null in the
    rare case that a sketch cannot decide.

    Parameters
    ----------
    root : id, optional
        The vertex that every other should reach. The events `cut_off` and `restored` name those that stop or
        start to.
    samplers : int, default 10
        The size of a sketch. Each sampler makes a null reply about five times less likely.
    list_limit : int, optional
        The edges at which a vertex gets its sketch. By default, as many as fit in a sketch's room.

    Examples
    --------
    >>> sieve = Sieve("dynamic:repeats=count")
    >>> sieve.update([("a", "b"), ("a", "b"), {"op": "delete", "src": "a", "dst": "b"}])
    >>> sieve["dynamic"].connected("a", "b")["connected"]
    True

    References
    ----------
    Ahn, Guha and McGregor, "Analyzing graph structure via linear measurements", 2012.
    """

    variant = ("repeats", "count")
    Parameters = CountParameters
    guarantee = (
        "An edge is there while its adds outnumber its deletes. Answers are exact unless 64-bit fingerprints "
        "collide. Where a sketch fails to give an edge, what depends on that edge is null."
    )

    def __init__(self, graph: Graph, parameters: CountParameters) -> None:
        super().__init__(graph, parameters)
        assert parameters.list_limit is not None
        self._list_limit = parameters.list_limit
        self._tally["list_limit"] = self._list_limit
        self._sketches = CutSketches(parameters.samplers, graph.seed)
        self._failed_samples = 0
        self._doubtful: list[int] = []
        """A sketched vertex from each tree that pairs are known to leave, though no sample names one."""

    def _take(self, steps: Steps, outcomes: Array) -> None:
        at = 0
        while at < len(outcomes):
            first, (at, stop) = at, self._follow(steps, outcomes, at)
            if len(some := first + np.flatnonzero(outcomes["for_sketches"][first : at + 1])):
                self._sketches.add(steps.src[some], steps.dst[some], steps.actions[some])
            if stop == DONE:
                return
            u, v = int(steps.src[at]), int(steps.dst[at])
            if stop == LONG_LIST:
                self._sketch_if_long(u)
                self._sketch_if_long(v)
            else:
                step, alarming = (at, u, v, int(steps.actions[at])), (self._alarms, self._tally)
                labels = SampledLabels(self._held, self._tags, self.graph.ids, alarming, step, self._doubtful)
                if stop == MERGE_IN_DOUBT:
                    labels.merge(u, v)
                elif stop == ASK_SKETCHES:
                    self._reconnect(u, v, labels)
                labels.finish(self._doubtful)
                trees = int(self._tally["vertices"][0]) - self._held.forest_edges
                outcomes["connected"][at] = verdict(trees, len(self._doubtful))
            at += stop != MERGE_IN_DOUBT

    def _sketch_if_long(self, vertex: int) -> None:
        if self._held.wants_sketch(vertex, self._list_limit):
            self._held.mark_sketched(vertex)
            self._sketches.start(vertex)
            others, counts = self._held.give_up_sketched_spares(vertex)
            self._sketches.add(np.full(len(others), vertex), others, counts)

    def _reconnect(self, u: int, v: int, labels: SampledLabels) -> None:
        """Restore the forest after a row that changed which pairs leave the trees of u and v."""
        if not self._doubtful:
            # The same pairs leave both, so either speaks for the two. The smaller is the cheaper to ask.
            sides = sorted((u, v), key=lambda vertex: self._held.size(self._tree(vertex)))
            if all(self._sample(side, [], labels) is _CutDraw.FAILED for side in sides):
                self._failed_samples += 1
                self._doubt(u)
                self._doubt(v)
        else:
            self._run_boruvka([u, v], labels)
        self._tally["doubtful"] = len(self._doubtful)

    def _run_boruvka(self, pending: list[int], labels: SampledLabels) -> None:
        """Grow the trees of these vertices by sampled edges, until each is closed or its sample fails."""
        changed = pending.copy()
        while pending:
            vertex = pending.pop()
            tree = self._tree(vertex)
            pending = self._outside(tree, pending)
            self._doubtful = self._outside(tree, self._doubtful)
            sample = self._sample(vertex, pending, labels, changed)
            if sample is _CutDraw.JOINED:
                pending.append(vertex)
            elif sample is _CutDraw.FAILED:
                self._failed_samples += 1
                self._doubt(vertex)

    def _sample(
        self, vertex: int, touched: list[int], labels: SampledLabels, changed: list[int] | None = None
    ) -> _CutDraw:
        """Join a vertex's tree to another by an edge from its sketches.

        Pairs with more deletes than adds are no edges, but hide those that are. They move out of the
        sketches as they turn up, and their far ends are added to `touched`. Solving is slow, so in doubt
        it is only for the vertices whose sketches have `changed`.
        """
        tree, sketches = self._tree(vertex), self._sketches
        few = self._held.members(tree, SKETCHED, _FIRST_TRY)
        if self._join(tree, sketches.sample(few), touched, labels) is _CutDraw.JOINED:
            return _CutDraw.JOINED
        members = self._held.members(tree, SKETCHED)
        while not sketches.is_closed(members):
            sample = self._join(tree, sketches.sample(members), touched, labels)
            if sample is _CutDraw.FAILED:
                # Pairs that share a bucket in the sum may each be alone in the sketch of their own end.
                sample = self._join(tree, sketches.sample(sketches.telling_vertex(members)), touched, labels)
            if sample is _CutDraw.FAILED:
                # From the cut on, where the last search ended if the edge that it gave is the one deleted.
                some = np.roll(members, -np.argmax(members == vertex))
                some = some if changed is None else some[np.isin(some, changed)]
                sample = self._join(tree, sketches.solved_pair(members, some), touched, labels)
            if sample:
                return sample
        return _CutDraw.CLOSED

    def _join(self, tree: int, pairs: Pairs, touched: list[int], labels: SampledLabels) -> _CutDraw | None:
        """Join by a pair that leaves the tree. None if that only cleared away pairs that are no edges."""
        near, far, counts = pairs
        leaving = np.flatnonzero(self._held.trees(far) != tree)
        for index in leaving:
            u, v, count = int(near[index]), int(far[index]), int(counts[index])
            self._sketches.add([u], [v], [-count])
            if count > 0:
                labels.merge(u, v)
            self._held.adopt(u, v, count)
            if count > 0:
                return _CutDraw.JOINED
            self._tally["absent_deletions"] -= count
            touched.append(v)
        return None if len(leaving) else _CutDraw.FAILED

    def _outside(self, tree: int, vertices: list[int]) -> list[int]:
        return [
            vertex for vertex, its in zip(vertices, self._held.trees(vertices), strict=True) if its != tree
        ]

    def _doubt(self, vertex: int) -> None:
        self._doubtful.append(int(self._held.members(self._tree(vertex), SKETCHED, 1)[0]))

    def _in_doubt(self, tree: int) -> bool:
        return tree in self._held.trees(self._doubtful)

    def _labels_in_doubt(self) -> set[int]:
        return set(self._tags.of(self._trees, self._doubtful).tolist())

    @property
    def _holds_every_edge(self) -> bool:
        return not len(self._sketches)

    def figures(self) -> Figures:
        figures = super().figures() | {
            "sketches": len(self._sketches),
            "failed_samples": self._failed_samples,
        }
        if not self._doubtful:
            return figures
        trees, doubtful = figures["components"], len(self._doubtful)
        return figures | {
            "components": None,
            "connected": None if verdict(trees, doubtful) == UNKNOWN else False,
            "largest": None,
            "components_low": trees - doubtful + 1,
            "components_high": trees,
        }

    def save(self) -> State:
        return {
            **super().save(),
            **self._sketches.save(),
            "failed_samples": np.array([self._failed_samples], np.int64),
            "doubtful": np.array(self._doubtful, np.int32),
        }

    def load(self, state: State) -> None:
        super().load(state)
        self._sketches.load(state)
        for vertex in state["sketched"].tolist():
            self._held.mark_sketched(vertex)
        self._failed_samples, self._doubtful = int(state["failed_samples"][0]), state["doubtful"].tolist()
        self._tally["doubtful"] = len(self._doubtful)
