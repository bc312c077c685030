"""What each marker does. A drop or a reset loads a graph only to take its rows out of the table."""

from edgesieve.core.components import COMPONENTS
from edgesieve.core.tally import Tally
from edgesieve.job.stages.erasing import forget
from edgesieve.job.stages.outputs import Outbox
from edgesieve.job.stages.ticking import tick
from edgesieve.job.state import plans
from edgesieve.job.state.cards import Card
from edgesieve.job.state.catalog import Catalog
from edgesieve.job.state.ledger import Covered
from edgesieve.job.state.records import Record
from edgesieve.job.wire.markers import (
    Cap,
    Drop,
    Erase,
    Fence,
    Forget,
    InputLost,
    Marker,
    PlanChanges,
    Publish,
    Quiet,
    Reset,
    Rewrite,
    Tick,
)
from edgesieve.kafka.refusals import NEEDS_SEQS


class NeedsSeqs(Exception):
    """A reset of a graph that format 1 dropped, whose last `seq` is unknown. Arguments: graph and reason."""


def obey(marker: Marker, catalog: Catalog, outbox: Outbox) -> Record:
    if isinstance(marker, Quiet):
        return _catch_up(marker, catalog, outbox)
    if isinstance(marker, InputLost):
        return _lose_input(marker, catalog, outbox)
    if isinstance(marker, Forget):
        return forget(marker, catalog, outbox)
    if isinstance(marker, Erase):
        catalog.must_erase = True
        return Record()
    if isinstance(marker, Publish):
        return _publish(marker, catalog, outbox)
    if isinstance(marker, Rewrite):
        return _rewrite(marker, catalog, outbox)
    if isinstance(marker, Tick):
        return tick(marker, catalog, outbox)
    before = catalog.cards.get(marker.graph) or Card(graph=marker.graph, status="vacant", tally=Tally())
    card = before.successor()
    if isinstance(marker, Fence):
        card.fence = catalog.next_offset
    elif isinstance(marker, Reset) and not _is_overtaken(marker, card):
        return _reset(marker, card, catalog, outbox)
    elif isinstance(marker, Drop) and card.status == "open":
        card = _drop(marker, card, catalog, outbox)
    elif isinstance(marker, Cap) and card.status == "open" and card.cap != marker.items:
        card.cap = marker.items
    else:
        return Record()
    return Record(cards=[card])


def _catch_up(marker: Quiet, catalog: Catalog, outbox: Outbox) -> Record:
    record = Record()
    for graph in dict.fromkeys(marker.graphs):
        before = catalog.cards.get(graph)
        if before is None or not (before.is_held_back or before.is_lagging):
            continue
        card = before.successor()
        card.clock = max(card.clock, marker.clock)
        if card.clock < card.due_at():
            continue
        if card.is_lagging:
            fold = catalog.fold_to_change(card)
            fold.readings.refresh()
            catalog.describe(card, fold)
        outbox.answer(card)
        record.cards.append(card)
    return record


def _publish(marker: Publish, catalog: Catalog, outbox: Outbox) -> Record:
    record = Record()
    for graph in dict.fromkeys(marker.graphs):
        before = catalog.cards.get(graph)
        if before is None or before.status != "open" or before.publish == marker.outputs:
            continue
        card = before.successor()
        if (COMPONENTS in before.publish) != (COMPONENTS in marker.outputs):
            # A table that is no longer kept would go wrong in silence, so it is emptied.
            fold = catalog.fold_to_change(card)
            outbox.whole_table(card, fold, remove=COMPONENTS in before.publish)
            catalog.describe(card, fold)
        card.publish = marker.outputs
        record.cards.append(card)
    return record


def _rewrite(marker: Rewrite, catalog: Catalog, outbox: Outbox) -> Record:
    record = Record()
    for graph in dict.fromkeys(marker.graphs):
        before = catalog.cards.get(graph)
        if before is not None and before.status == "open" and COMPONENTS in before.publish:
            record.cards.append(card := before.successor())
            outbox.whole_table(card, fold := catalog.fold_to_change(card))
            catalog.describe(card, fold)
    return record


def _lose_input(loss: InputLost, catalog: Catalog, outbox: Outbox) -> Record:
    """Any graph may have had edges there."""
    if not catalog.ledger.has_missed(loss):
        return Record()
    # By name, since the catalog's order depends on how it was recovered.
    cards = [card.successor() for _, card in sorted(catalog.cards.items()) if card.status != "dropped"]
    for card in cards:
        card.tally.input_lost, card.clock = True, max(card.clock, loss.clock)
        if card.status == "open":
            card.tally.note("input_lost", input=str(loss.origin), offsets=[loss.start, loss.stop])
            outbox.answer(card)
    return Record([loss], cards)


def _drop(marker: Drop, card: Card, catalog: Catalog, outbox: Outbox) -> Card:
    card.clock = max(card.clock, marker.clock)
    card.tally.note("dropped")
    outbox.answer(card)
    stub = _emptied(card, catalog, outbox)
    stub.status, stub.fence = "dropped", card.fence
    return stub


def _is_overtaken(reset: Reset, card: Card) -> bool:
    """Whether a reset that began later has already been done. That passed over all that this one would."""
    return card.fence != reset.fence and (card.fence is None or card.born > reset.fence)


def _reset(marker: Reset, before: Card, catalog: Catalog, outbox: Outbox) -> Record:
    if not before.knows_seqs:
        if marker.seqs is None:
            raise NeedsSeqs(marker.graph, NEEDS_SEQS)
        before.seqs = dict(marker.seqs)
        before.tally.next_seq = before.seqs.pop("answers", 0)
    card = _emptied(before, catalog, outbox)
    card.clock = max(card.clock, marker.clock)
    card.fence = None if before.fence == marker.fence else before.fence
    card.offsets = dict(sorted((str(origin), end) for origin, end in marker.ends if end))
    if card.tally.next_seq:
        card.tally.note("reset")
    if card.plan is None:  # Only a worker's settings can tell it, and those come with a frame.
        card.status = "vacant"
        card.changes = before.changes if marker.changes == PlanChanges() else marker.changes
    else:
        card.plan = plans.changed(card.plan, marker.changes)
        catalog.describe(card, catalog.fold_to_change(card, is_new=True))
        outbox.answer(card)
    # The marker has overtaken any rows that are still waiting in the input.
    passed = [Covered(origin, ahead={card.graph: (end, 0)}, was_read=False) for origin, end in marker.ends]
    return Record([*passed], [card])


def _emptied(card: Card, catalog: Catalog, outbox: Outbox) -> Card:
    """What outlasts a drop or a reset."""
    if card.status == "open" and COMPONENTS in card.publish:
        outbox.whole_table(card, catalog.fold_to_change(card), remove=True)
    catalog.residents.discard([card.graph])
    return Card(
        graph=card.graph,
        plan=card.plan,
        tally=Tally(next_seq=card.tally.next_seq, labels_above=card.last_label),
        last_label=card.last_label,
        clock=card.clock,
        seqs=card.seqs,
        publish=card.publish,
        answer_every=card.answer_every,
        born=catalog.next_offset + 1,
        forgot=card.forgot,
        version=card.version,
    )
