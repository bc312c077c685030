"""What turns `dynamic`'s records into steps for its forest: named links, hubs, expiry and forgetting.

Plain edges go straight to the forest, or with a ttl through `Heartbeats`. A `LinkTable` takes over at the
first record that needs one, so a graph that has none pays nothing for it.
"""

from typing import Any

import numpy as np

from edgesieve.core.clocks import Clocked
from edgesieve.core.edges import ADD, DELETE, FORGET, TICK, TRUNCATE, UNLINK, VERTEX
from edgesieve.core.erasure import Erasable
from edgesieve.core.questions import Reply, Vertices, question
from edgesieve.core.records import RecordRows, lone_records
from edgesieve.core.summary import Figures, Graph, Rows, State
from edgesieve.errors import InputError
from edgesieve.structures.arrays import Array, Bools, Int32s
from edgesieve.structures.dynamic.dynamic_graph import DynamicGraph
from edgesieve.structures.dynamic.edge_updates import FORGET_CUT, NO_ROOT, Steps, verdict
from edgesieve.structures.dynamic.heartbeats import Heartbeats
from edgesieve.structures.labels.change_log import BY_FORGET, LEAVE, NO_VERTEX
from edgesieve.structures.labels.labelling import Labelling
from edgesieve.structures.links import planning
from edgesieve.structures.links.link_table import LinkTable, saved_edges
from edgesieve.structures.links.planning import LinkRows
from edgesieve.summaries._dynamic import Dynamic
from edgesieve.summaries._knots import Quietly, tie
from edgesieve.summaries._splitting import late_figures

_KIND_OF_OP = np.zeros(256, np.int8)
_KIND_OF_OP[[ADD, DELETE, VERTEX]] = planning.ADDS, planning.DELETES, planning.NAMES
_KIND_OF_OP[[UNLINK, TRUNCATE]] = planning.UNLINKS, planning.TRUNCATES
_KIND_OF_OP[[FORGET, TICK]] = planning.FORGETS, planning.TICKS


class Linked(Dynamic, Clocked, Erasable):
    _follows_links = True

    def __init__(self, graph: Graph, parameters: Any) -> None:
        super().__init__(graph, parameters)
        self._heartbeats = None if parameters.ttl is None else Heartbeats(parameters.ttl)
        self._links: LinkTable | None = None
        self._knots: Int32s = np.zeros(0, np.int32)
        """Those of the batch in hand."""
        self._leaving: Int32s | None = None
        """The vertex that each row in hand forgets."""
        if parameters.hub_limit is not None:
            self._start_links()

    def grow(self, vertices: int) -> None:
        super().grow(vertices)
        if self._links is not None:
            self._links.grow(vertices)

    def update(self, rows: Rows) -> Bools:
        if self._links is not None or not isinstance(rows, RecordRows):
            return super().update(rows)
        needs_links = rows.records["name"] != 0
        if self._heartbeats is not None:  # Which knows nothing of records of several rows.
            needs_links[:-1] |= np.diff(rows.records["number"]) == 0
        if not needs_links.any():
            return super().update(rows)
        first = int(needs_links.argmax())
        before = super().update(rows[:first]) if first else np.zeros(0, np.bool_)
        self._start_links()
        changed = np.concatenate([before, super().update(rows[first:])])
        changed[first] = True
        return changed

    def figures(self) -> Figures:
        figures = super().figures()
        if self.needs:
            figures |= {"expired": self._timed.expired} | late_figures(self._timed.clock)
        if self._links is not None:
            figures["held"] = self._links.holds
            if self.parameters.hub_limit is not None:
                figures["hubs"] = self._links.hub_count
        return figures

    def save(self) -> State:
        layer = self._links or self._heartbeats
        return {**super().save(), **(layer.save() if layer else {})}

    def load(self, state: State) -> None:
        super().load(state)
        if "bonds" in state:
            self._set_links(state)
        elif self._heartbeats is not None:
            self._heartbeats.load(state, *self._held.edges())

    @question(paged="vertices")
    def hubs(self) -> Reply:
        """The vertices with more neighbours than `hub_limit`, in the order of their first appearance."""
        if self._links is None or self.parameters.hub_limit is None:
            raise InputError("hubs needs a limit, as in dynamic:hub_limit=100")
        return {"vertices": Vertices(self._links.hubs())}

    def _hub_edges(self) -> tuple[Int32s, Int32s]:
        """For drawings: `edges` leaves them out."""
        assert self._links is not None
        return self._links.hub_edges()

    @property
    def _timed(self) -> LinkTable | Heartbeats:
        layer = self._links or self._heartbeats
        assert layer is not None
        return layer

    def _deadline(self) -> float:
        return self._timed.deadline

    def _held_back(self) -> float | None:
        clock = self._timed.clock[0]
        return float(clock["latest"]) if clock["latest"] > clock["now"] else None

    def _start_links(self) -> None:
        timing = None if self._heartbeats is None else self._heartbeats.save()
        self._set_links(saved_edges(*self._held.edges(), timing))

    def _set_links(self, saved: State) -> None:
        parameters, seen = self.parameters, int(self._tally["labelled"][0])
        self._links, self._heartbeats = LinkTable(parameters.ttl, parameters.hub_limit, seen, saved), None
        self._links.grow(self.graph.vertices)

    def _steps(self, rows: Rows, plain: Steps, changed: Bools) -> Steps:
        if self._links is not None:
            records = rows.records if isinstance(rows, RecordRows) else lone_records(len(rows))
            times = rows.time if self.needs else np.zeros(0)
            given = LinkRows(rows.src, rows.dst, _KIND_OF_OP[rows.op], records, times)
            steps, self._knots = self._links.steps_of(given, not self._is_held, changed)
            self._tally["absent_deletions"] += self._links.take_absent_deletions()
            if self._leaving is None:
                return steps
            # Each record ends with a step that cuts nothing, and carries the verdict.
            last: tuple[Any, ...] = self._leaving, self._leaving, FORGET_CUT, plain.records
            ends = steps.records.searchsorted(plain.records, "right")
            return Steps(*(np.insert(column, ends, value) for column, value in zip(steps, last, strict=True)))
        if self._heartbeats is not None:
            return self._heartbeats.steps_of(plain, rows.time, not self._is_held, changed)
        if not isinstance(rows, RecordRows):
            return plain
        numbers = rows.records["number"]
        return plain._replace(records=(numbers.searchsorted(numbers, "right") - 1).astype(np.int32))

    def _take(self, steps: Steps, outcomes: Array) -> None:
        at, knots = 0, self._knots.tolist()
        if self._leaving is None:
            for knot in knots:
                at = self._take_knot(steps, outcomes, at, knot)
            self._follow(steps, outcomes, at)
            return
        ends, verdicts = np.cumsum(np.bincount(steps.records)).tolist(), outcomes["connected"]
        is_knot = set(knots)
        for record, (vertex, end) in enumerate(zip(self._leaving.tolist(), ends, strict=True)):
            if record in is_knot:
                self._take_knot(steps, outcomes, at, record)
            else:
                self._follow(_up_to(steps, end), outcomes[:end], at)
            verdicts[at:end], at = self._leave(vertex), end

    def _take_knot(self, steps: Steps, outcomes: Array, at: int, knot: int) -> int:
        """Take the steps from `at` to the end of this record, and return that."""
        start, stop = steps.records.searchsorted([knot, knot + 1]).tolist()
        self._follow(_up_to(steps, start), outcomes[:start], at)
        ties = tie(self._quietly(), steps, slice(start, stop))
        self._follow(_up_to(steps, stop), outcomes[:stop], start)
        self._quietly().take(ties, -1)
        return int(stop)

    def _quietly(self) -> Quietly:
        return Quietly(self._held, self._tags, self.graph.ids.table, self._tally)

    def _forget(self, vertices: Int32s, at: int) -> None:
        if self._links is None:
            self._start_links()
        count, self._leaving = len(vertices), vertices
        op, no_time = np.full(count, FORGET, np.uint8), np.full(count, np.nan)
        self.update(Rows(vertices, vertices, np.full(count, at), op, np.zeros(0), no_time))
        self._leaving = None

    def _leave(self, vertex: int) -> int:
        """Let a vertex go that is alone. Gives the verdict on what is left."""
        if self._tags.is_logging:
            label = self._label(vertex)
            entry: dict[str, Any] = {"label": label, "size": 0, "other": label, "other_size": 1}
            entry |= {"kind": LEAVE, "cause": BY_FORGET, "src": NO_VERTEX, "dst": NO_VERTEX}
            self._tags.log(np.array([vertex]), **entry)
        tally = self._tally[0]
        tally["forgotten"] += 1
        tally["vertices"] = max(self.graph.declared_vertices or 0, tally["labelled"] - tally["forgotten"])
        if tally["root"] == vertex:
            tally["root"] = NO_ROOT
        return verdict(int(tally["vertices"]) - self._held.forest_edges, 0)

    def _renumber(self, numbers: Int32s) -> None:
        assert self._links is not None
        kept = np.flatnonzero(np.diff(numbers, prepend=-1)).astype(np.int32)
        labels, links = self._tags.save(self._trees, kept), self._links.save()
        edges = numbers[np.column_stack(self._held.edges())]
        self._held, self._tags, self._links = DynamicGraph(), Labelling(), None
        self._tally["root"], self._tally["forgotten"] = NO_ROOT, 0
        self._tally["labelled"] = self._tally["labelled_before"] = len(kept)
        self.grow(len(kept))
        self._tags.arrays.tags["floor"] = NO_VERTEX
        self._quietly().take(edges, 1)
        self._tags.load(labels | {"labelled": numbers[labels["labelled"]]}, self._trees, numbers[kept])
        self._set_links(links | {end: numbers[links[end]] for end in ("pair_src", "pair_dst")})

    def _disregard_forgotten(self) -> None:
        self._tags.arrays.tags["floor"] = NO_VERTEX


def _up_to(steps: Steps, stop: int) -> Steps:
    return Steps(steps.src[:stop], steps.dst[:stop], steps.actions[:stop], steps.records[:stop])
