"""Links in the job, and forgetting as a search of the stored bytes sees it."""

import json
import pickle
import random
import time
import zipfile
from contextlib import closing

import cramjam
import pytest
from kafka import KafkaConsumer, TopicPartition

from edgesieve import Client, InputError
from edgesieve.core.edges import ADD, DELETE, OP_NAMES
from edgesieve.core.records import MOST_RECORD_BYTES
from edgesieve.job.wire import markers
from edgesieve.kafka.sending import arrow_messages
from edgesieve.settings import Settings
from tests.application import arrow_message, eventually, groups_in
from tests.asyncapi import validator
from tests.job.in_memory import NOW, Job
from tests.records import PlainRecords, Record, batch_of, random_records

ANN, BOB = "Qz7ann#Kv9@Wx3", "Jm4bob%Tp8&Hy6"
"""Nothing in them repeats, so a fast compressor would leave their first mention as it is."""

ZSTD = b"\x28\xb5\x2f\xfd"


def holds(data, vertex):
    """Also within the cards of a record, which are compressed."""
    parts = [data]
    for packed in data.split(ZSTD)[1:]:
        for size in range(len(packed), max(0, len(packed) - 400), -1):
            try:
                parts.append(bytes(cramjam.zstd.decompress(ZSTD + packed[:size])))
                break
            except cramjam.DecompressionError:
                continue
    return any(vertex.encode() in part for part in parts)


def in_journal(job, vertex):
    return any(holds(value, vertex) for value in job.table.values())


@pytest.mark.parametrize("crashes", [False, True])
def test_records_that_other_graphs_share_are_written_anew(crashes):
    job = Job("dynamic:root=core", publish="components,changes")
    job.send(arrow_message(src=["core", ANN, "x"], dst=[ANN, "b", "y"], graph=["g", "g", "quiet"]))
    job.send({"op": "forget", "src": ANN})
    assert in_journal(job, ANN)
    assert groups_in(job.rows, "g") == {frozenset(["core"]), frozenset(["b"])}
    assert job.rows[-1] == ({"graph": "g", "vertex": ANN}, None)
    changes = job.published("changes")[2:]
    assert [(each["type"], each["cause"]) for each in changes] == [("split", "forget")] * 2 + [
        ("leave", "forget")
    ]
    assert ANN not in json.dumps(job.answer())
    for change in changes:
        validator("change").validate(change)
    if crashes:
        job.restart()
    job.remind()
    assert not in_journal(job, ANN)
    assert ANN.encode() not in pickle.dumps([job.catalog.cards, job.catalog.residents.get("g")])
    job.restart()
    job.send({"src": "y", "dst": "z"}, graph="quiet")
    job.send({"src": "b", "dst": "core"})
    assert [job.answer(graph)["summaries"]["dynamic"]["kept"] for graph in ("g", "quiet")] == [1, 2]


def test_an_id_from_before_a_reset_goes_too():
    job = Job("dynamic")
    job.send(arrow_message(src=[ANN, "x"], dst=["b", "y"], graph=["g", "quiet"]))
    job.reset()
    assert in_journal(job, ANN)
    job.mark(markers.Forget("g", [ANN], NOW))
    assert not in_journal(job, ANN)
    assert job.answer()["events"][-1]["count"] == 0
    validator("answer").validate(job.answer())


def test_an_id_is_forgotten_in_the_form_that_the_graph_gave_it():
    job = Job("dynamic", compose_accents=True)
    job.send({"src": "Rene\u0301", "dst": "b"})
    job.mark(markers.Forget("g", ["Rene\u0301"], NOW))
    assert job.answer()["vertices"] == 1


def test_a_link_expires_whole_but_not_while_its_heartbeat_may_be_waiting():
    job = Job("dynamic:ttl=10", publish="changes")

    def send(link, ids, age, **how):
        job.send(*arrow_messages(batch_of([Record(ADD, tuple(ids), link, NOW - age)])), **how)
        return job.answer()["summaries"]["dynamic"]

    send("quiet", "abc", 100)
    send("alive", "cde", 100)
    assert send("new", "xy", 50, alone=False)["kept"] == 7
    job.restart()
    assert send("alive", "cde", 50, alone=False)["expired"] == 0
    job.tick()
    job.restart()
    assert [send("new", "xy", 50)[key] for key in ("kept", "expired", "components")] == [4, 1, 4]
    assert [each["moved"] for each in job.published("changes") if each["cause"] == "expiry"] == [["a"], ["b"]]


def test_a_graph_that_cannot_forget_says_so_and_stays_as_it_was():
    job = Job("connectivity")
    job.send({"src": ANN, "dst": "b"}, {"op": "forget", "src": ANN})
    assert job.reasons() == ["connectivity cannot forget a vertex; only dynamic can, without repeats=count"]
    job.mark(markers.Forget("g", [ANN], NOW))
    answer = job.answer()
    assert (answer["vertices"], answer["rejected"], answer["events"][-1]["type"]) == (2, 1, "forget_refused")


def test_frames_end_with_a_record_and_one_too_large_for_any_is_refused():
    job = Job("dynamic", publish="changes")
    job.screen.largest_frame = 2000
    ids = [tuple(f"{n}.{i}" for i in range(2 + n % 11)) for n in range(12)]
    job.send(*arrow_messages(batch_of([Record(ADD, some, f"row {n}") for n, some in enumerate(ids)])))
    assert len(job.log) > 6
    assert job.answer()["summaries"]["dynamic"]["components"] == 12
    assert {change["type"] for change in job.published("changes")} == {"merge"}
    job.screen.largest_frame = 950_000
    job.send(*arrow_messages(batch_of([Record(ADD, tuple(f"{n:300}" for n in range(64)))])))
    assert f"more than {MOST_RECORD_BYTES:,} bytes" in job.reasons()[0]
    assert max(map(len, job.log)) < 950_000


def readable(application, role):
    """All that a new reader gets from a topic."""
    with closing(
        KafkaConsumer(bootstrap_servers=application.bootstrap, auto_offset_reset="earliest")
    ) as reader:
        topic = getattr(Settings(name=application.name).topics, role)
        reader.assign([TopicPartition(topic, number) for number in reader.partitions_for_topic(topic)])
        ends, found = reader.end_offsets(list(reader.assignment())), []
        while any(reader.position(place) < end for place, end in ends.items()):
            found += [each.value or b"" for some in reader.poll(100).values() for each in some]
    return found


def on_disk(worker, vertex):
    def content(path):
        try:
            return path.read_bytes() if path.is_file() else b""
        except FileNotFoundError:
            return b""

    return [path.name for path in worker.data_dir.rglob("*") if vertex.encode() in content(path)]


def test_a_forgotten_id_leaves_the_files_and_the_topics(application, tmp_path):
    config = (
        'partitions = 1\njob.erase_seconds = 1\n[topic_settings.journal]\n"max.compaction.lag.ms" = "2000"\n'
    )
    flags = "-s", "dynamic", "--publish", "components"
    worker = application.start(*flags, config=config).ready()
    stale = worker.data_dir / f"{application.name}-journal" / "journal-7.db"
    stale.mkdir()
    (stale / "left by a rebalance").write_text(ANN)
    with Client(application.bootstrap, name=application.name) as client:
        client.send("g", [(ANN, "shop"), {"src": BOB, "dst": "shop", "link": f"row of {BOB}"}])
        # Enough for large values, and for files that hold the ids beside much that stays.
        client.send("g", [(f"user {n}", f"card {n // 2}") for n in range(20_000)])
        client.send("other", [(f"user {n}", f"card {n // 2}") for n in range(20_000)])
        client.wait("other")
        eventually(
            lambda: on_disk(worker, BOB) and any(holds(v, BOB) for v in readable(application, "journal")),
            "the journal",
        )

        done = application.cli("forget", "g", BOB, "nobody", "--json")
        assert json.loads(done.stdout) == {"graph": "g", "forgotten": 1, "absent": 1}, done.stderr
        assert not on_disk(worker, BOB)
        assert on_disk(worker, ANN)
        client.send("g", [{"op": "forget", "src": ANN}])
        assert client.wait("g")["vertices"] == 30_001
        assert not client.components("g").keys() & {ANN, BOB}
        eventually(lambda: not on_disk(worker, ANN), lambda: f"these files to go: {on_disk(worker, ANN)}")
        assert on_disk(worker, "user 19999")
        with pytest.raises(InputError, match="at least one id"):
            client.forget("g")
    assert "has no graph 'none'" in application.cli("forget", "none", ANN).stderr

    def holding():
        time.sleep(1)
        values = {role: b"".join(readable(application, role)) for role in ("journal", "candidates")}
        return [role for role, data in values.items() if ANN.encode() in data or BOB.encode() in data]

    eventually(lambda: not holding(), lambda: f"Kafka to clear {holding()}")
    assert application.cli("backup", tmp_path / "backup.zip").returncode == 0
    with zipfile.ZipFile(tmp_path / "backup.zip") as archive:
        backup = b"".join(map(archive.read, archive.namelist()))
    assert [each.encode() in backup for each in (ANN, BOB, "user 19999")] == [False, False, True]


def test_rows_of_a_file_reach_the_job_by_their_links(application, tmp_path):
    records = [each for each in random_records(random.Random(2), 300, 60, (ADD, DELETE)) if each.link]
    rows = [{"link": each.link, "id": each.ids, "op": OP_NAMES[each.op]} for each in records]
    (path := tmp_path / "rows.jsonl").write_text("".join(json.dumps(row) + "\n" for row in rows))
    twin = PlainRecords(hub_limit=5)
    for record in records:
        twin.take(record._replace(position=0))
    application.start("-s", "dynamic:hub_limit=5", "--publish", "components", "--partitions", "3").ready()
    done = application.cli("replay", path, "--ids", "id=", "--spread", "--wait", "--json")
    assert len(json.loads(done.stdout)["offsets"]) == 3, done.stderr
    with Client(application.bootstrap, name=application.name) as client:
        eventually(lambda: len(client.components("rows")) == len(twin.vertices), "the table")
        assert json.loads(done.stdout)["summaries"]["dynamic"]["kept"] == twin.graph.size()
    assert twin.hubs
    assert json.loads(done.stdout)["summaries"]["dynamic"]["hubs"] == len(twin.hubs)
    refused = application.cli("replay", path, "--ids", "id=", "--encoding", "json")
    assert "send links that have more as Arrow" in refused.stderr
