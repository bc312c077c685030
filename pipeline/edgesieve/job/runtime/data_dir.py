"""A worker's directory. It only caches the changelog, so whatever is in doubt is deleted and read again."""

import logging
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

import filelock

from edgesieve.errors import EdgesieveError, InputError
from edgesieve.job.runtime.cluster import Cluster
from edgesieve.job.runtime.journal_table import read_through
from edgesieve.job.state.records import Log
from edgesieve.job.state.store import lacks_entries
from edgesieve.kafka.journal_reading import JournalReader
from edgesieve.settings import Settings

log = logging.getLogger("edgesieve")

_LEAST_ROOM = 128 << 10


@contextmanager
def locked(directory: Path) -> Iterator[None]:
    lock = filelock.FileLock(directory / "worker.lock")
    try:
        directory.mkdir(parents=True, exist_ok=True)
        lock.acquire(blocking=False)
        # A worker that joined its group on a full disk would hold partitions that it cannot recover.
        with tempfile.TemporaryFile(dir=directory) as trial:
            trial.write(os.urandom(_LEAST_ROOM))
            trial.flush()
            os.fsync(trial.fileno())
    except filelock.Timeout:
        raise InputError(f"another worker is using {directory}: give each its own --data-dir") from None
    except OSError as error:
        raise _unwritable(directory, error) from None
    try:
        yield
    finally:
        lock.release()


def checked_tables(settings: Settings, cluster: Cluster) -> Path:
    """The folder for this job's databases, less those that do not match the changelog."""
    tables = settings.data_dir / f"{settings.name}-journal"
    source, journal_id = tables / "changelog-id", cluster.topics[settings.topics.journal].id.encode()
    if tables.exists() and (not source.is_file() or source.read_bytes() != journal_id):
        log.warning("%s may differ from the state stored in Kafka, so it is rebuilt from there.", tables)
        shutil.rmtree(tables)
    try:
        tables.mkdir(exist_ok=True)
        source.write_bytes(journal_id)
        for half_deleted in tables.glob("*.gone-*"):
            shutil.rmtree(half_deleted)
    except OSError as error:
        raise _unwritable(settings.data_dir, error) from None
    with JournalReader(settings) if any(tables.glob("*.db")) else nullcontext() as changelog:
        for number, end in cluster.ends(settings.topics.journal).items():
            database = tables / f"journal-{number}.db"
            if (
                changelog
                and database.exists()
                and (fault := _fault(database, number, cluster.log, changelog, end))
            ):
                log.warning("%s is rebuilt from the journal topic: %s", database, fault)
                shutil.rmtree(database)
    return tables


def distrust(tables: Path) -> None:
    """Have the next start rebuild this folder."""
    (tables / "changelog-id").unlink(missing_ok=True)


def _unwritable(directory: Path, error: OSError) -> EdgesieveError:
    return EdgesieveError(f"cannot write to the data directory {directory}: {error.strerror}")


def _fault(database: Path, number: int, candidates: Log, changelog: JournalReader, end: int) -> str | None:
    try:
        with read_through(database) as (offset, stored):
            if offset >= end:
                return "it holds entries beyond the end of that topic"
            # With a damaged manifest RocksDB may open as if whole files had never been written.
            if offset >= 0 and lacks_entries(number, candidates, stored):
                return "it lacks entries"
            if offset >= 0 and stored.get(_last_key(changelog, number, offset)) is None:
                return "its last entry is not on that topic, which may have been restored or made again"
    except Exception as error:  # rocksdict raises nothing more specific.
        return str(error)
    return None


def _last_key(changelog: JournalReader, number: int, offset: int) -> bytes:
    """The key of the last value written up to this offset; empty if compaction may have taken that.

    A key holds its value's checksum, so a Kafka that was restored and went another way has another key there.
    """
    reach = 4
    while True:
        start = max(0, offset + 1 - reach)
        found = {
            each.offset: each.value and each.key for each in changelog.records(number, start, offset + 1)
        }
        for at in range(offset, start - 1, -1):
            if at not in found or found[at]:
                return bytes(found.get(at, b""))
        if not start:
            return b""
        reach *= 16
