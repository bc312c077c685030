"""Writes a backup's graphs into the journal of a job that no worker has run yet."""

from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple
from zipfile import ZipFile

from kafka import KafkaProducer, TopicPartition
from kafka.errors import KafkaError, NoError
from kafka.structs import OffsetAndMetadata
from msgspec import structs

from edgesieve.errors import EdgesieveError, InputError
from edgesieve.job.control import backups
from edgesieve.job.control.backups import InputPlace, Manifest
from edgesieve.job.control.remote import RemoteJob
from edgesieve.job.state import journal, records
from edgesieve.job.state.journal import HEAD, SNAPSHOT, Entry
from edgesieve.job.state.ledger import Coverage, Covered, Ledger, TurnedAway
from edgesieve.job.state.records import Log
from edgesieve.job.wire.positions import Origin
from edgesieve.kafka import connection, topics
from edgesieve.kafka.following import worker_is_running
from edgesieve.kafka.journal_reading import JournalReader
from edgesieve.kafka.topics import LARGEST_MESSAGE
from edgesieve.settings import Settings

_MOST_BYTES_UNCONFIRMED = 16 << 20


class Restored(NamedTuple):
    graphs: int
    partitions: int
    carried: list[InputPlace]
    """The inputs that the new job goes on reading, under their new names."""
    left: list[InputPlace]


def restore(settings: Settings, path: Path, same_offsets: bool) -> Restored:
    """With `same_offsets`, an input topic of the same name is taken to be a copy, offset for offset."""
    try:
        with (
            backups.opened(path) as (manifest, members, archive),
            closing(connection.admin(settings)) as admin,
        ):
            topics.ensure_job_topics(admin, settings)
            job = RemoteJob(settings, admin)
            _check_is_new(job)
            carried = _carried(job, manifest, same_offsets)
            with closing(connection.producer(settings, acks="all", enable_idempotence=True)) as producer:
                writer = _Writer(job, producer, carried)
                for number, graphs in members.items():
                    old, _ = records.unpack_head(archive.read(f"{number}/head"), manifest.log)
                    writer.add_graphs(old, archive, graphs)
                writer.finish()
    except KafkaError as error:
        raise EdgesieveError(f"cannot restore {path}: {error}") from None
    left = [place for place in manifest.inputs if place.origin not in carried]
    return Restored(manifest.graphs, job.candidates.partitions, list(carried.values()), left)


def _check_is_new(job: RemoteJob) -> None:
    settings, candidates = job.settings, job.settings.topics.candidates
    has_frames = any(topics.end_offsets(job.admin, candidates, job.candidates.partitions).values())
    if has_frames or any(tp.topic == candidates for tp in job.committed()) or worker_is_running(settings):
        raise InputError(
            f"a worker has already run as {settings.name!r} on this Kafka: restore under a new --name"
        )


def _carried(job: RemoteJob, manifest: Manifest, same_offsets: bool) -> dict[Origin, InputPlace]:
    """For each input of the backup that this cluster has too, its place here."""
    renamed = {Settings(name=manifest.name).topics.edges: job.settings.topics.edges} if same_offsets else {}
    names = {renamed.get(place.origin.topic, place.origin.topic) for place in manifest.inputs}
    found = topics.describe(job.admin, names) if names else {}
    ends = {name: topics.end_offsets(job.admin, name, topic.partitions) for name, topic in found.items()}
    carried = {}
    for place in manifest.inputs:
        old, name = place.origin, renamed.get(place.origin.topic, place.origin.topic)
        if same_offsets and (end := ends.get(name, {}).get(old.partition, 0)) < place.furthest:
            raise InputError(
                f"--same-offsets: {name}:{old.partition} ends at offset {end}, but the backup has read "
                f"{old} up to {place.furthest}"
            )
        if old.partition in ends.get(name, {}) and (same_offsets or found[name].id == old.topic_id):
            carried[old] = structs.replace(place, origin=Origin(name, found[name].id, old.partition))
    return carried


class _Writer:
    """Writes a new journal.

    Snapshots go first and heads last, so that a worker refuses a partly restored one.
    """

    def __init__(self, job: RemoteJob, producer: KafkaProducer, carried: dict[Origin, InputPlace]) -> None:
        self._job, self._producer, self._carried = job, producer, carried
        self._renamed = {str(old): str(place.origin) for old, place in carried.items()}
        self._log = Log(job.candidates.partitions, job.candidates.id)
        self._ledgers = [
            Ledger({each.origin: Coverage(each.offset, furthest=each.furthest) for each in carried.values()})
            for _ in range(self._log.partitions)
        ]
        self._counts = [0] * self._log.partitions
        self._unconfirmed: list[Any] = []
        self._unconfirmed_bytes = 0
        with JournalReader(job.settings) as reader:
            for number in range(self._log.partitions):  # Entries from an earlier restore that was cut short.
                self._write(number, list({each.key: None for each in reader.records(number)}.items()))

    def add_graphs(self, old: Ledger, archive: ZipFile, members: Iterable[str]) -> None:
        for ledger in self._ledgers:  # Either may concern a graph that is yet to open.
            ledger.losses += [loss for loss in old.losses if loss not in ledger.losses]
            ledger.post(TurnedAway(list(old.turned_away)))
        for member in members:
            card, state = records.unpack_snapshot(archive.read(member))
            number = self._job.partition_of(card.graph)
            for origin, place in self._carried.items():
                mark = old.coverage(origin).mark(card.graph)
                self._ledgers[number].post(Covered(place.origin, ahead={card.graph: mark}, was_read=False))
            offsets = {self._renamed[name]: at for name, at in card.offsets.items() if name in self._renamed}
            card = structs.replace(
                card,
                offsets=dict(sorted(offsets.items())),
                publish=(),  # The new topics are empty, so `--publish` must write every row.
                born=0,
                forgot=0,
                fence=None,
                version=1,
                steps=int(bool(state)),
            )
            pieces = records.pack_snapshot(card, state)
            self._write(number, journal.chunked(number, SNAPSHOT, 0, pieces, LARGEST_MESSAGE, card.graph)[1])
            self._counts[number] += 1

    def finish(self) -> None:
        self._confirm()
        offsets = {
            TopicPartition(each.origin.topic, each.origin.partition): OffsetAndMetadata(
                each.offset, each.origin.topic_id, -1
            )
            for each in self._carried.values()
            if each.offset
        }
        group = self._job.settings.name
        for place, error in self._job.admin.alter_group_offsets(group, offsets).items() if offsets else ():
            if error is not NoError:
                raise EdgesieveError(f"cannot set the offset of {group} on {place.topic}: {error.__name__}")
        for number, (ledger, count) in enumerate(zip(self._ledgers, self._counts, strict=True)):
            pieces = records.pack_head(ledger, count, self._log)
            self._write(number, journal.chunked(number, HEAD, 0, pieces, LARGEST_MESSAGE)[1])
        self._confirm()

    def _write(self, number: int, entries: list[Entry]) -> None:
        for key, value in entries:
            self._unconfirmed.append(
                self._producer.send(self._job.settings.topics.journal, value, key, partition=number)
            )
            self._unconfirmed_bytes += len(key) + len(value or b"")
            if self._unconfirmed_bytes > _MOST_BYTES_UNCONFIRMED:
                self._confirm()

    def _confirm(self) -> None:
        for sent in self._unconfirmed:
            sent.get()
        self._unconfirmed, self._unconfirmed_bytes = [], 0
