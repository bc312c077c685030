import json
from contextlib import closing

import numpy as np
import pyarrow as pa
import pytest
from click.testing import CliRunner
from kafka import TopicPartition

import edgesieve
from edgesieve.cli.main import main
from edgesieve.core.edges import EdgeBatch
from edgesieve.errors import EdgesieveError
from edgesieve.kafka import connection, following
from edgesieve.kafka.sending import MESSAGE_BYTES, arrow_messages
from edgesieve.kafka.topics import graph_partition
from edgesieve.settings import Settings
from edgesieve_producers import pacing
from edgesieve_producers.pacing import paced


@pytest.fixture
def settings(bootstrap, name):
    return Settings(name=name, bootstrap_server=bootstrap)


def run(settings, *arguments, input=None):
    flags = ["-b", settings.bootstrap_server, "--name", settings.name]
    result = CliRunner().invoke(main, [*arguments, *flags], input=input)
    assert result.exit_code == 0, result.output
    return result.stdout


def stored(settings):
    with closing(connection.consumer(settings, auto_offset_reset="earliest")) as consumer:
        partitions = [TopicPartition(settings.topics.edges, p) for p in range(settings.partitions)]
        consumer.assign(partitions)
        records, total = [], sum(consumer.end_offsets(partitions).values())
        while len(records) < total:
            records += [record for some in consumer.poll(500).values() for record in some]
        return records


@pytest.mark.parametrize("encoding", ["arrow", "json"])
def test_order_ids_and_named_columns_arrive(settings, encoding):
    text = "from,to,weight\n007,7,1.5\nbad\n7,8,2\n"
    run(settings, "replay", "-", "--graph=g", "--skip-bad", f"--encoding={encoding}", input=text)
    records = stored(settings)
    assert {(r.partition, *r.headers) for r in records} == {(graph_partition("g", 4), ("graph", b"g"))}
    if encoding == "json":
        rows = [json.loads(record.value) for record in records]
    else:
        rows = [row for r in records for row in pa.ipc.open_stream(r.value).read_all().to_pylist()]
    assert [(str(r["src"]), str(r["dst"]), r["weight"]) for r in rows] == [("007", "7", 1.5), ("7", "8", 2)]


@pytest.mark.parametrize("sender", ["replay", "client"])
@pytest.mark.parametrize(
    ("summary", "further"),
    [
        ("mst", {"weight": [5.0]}),
        ("window:seconds=60", {"time": [5.0]}),
        ("window:edges=60", {}),
        ("triangles:method=moments", {}),  # Only the workers need its vertex count.
    ],
)
def test_an_unnamed_column_is_sent_if_a_summary_needs_it(settings, tmp_path, sender, summary, further):
    path = tmp_path / "edges.txt"
    path.write_text("1 2 5\n")
    if sender == "replay":
        run(settings, "replay", str(path), "-s", summary)
    else:
        with edgesieve.Client(settings.bootstrap_server, name=settings.name, summaries=[summary]) as client:
            client.send("edges", edgesieve.read(path))
    (record,) = stored(settings)
    assert pa.ipc.open_stream(record.value).read_all().to_pydict() == {"src": [1], "dst": [2], **further}


def test_ctrl_c_delivers_what_it_says_was_sent(settings, monkeypatch):
    def interrupted(batches, *_):
        yield next(batches).slice(0, 2)
        raise KeyboardInterrupt

    monkeypatch.setattr(pacing, "paced", interrupted)
    flags = ["-b", settings.bootstrap_server, "--name", settings.name, "--encoding=json"]
    result = CliRunner().invoke(main, ["replay", "-", *flags], input="1 2\n2 3\n3 4\n")
    assert result.exit_code == 1 and "At least 2 records were sent" in result.stderr
    assert len(stored(settings)) == 2


def test_a_follower_that_cannot_start_leaves_no_connection(settings, monkeypatch):
    def refuse(*_):
        raise EdgesieveError("not authorized")

    consumer = connection.consumer(settings)
    monkeypatch.setattr(connection, "consumer", lambda *_, **__: consumer)
    monkeypatch.setattr(following, "check_not_hidden", refuse)
    with pytest.raises(EdgesieveError, match="not authorized"):
        following.Follower(settings)
    assert consumer._closed


def test_spread_keeps_each_pair_on_one_partition(settings):
    for edges in ([(n, n + 1) for n in range(40)], [(str(n + 1), str(n)) for n in range(40)]):
        lines = "".join(json.dumps({"src": u, "dst": v}) + "\n" for u, v in edges)
        run(settings, "replay", "-", "--spread", "--encoding=json", input=lines)
    places = [
        (min(int(json.loads(r.value)[end]) for end in ("src", "dst")), r.partition) for r in stored(settings)
    ]
    assert (len(places), len(set(places)), len({p for _, p in places})) == (80, 40, 4)


def test_long_ids_make_more_messages_not_larger_ones():
    ids = pa.array(["x" * 1000] * 2000 + ["y"] * 20_000)
    messages = list(arrow_messages(EdgeBatch(ids, ids)))
    assert max(map(len, messages)) <= MESSAGE_BYTES
    assert [
        v for m in messages for v in pa.ipc.open_stream(m).read_all()["src"].to_pylist()
    ] == ids.to_pylist()


def test_following_drops_repeats_and_waits_for_lagging_figures(settings, monkeypatch, caplog):
    monkeypatch.setattr(following, "_PATIENCE_SECONDS", 0)
    with following.Follower(settings, "g") as follower:
        with closing(connection.admin(settings)) as admin:
            admin.create_topics({settings.topics.answers: {"num_partitions": 1, "replication_factor": 1}})
            admin.wait_for_topics([settings.topics.answers])
        with closing(connection.producer(settings)) as producer:
            for graph, seq, offset, as_of in [
                ("g", 0, 1, 9),
                ("h", 0, 2, 9),
                ("g", 1, 2, 9),  # As after a deletion: the counts agree, but the figures lag.
                ("g", 0, 1, 9),
                ("g", 2, 2, None),
            ]:
                answer = {"graph": graph, "seq": seq, "edges": 9, "offsets": {"t:0": offset}}
                value = json.dumps(answer | {"summaries": {"s": {"as_of": as_of} if as_of else {}}}).encode()
                producer.send(settings.topics.answers, value, graph.encode()).get()
        polls = iter([list])
        real = follower.poll
        monkeypatch.setattr(follower, "poll", lambda: next(polls, real)())
        assert follower.wait_for({"t:0": 2})["seq"] == 2
    assert "No worker seems to be running" in caplog.text

    def watched(*flags):
        lines = run(settings, "watch", "--exit-at-end", *flags).splitlines()
        return [(answer["graph"], answer["seq"]) for answer in map(json.loads, lines)]

    assert watched("--from-beginning") == [("g", 0), ("h", 0), ("g", 1), ("g", 2)]
    assert watched("--graph=g") == [("g", 2)]


@pytest.mark.parametrize(
    ("pace", "expected"),
    [
        ({"rate": 2}, [0, 0.5, 1, 1.5, 2]),
        ({"speed": 10}, [0, 1, 1, 1, 6]),
        ({"rate": 1, "speed": 10}, [0, 1, 2, 3, 6]),
    ],
)
def test_pacing(pace, expected):
    ids, slept = pa.array(range(5)), []
    batch = EdgeBatch(ids, ids, time=np.array([100, 110, 90, np.nan, 160]))
    parts = paced(
        [batch.slice(0, 2), batch.slice(2, 5)], **pace, clock=lambda: sum(slept), sleep=slept.append
    )
    assert [sum(slept) for part in parts for _ in range(len(part))] == expected
