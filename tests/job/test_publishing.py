"""The table of components and the changes: in memory, and on a real broker."""

import json
import signal
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pyarrow as pa
from kafka.partitioner import murmur2

from edgesieve import Client
from edgesieve.job.wire import markers
from edgesieve.kafka.spreading import key_partitions
from edgesieve.settings import GraphSettings, Settings
from tests.application import arrow_message, groups_in, true_groups
from tests.asyncapi import validator
from tests.job.chaos_workers import PAUSE_IN_TRANSACTION, PAUSED
from tests.job.in_memory import NOW, Job

BOTH = ("--publish", "components,changes")


def test_keys_go_where_kafkas_own_partitioner_puts_them():
    random = np.random.default_rng(0)
    keys = [b"21", b"foobar", b"abc", *(random.bytes(size) for size in range(40))]
    assert key_partitions(pa.array(keys), 1 << 31).tolist() == [murmur2(key) & 0x7FFFFFFF for key in keys]


def test_publishing_is_turned_on_and_off_for_a_graph_that_exists():
    job = Job()
    job.send(arrow_message(src=[1, 3, 1], dst=[2, 4, 2], graph=["g", "g", "other"]))
    for publish, groups in [
        ("components", [{"1", "2"}, {"3", "4"}]),
        (None, [{"1", "2"}, {"3", "4"}]),
        ("none", []),
    ]:
        job.settings = Settings(summaries=("connectivity",), graphs={"g": GraphSettings(publish=publish)})
        job.restart()
        job.remind()
        assert groups_in(job.rows, "g") == set(map(frozenset, groups))
    assert [key["graph"] for key, _ in job.rows] == ["g"] * 8


def test_a_drop_or_a_reset_leaves_no_rows_and_no_label_comes_back():
    job, labels = Job(publish="components,changes"), []
    for empty in (job.reset, lambda: (job.mark(markers.Drop("g", NOW)), job.reset())):
        before = len(job.rows)
        job.send(arrow_message(src=[1, 3], dst=[2, 4]))
        labels += {row["component"] for _, row in job.rows[before:]}
        job.restart()
        empty()
        assert not groups_in(job.rows, "g")
    assert len(set(labels)) == 4
    assert [change["type"] for change in job.published("changes")] == ["merge"] * 4


def test_who_was_cut_off_reaches_topics_watch_and_the_client(application):
    application.start("-s", "dynamic", *BOTH).ready()
    records = [
        ("add", "c", "a"),
        ("add", "c", "b"),
        ("delete", "c", "a"),
        ("delete", "c", "b"),
        ("add", "a", "b"),
    ]
    application.send([{"op": op, "src": u, "dst": v} for op, u, v in records])
    application.wait_until_committed()
    changes = application.changes()
    assert [(each["type"], each["moved"]) for each in changes[2:4]] == [("split", ["a"]), ("split", ["c"])]
    assert groups_in(application.table_rows(), "default") == {frozenset("ab"), frozenset("c")}
    for change in changes:
        validator("change").validate(change)
    for _, row in application.table_rows():
        validator("component").validate(row)
    watched = application.cli("watch", "--changes", "--from-beginning", "--exit-at-end").stdout
    assert list(map(json.loads, watched.splitlines())) == changes
    with Client(application.bootstrap, name=application.name) as client:
        assert list(client.changes("default", after=1, follow=False)) == changes[2:]
        table = client.components("default")
        assert table["a"] == table["b"] != table["c"]
        assert application.cli("drop", "default").returncode == 0
        assert client.components("default") == {}
    rows = map(json.loads, application.cli("watch", "--components", "--exit-at-end").stdout.splitlines())
    assert {row["vertex"]: row["component"] for row in rows} == dict.fromkeys("abc")


def test_an_owner_that_is_paused_while_it_publishes_cannot_spoil_the_table(application, monkeypatch):
    flags, pairs = ("-s", "connectivity", *BOTH), np.arange(40_000).reshape(-1, 2)
    pausable, usual = [sys.executable, "-m", "tests.job.chaos_workers"], application.command
    with monkeypatch.context() as patch:
        patch.setattr(application, "command", lambda *arguments: pausable + usual(*arguments)[3:])
        paused = application.start(*flags, config="merges = false\n", cwd=Path(__file__).parents[2]).ready()
    application.send([(-1, -2)])
    application.wait_until_committed()
    paused.process.send_signal(PAUSE_IN_TRANSACTION)
    application.send([arrow_message(src=pairs[:, 0], dst=pairs[:, 1])])
    paused.wait_for_log(PAUSED)

    # These move half of the vertices whose first rows the paused worker still has in hand.
    links = np.column_stack([pairs[::2, 0], pairs[1::2, 0]])
    application.start(*flags, config="merges = false\n").ready()
    application.send([arrow_message(src=links[:, 0], dst=links[:, 1])])
    application.wait_until_committed()
    paused.process.send_signal(signal.SIGCONT)
    paused.wait_for_log("is tried again").wait_for_log("Ready", 2)
    application.send([(-2, -3)])
    application.answer_at(len(pairs) + len(links) + 2)
    application.wait_until_committed()
    truth = nx.Graph([*pairs.tolist(), *links.tolist(), (-1, -2), (-2, -3)])
    assert groups_in(application.table_rows(), "default") == true_groups(truth)


def test_a_table_that_was_spoilt_or_deleted_stops_the_worker_and_is_written_anew(application):
    topic, worker = application.topic("components"), application.start("--publish", "components").ready()
    application.send([(1, 2)])
    application.wait_until_committed()
    application.admin.create_partitions({topic: 9})
    for stopped in (lambda: worker, application.start):
        assert (failed := stopped()).exit_code() == 1
        assert "more partitions, which moves its keys. Delete it" in failed.log.splitlines()[-1]

    application.admin.delete_topics([topic])
    application.send([(3, 4)])
    worker = application.start().ready()  # The graph goes on publishing without the flag.
    application.wait_until_committed()
    assert groups_in(application.table_rows(), "default") == {frozenset("12"), frozenset("34")}
    assert "are written anew" in worker.log

    application.admin.delete_topics([topic])
    assert worker.exit_code() == 1 and "components was deleted" in worker.log.splitlines()[-1]
