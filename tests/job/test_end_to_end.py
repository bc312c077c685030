"""Real workers on a real broker: edges in, the right answers out."""

import os
import shutil
import signal
from itertools import permutations

import confluent_kafka
import networkx as nx
import numpy as np
import pytest

from edgesieve import Sieve
from tests.application import arrow_message, kept_pairs
from tests.guarantees import check_spanner

REAL_FILES = ["facebook_combined.txt.gz", "wiki-Vote.txt", "CollegeMsg.txt"]


def test_real_files_as_json_over_four_partitions_and_two_workers(application, graphs, manifest):
    first, second = application.start(), application.start()
    for worker in (first, second):
        worker.wait_for_log("reading 2 input partitions")
    edges = {file: np.loadtxt(graphs / file, dtype=int, usecols=(0, 1)).tolist() for file in REAL_FILES}
    for file, pairs in edges.items():
        application.send(pairs, graph=file, partitions=4)
    answers = {file: application.answer_at(len(pairs), file) for file, pairs in edges.items()}
    assert first.stop(signal.SIGINT) == 0
    assert second.stop(signal.SIGTERM) == 0

    for file, pairs in edges.items():
        answer, truth = answers[file], manifest[file]
        assert (answer["edges"], answer["vertices"]) == (truth["records"], truth["vertices"])
        assert answer["summaries"]["connectivity"]["components"] == truth["components"]
        assert answer["summaries"]["connectivity"]["largest"] == truth["largest_component"]
        assert answer["summaries"]["bipartite"]["bipartite"] is False
        assert application.answers(file)[-1] == answer
        assert len(application.merges(file)) == truth["vertices"] - truth["components"]
        kept = kept_pairs(application.stored_graph(file), "spanner")
        assert len(kept) == answer["summaries"]["spanner"]["kept"]
        check_spanner(pairs, kept, 3)
    application.wait_until_committed()


def test_no_kernel_is_left_to_compile_once_a_worker_is_ready(application):
    # Numba then prints a line for each kernel that it loads or compiles.
    worker = application.start(env=os.environ | {"NUMBA_DEBUG_CACHE": "1", "PYTHONUNBUFFERED": "1"}).ready()
    for done in range(1, 4):
        edges = np.random.default_rng(done).integers(0, 50, (2000, 2))
        application.send([arrow_message(src=edges[:, 0], dst=edges[:, 1]), (1, 2)])
        application.answer_at(2001 * done)
    before, _, after = worker.log.partition("Ready")
    assert "[cache]" in before
    assert "[cache]" not in after


def test_a_path_survives_kills_with_and_without_the_directory(application):
    path = [(i, i + 1) for i in range(1000)]
    worker = application.start().ready()
    application.send(path[:300])
    application.answer_at(1)
    application.send(path[300:500])
    worker.kill()

    worker = application.start(data_dir=worker.data_dir)
    application.send(path[500:600])
    application.answer_at(501)
    application.send(path[600:800])
    worker.kill()
    shutil.rmtree(worker.data_dir)

    worker = application.start(data_dir=worker.data_dir)
    application.send(path[800:])
    application.answer_at(1000)
    application.wait_until_committed()
    last = application.answers()[-1]
    assert (last["edges"], last["summaries"]["connectivity"]["components"]) == (1000, 1)
    assert last["offsets"] == {f"{application.name}.edges:0": 1000}
    assert [merge["edge"] for merge in application.merges()] == [[str(u), str(v)] for u, v in path]


@pytest.mark.parametrize("keep_directory", [True, False])
def test_a_kill_in_mid_stream_changes_no_figure(application, keep_directory):
    edges = np.random.default_rng(1).integers(0, 30_000, (600_000, 2))
    worker = application.start().ready()
    frames = [arrow_message(src=part[:, 0], dst=part[:, 1]) for part in np.split(edges, 60)]
    application.send(frames[:50])
    application.answer_at(20_000)
    worker.kill()
    if not keep_directory:
        shutil.rmtree(worker.data_dir)
    application.send(frames[50:])
    application.start(data_dir=worker.data_dir)
    application.answer_at(len(edges))
    application.wait_until_committed()

    sieve = Sieve()
    sieve.update(edges)
    expected, last = sieve.answer(), application.answers()[-1]
    assert [last[key] for key in ("edges", "vertices", "self_loops", "summaries")] == [
        expected[key] for key in ("edges", "vertices", "self_loops", "summaries")
    ]
    assert len(application.merges()) == last["summaries"]["connectivity"]["kept"]


def test_bad_messages_stop_neither_the_job_nor_its_commits(application):
    frame = arrow_message(src=["x", None, "y"], dst=["y", "z", "z"])
    bad = [b'{"src": 1, "dst"', b'{"src": "u1"}', b'{"src": "u2", "dst": null}', None, frame[:-30]]
    worker = application.start().ready()
    application.send([("u1", "d1"), ("u2", "d2"), *bad, frame, ("d1", "x")])
    answer = application.answer_at(11)
    assert (answer["edges"], answer["rejected"], answer["complete"]) == (5, 6, True)
    assert answer["summaries"]["connectivity"]["components"] == 2

    letters = {
        int(dict(each.headers)["__connect.errors.offset"]): each for each in application.dead_letters()
    }
    assert [letters[offset].value for offset in sorted(letters)] == [*bad, frame]
    reasons = [
        dict(letters[offset].headers)["__connect.errors.exception.message"] for offset in sorted(letters)
    ]
    assert b"dst" in reasons[1]
    assert b"row 1: src is missing or null" in reasons[-1]
    application.wait_until_committed()
    assert worker.stop() == 0
    assert worker.log.count(f"WARNING Refused {application.name}.edges:0 at offset ") == 1


def test_component_ids_do_not_depend_on_order_or_partitions(application):
    application.start("-s", "connectivity").ready()
    orders = list(permutations([("ash", "elm"), ("oak", "yew"), ("fir", "elm")]))
    names = []
    for partitions in (1, 3):
        for index, order in enumerate(orders):
            names.append(f"order {index} over {partitions}")
            application.send(order, graph=names[-1], partitions=partitions)
    for graph in names:
        assert application.answer_at(3, graph)["summaries"]["connectivity"]["components"] == 2
        absorbed = {merge["absorbed"] for merge in application.merges(graph)}
        assert {"ash", "elm", "oak", "yew", "fir"} - absorbed == {"ash", "oak"}


def test_a_clean_stop_resumes_without_repeats(application):
    graph = nx.gnm_random_graph(200, 300, seed=3)
    pairs = list(graph.edges)
    worker = application.start().ready()
    application.send(pairs[:150])
    application.answer_at(150)
    assert worker.stop() == 0
    assert application.committed(application.topic("edges"))[0] == 150
    application.send(pairs[150:])
    application.start(data_dir=worker.data_dir)
    answer = application.answer_at(300)
    assert answer["summaries"]["connectivity"]["components"] == nx.number_connected_components(
        nx.Graph(pairs)
    )
    assert len(application.records(application.topic("answers"))) == answer["seq"] + 1


def test_a_name_that_no_topic_can_have_is_one_clear_error(application):
    worker = application.start("--input", "no such!")
    assert worker.exit_code() == 2
    assert len(worker.log.strip().splitlines()) == 1
    assert "'no such!' cannot name a Kafka topic" in worker.log


def test_a_message_with_neither_key_nor_value_is_a_dead_letter(application):
    application.start("-s", "connectivity").ready()
    producer = confluent_kafka.Producer({"bootstrap.servers": application.bootstrap})
    producer.produce(application.topic("edges"), None, None)
    assert producer.flush(30) == 0
    assert application.answer_at(1)["rejected"] == 1
    assert [letter.value for letter in application.dead_letters()] == [None]


def test_replay_says_what_the_job_will_not_do(application, tmp_path):
    (file := tmp_path / "calls.txt").write_text("1 2 1700000000\n2 3 1700000060\n")
    application.start("-s", "connectivity").ready()
    notices = application.cli("replay", file, "-s", "dynamic", "--wait").stderr
    assert "column 3 has no name, so it is left out" in notices
    assert "The graph has no summary dynamic" in notices
    assert application.cli("drop", "calls").returncode == 0
    again = application.cli("replay", file, "--wait")
    assert (again.returncode, "'calls' was dropped" in again.stderr) == (2, True)
