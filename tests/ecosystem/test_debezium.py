"""Tables through the real Debezium: right with their key as the link, and never wrong in silence without."""

import json
import random
from contextlib import closing
from itertools import combinations

import networkx as nx
import pytest
from kafka import KafkaConsumer

from tests.application import eventually, groups_in, true_groups
from tests.ecosystem.conftest import WHOLE, inputs, topic_of

pytestmark = pytest.mark.timeout(600)

COMPACTED = {"plain.compacted": "ccuc", "plain.squeezed": "ccccuc"}
"""The ops that Kafka is to leave of each."""
FROM_THE_START = {"auto_offset_reset": "earliest", "consumer_timeout_ms": 2000}


def joined(groups):
    """A vertex stays when its links go."""
    return {group for group in groups if len(group) > 1}


def follows(stack, graph, application=None):
    """Wait until the published components are those of the table as it is."""
    application, table = application or stack.keyed, graph.partition(".")[2]
    truth = nx.Graph((row["src"], row["dst"]) for row in stack.postgres.rows(f"SELECT src, dst FROM {table}"))
    stack.until(lambda: joined(groups_in(application.table_rows(), graph)), true_groups(truth))
    answer = application.answer_when(lambda _: True, graph)
    assert answer["complete"] and not answer["rejected"]


def messages(stack, graph, count):
    topic = topic_of(graph)
    stack.until(lambda: topic in stack.keyed.admin.list_topics() and len(stack.keyed.records(topic)), count)
    return stack.keyed.records(topic)


@pytest.fixture(scope="module", autouse=True)
def first_rows(stack):
    """All at once, since a worker takes some seconds to find a new topic. `late` stays empty."""
    compacting = {"cleanup.policy": "compact", "segment.ms": "100", "min.cleanable.dirty.ratio": "0"}
    for graph in COMPACTED:
        stack.keyed.create(topic_of(graph), **compacting)
    for table in ("links", "repeated", "compacted", "emptied", "mirrored", "squeezed"):
        stack.postgres.run(f"INSERT INTO {table} (src, dst) VALUES (1, 2), (2, 1), (3, 4), (4, 5), (6, 7)")
    stack.postgres.run("""
        UPDATE compacted SET dst = 8 WHERE src = 3; DELETE FROM compacted WHERE src IN (2, 6);
        UPDATE squeezed SET dst = dst WHERE src = 3; DELETE FROM mirrored WHERE src = 2;
        INSERT INTO tidy (src, dst) VALUES (1, 2), (3, 4), (5, 6); UPDATE tidy SET dst = 1 WHERE src = 3;
        INSERT INTO money VALUES (1, 123456, 1e24, 12.5, '2026-03-01 10:00:00.123'), (2, 7, 8, NULL, NULL);
        INSERT INTO accounts VALUES (0, 'first@example.org');
    """)
    messages(stack, "plain.squeezed", 6)


def test_deletes_updates_and_two_rows_of_one_pair(stack):
    for change in (
        "SELECT 1",
        "DELETE FROM links WHERE src IN (2, 4)",
        "UPDATE links SET dst = 6 WHERE src = 3; UPDATE links SET id = 99 WHERE src = 6",
        "DELETE FROM links WHERE src = 1",
    ):
        stack.postgres.run(change)
        for graph in ("plain.links", "flat.links"):
            follows(stack, graph)
    assert not any(key["vertex"] == "0" for key, _ in stack.keyed.table_rows() if "links" in key["graph"])


def test_decimals_and_times_by_the_schema_or_refused_with_the_setting(stack):
    follows(stack, "plain.money")
    assert stack.keyed.answer_at(2, "plain.money")["event_time"] == "2026-03-01T10:00:00.123Z"
    answer = stack.keyed.answer_when(lambda answer: answer["rejected"] == 2, "bare.money")
    assert answer["vertices"] == 0
    assert any("decimal.handling.mode" in reason for reason in reasons(stack.keyed, "bare.money"))


def test_a_truncate_among_three_partitions(stack):
    follows(stack, "bare.emptied")
    rows = "INSERT INTO emptied (src, dst) SELECT n, n + 1 FROM generate_series({}, {}) AS n"
    stack.postgres.run(f"{rows.format(10, 40)}; TRUNCATE emptied; {rows.format(30, 60)}")
    follows(stack, "bare.emptied")
    assert all(stack.keyed.ends(topic_of("bare.emptied")).values())


def test_a_table_with_no_rows_is_waited_for(stack):
    assert topic_of("plain.late") not in stack.keyed.admin.list_topics()
    stack.postgres.run("INSERT INTO late (src, dst) VALUES (1, 2)")
    follows(stack, "plain.late")


def test_the_recipe_keeps_each_ids_cluster_beside_its_table(stack):
    rng, postgres = random.Random(1), stack.postgres

    def values():
        email, device, *cards = (rng.choice([f"'{rng.randrange(60)}'", "NULL"]) for _ in range(4))
        return f"{email}, {device}, ARRAY[{', '.join(cards)}]::text[]"

    def clusters():
        truth = nx.Graph()
        for row in postgres.rows("SELECT * FROM accounts"):
            ids = [("account", row["id"]), ("email", row["email"]), ("device", row["device"])]
            ids += [("card", card) for card in row["cards"] or ()]
            truth.add_edges_from(
                combinations({f"{kind}:{each}" for kind, each in ids if each is not None}, 2)
            )
        return true_groups(truth)

    updates = (f"UPDATE accounts SET (email, device, cards) = ({values()}) WHERE id = {n}" for n in range(20))
    seen = []
    for change in (
        f"INSERT INTO accounts VALUES {', '.join(f'({n}, {values()})' for n in range(1, 50))}",
        "; ".join(updates),
        "DELETE FROM accounts WHERE id % 3 = 0",
        "TRUNCATE accounts; INSERT INTO accounts VALUES (1, 'a', 'b')",
    ):
        postgres.run(change)
        expected = clusters()
        assert expected not in seen
        seen.append(expected)
        stack.until(lambda: joined(groups_in(stack.keyed.table_rows(), "identities")), expected)
        stack.until(lambda: joined(v for g, v in postgres.components() if g == "identities"), expected)
    answer = stack.keyed.answer_when(lambda _: True, "identities")
    assert answer["complete"] and not answer["rejected"]


def reasons(application, graph):
    letters = (dict(letter.headers) for letter in application.dead_letters())
    return [
        each["__connect.errors.exception.message"].decode()
        for each in letters
        if each["__edgesieve.graph"] == graph.encode()
    ]


def ops_in(stack, graph):
    """As a new reader finds them."""
    with closing(
        KafkaConsumer(topic_of(graph), bootstrap_servers=stack.keyed.bootstrap, **FROM_THE_START)
    ) as consumer:
        return "".join(json.loads(each.value)["payload"]["op"] for each in consumer if each.value)


@pytest.fixture(scope="module")
def second_worker(stack):
    """It reads a topic that Kafka has compacted by its key, and others with no link."""
    stack.postgres.run("""
        INSERT INTO compacted (src, dst) VALUES (20, 21); INSERT INTO squeezed (src, dst) VALUES (20, 21);
        INSERT INTO links VALUES (500, 20, 21); DELETE FROM links WHERE id = 500; TRUNCATE emptied;
        DELETE FROM tidy WHERE src = 5;
    """)
    for graph, ops in COMPACTED.items():
        eventually(lambda: ops_in(stack, graph) == ops, f"the compaction of {graph}")  # noqa: B023
    config = 'summaries = ["dynamic"]\n' + inputs(["plain.compacted"], 'link = "@key"')
    config += inputs(["plain.links", "flat.links", "bare.emptied", "flat.tidy"])
    config += inputs(f"plain.{table}" for table in (*WHOLE, "repeated"))
    for graph in ("plain.squeezed", "plain.repeated"):
        config += f'[graphs."{graph}"]\nsummaries = ["dynamic:repeats=count"]\n'
    return stack.unkeyed.start("--publish", "components", config=config).ready()


def test_compaction_leaves_only_a_rows_update(stack, second_worker):
    follows(stack, "plain.compacted", stack.unkeyed)


@pytest.mark.parametrize("graph", ["plain.links", "flat.links", "bare.emptied"])
def test_without_a_link_a_graph_that_misses_a_delete_says_so(stack, second_worker, graph):
    stack.unkeyed.answer_when(lambda answer: answer["rejected"] and not answer["complete"], graph)
    assert {'link = "@key"' in reason for reason in reasons(stack.unkeyed, graph)} == {True}
    assert not any(key["vertex"] == "0" for key, _ in stack.unkeyed.table_rows())


def is_flagged(stack, graph):
    stack.unkeyed.answer_when(lambda answer: not answer["complete"], graph)
    events = [event for answer in stack.unkeyed.answers(graph) for event in answer["events"]]
    return any('link = "@key"' in event.get("remedy", "") for event in events)


@pytest.mark.parametrize("graph", ["plain.mirrored", "plain.squeezed", "flat.tidy"])
def test_without_a_link_two_rows_of_a_pair_compaction_and_a_flat_update_show(stack, second_worker, graph):
    assert is_flagged(stack, graph)


def test_without_a_link_a_graph_that_is_right_is_complete(stack, second_worker):
    follows(stack, "plain.tidy", stack.unkeyed)


def test_connect_is_killed_and_sends_an_insert_twice(stack, second_worker):
    def inserts():
        events = (json.loads(each.value)["payload"] for each in stack.keyed.records(topic) if each.value)
        return sum(event["op"] == "c" and event["after"]["src"] == 30 for event in events)

    topic = topic_of("plain.repeated")
    stack.connect.store_offsets("plain")
    assert stack.unkeyed.answer_at(5, "plain.repeated")["complete"]
    stack.postgres.run("INSERT INTO repeated (src, dst) VALUES (30, 31)")
    stack.until(inserts, 1)
    stack.connect.kill_and_restart()
    stack.until(inserts, 2)
    assert is_flagged(stack, "plain.repeated")

    stack.postgres.run("DELETE FROM repeated WHERE src IN (3, 30); INSERT INTO links VALUES (600, 40, 41)")
    stack.postgres.run("INSERT INTO emptied (src, dst) VALUES (70, 71)")
    for graph in ("plain.repeated", "plain.links", "flat.links", "bare.emptied"):
        follows(stack, graph)
