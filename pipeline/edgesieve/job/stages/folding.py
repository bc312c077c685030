"""What a frame does: each graph's rows, less those already counted, go through its fold."""

import time
from itertools import pairwise

import numpy as np

from edgesieve.core.clocks import Clocks
from edgesieve.core.edges import LOST, NO_EDGE, REJECTED, Fault, rejected
from edgesieve.core.fold import Emitted, Fold
from edgesieve.core.plan import Plan
from edgesieve.core.screened import EVERY_SUMMARY
from edgesieve.core.tally import Tally
from edgesieve.core.worksheet import Worksheet
from edgesieve.job.stages.accents import with_composed_accents
from edgesieve.job.stages.counters import Counters
from edgesieve.job.stages.erasing import note_forget
from edgesieve.job.stages.outputs import Outbox, outputs_of
from edgesieve.job.state import plans
from edgesieve.job.state.cards import Card
from edgesieve.job.state.catalog import Catalog
from edgesieve.job.state.ledger import Covered, TurnedAway, fingerprint
from edgesieve.job.state.records import Record
from edgesieve.job.wire.frames import Frame, Terms
from edgesieve.kafka.refusals import DROPPED, TOO_MANY_GRAPHS
from edgesieve.kafka.topics import changed_partitions

_FULL = "the graph fills its worker's memory (--memory), so it takes no more rows"


def fold_frame(frame: Frame, catalog: Catalog, outbox: Outbox, counters: Counters) -> Record:
    header = frame.header
    if header.partitions != catalog.log.partitions:
        raise changed_partitions(header.partitions, catalog.log.partitions)
    if _follows_a_hole(frame, catalog):
        return Record()
    frame = with_composed_accents(frame, catalog)
    coverage, work = catalog.ledger.coverage(header.origin), _Work(frame, catalog, outbox, counters)
    may_repeat = coverage.through > frame.positions.runs[:, 0].min()
    offsets, rows = frame.positions.after_each(frame.ends)
    spans = pairwise([0, *frame.ends.tolist()])
    for graph, terms, (start, stop), offset in zip(
        frame.graphs, frame.terms.tolist(), spans, offsets, strict=True
    ):
        if may_repeat or graph in coverage.ahead:
            start += frame.positions.cut(start, stop).count_below(coverage.mark(graph))
        if start < stop:
            work.take(graph, header.terms[terms], start, stop, offset)
    # Until the frame that ends a fetch, other graphs may have rows at these offsets still to come.
    ahead = {} if header.through else dict(zip(frame.graphs, zip(offsets, rows, strict=True), strict=True))
    return work.record(Covered.by(header, ahead))


def _follows_a_hole(frame: Frame, catalog: Catalog) -> bool:
    """Whether the frame before it failed to land. Its sender then crashes, and sends both again."""
    header, graph = frame.header, frame.graphs[0]
    coverage = catalog.ledger.coverage(header.origin)
    if coverage.mark(graph) < header.after:  # Format 1 moved no watermark for the rows that it refused.
        card = catalog.cards.get(graph)
        return not catalog.ledger.has_turned_away(graph) if card is None else card.status != "dropped"
    return bool(header.follows) and header.follows not in coverage.links


def _joined(emitted: Emitted, later: Emitted) -> Emitted:
    for output, parts in later.items():
        emitted.setdefault(output, []).extend(parts)
    return emitted


class _Work:
    """One frame on its way through the folds. Its methods take a graph's records from `start` to `stop`."""

    def __init__(self, frame: Frame, catalog: Catalog, outbox: Outbox, counters: Counters) -> None:
        self._frame, self._catalog, self._outbox, self._counters = frame, catalog, outbox, counters
        self._origin = str(frame.header.origin)
        self._sheet = Worksheet(frame.records)
        self._cards: list[Card] = []
        self._row_ends: list[int] = []
        self._room = frame.header.max_graphs - catalog.open_count
        self._turned_away: list[int] = []
        self._refusals: dict[Plan, list[Fault]] = {}

    def take(self, graph: str, terms: Terms, start: int, stop: int, offset: int) -> None:
        before, sheet = self._catalog.cards.get(graph), self._sheet
        if before is not None and before.status == "dropped":
            self._refuse(graph, start, stop, DROPPED)
            return
        is_new = before is None or before.status == "vacant"
        if is_new and not sheet.is_plain and sheet.says_nothing(start, stop):
            return
        if before is None and self._room <= 0:
            self._refuse(graph, start, stop, TOO_MANY_GRAPHS.format(self._frame.header.max_graphs))
            self._turned_away.append(fingerprint(graph))
            self._counters.turned_away += stop - start
            return

        card = self._opened(graph, before, terms) if before is None or is_new else before.successor()
        card.clock, card.answer_every = max(card.clock, self._frame.header.clock), terms.answer_every
        if sheet.done != start:
            sheet.skip_to(start)
        if card.is_full:
            self._refuse_for_memory(card, start, stop)
        else:
            self._fold(card, self._catalog.fold_to_change(card, is_new=is_new), terms, stop)
        self._advance(card, offset)
        self._outbox.answer_if_due(card)
        self._cards.append(card)
        self._row_ends.append(sheet.row)

    def record(self, covered: Covered) -> Record:
        record = Record([covered], self._cards)
        if self._turned_away:
            record.postings.append(TurnedAway(self._turned_away))
        changes, rows = self._sheet.changes()
        if len(rows):
            record.changes, record.ends = changes, rows.searchsorted(self._row_ends).tolist()
            for card, (start, stop) in zip(self._cards, record.spans(), strict=True):
                card.steps += start < stop
        self._counters.kept += len(rows)
        if self._cards:
            self._counters.latencies.append(time.time() - int(self._frame.positions.runs[-1, 3]) / 1000)
        return record

    def _opened(self, graph: str, vacant: Card | None, terms: Terms) -> Card:
        card = (vacant or Card(graph=graph, tally=Tally())).successor()
        card.status, card.plan, card.changes = "open", plans.changed(terms.plan, card.changes), None
        card.publish = terms.publish
        if not card.born:  # Nothing that was lost before a reset is missing after it.
            ledger = self._catalog.ledger
            card.tally.input_lost, card.tally.limit_reached = (
                bool(ledger.losses),
                ledger.has_turned_away(graph),
            )
        self._room -= 1
        return card

    def _fold(self, card: Card, fold: Fold, terms: Terms, stop: int) -> None:
        sheet, outbox, tally = self._sheet, self._outbox, card.tally
        first_row, rejections, forgets = sheet.row, tally.rejected, tally.forgets
        emitted: Emitted = {}
        if card.born > self._frame.header.seen and self._was_screened(stop):
            # Only an input that the reset did not know of, or a worker of format 1, can bring this about.
            tally.input_lost = True
        if fold.uses or not sheet.is_plain:
            self._reject_unfit(card, fold, terms.plan, stop)
        if fold.clocks is not None:
            self._hold_if_early(fold.clocks, stop)
        fold.collect(outputs_of(card))
        while True:
            taken = fold.take(sheet, stop, to_mark=terms.answer_every == "growth")
            emitted = _joined(emitted, taken.emitted) if emitted else taken.emitted
            if taken.turned_away:
                outbox.refuse_rows(self._frame, card.graph, taken.turned_away)
            self._catalog.describe(card, fold)
            if sheet.done == stop:
                break
            self._advance(card, self._frame.positions.after(sheet.done)[0])
            outbox.answer(card)
        if tally.forgets > forgets:
            note_forget(card, self._catalog)
        if emitted:
            outbox.emit(card, emitted, fold)
        if not card.born and fold.plan != terms.plan:
            plans.warn_of_other_plan(card.graph, fold.plan, terms.plan)
        self._counters.admitted += sheet.row - first_row
        self._counters.rejected += tally.rejected - rejections

    def _reject_unfit(self, card: Card, fold: Fold, senders_plan: Plan, stop: int) -> None:
        """Mark the rows that a summary refuses. Each plan judges the whole frame once."""
        frame, sheet = self._frame, self._sheet
        if fold.plan not in self._refusals:
            sheet.received = frame.received() if sheet.received is None else sheet.received
            self._refusals[fold.plan] = fold.refusals(frame.records.batch, sheet.received)
        for refused, reason in self._refusals[fold.plan]:
            rows = refused[slice(*refused.searchsorted([sheet.row, frame.records.rows_before(stop)]))]
            sheet.op[rows] = rejected(sheet.op[rows])
            if len(rows) and senders_plan != fold.plan:  # Else the sender has written these letters.
                self._outbox.refuse_rows(frame, card.graph, [Fault(rows, reason)])

    def _hold_if_early(self, clocks: Clocks, stop: int) -> None:
        """Time moves only as far as all input has been read, and a wall clock never past the sender's."""
        header, sheet = self._frame.header, self._sheet
        times = sheet.time[sheet.row : self._frame.records.rows_before(stop)]
        is_held = not header.alone or (clocks.follows_wall and bool((times > header.clock).any()))
        clocks.hold(is_held)
        if is_held:
            sheet.hold(stop)

    def _was_screened(self, stop: int) -> bool:
        sheet, records = self._sheet, self._frame.records
        if records.wanted is None:
            return False
        wanted = records.wanted[sheet.row : records.rows_before(stop)]
        return len(wanted) < stop - sheet.done or bool((wanted != EVERY_SUMMARY).any())

    def _refuse_for_memory(self, card: Card, start: int, stop: int) -> None:
        if not card.has_met_cap:
            card.has_met_cap = card.tally.limit_reached = True
            card.tally.note("memory_limit")
        self._refuse(card.graph, start, stop, _FULL)
        card.tally.rejected += stop - start
        self._counters.rejected += stop - start

    def _refuse(self, graph: str, start: int, stop: int, reason: str) -> None:
        records = self._frame.records
        rows = np.arange(records.rows_before(start), records.rows_before(stop))
        if len(rows := rows[~np.isin(self._sheet.op[rows], (REJECTED, LOST, NO_EDGE))]):
            self._outbox.refuse_rows(self._frame, graph, [Fault(rows, reason)])

    def _advance(self, card: Card, offset: int) -> None:
        offsets = card.offsets | {self._origin: offset}
        card.offsets = offsets if len(offsets) == len(card.offsets) else dict(sorted(offsets.items()))
