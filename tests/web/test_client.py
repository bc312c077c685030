"""The Python client, `ask`, `export` and the SQLite example, on two real workers."""

import io
import json
import os
import pty
import re
import socket
import sqlite3
import subprocess
import sys
from contextlib import closing, nullcontext
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import Mock

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from click.testing import CliRunner

import edgesieve
from edgesieve.cli.main import main
from edgesieve.client import api
from edgesieve.kafka import connection
from edgesieve.kafka.following import Coverage
from tests.application import eventually
from tests.web.two_workers import TOKEN, two_workers

EXAMPLE = Path(__file__).parents[2] / "examples" / "components_in_sqlite.py"


@pytest.fixture(scope="module")
def job(bootstrap, tmp_path_factory):
    with two_workers(bootstrap, tmp_path_factory.mktemp("client")) as job:
        yield job


@pytest.fixture
def client(job):
    name, http = job.application.name, job.callers[0].address
    with edgesieve.Client(job.application.bootstrap, name=name, http=http, http_token=TOKEN) as client:
        yield client


def test_it_sends_whatever_a_sieve_takes(client, tmp_path):
    (tmp_path / "edges.txt").write_text("20 21\n21 007\n")
    lonely = nx.Graph([(30, 31)])
    lonely.add_node("alone")
    sieve = edgesieve.Sieve()
    for edges, count in [
        ([("a", "b"), (1, "2", 0.5), {"src": "c", "dst": "a"}], 3),
        (np.array([[1, 2], [2, 3], [3, 1]]), 3),
        (pa.table({"src": ["x"], "dst": ["7"]}), 1),
        (pd.DataFrame({"source": [10, 11], "target": [11, 12]}), 2),
        (lonely, 2),
        (edgesieve.read(tmp_path / "edges.txt"), 2),
    ]:
        assert client.send("mixed", edges) == count
        sieve.update(edges)
    answer, expected = client.wait("mixed", 60), sieve.answer()
    assert [answer[key] for key in ("edges", "vertices", "summaries")] == [12, 17, expected["summaries"]]
    assert client.wait("mixed", 60) == client.answer("mixed") == answer
    reply = client.ask("mixed", "spanner", "distance", u=20, v="007")
    assert reply == {"low": 2, "high": 2, "path": ["20", "21", "007"], "seq": answer["seq"]}
    assert "mixed" in client.graphs()


def test_bad_rows_and_names(client):
    with pytest.raises(edgesieve.InputError, match="row 1"):
        client.send("rows", [(1, 2), ("", 3), (4, 5)])
    assert client.send("rows", [("", 3), (6, 7)], skip_bad=True) == 1
    assert client.wait("rows", 60)["edges"] == 2
    with pytest.raises(edgesieve.InputError, match="sent nothing"):
        client.wait("other")
    with pytest.raises(edgesieve.NotFoundError, match="no vertex '4'"):
        client.ask("rows", "connectivity", "component", v=4)


def test_it_waits_for_figures_that_lag_behind_a_last_vertex_row(client):
    client.send("patient-rows", [(1, 2)])
    client.wait("patient-rows", 60)
    client.send("patient-rows", [{"src": 3, "op": "vertex"}])
    assert client.wait("patient-rows", 60)["summaries"]["patient"]["counted"] == 3


def test_under_other_writers_a_figure_must_pass_the_first_covering_count():
    def answer(offset, edges, **figures):
        return {"offsets": {"t:0": offset}, "edges": edges, "summaries": {"s": figures}}

    wanted = Coverage({"t:0": 2})
    answers = [answer(1, 5), answer(2, 9, as_of=9), answer(3, 12, as_of=9), answer(4, 15, as_of=10)]
    assert [wanted.is_met_by(each) for each in answers] == [False, False, False, True]


def test_with_no_worker_following_warns_and_waiting_times_out(application, caplog):
    with edgesieve.Client(application.bootstrap, name=application.name) as client:
        assert list(client.answers(follow=False)) == [] and "no worker has run" in caplog.text
        client.send("nobody-reads", [(1, 2)])
        with pytest.raises(TimeoutError):
            client.wait("nobody-reads", 0.2)


def test_many_graphs_share_one_producer(client, monkeypatch):
    monkeypatch.setattr(connection, "producer", Mock(wraps=connection.producer))
    for number in [*range(20), 0]:
        client.send(f"many-{number}", [(1, 2)])
    assert [client.wait(graph, 60)["edges"] for graph in ("many-0", "many-19")] == [2, 1]
    assert connection.producer.call_count == 1


def test_answers_come_once_each(job, client):
    client.send("followed", [(n, n + 1) for n in range(5)])
    last = client.wait("followed", 60)
    live = client.answers("followed")
    assert next(live) == last
    topic = job.application.topic("answers")
    for record in [each for each in job.application.records(topic) if each.key == b"followed"]:
        job.application.producer.send(topic, record.value, record.key).get()
    client.send("followed", [(8, 9)])
    assert next(live)["seq"] == last["seq"] + 1
    everything = list(client.answers("followed", from_beginning=True, follow=False))
    assert everything == job.application.answers("followed")


def test_a_missing_merge_is_an_error(job, client):
    message = {"v": 1, "graph": "expired", "seq": 3, "merges": []}
    topic = job.application.topic("merges")
    job.application.producer.send(topic, json.dumps(message).encode(), b"expired").get()
    assert list(client.merges("expired", after=2, follow=False)) == [message]
    with pytest.raises(edgesieve.EdgesieveError, match="seq 0 to 2"):
        list(client.merges("expired", follow=False))


def test_the_sqlite_example_agrees_with_the_job(job, client, tmp_path, monkeypatch):
    monkeypatch.setattr(api, "_LARGEST_PAGE", 50)
    rng = np.random.default_rng(5)
    edges = [
        (f"v{u}" if u % 3 else int(u), f"v{v}" if v % 3 else int(v))
        for u, v in rng.integers(0, 300, (260, 2))
    ]
    database, application = tmp_path / "components.db", job.application
    command = [
        sys.executable,
        EXAMPLE,
        "sql",
        database,
        "-b",
        application.bootstrap,
        "--name",
        application.name,
    ]
    for half in (edges[:130], edges[130:]):
        client.send("sql", half)
        kept = client.wait("sql", 60)["summaries"]["connectivity"]["kept"]
        eventually(lambda: len(application.merges("sql")) == kept, "the merges")  # noqa: B023
        subprocess.run([*command, "--exit-at-end"], check=True, timeout=60)
    with closing(sqlite3.connect(database)) as connection:
        table = dict(connection.execute("SELECT vertex, component FROM components"))

    truth = nx.Graph((str(u), str(v)) for u, v in edges if u != v)
    assert table.keys() == set(truth)
    for component in nx.connected_components(truth):
        v = min(component)
        assert {table[each] for each in component} == {
            client.ask("sql", "connectivity", "component", v=v)["id"]
        }
        assert sorted(client.ask("sql", "connectivity", "members", v=v)["members"]) == sorted(component)


def test_ask_and_export(job, tmp_path):
    job.feed("a/b", [("x", "y=1"), ("y=1", "z")])
    other = job.owner_and_other("a/b")[1]

    def run(*arguments, token=TOKEN, http=other.address):
        words = [*map(str, arguments), "--http", http]
        return CliRunner().invoke(main, words, env={"EDGESIEVE_HTTP_TOKEN": token}, catch_exceptions=False)

    asked = run("ask", "a/b", "connectivity", "connected", "u=x", "v=y=1", "--json")
    assert json.loads(asked.stdout) == {"connected": True, "path": ["x", "y=1"], "seq": 1}
    assert "distance u=… v=…" in run("ask", "a/b", "spanner").stdout
    assert run("export", "a/b", "spanner", tmp_path / "kept.graphml").exit_code == 0
    assert nx.utils.edges_equal(
        nx.read_graphml(tmp_path / "kept.graphml").edges, [("x", "y=1"), ("y=1", "z")]
    )

    job.feed("phones", [("+1555", "+1556")])
    for flags, start in (([], "\"'+155"), (["--raw-ids"], '"+155')):
        assert run("export", "phones", "spanner", tmp_path / "kept.csv", *flags).exit_code == 0
        assert (tmp_path / "kept.csv").read_text().splitlines()[1].startswith(start)

    with socket.socket() as unserved:
        unserved.bind(("127.0.0.1", 0))
        nobody = f"127.0.0.1:{unserved.getsockname()[1]}"
        for result, status, words in [
            (run("ask", "a/b", "spanner", "distance", "u=x", "v=q"), 2, "no vertex 'q'"),
            (run("ask", "a/b", "spanner", "distance", "x"), 2, "key=value"),
            (run("ask", "a/b", "timeline"), 2, "a route of its own"),
            (run("ask", "a/b", "summaries", "--json"), 2, "a route of its own"),
            (run("ask", "a/b", "spanner", token="wrong"), 2, "EDGESIEVE_HTTP_TOKEN"),
            (run("ask", "a/b", "spanner", "--name=another"), 2, "belongs to"),
            (run("ask", "a/b", "spanner", http=nobody), 1, "cannot reach a worker"),
            (run("export", "a/b", "nope", tmp_path / "none.csv"), 2, "no summary"),
            (run("export", "a/b", "spanner", tmp_path / "none.xls"), 2, ".parquet"),
        ]:
            assert result.exit_code == status and words in result.stderr, result.stderr
    assert {path.name for path in tmp_path.iterdir()} == {"kept.graphml", "kept.csv"}


def command(job, *arguments, input=None):
    where = ["-b", job.application.bootstrap, "--name", job.application.name]
    result = CliRunner().invoke(main, [*arguments, *where], input=input, catch_exceptions=False)
    assert result.exit_code == 0, result.stderr
    return result


def test_replay_says_why_its_answer_may_surprise(job):
    def warnings(*flags, edges="op,src,dst\nadd,1,2\n"):
        result = command(job, "replay", "-", "--graph=again", "--wait", "--json", *flags, input=edges)
        assert json.loads(result.stdout)["graph"] == "again"
        return [line for line in result.stderr.splitlines() if line.startswith("Warning: The graph")]

    assert warnings() == []
    absent, earlier = warnings("-smatching", "-sspanner")
    assert "has no summary matching." in absent and "add --replace" in earlier
    job.application.send([b"junk"], "again")
    job.application.answer_at(3, "again")
    _, rejected, deleted = warnings(edges="op,src,dst\ndelete,1,2\n")
    assert job.application.topic("dead-letters") in rejected and "-s dynamic" in deleted


def test_watching_merges_says_why_it_shows_none(job):
    def watched(graph, *flags):
        result = command(job, "watch", "--merges", "--exit-at-end", "--graph", graph, *flags)
        return len(result.stdout.splitlines()), result.stderr

    job.feed("loops", [(1, 1)])
    job.feed("merged", [(1, 2)])
    eventually(lambda: job.application.merges("merged"), "the merge")
    for lines, notice in (watched("loops"), watched("loops", "--from-beginning")):
        assert lines == 0 and "No merges yet for the graph 'loops'" in notice and "connectivity" in notice
    lines, notice = watched("merged")
    assert lines == 0 and "--from-beginning" in notice
    assert watched("merged", "--from-beginning") == (1, "")


def test_watch_turns_to_a_table_of_many_graphs_and_finds_a_worker_itself(job, monkeypatch):
    names = [f"net-{number}" for number in range(5)]
    job.application.send([{"src": "core", "dst": "a", "graph": name} for name in names])
    job.application.send([("x", "y")], names[3])
    for name in names:
        job.application.answer_at(1 + (name == names[3]), name)
    monkeypatch.setenv("EDGESIEVE_HTTP_TOKEN", TOKEN)
    terminal, its_end = pty.openpty()
    with open(terminal, "rb", buffering=0) as screen, open(its_end, "wb") as output:
        watch = job.application.command("watch", "--exit-at-end")
        subprocess.run(watch, stdout=output, env=os.environ | {"LINES": "9", "COLUMNS": "80"}, check=True)
        shown = re.sub(r"\x1b\[[0-9;?]*\w", "", screen.read(1 << 16).decode())
    assert re.search(r"graph +state.*\nnet-3 +cut off +\d\d:\d\d:\d\d +2 ", shown), shown
    where = ["--http", job.callers[0].address]
    page = json.loads(
        command(job, "watch", "--state=trouble", "--search=net-", "--exit-at-end", *where).stdout
    )
    assert [each["graph"] for each in page["graphs"]] == [names[3]] and page["states"]["connected"] == 4


def test_a_long_wait_for_the_workers_is_explained(client, monkeypatch, caplog):
    refusals, check = iter(range(api._SILENT_RETRIES + 2)), api.Api._request

    def request(self, target):
        if next(refusals, None) is None:
            return check(self, target)
        body = io.BytesIO(b'{"error": "the workers are starting; try again"}')
        return nullcontext(SimpleNamespace(status=503, read=body.read))

    monkeypatch.setattr(api.Api, "_request", request)
    monkeypatch.setattr(api, "_SECONDS_TO_RETRY", 0)
    caplog.set_level("INFO", "edgesieve")
    client.graphs()
    assert caplog.messages.count("Waiting: the workers are starting.") == 1


def test_a_dropped_graph_is_gone(job, client):
    client.send("dropped", [(1, 2)])
    client.wait("dropped", 60)
    dropped = command(job, "drop", "dropped")
    assert dropped.stdout == "" and "1 edges, 2 vertices" in dropped.stderr
    eventually(lambda: job.callers[0].settled("/graphs/dropped").status == 410, "the drop")
    client.send("dropped", [(2, 3)])
    with pytest.raises(edgesieve.NotFoundError, match="dropped"):
        client.wait("dropped", 60)
