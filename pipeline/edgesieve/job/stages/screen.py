"""The first stage: input messages in, frames and dead letters out. It holds no state that matters."""

import secrets
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import cache, lru_cache
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np
from msgspec import structs

from edgesieve.core.columns import first_faults
from edgesieve.core.edges import EdgeBatch, Fault, faults_where
from edgesieve.core.fold import Fold
from edgesieve.core.plan import Plan
from edgesieve.core.records import MOST_RECORD_BYTES, too_large
from edgesieve.core.screened import EVERY_SUMMARY, Screened, SummaryMasks
from edgesieve.formats.messages.batches.fetch import Fetch, Message
from edgesieve.formats.messages.batches.record_batches import Unreadable
from edgesieve.formats.messages.decoder import Decoded, Decoder
from edgesieve.job.stages import dead_letters
from edgesieve.job.stages.counters import Counters
from edgesieve.job.stages.effects import Effects, Outgoing
from edgesieve.job.state import plans
from edgesieve.job.state.replicas import Replica
from edgesieve.job.wire import envelope, frames
from edgesieve.job.wire.frames import Edges, Frame, Terms
from edgesieve.job.wire.markers import InputLost
from edgesieve.job.wire.positions import Origin, Positions
from edgesieve.kafka.topics import LARGEST_MESSAGE, graph_partition
from edgesieve.settings import Settings
from edgesieve.structures.arrays import Int64s

_SAMPLE_ROWS = 256
# A row that passes is examined again in admit. On the graph's owner that pays only if few rows pass.
_MOST_PASSING_TO_ANOTHER, _MOST_PASSING_TO_ITSELF = 0.95, 0.4
_LEAST_BYTES_TO_TRACK = 1 << 15
_MOST_SECONDS_AHEAD = 3600


class PartitionCopy(Protocol):
    """What a worker has of a candidates partition: its own catalog, or a replica."""

    next_offset: int

    def plan_of(self, graph: str) -> Plan | None: ...

    def was_reset(self, graph: str) -> bool: ...

    def screening(self, graph: str) -> AbstractContextManager[Fold | None]: ...

    def through(self, origin: Origin) -> int: ...


class _Route(NamedTuple):
    partition: int
    terms: Terms


class _Sent(NamedTuple):
    """Frames that the copy of their partition had not seen when last looked at."""

    partition: int
    origin: Origin
    through: int
    size: int


class Screen:
    def __init__(
        self,
        settings: Settings,
        partitions: int,
        counters: Counters,
        copy_of: Callable[[int], PartitionCopy | None] = lambda _: None,
    ) -> None:
        self._settings, self._partitions, self._counters = settings, partitions, counters
        self._copy_of = copy_of
        self._decoders = {
            topic: Decoder(mapping, settings.limits, settings.schema_registry, topic)
            for topic, mapping in settings.inputs.items()
        }
        self._route = lru_cache(maxsize=1 << 18)(self._find_route)
        self._terms = lru_cache(maxsize=1 << 10)(Terms)
        self._unseen: list[_Sent] = []
        self.largest_frame = LARGEST_MESSAGE
        self.fewest_rows_to_screen = 1024
        self.graphs_in_fetch = 0
        """In the latest."""

    def handle(
        self,
        origin: Origin,
        fetches: Iterable[Fetch | Unreadable],
        clock: float,
        horizon: Mapping[int, int] | None = None,
        is_alone: Callable[[], bool] = lambda: True,
        input_partitions: int | None = None,
    ) -> Effects:
        """The caller commits these effects before it sends any of the next call's.

        `horizon` is where each candidates partition ended at some moment after these messages were written.
        A copy that has come that far has seen the fence of any reset that they could outlast, so only such a
        copy may rule rows out. `is_alone` tells whether every other input partition has been read to its
        end. It is asked only for graphs that have a clock. `input_partitions` counts those of the topic.
        """
        effects, chains, is_alone = Effects(), defaultdict(list), cache(is_alone)
        for fetch in fetches:
            if isinstance(fetch, Unreadable):
                effects.messages += self._lost(origin, fetch, clock)
                continue
            letters = dead_letters.OfFetch(self._settings.topics.dead_letters, origin, fetch)
            for decoded in self._decoders[origin.topic].decode(fetch, origin.partition, input_partitions):
                header = Edges(
                    origin=origin,
                    clock=clock,
                    terms=[],
                    max_graphs=self._settings.limits.graphs,
                    partitions=self._partitions,
                    through=int(fetch.offsets[decoded.messages[-1]]) + 1,
                )
                decoded, graphs, ends = self._grouped(_within_a_frame(decoded))
                self.graphs_in_fetch = len(graphs)
                positions, faults = _positions(fetch, decoded, clock), list(decoded.faults)
                for number, first, last in self._by_partition(graphs):
                    start, stop = int(ends[first - 1]) if first else 0, int(ends[last - 1])
                    rows = Screened.whole(decoded.batch.slice(start, stop)), positions.cut(start, stop)
                    frame = self._with_terms(
                        number, header, graphs[first:last], ends[first:last] - start, *rows
                    )
                    if any(plans.judge(terms.plan).clocks for terms in frame.header.terms) and is_alone():
                        frame = replace(frame, header=structs.replace(frame.header, alone=True))
                    refusals = _refusals(frame)
                    faults += [Fault(refused + start, reason) for refused, reason in refusals]
                    frame = self._screened(number, frame, refusals, horizon)
                    chains[number].append((frame.header, list(frames.fitted(frame, self.largest_frame))))
                if faults:
                    effects.messages += letters.about(decoded, faults)
        for number, chain in chains.items():
            effects.messages += self._linked(number, chain)
        return effects

    def bytes_ahead(self) -> int:
        """How much it has sent that its copies have yet to see."""
        self._unseen = [sent for sent in self._unseen if self._is_awaited(sent)]
        return sum(sent.size for sent in self._unseen)

    def stop_awaiting(self) -> None:
        self._unseen = []

    def _lost(self, origin: Origin, batch: Unreadable, clock: float) -> list[Outgoing]:
        """A dead letter, and word to every partition: any graph may have had rows there."""
        topics, message = self._settings.topics, Message(batch.start, 0, None, None)
        marker = frames.encode_marker(InputLost(origin, batch.start, batch.stop, clock))
        letter = dead_letters.letter(topics.dead_letters, origin, message, "", "screen", batch.reason)
        return [
            letter,
            *(Outgoing(topics.candidates, None, marker, number) for number in range(self._partitions)),
        ]

    def _grouped(self, decoded: Decoded) -> tuple[Decoded, list[str], Int64s]:
        """The rows by partition and graph; those graphs; and the count of rows up to each one's last."""
        names = decoded.names
        if isinstance(decoded.graphs, int):
            return decoded, [names[decoded.graphs]], np.array([len(decoded.batch)])
        counts = np.bincount(decoded.graphs)
        present = sorted(
            np.flatnonzero(counts).tolist(), key=lambda graph: self._route(names[graph]).partition
        )
        ranks = np.zeros(
            len(counts), np.min_scalar_type(len(present))
        )  # NumPy sorts narrow integers by radix.
        ranks[present] = np.arange(len(present))
        order = np.argsort(ranks[decoded.graphs], kind="stable")
        return decoded.take(order), [names[graph] for graph in present], np.cumsum(counts[present])

    def _by_partition(self, graphs: list[str]) -> Iterable[tuple[int, int, int]]:
        """Each partition, and where its graphs start and stop in the list."""
        numbers = [self._route(graph).partition for graph in graphs]
        firsts = [0, *(at for at in range(1, len(numbers)) if numbers[at] != numbers[at - 1]), len(numbers)]
        return ((numbers[first], first, last) for first, last in pairwise(firsts))

    def _with_terms(
        self,
        number: int,
        header: Edges,
        graphs: list[str],
        ends: Int64s,
        records: Screened,
        positions: Positions,
    ) -> Frame:
        """A graph that exists is judged by its own plan, where the copy knows that."""
        copy, indexes = self._copy_of(number), []
        distinct: dict[Terms, int] = {}
        for graph in graphs:
            terms = self._route(graph).terms
            if copy is not None and (plan := copy.plan_of(graph)) and plan is not terms.plan:
                if not copy.was_reset(graph):
                    plans.warn_of_other_plan(graph, plan, terms.plan)
                terms = self._terms(plan, terms.answer_every, terms.publish)
            indexes.append(distinct.setdefault(terms, len(distinct)))
        self._counters.records_in += records.covered
        return Frame(
            structs.replace(header, terms=list(distinct)), graphs, np.array(indexes), ends, records, positions
        )

    def _screened(
        self, number: int, frame: Frame, refusals: list[Fault], horizon: Mapping[int, int] | None
    ) -> Frame:
        """Less the rows that the copy rules out, in the graphs that have enough to be worth asking."""
        copy, batch = self._copy_of(number), frame.records.batch
        if copy is None or horizon is None or (seen := copy.next_offset) < horizon[number]:
            return frame
        most_passing = _MOST_PASSING_TO_ANOTHER if isinstance(copy, Replica) else _MOST_PASSING_TO_ITSELF
        sizes, judged, wanted = np.diff(frame.ends, prepend=0), batch.rejecting(refusals), None
        for index in np.flatnonzero(sizes >= self.fewest_rows_to_screen).tolist():
            stop = int(frame.ends[index])
            start = stop - int(sizes[index])
            with copy.screening(frame.graphs[index]) as fold:
                masks = None if fold is None else _wanted(fold, judged.slice(start, stop), most_passing)
            if masks is not None and len(masks) == len(batch):
                wanted = masks
            elif masks is not None:
                wanted = np.full(len(batch), EVERY_SUMMARY) if wanted is None else wanted
                wanted[start:stop] = masks
        if wanted is None:
            return frame
        records, header = Screened.of(batch, wanted), structs.replace(frame.header, seen=seen)
        self._counters.screened_out += len(batch) - len(records.batch)
        return Frame(header, frame.graphs, frame.terms, frame.ends, records, frame.positions)

    def _linked(self, number: int, chain: list[tuple[Edges, list[envelope.Arrays]]]) -> list[Outgoing]:
        """Frames as messages, each naming the one before, since all are sent before any is confirmed."""
        parts = [(header, arrays, arrays is some[-1]) for header, some in chain for arrays in some]
        links = [0, *(secrets.randbits(62) + 1 for _ in parts[1:]), 0]
        last, values = chain[-1][0], []
        for (header, arrays, is_last), (follows, link) in zip(parts, pairwise(links), strict=True):
            through, fetch_end = header.through if is_last else 0, last.through if link else 0
            header = structs.replace(header, through=through, follows=follows, link=link, fetch_end=fetch_end)
            values.append(envelope.pack(header, arrays))
        if (size := sum(map(len, values))) >= _LEAST_BYTES_TO_TRACK:
            self._unseen.append(_Sent(number, last.origin, last.through, size))
        return [Outgoing(self._settings.topics.candidates, None, value, number) for value in values]

    def _is_awaited(self, sent: _Sent) -> bool:
        copy = self._copy_of(sent.partition)
        return copy is not None and copy.through(sent.origin) < sent.through

    def _find_route(self, graph: str) -> _Route:
        plan = plans.shared(plans.spelt_out(self._settings.for_graph(graph)))
        terms = self._terms(
            plan, self._settings.answer_every_for(graph), self._settings.publish_for(graph) or ()
        )
        return _Route(graph_partition(graph, self._partitions), terms)


def _within_a_frame(decoded: Decoded) -> Decoded:
    """Refuse any record that is too large for a frame, since a record is never cut between frames."""
    batch = decoded.batch
    if batch.more is None or not (refused := too_large(batch)).any():
        return decoded
    reason = (
        f"the record's ids are too many or too long: all pairs of them take more than {MOST_RECORD_BYTES:,} "
        "bytes"
    )
    faults = first_faults([*decoded.faults, *faults_where(refused, reason)], len(batch))
    return replace(decoded, batch=replace(batch.rejecting(faults), more=batch.more & ~refused), faults=faults)


def _positions(fetch: Fetch, decoded: Decoded, clock: float) -> Positions:
    stamps = fetch.timestamps[decoded.messages]
    # A timestamp can stand in for an edge's time, so one that is absent or absurd becomes the time now.
    stamps[(stamps < 0) | (stamps > (clock + _MOST_SECONDS_AHEAD) * 1000)] = clock * 1000
    return Positions.of(fetch.offsets[decoded.messages], decoded.counts, stamps)


def _refusals(frame: Frame) -> list[Fault]:
    """The rows that their graphs' summaries refuse. Admit does too, but only screen has the messages."""
    faults = []
    for index, terms in enumerate(frame.header.terms):
        if (judge := plans.judge(terms.plan)).uses or not frame.records.batch.is_plain():
            for rows, reason in judge.refusals(frame.records.batch, frame.received()):
                if len(own := rows[frame.terms[frame.ends.searchsorted(rows, side="right")] == index]):
                    faults.append(Fault(own, reason))
    return faults


def _wanted(fold: Fold, batch: EdgeBatch, most_passing: float) -> SummaryMasks | None:
    """Ask the summaries that rule out enough of a sample for it to pay."""
    if not fold.screening:
        return None
    sample = batch.take(np.arange(0, len(batch), max(1, len(batch) // _SAMPLE_ROWS)))
    wanted = fold.wanted(sample, fold.screening)
    bits = (1 << index for index in range(len(fold.summaries)))
    active = sum(bit for bit in bits if np.count_nonzero(wanted & bit) <= most_passing * len(sample))
    return fold.wanted(batch, active) if active else None
