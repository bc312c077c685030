"""The second stage: frames and markers in; outputs and journal records out.

All that it publishes is a function of the candidates log alone. So a repeat after a crash, or a write by a
worker that has lost its partition, is the same byte for byte.
"""

from collections.abc import Iterable

from edgesieve.errors import StateError
from edgesieve.formats.messages.batches.fetch import Fetch
from edgesieve.job.stages.counters import Counters
from edgesieve.job.stages.effects import Effects
from edgesieve.job.stages.folding import fold_frame
from edgesieve.job.stages.obeying import NeedsSeqs, obey
from edgesieve.job.stages.outputs import Outbox
from edgesieve.job.stages.reminders import Reminders
from edgesieve.job.state.catalog import Catalog
from edgesieve.job.state.journal import Stored
from edgesieve.job.state.memory import Residents
from edgesieve.job.state.records import Log, Record
from edgesieve.job.wire import envelope, format1, frames
from edgesieve.job.wire.frames import Frame
from edgesieve.settings import Settings


class Admit:
    """The owner of one candidates partition."""

    def __init__(
        self,
        settings: Settings,
        number: int,
        log: Log,
        counters: Counters,
        residents: Residents | None = None,
    ) -> None:
        self.catalog = Catalog(number, log, residents, settings.threads)
        self.reminders = Reminders(self.catalog, settings)
        self._settings, self._topics, self._counters = settings, settings.topics, counters

    def recover(self, stored: Stored) -> Effects:
        """The caller commits these effects before it hands over any frame."""
        checkpoint = self.catalog.recover(stored)
        self.reminders = Reminders(self.catalog, self._settings)
        return Effects(checkpoint=checkpoint, on_written=self.catalog.store.written)

    def handle(self, fetches: Iterable[Fetch]) -> Effects:
        catalog, outbox = self.catalog, Outbox(self._topics)
        effects = Effects(outbox.messages, outbox.table, on_written=catalog.store.written)
        for fetch in fetches:
            for index, offset in enumerate(fetch.offsets.tolist()):
                if offset > catalog.next_offset:
                    raise self.gap(offset)
                if offset == catalog.next_offset:
                    outbox.offset = offset
                    with catalog.gate.turn():
                        record = self._admit(fetch, index, outbox)
                        effects.journal += catalog.append(record)
                    self.reminders.note(record.cards)
        if effects.journal:
            with catalog.gate.turn():
                effects.checkpoint = catalog.checkpoint(self._settings.job.snapshot_min_bytes)
            self._counters.snapshots += effects.checkpoint.graphs
        return effects

    def gap(self, found: int) -> StateError:
        return StateError(
            f"partition {self.catalog.number} of {self._topics.candidates} goes on at offset {found}, but "
            f"its journal expects offset {self.catalog.next_offset}: one of the two has lost records. Start "
            "a new job with another --name, and restore or replay into it"
        )

    def _admit(self, fetch: Fetch, index: int, outbox: Outbox) -> Record:
        value, graph = fetch.value(index) or b"", ""
        reason = "not a frame: only workers write to this topic"
        if envelope.is_envelope(value):
            found = format1.decode(value) if envelope.version_of(value) == 1 else frames.decode(value)
            if isinstance(found, Frame):
                return fold_frame(found, self.catalog, outbox, self._counters)
            try:
                return obey(found, self.catalog, outbox)
            except NeedsSeqs as refusal:
                graph, reason = refusal.args
        outbox.refuse_candidate(self.catalog.number, fetch.message(index), graph, reason)
        return Record()
