"""What could make an answer wrong stops the worker or shows in the answer."""

import os
import resource
import shutil
import sys
import textwrap
from contextlib import closing

import numpy as np
import pytest
import rocksdict
from kafka import KafkaProducer, TopicPartition
from kafka.structs import OffsetAndMetadata

from edgesieve.job.runtime.cluster import Cluster
from edgesieve.job.state import journal, records
from edgesieve.job.state.records import Log
from edgesieve.job.wire import envelope
from edgesieve.kafka.topics import describe, graph_partition
from edgesieve.settings import Settings
from tests.application import Application, arrow_message, eventually

LIGHT = ("-s", "connectivity")


def path(start, stop):
    return [(i, i + 1) for i in range(start, stop)]


def fails_with(worker, text, status=1):
    assert worker.exit_code() == status, worker.log
    assert text in worker.log.splitlines()[-1]
    assert "Traceback" not in worker.log


def stopped_after(application, edges, *flags):
    worker = application.start(*flags).ready()
    application.send(edges)
    application.answer_at(len(edges))
    assert worker.stop() == 0
    return worker


def recreate(application, topic, partitions=4, **configs):
    application.admin.delete_topics([topic])
    eventually(lambda: topic not in application.admin.list_topics(), "the topic to go")
    application.create(topic, partitions, **configs)


def test_input_removed_before_it_was_read_marks_every_graph(application):
    stopped_after(application, path(0, 10), *LIGHT)
    application.send(path(10, 30))
    application.admin.delete_records({TopicPartition(application.topic("edges"), 0): 25})
    worker = application.start(*LIGHT).ready()
    application.send(path(0, 1), graph="later")

    last = application.answer_at(15)
    assert (last["edges"], last["complete"]) == (15, False)
    events = [e for answer in application.answers() for e in answer["events"] if e["type"] == "input_lost"]
    assert events == [
        {"type": "input_lost", "at": 10, "input": f"{application.name}.edges:0", "offsets": [10, 25]}
    ]
    assert application.answer_at(1, "later")["complete"] is False
    assert "offsets 10 to 24 were removed or skipped" in worker.log
    application.wait_until_committed()
    assert application.stored_graph().tally.input_lost


def test_input_lost_after_the_groups_offsets_expired_is_noticed(application):
    stopped_after(application, path(0, 2), *LIGHT)
    application.admin.delete_groups([application.name])
    application.send(path(2, 6))
    application.admin.delete_records({TopicPartition(application.topic("edges"), 0): 4})
    application.start(*LIGHT)
    last = application.answer_at(4)
    assert (last["edges"], last["complete"]) == (4, False)


def test_an_input_topic_made_again_is_read_from_its_start(application):
    topic = application.topic("edges")
    worker = application.start(*LIGHT).ready()
    application.send(path(0, 10))
    application.answer_at(10)

    def send_to_a_new_topic(edges):
        recreate(application, topic)
        application.reconnect()
        application.send(edges)

    send_to_a_new_topic(path(10, 40))  # More than before, so the old offset exists again.
    assert application.answer_at(40)["offsets"] == {f"{topic}:0": 30}
    assert worker.stop() == 0
    send_to_a_new_topic(path(40, 45))
    application.start(*LIGHT, data_dir=worker.data_dir)
    last = application.answer_at(45)
    assert (last["edges"], last["vertices"], last["complete"]) == (45, 46, True)


def test_more_partitions_on_candidates_stop_every_worker(application):
    worker = application.start(*LIGHT).ready()
    application.wait_until_committed()
    application.admin.create_partitions({application.topic("candidates"): 6})
    fails_with(worker, "has 6 partitions, but its graphs were placed on 4")
    fails_with(application.start(*LIGHT), "has 6 partitions")
    application.admin.create_partitions({f"{application.name}-journal-changelog": 6})
    fails_with(application.start(*LIGHT), "has 6 partitions")


def test_a_graph_keeps_its_summaries_when_the_settings_change(application):
    worker = stopped_after(application, path(0, 5), *LIGHT)
    worker = application.start("-s", "mst", data_dir=worker.data_dir).ready()
    application.send(path(5, 10))
    application.send([{"src": 1, "dst": 2, "weight": 3}, {"src": 1, "dst": 3}], graph="new")
    assert application.answer_at(10)["summaries"].keys() == {"connectivity"}
    new = application.answer_at(2, "new")
    assert (new["edges"], new["rejected"], new["summaries"]["mst"]["weight"]) == (1, 1, 3)
    assert worker.log.count("WARNING Graph 'default' keeps the settings that it began with") == 1
    (letter,) = application.dead_letters()
    assert letter.value == b'{"src": 1, "dst": 3}'
    assert b"mst needs a weight" in dict(letter.headers)["__connect.errors.exception.message"]


@pytest.mark.parametrize("where", ["journal", "candidates"])
def test_data_in_a_newer_format_is_refused(application, where):
    assert application.start(*LIGHT).ready().stop() == 0
    newer = bytearray(envelope.pack(Log(1), {}))
    newer[3] += 1
    _, ((key, value),) = journal.chunked(0, journal.RECORD, 0, [newer], 1000)
    topic = f"{application.name}-journal-changelog" if where == "journal" else application.topic(where)
    application.producer.send(topic, value, key, partition=0).get()
    fails_with(
        application.start(*LIGHT), "format version 3, but this edgesieve reads only up to 2: upgrade it"
    )


def test_a_lost_journal_is_fatal(application):
    worker = stopped_after(application, path(0, 5), *LIGHT)
    recreate(application, f"{application.name}-journal-changelog", **{"cleanup.policy": "compact"})
    fails_with(application.start(*LIGHT, data_dir=worker.data_dir), "was deleted and made again")


def test_a_job_whose_state_topics_are_both_gone_does_not_start_from_nothing(application):
    worker = stopped_after(application, path(0, 5), *LIGHT)
    gone = [application.topic("candidates"), f"{application.name}-journal-changelog"]
    application.admin.delete_topics(gone)
    eventually(lambda: not {*gone} & {*application.admin.list_topics()}, "the topics to go")
    fails_with(application.start(*LIGHT, data_dir=worker.data_dir), "answers shows that this job had graphs")
    recreate(application, application.topic("answers"))
    fails_with(application.start(*LIGHT), f"the group {application.name} shows that this job had graphs")


def test_a_directory_from_another_history_is_rebuilt(application, bootstrap, tmp_path):
    """As after Kafka was restored from a copy: the same topics and offsets, but other records."""
    ours = stopped_after(application, path(0, 5), *LIGHT)
    (tmp_path / "other").mkdir()
    with closing(Application(bootstrap, f"{application.name}-other", tmp_path / "other")) as other:
        theirs = stopped_after(other, path(10, 13), *LIGHT)
    number = graph_partition("default", 4)
    database = ours.data_dir / f"{application.name}-journal" / f"journal-{number}.db"
    shutil.rmtree(database)
    shutil.copytree(theirs.data_dir / f"{other.name}-journal" / database.name, database)
    (candidates,) = describe(application.admin, [application.topic("candidates")]).values()
    with closing(rocksdict.Rdict(str(database), rocksdict.Options(raw_mode=True))) as table:
        for key in [key for key in table.keys() if b"/log/" in key]:  # noqa: SIM118
            name, record = journal.name_of(key), records.unpack_record(table[key], UnknownLog(4))
            pieces = records.pack_record(record, Log(4, candidates.id))
            ((new_key, value),) = journal.chunked(number, name.kind, name.offset, pieces, 1 << 20)[1]
            del table[key]
            table[new_key] = value
    worker = application.start(*LIGHT, data_dir=ours.data_dir).ready()
    application.send(path(5, 6))
    assert application.answer_at(6)["summaries"]["connectivity"]["components"] == 1
    assert "last entry is not on that topic" in worker.log


class UnknownLog(Log):
    def check(self, stored):
        """Any will do."""


@pytest.mark.parametrize(("choice", "count"), [("ignore", 3), ("incomplete", 1)])
def test_a_missing_start_matters_only_if_the_user_says_so(application, choice, count):
    application.create(edges := application.topic("edges"), 4)
    application.send(path(0, 40), partitions=4)
    application.admin.delete_records({TopicPartition(edges, number): 5 for number in range(4)})
    workers = [application.start(*LIGHT, config=f"job.missing_start = '{choice}'\n") for _ in range(count)]
    for worker in workers:
        worker.ready()
    application.send(path(0, 1), graph="early")
    for answer in (application.answer_at(20), application.answer_at(1, "early")):
        assert answer["complete"] is (choice == "ignore")
    assert f"{edges}:2 is read from offset 5" in "".join(worker.log for worker in workers)


def test_offsets_moved_by_hand_are_a_loss_only_if_they_skip_input(application):
    def move_to(offset):
        place = TopicPartition(application.topic("edges"), 0)
        application.admin.alter_group_offsets(application.name, {place: OffsetAndMetadata(offset, "", -1)})

    # Their partitions differ, and the first sees none of the later offsets.
    assert graph_partition("early", 4) != graph_partition("default", 4)
    application.create(application.topic("edges"), 1)
    application.send(path(0, 3), graph="early")
    move_to(1)  # For a new job this only chooses the start.
    stopped_after(application, path(0, 5), *LIGHT)
    move_to(6)
    worker = application.start(*LIGHT).ready()
    application.send(path(3, 4), graph="early")
    last = application.answer_at(3, "early")
    assert (last["edges"], last["complete"]) == (3, True)
    assert worker.stop() == 0

    application.send(path(5, 8))
    move_to(11)
    worker = application.start(*LIGHT).ready()
    last = application.answer_at(6)
    assert (last["edges"], last["complete"]) == (6, False)
    application.answer_when(lambda answer: not answer["complete"], "early")
    assert "offsets 9 to 10 were removed or skipped" in worker.log


def test_a_job_that_has_read_only_messages_without_rows_starts_again(application):
    worker = application.start(*LIGHT).ready()
    application.send([None])
    application.wait_until_committed()
    assert worker.stop() == 0
    assert not Cluster(Settings(name=application.name), application.admin).was_blank


def test_a_batch_that_cannot_be_read_is_skipped_and_marked(application):
    worker = application.start(*LIGHT).ready()
    application.send(path(0, 2))
    sizes = {"max_request_size": 200 << 20, "compression_type": "gzip"}
    with closing(KafkaProducer(bootstrap_servers=application.bootstrap, **sizes)) as producer:
        producer.send(application.topic("edges"), b" " * (130 << 20), partition=0).get()
    application.send(path(2, 3))
    assert application.answer_at(3)["complete"] is False
    (letter,) = eventually(application.dead_letters, "a dead letter")
    assert b"offset 2 cannot be read" in dict(letter.headers)["__connect.errors.exception.message"]
    assert worker.stop() == 0


@pytest.mark.parametrize("room", [50_000, 300_000])
def test_a_worker_on_a_full_disk_exits_at_once_and_names_it(application, room):
    ends = np.arange(50_000)
    worker = application.start(*LIGHT).ready()
    application.send([arrow_message(src=ends, dst=ends + 1)])
    application.wait_until_committed()
    assert worker.stop() == 0
    limited = application.start(
        *LIGHT, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))
    )
    assert limited.exit_code() == 1
    assert "cannot write to the data directory" in limited.log.splitlines()[-1]


def test_a_gap_in_candidates_is_fatal(application):
    assert application.start(*LIGHT).ready().stop() == 0
    application.send([b"junk"] * 3, topic=application.topic("candidates"))
    application.admin.delete_records({TopicPartition(application.topic("candidates"), 0): 2})
    fails_with(application.start(*LIGHT), "goes on at offset 2, but its journal expects offset 0")


def test_a_topic_that_could_lose_state_is_refused(application):
    application.create(application.topic("candidates"), 4)
    fails_with(application.start(*LIGHT), "which can lose records: set it to -1")


def test_two_workers_cannot_share_a_directory(application):
    first = application.start(*LIGHT).ready()
    fails_with(application.start(*LIGHT, data_dir=first.data_dir), "another worker is using", status=2)
    application.send(path(0, 3))
    assert application.answer_at(3)["edges"] == 3


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux, to limit a running process")
def test_a_failed_disk_write_stops_the_worker_and_loses_nothing(application):
    worker = application.start(*LIGHT).ready()
    resource.prlimit(worker.process.pid, resource.RLIMIT_FSIZE, (200_000, 200_000))
    ends = np.arange(50_000)
    application.send([arrow_message(src=ends, dst=ends + 1)])
    fails_with(worker, "cannot write to the data directory")
    application.start(*LIGHT, data_dir=worker.data_dir)
    application.send(path(0, 1))
    assert application.answer_at(50_001)["edges"] == 50_001
    assert len(application.merges()) == 50_000


def test_lag_with_no_progress_stops_the_worker(application, tmp_path):
    source = """
        import time
        from edgesieve.summaries.connectivity import Connectivity

        class Stuck(Connectivity):
            name = "stuck"
            compiling = [4]

            def update(self, rows):
                time.sleep(self.compiling.pop() if self.compiling else 0)  # A slow start is not a stall.
                time.sleep(3600 * (self.graph.ids.name(0) == "stuck"))
                return super().update(rows)
    """
    (tmp_path / "stuck.py").write_text(textwrap.dedent(source))
    (info := tmp_path / "stuck-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: stuck\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[edgesieve.summaries]\nstuck = stuck:Stuck\n")
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), *sys.path])}
    worker = application.start("-s", "stuck", config="job.stall_timeout = 3\n", env=environment).ready()
    application.send([("stuck", "here")])
    fails_with(worker, "edges are waiting for its graphs, but it has added none for 3 s")
    assert "may be stuck: edges are waiting for its graphs" in worker.log
