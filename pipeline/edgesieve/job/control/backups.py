"""Copies a job's graphs to a file.

A backup is a ZIP archive. `backup.json` lists the input offsets; `P/head` is the ledger of the old partition
P, and `P/N` the snapshot of its N-th graph, both as the journal has them.
"""

import os
import sqlite3
import tempfile
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path

import msgspec
from msgspec import Struct

from edgesieve.errors import EdgesieveError, InputError, StateError
from edgesieve.job.control.remote import RemoteJob, remote_job
from edgesieve.job.state import records
from edgesieve.job.state.catalog import Catalog
from edgesieve.job.state.journal import Stored
from edgesieve.job.state.memory import Budget, Residents
from edgesieve.job.state.records import Log
from edgesieve.job.wire.envelope import FORMAT_VERSION, Piece
from edgesieve.job.wire.positions import Origin
from edgesieve.kafka import topics
from edgesieve.kafka.journal_reading import JournalReader
from edgesieve.settings import Settings

MANIFEST = "backup.json"
FILE_IN_FOLDER = "edgesieve-backup.zip"


class InputPlace(Struct):
    origin: Origin
    offset: int
    """Every record below is counted."""
    furthest: int
    """None from here on is. Between the two, the backup knows which are."""


class Manifest(Struct, kw_only=True):
    format: int
    name: str
    log: Log
    graphs: int
    inputs: list[InputPlace]


def file_at(path: Path) -> Path:
    return path / FILE_IN_FOLDER if path.is_dir() else path


def back_up(settings: Settings, path: Path) -> Manifest:
    """The job may go on meanwhile. The file appears only once it is whole."""
    path = file_at(path)
    try:
        with (
            remote_job(settings, "make a backup") as job,
            tempfile.TemporaryDirectory(dir=path.parent) as scratch,
        ):
            with zipfile.ZipFile(Path(scratch, "archive"), "w") as archive:
                manifest = _write_graphs(job, archive, Path(scratch))
                archive.writestr(MANIFEST, msgspec.json.format(msgspec.json.encode(manifest)))
            with Path(scratch, "archive").open("rb") as whole:
                os.fsync(whole.fileno())
            Path(scratch, "archive").replace(path)
    except (OSError, sqlite3.Error) as error:
        raise EdgesieveError(f"cannot write {path}: {getattr(error, 'strerror', None) or error}") from None
    return manifest


def _write_graphs(job: RemoteJob, archive: zipfile.ZipFile, scratch: Path) -> Manifest:
    settings, log = job.settings, Log(job.candidates.partitions, job.candidates.id)
    own_topics = settings.topics.candidates, settings.topics.journal
    # Input below these offsets has reached the candidates topic, and the wait below sees it journalled.
    inputs = {
        Origin(tp.topic, at.metadata or "", tp.partition): at.offset
        for tp, at in job.committed().items()
        if tp.topic not in own_topics
    }
    ends = topics.end_offsets(job.admin, settings.topics.candidates, log.partitions)
    job.wait_until_stored(ends, "Start one, to finish the edges that are on their way.")
    furthest, graphs = dict(inputs), 0
    for number in range(log.partitions):
        with _catalog(settings, number, log, scratch / f"{number}.sqlite") as catalog:
            _add(archive, f"{number}/head", records.pack_head(catalog.ledger, 0, log))
            for index, graph in enumerate(catalog.cards):
                with catalog.reading(graph) as (card, fold):
                    assert card is not None
                    _add(
                        archive, f"{number}/{index}", records.pack_snapshot(card, fold.save() if fold else {})
                    )
            graphs += catalog.open_count
            for origin, coverage in catalog.ledger.origins.items():
                furthest[origin] = max(furthest.get(origin, 0), coverage.furthest)
    places = [InputPlace(origin, inputs.get(origin, 0), end) for origin, end in furthest.items()]
    places.sort(key=lambda place: (place.origin.topic, place.origin.partition))
    return Manifest(format=FORMAT_VERSION, name=settings.name, log=log, graphs=graphs, inputs=places)


@contextmanager
def _catalog(settings: Settings, number: int, log: Log, file: Path) -> Iterator[Catalog]:
    """A partition's graphs as a new worker would recover them, from a scratch copy of the journal."""
    with closing(sqlite3.connect(file)) as table, JournalReader(settings) as reader:
        table.executescript(
            "PRAGMA journal_mode = OFF; CREATE TABLE entries (key BLOB PRIMARY KEY, value BLOB)"
        )

        def get(key: bytes) -> bytes | None:
            return next(
                (bytes(row[0]) for row in table.execute("SELECT value FROM entries WHERE key = ?", [key])),
                None,
            )

        position = 0
        for tries_left in range(3, -1, -1):
            for record in reader.records(number, position):
                table.execute("REPLACE INTO entries VALUES (?, ?)", (record.key, record.value))
                position = record.offset + 1
            keys = (key for (key,) in table.execute("SELECT key FROM entries WHERE value IS NOT NULL"))
            catalog = Catalog(number, log, Residents(Budget(resident=0)))
            try:
                catalog.recover(Stored(keys, get))
                break
            except StateError:  # Compaction may have taken entries whose successors lay beyond the end.
                if not tries_left:
                    raise
        yield catalog
    file.unlink()


def _add(archive: zipfile.ZipFile, name: str, pieces: list[Piece]) -> None:
    with archive.open(name, "w", force_zip64=True) as member:
        for piece in pieces:
            member.write(piece)


@contextmanager
def opened(path: Path) -> Iterator[tuple[Manifest, Mapping[int, list[str]], zipfile.ZipFile]]:
    """A backup's manifest, the members that hold each old partition's graphs, and the archive."""
    path = file_at(path)
    try:
        with zipfile.ZipFile(path) as archive:
            if (
                version := msgspec.json.decode(archive.read(MANIFEST), type=dict)["format"]
            ) != FORMAT_VERSION:
                raise InputError(
                    f"{path} has format {version!r}, but this edgesieve reads {FORMAT_VERSION}: upgrade it"
                )
            manifest = msgspec.json.decode(archive.read(MANIFEST), type=Manifest)
            members: dict[int, list[str]] = {number: [] for number in range(manifest.log.partitions)}
            for number, _, index in (name.partition("/") for name in archive.namelist()):
                if index.isdigit():
                    members[int(number)].append(f"{number}/{index}")
            yield manifest, members, archive
    except (FileNotFoundError, PermissionError) as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (zipfile.BadZipFile, KeyError, msgspec.DecodeError) as error:
        raise InputError(f"{path} is cut short, damaged, or not a backup of edgesieve: {error}") from None
