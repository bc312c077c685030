"""Many graphs on a real broker: reset, list, hold back answers, keep within memory, back up and restore."""

import json
import re
import urllib.request
from contextlib import closing

import numpy as np

from edgesieve import Client, Sieve
from edgesieve.broker import LocalBroker
from tests.application import Application, arrow_message, eventually
from tests.web.http_calls import address_of

LIGHT = ("-s", "connectivity")


def metric(worker, name):
    with urllib.request.urlopen(f"http://{address_of(worker)}/metrics") as reply:
        return float(re.search(rf"^edgesieve_{name} (.*)", reply.read().decode(), re.MULTILINE)[1])


def path(start, stop, **more):
    return arrow_message(src=np.arange(start, stop), dst=np.arange(start, stop) + 1, **more)


def test_a_graph_is_replaced_by_the_same_file_on_two_workers(application, tmp_path):
    edges = np.random.default_rng(0).integers(0, 300, (400_000, 2))
    np.savetxt(file := tmp_path / "dense.txt", edges, "%d")
    workers = [application.start(*LIGHT) for _ in range(2)]
    for worker in workers:
        worker.wait_for_log("reading 2 input partitions")
    sieve = Sieve("connectivity")
    sieve.update(edges)
    expected = {
        key: sieve.answer()[key] for key in ("edges", "vertices", "self_loops", "complete", "summaries")
    }

    def has_screened():
        """A first replay may be read whole before any copy has an edge."""
        assert application.cli("replay", file, "--spread", "--wait").returncode == 0
        return any(metric(worker, "edges_screened_out_total") for worker in workers)

    eventually(has_screened, "rows to be screened out")
    for _ in range(2):
        done = application.cli("replay", file, "--spread", "--wait", "--json", "--replace")
        assert json.loads(done.stdout).items() >= expected.items(), done.stderr
    assert len(application.merges("dense")) == 3 * 299
    events = [event["type"] for answer in application.answers("dense") for event in answer["events"]]
    assert events.count("reset") == 2

    other = application.cli("replay", file, "--replace", "-s", "bipartite", "--wait", "--json")
    assert list(json.loads(other.stdout)["summaries"]) == ["bipartite"]
    assert not any("keeps the settings" in worker.log for worker in workers)


def test_a_dropped_name_refuses_senders_aloud_until_it_is_reset(application, tmp_path, caplog):
    (file := tmp_path / "calls.txt").write_text("1 2\n2 3\n")
    alone = application.cli("replay", file)
    assert (alone.returncode, "No worker is running" in alone.stderr) == (0, True)
    worker = application.start(*LIGHT).ready()
    application.answer_at(2, "calls")
    assert application.cli("drop", "calls").returncode == 0
    refused = application.cli("replay", file)
    assert (refused.returncode, "'calls' was dropped" in refused.stderr, "Sent" in refused.stderr) == (
        2,
        True,
        False,
    )
    with Client(application.bootstrap, name=application.name) as client:
        client.send("calls", [(5, 6)])
        eventually(
            lambda: client.flush() or "The job refuses the edges of 'calls'" in caplog.text, "a warning"
        )

    # These wait in the input while the reset overtakes them.
    assert worker.stop() == 0
    application.send([(8, 9)] * 5, graph="calls")
    application.start(*LIGHT, data_dir=worker.data_dir)
    emptied = json.loads(application.cli("reset", "calls", "--json").stdout)
    assert (emptied["edges"], emptied["seq"]) == (0, 3)
    assert application.cli("replay", file, "--wait").returncode == 0
    assert [answer["edges"] for answer in application.answers("calls")] == [1, 2, 2, 0, 1, 2]


def test_graphs_outgrow_the_memory_together_and_one_alone(application):
    worker = application.start(
        *LIGHT, "--memory", "2M", "--answer-every", "frame", config="merges = false\n"
    ).ready()
    names = [f"customer {each:02}" for each in range(60)]
    for start in (0, 2000):
        application.send([path(start, start + 2000, graph=[name] * 2000) for name in names])
    application.send([(-1, -2)], graph=names[7])
    for start in range(0, 200_000, 10_000):
        application.send([path(start, start + 10_000)], graph="giant")
        application.answer_at(start + 10_000, "giant")
    giant = application.answers("giant")[-1]
    assert (giant["complete"], giant["edges"] + giant["rejected"]) == (False, 200_000)
    assert (metric(worker, "full_graphs"), metric(worker, "graphs")) == (1, 61)
    assert metric(worker, "resident_graphs") < 30 < metric(worker, "evictions_total")

    worker.kill()
    worker = application.start(*LIGHT, "--memory", "2M", data_dir=worker.data_dir).ready()
    application.send([(1, 2)], graph="giant")
    application.answer_at(200_001, "giant")
    http = ("--http", address_of(worker))
    assert [
        json.loads(line)["graph"]
        for line in application.cli("graphs", "--incomplete", "--json", *http).stdout.splitlines()
    ] == ["giant"]
    table = application.cli("graphs", "--disconnected", *http).stdout.splitlines()
    assert [line.split() for line in table[1:]] == [["customer", "07", "4,001", "4,003", "2", "no", "yes"]]
    assert application.cli("drop", "giant").returncode == 0
    assert metric(worker, "loads_total") == 0
    with Client(http=address_of(worker)) as client:
        assert [each["graph"] for each in client.find_graphs("MER 1")] == names[10:20]
        for name in names:
            assert len(client.ask(name, "connectivity", "connected", u=0, v=4000)["path"]) == 4001
    assert metric(worker, "resident_bytes") <= 2 << 20


def test_between_held_back_answers_a_reply_says_what_it_reflects(application):
    worker = application.start(*LIGHT, "--answer-every", 5).ready()
    application.send([(1, 2)])
    first = application.answer_at(1)
    application.send([(2, 3)])
    with Client(http=address_of(worker)) as client:
        eventually(lambda: client.answer("default")["edges"] == 2, "the second edge")
        reply = client.ask("default", "connectivity", "component", v=3)
        assert (reply["size"], reply["seq"], reply["ahead"]["offsets"]) == (
            3,
            0,
            {application.topic("edges:0"): 2},
        )
        last = application.answer_at(2)
        assert client.answer("default") == last
    moments = [np.datetime64(answer["time"].rstrip("Z")) for answer in (first, last)]
    assert (last["seq"], moments[1] - moments[0] >= np.timedelta64(4999, "ms")) == (1, True)


def test_a_backup_moves_a_running_job_to_another_broker_or_name(application, tmp_path):
    names = [f"g{each}" for each in range(40)]
    worker = application.start(*LIGHT).ready()
    application.send([path(0, 50, graph=[name] * 50) for name in [*names, "gone"]], partitions=4)
    application.send([path(0, 55_000), path(55_000, 110_000)], graph="large")
    application.wait_until_committed()
    assert application.cli("drop", "gone").returncode == 0
    made = application.cli("backup", tmp_path)
    assert "Wrote 41 graphs" in made.stderr
    last = application.answers("g3")[-1]
    application.send([(50, 51)], graph="g3")  # The backup lacks this one.
    assert worker.stop() == 0
    assert "restore under a new --name" in application.cli("restore", tmp_path).stderr

    (tmp_path / "renamed").mkdir()
    with closing(
        Application(application.bootstrap, f"{application.name}-new", tmp_path / "renamed")
    ) as renamed:
        for _ in range(2):  # A second try replaces the first.
            done = renamed.cli("restore", tmp_path, "--partitions", 3)
        assert f"--input {application.topic('edges')}" in done.stderr
        renamed.start(*LIGHT, "--input", application.topic("edges"))
        answer = renamed.answer_at(51, "g3")
        assert (answer["edges"], answer["seq"], answer["summaries"]["connectivity"]["largest"]) == (
            51,
            last["seq"] + 1,
            52,
        )
        renamed.wait_until_committed()
        assert {record.key for record in renamed.records(renamed.topic("answers"))} == {b"g3"}

    (tmp_path / "moved").mkdir()
    with (
        LocalBroker(announce=False) as broker,
        closing(Application(broker.address, "moved", tmp_path / "moved")) as moved,
    ):
        assert (
            "ends at offset 0" in moved.cli("restore", tmp_path, "--partitions", 7, "--same-offsets").stderr
        )
        assert "41 graphs as 'moved', on 7 partitions" in moved.cli("restore", tmp_path).stderr
        worker = moved.start(*LIGHT).ready()
        for name in (*names, "large", "gone"):
            moved.send([(0, -1)], graph=name)
        for name, edges in [*((name, 51) for name in names), ("large", 110_001)]:
            answer = moved.answer_at(edges, name)
            assert (answer["edges"], answer["summaries"]["connectivity"]["largest"]) == (edges, edges + 1)
            assert answer["offsets"].keys() == {"moved.edges:0"}
        (letter,) = eventually(moved.dead_letters, "a dead letter")
        assert dict(letter.headers)["__edgesieve.graph"] == b"gone"

    (broken := tmp_path / "broken.zip").write_bytes((tmp_path / "edgesieve-backup.zip").read_bytes()[:5000])
    assert "is cut short, damaged" in application.cli("restore", broken).stderr


def test_a_backlog_over_many_graphs_is_gathered_and_counted_once(application):
    graphs, rounds, filler = [f"g{each}" for each in range(600)], 24, ["x" * 1000] * 600
    application.create(application.topic("edges"))
    application.send(
        [arrow_message(src=[at] * 600, dst=[at + 1] * 600, graph=graphs, note=filler) for at in range(rounds)]
    )
    application.start("-s", "connectivity", "--answer-every", "frame").ready()
    application.wait_until_committed()
    for graph in graphs:  # Four fetches, of which the first shows that there are many graphs.
        answers = application.answers(graph)
        assert (len(answers), answers[-1]["edges"], answers[-1]["vertices"]) == (2, rounds, rounds + 1)
