"""A forgotten id leaves the broker's own disk."""

import time
from contextlib import closing, suppress

import pytest
from kafka.record import MemoryRecords

from edgesieve import Client
from edgesieve.broker import LocalBroker
from tests.application import Application, eventually
from tests.job.test_links_and_erasure import ANN, BOB, holds

pytestmark = pytest.mark.timeout(600)

QUICK = {
    "log.cleaner.backoff.ms": 200,
    "log.segment.delete.delay.ms": 0,
    "log.retention.check.interval.ms": 500,
    "log.initial.task.delay.ms": 0,
}
"""Only Kafka's pauses. What makes it roll and compact a segment is left to the job, and the stated times."""
CONFIG = """partitions = 1
job.erase_seconds = 1
[topic_settings.journal]
"max.compaction.lag.ms" = "2000"
[topic_settings.candidates]
"segment.ms" = "2000"
"""


def contents(path):
    """A file's bytes, and if it is a segment, its messages too: those may be compressed."""
    with suppress(FileNotFoundError):
        yield (data := path.read_bytes())
        batches = MemoryRecords(data if ".log" in path.suffixes else b"")
        while (batch := batches.next_batch()) is not None:
            yield from ((record.key or b"") + (record.value or b"") for record in batch)


def test_a_forgotten_id_leaves_the_brokers_files(name, tmp_path):
    def holding(vertex):
        """The topics that have it in any of their files."""
        files = (path for path in broker.data_dir.glob(f"kafka/{name}*/*") if "index" not in path.name)
        found = (path.parent.name for path in files if any(holds(each, vertex) for each in contents(path)))
        return {folder.removeprefix(name)[1:].rpartition("-")[0] for folder in found}

    with (
        LocalBroker(extra_properties=QUICK, announce=False) as broker,
        closing(Application(broker.address, name, tmp_path)) as application,
        Client(broker.address, name=name) as client,
    ):
        application.start("-s", "dynamic", config=CONFIG).ready()
        client.send("g", [("x", "y"), ("u", "v")])
        client.send("g", [{"user": ANN, "card": BOB, "link": f"row of {ANN}"}], ids={"user": "", "card": ""})
        client.wait("g")
        stored = {"edges", "candidates", "journal-changelog"}
        eventually(lambda: holding(ANN) == stored, lambda: f"{stored}, not {holding(ANN)}")

        assert client.forget("g", ANN) == 1
        start = time.monotonic()
        eventually(lambda: holding(ANN) == {"edges"}, lambda: f"it to leave {holding(ANN)}")
        print(f"Off the broker's disk {time.monotonic() - start:.1f} s after the command returned.")
        eventually(lambda: "journal-changelog" in holding(BOB), "the id that stays")
