"""One graph's summaries, and the deterministic fold of records into them."""

import logging
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from msgspec import Struct

from edgesieve.core import registry
from edgesieve.core.audit import Audit
from edgesieve.core.clocks import Clocks, Due
from edgesieve.core.components import COMPONENTS, Labelled
from edgesieve.core.edges import FORGET, LOST, REJECTED, EdgeBatch, Fault, is_named
from edgesieve.core.erasure import Eraser, without
from edgesieve.core.feeding import feed, wanted_by
from edgesieve.core.forgetting import Sweeper
from edgesieve.core.plan import Plan
from edgesieve.core.readings import Readings
from edgesieve.core.records import known_ends, records_of, with_records
from edgesieve.core.refusals import refusals
from edgesieve.core.screened import EVERY_SUMMARY, Changes, Screened, SummaryMasks
from edgesieve.core.summary import Graph, Rows, State, Summary, source_of, take_events
from edgesieve.core.tally import Tally, has_costly_mark, next_mark
from edgesieve.core.worksheet import MATTERED, NEVER, NO_VALUES, OVER_LIMIT, Counts, Worksheet, filled
from edgesieve.errors import NotFoundError
from edgesieve.structures.arrays import Floats
from edgesieve.structures.compile_progress import report_compile_progress

log = logging.getLogger("edgesieve")
report_compile_progress()

Emitted = dict[str, list[Any]]
"""For each output that is being collected and has news, the parts that its summary appended."""


class Taken(Struct, gc=False):
    emitted: Emitted
    turned_away: list[Fault]
    """Rows of the sheet that would have passed the vertex limit."""
    at_mark: bool


class Folded(NamedTuple):
    changes: Changes
    turned_away: list[Fault]
    emitted: Emitted


class Fold:
    """Feeds records to one graph's summaries. Its state depends only on its plan and the records' order.

    One without a name is a trial, and logs no warnings.
    """

    def __init__(self, name: str, plan: Plan, threads: int = 1) -> None:
        self.name, self.plan, self.threads = name, plan, threads
        self.graph = Graph(plan.seed, plan.vertices)
        self.summaries = {spec.label: spec.build(self.graph) for spec in registry.parse_all(plan.summaries)}
        self._in_order = in_order = list(self.summaries.values())
        self.needs = frozenset(column for each in in_order for column in each.needs)
        self.uses = self.needs.union(*(each.uses for each in in_order))
        self.screening = sum(
            (type(each).screen is not Summary.screen) << i for i, each in enumerate(in_order)
        )
        """A bit for each summary that can rule rows out."""
        self.readings = Readings(self.graph, self.summaries)
        self._collected: Sequence[str] = ()
        self._labelled = [each for each in in_order if isinstance(each, Labelled)]
        self._sweeper = Sweeper.of(self.graph, in_order, plan.max_vertices)
        self._eraser = Eraser.of(self.graph, in_order, plan.max_vertices)
        self._audit = Audit.of(self.graph, in_order)
        self._follows_links = any(each._follows_links for each in in_order)
        self.clocks = Clocks.of(in_order)

    @property
    def tally(self) -> Tally:
        return self.graph._tally

    @tally.setter
    def tally(self, tally: Tally) -> None:
        self.graph._tally = tally

    @property
    def last_label(self) -> int:
        """No component has had a higher label."""
        last = 0
        for each in self._labelled:
            last = max(last, each._last_label)
        return self.tally.labels_above + last

    def summary(self, label: str) -> Summary:
        if label not in self.summaries:
            raise NotFoundError(f"no summary {label!r}; this graph has {', '.join(self.summaries)}")
        return self.summaries[label]

    def collect(self, outputs: Sequence[str]) -> None:
        """From now on, have these outputs emitted and no others, each by one summary."""
        if outputs == self._collected:
            return
        self._collected = outputs
        for summary in self._in_order:
            summary._emitted = {}
        for output in outputs:
            if source := source_of(output, self._in_order):
                source._emitted[output] = []

    def refusals(self, batch: EdgeBatch, received: Floats | None = None) -> list[Fault]:
        """The rows that a summary cannot take. `received` stands in for a missing time."""
        if not self.uses and batch.is_plain():
            return []
        return refusals(self.summaries, batch, *self._values(batch, received), received)

    def wanted(self, batch: EdgeBatch, active: int = -1) -> SummaryMasks:
        """For each row, the summaries that can need it, now or later. Changes nothing.

        `active` has a bit for each summary worth asking; the others want every row.
        """
        u, v = known_ends(batch, self.graph.ids)
        rows = Rows(u, v, np.zeros(len(u), np.int64), np.array(batch.ops()), *self._values(batch, None))
        wanted = wanted_by(self._in_order, rows, active, self.threads)
        if batch.link is not None:  # However redundant its edge, it may replace another.
            wanted[is_named(batch.link)] = EVERY_SUMMARY
        return wanted

    def screen(self, batch: EdgeBatch) -> Screened:
        """Leave out the rows that no summary can need."""
        return Screened.of(batch, self.wanted(batch))

    def apply(self, records: Screened, received: Floats | None = None) -> Folded:
        """Fold all of these records, which `refusals` has cleared."""
        sheet = Worksheet(records, received)
        taken = self.take(sheet, records.covered)
        return Folded(sheet.changes()[0], taken.turned_away, taken.emitted)

    def take(self, sheet: Worksheet, stop: int, to_mark: bool = False) -> Taken:
        """Fold a sheet's next records up to `stop`. With `to_mark`, pause once the edge count is a mark."""
        tally, sweeper = self.tally, self._sweeper
        mark = next_mark(tally.edges) if to_mark else NEVER
        turned_away: list[Fault] = []
        while sheet.done < stop and tally.edges < mark:
            if (pause := stop if sheet.is_plain else sheet.next_forget(stop)) == sheet.done:
                self._take_forgets(sheet, sheet.count_forgets(stop))
                continue
            period_end = NEVER if sweeper is None else sweeper.period_end(tally.edges)
            start, first_record, until = sheet.row, sheet.done, min(mark, period_end)
            counts = sheet.number(
                self.graph.ids, pause, tally.edges, until, self.plan.max_vertices, self._follows_links
            )
            if start < sheet.row:
                all_plain = counts.edges - tally.edges == sheet.done - first_record and not counts.self_loops
                self._feed(sheet, slice(start, sheet.row), all_plain)
            self._count(tally, counts)
            if not sheet.is_plain:
                self._note_links(sheet, slice(start, sheet.row))
            if counts.over_limit:
                turned_away.append(self._over_limit(sheet, start))
            if sweeper is not None and tally.edges == period_end:
                sheet.fates[sheet.row - 1] = MATTERED
                sweeper.sweep()
        if self.readings.costly and tally.edges >= mark and has_costly_mark(mark, tally.edges):
            self.readings.refresh()
        if sheet.was_audited and self._audit is not None:
            self._audit.report(self.name)
        return Taken(self._take_news(), turned_away, tally.edges >= mark)

    def scrub(self) -> None:
        """Let go of the bytes of forgotten ids. `save` leaves them out in any case."""
        if self._eraser is not None:
            self._eraser.scrub()

    def tick(self, times: Due) -> tuple[Changes, Emitted]:
        """Move its clocks on."""
        assert self.clocks is not None
        ticks = self.clocks.ticks(times, self.tally.edges)
        self.clocks.take(ticks)
        return ticks, self._take_news()

    def replay(self, changes: Changes) -> None:
        """Repeat a fold from its changes. The caller restores the tally."""
        for some in [changes] if self.clocks is None else self.clocks.between_ticks(changes):
            start = 0
            bounds = np.flatnonzero(np.diff(some.batch.ops() == FORGET, prepend=False, append=False))
            for first, end in bounds.reshape(-1, 2).tolist():
                assert self._eraser is not None
                self._replay_rows(some.cut(start, first))
                self._eraser.forget(some.batch.src[first:end], int(some.at[first]))
                start = end
            self._replay_rows(some.cut(start, len(some.at)))
        for summary in self._in_order:
            take_events(summary)
            summary._emitted = {output: [] for output in summary._emitted}

    def _replay_rows(self, changes: Changes) -> None:
        sweeper = self._sweeper
        # A row that only brings a vertex gives it a label, though format 1 may not mark that as a change.
        labelled = np.uint32(sum((COMPONENTS in each._outputs) << i for i, each in enumerate(self._in_order)))
        for part, ends_period in [(changes, False)] if sweeper is None else sweeper.periods(changes):
            batch = part.batch
            u, v = self.graph.ids.intern(
                batch.src, batch.dst, None if batch.op is None else batch.op > REJECTED
            )
            rows = Rows(u, v, np.array(part.at), np.array(batch.ops()), *self._values(batch, None))
            if self._follows_links and (records := records_of(batch)) is not None:
                rows = with_records(rows, records)
            self._grow()
            for index, summary in enumerate(self._in_order):
                feed(summary, rows, part.changed | labelled, index, 1)
            if self._audit is not None and batch.row_key is not None:
                self._audit.take(rows, batch.row_key)
            if sweeper is not None and ends_period:
                sweeper.sweep()

    @property
    def vertices(self) -> int:
        return self.graph._present if self._sweeper is None else self._sweeper.live_count()

    def save(self) -> dict[str, State]:
        """The ids and the audit under "", and each summary under its label. The caller saves the tally."""
        shared = self.graph.ids.save() | ({} if self._audit is None else self._audit.save())
        return {"": shared} | {label: each.save() for label, each in self.summaries.items()}

    def load(self, state: Mapping[str, State]) -> None:
        self.graph.ids.load(state[""])
        if self._audit is not None:
            self._audit.load(state[""])
        self._grow()
        for label, summary in self.summaries.items():
            summary.load(state.get(label, {}))

    def _values(self, batch: EdgeBatch, received: Floats | None) -> tuple[Floats, Floats]:
        """Weight and time, where a summary reads them."""
        return (
            filled(batch, "weight") if "weight" in self.uses else NO_VALUES,
            filled(batch, "time", received) if "time" in self.uses else NO_VALUES,
        )

    def _grow(self) -> None:
        if (vertices := self.graph.ids.count) > self.graph.vertices:
            self.graph.ids.grow_ahead()
            self.graph.vertices = vertices
            for summary in self._in_order:
                summary.grow(vertices)

    def _feed(self, sheet: Worksheet, part: slice, all_plain: bool) -> None:
        self._grow()
        weight = sheet.weight[part] if "weight" in self.uses else NO_VALUES
        times = sheet.time[part] if "time" in self.uses else NO_VALUES
        rows = Rows(sheet.u[part], sheet.v[part], sheet.at[part], sheet.op[part], weight, times)
        wanted = None if sheet.records.wanted is None else sheet.records.wanted[part]
        if self._follows_links and sheet.links is not None:
            rows = with_records(rows, sheet.links[part])
        for index, summary in enumerate(self._in_order):
            sheet.changed[index][part] = feed(summary, rows, wanted, index, self.threads, all_plain)
        if self._follows_links:
            sheet.keep_whole_records(part)
        if self._audit is not None and (row_keys := sheet.records.batch.row_key) is not None:
            sheet.fates[part][self._audit.take(rows, row_keys[part])], sheet.was_audited = MATTERED, True

    def _take_forgets(self, sheet: Worksheet, count: int) -> None:
        assert self._eraser is not None
        tally, rows = self.tally, slice(sheet.row, sheet.row + count)
        sheet.at[rows], tally.forgets = tally.edges, tally.forgets + count
        if names := self._eraser.forget(sheet.records.batch.src[rows], tally.edges):
            sheet.fates[rows][list(names.values())] = MATTERED
            self._take_events()
            tally.events = without(tally.events, names.keys())
        sheet.skip_to(sheet.done + count)

    def _note_links(self, sheet: Worksheet, part: slice) -> None:
        tally, link, op = self.tally, sheet.records.batch.link, sheet.op[part]
        if not tally.has_links and link is not None:
            tally.has_links = bool((is_named(link[part]) & (op < REJECTED)).any())
        if not tally.input_lost and (op == LOST).any():
            tally.input_lost = True
            tally.note("deletion_refused", at=int(sheet.at[part][op == LOST][0]))

    def _count(self, tally: Tally, counts: Counts) -> None:
        if counts.deletions and not tally.deletions:
            self._warn_of_deletions()
        tally.edges = counts.edges
        tally.self_loops += counts.self_loops
        tally.deletions += counts.deletions
        tally.rejected += counts.rejected
        if counts.latest_time > (-np.inf if tally.event_time is None else tally.event_time):
            tally.event_time = counts.latest_time

    def _over_limit(self, sheet: Worksheet, start: int) -> Fault:
        rows, limit = (
            start + np.flatnonzero(sheet.fates[start : sheet.row] == OVER_LIMIT),
            self.plan.max_vertices,
        )
        if not self.tally.limit_reached:
            self.tally.limit_reached = True
            self.tally.note("limit_reached", at=int(sheet.at[rows[0]]), vertices=limit)
        return Fault(rows, f"the graph has reached its limit of {limit:,} vertices (limits.vertices)")

    def _warn_of_deletions(self) -> None:
        deaf = [label for label, summary in self.summaries.items() if not summary.follows_deletions]
        if deaf and self.name:
            message = "Graph %r has deletions, which %s cannot follow; the summary `dynamic` does."
            log.warning(message, self.name, ", ".join(deaf))

    def _take_events(self) -> None:
        """Move the summaries' events into the tally."""
        for label, summary in self.summaries.items():
            if summary._event_count:
                latest, total = take_events(summary)
                events = [{"type": event["type"], "summary": label} | event for event in latest]
                self.tally.add_events(events, total)

    def _take_news(self) -> Emitted:
        """Take the summaries' events, and give what they emitted."""
        self._take_events()
        emitted: Emitted = {}
        for summary in self._in_order:
            for output, parts in summary._emitted.items():
                if parts:
                    emitted[output], summary._emitted[output] = parts, []
        return emitted
