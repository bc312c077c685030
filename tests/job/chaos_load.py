"""What a chaos run sends and asks while faults strike, and what it checks at the end."""

import http.client
import json
import random
import re
import threading
import time
from collections import defaultdict
from contextlib import closing, suppress
from itertools import count

import networkx as nx
import numpy as np
from confluent_kafka import OFFSET_BEGINNING, Consumer, Producer, TopicPartition

from edgesieve.kafka.topics import graph_partition
from tests.application import arrow_message, eventually, groups_in, kept_pairs, true_groups
from tests.guarantees import check_spanner

GRAPHS = [
    next(name for number in count() if graph_partition(name := f"graph-{number}", 4) == partition)
    for partition in range(4)
]
RESET_GRAPH = "reset"
SMALL_GRAPHS = [f"small-{number}" for number in range(300)]

_SECONDS_BEFORE_COMPACTION = 3500
"""After an hour, Kafka removes the rows of the table that later ones have replaced."""
_CLIENT = {"reconnect.backoff.max.ms": 500, "log_level": 0}


class Load(threading.Thread):
    """Sends JSON and Arrow to every graph over all partitions. New vertices keep the table changing."""

    def __init__(self, application, seed, pace):
        super().__init__(daemon=True)
        self._pause, self.began = 1 / pace, time.monotonic()
        self.sent = {graph: [] for graph in (*GRAPHS, *SMALL_GRAPHS)}
        self.counts = dict.fromkeys(self.sent, 0)
        self.stopping, self.failures = threading.Event(), []
        self._topic, self._random = application.topic("edges"), np.random.default_rng(seed)
        self._producer = Producer(
            _CLIENT
            | {
                "bootstrap.servers": application.bootstrap,
                "enable.idempotence": True,
                "on_delivery": lambda error, _: error and self.failures.append(error),
            }
        )

    def run(self):
        for rounds in count():
            if self.stopping.wait(self._pause):
                return
            graph, many = GRAPHS[rounds % len(GRAPHS)], self._random.random() < 0.1
            pairs = self._random.integers(0, 200 + rounds // 4, (1200 if many else 10, 2))
            values = (
                [arrow_message(src=pairs[:, 0], dst=pairs[:, 1])]
                if many
                else [json.dumps({"src": u, "dst": v}) for u, v in pairs.tolist()]
            )
            partitions = self._random.integers(0, 4, 2).tolist()
            for index, value in enumerate(values):
                self._producer.produce(
                    self._topic, value, partition=partitions[index % 2], headers={"graph": graph}
                )
            self._note(graph, pairs)

            pairs = self._random.integers(0, 12 + rounds // 100, (5, 2))
            names = self._random.choice(SMALL_GRAPHS, 5).tolist()
            message = arrow_message(src=pairs[:, 0], dst=pairs[:, 1], graph=names)
            self._producer.produce(self._topic, message, partition=partitions[0])
            for name, pair in zip(names, pairs, strict=True):
                self._note(name, pair[None])
            self._producer.poll(0)

    def _note(self, graph, pairs):
        self.sent[graph].append(pairs)
        self.counts[graph] += len(pairs)

    def finish(self):
        self.stopping.set()
        self.join()
        assert self._producer.flush(60) == 0
        assert not self.failures


def consumer_of(application, suffix, **options):
    """It reads only committed records."""
    where = {"bootstrap.servers": application.bootstrap, "group.id": "unused", "enable.auto.commit": False}
    consumer = Consumer(_CLIENT | where | options)
    consumer.assign([TopicPartition(application.topic(suffix), n, OFFSET_BEGINNING) for n in range(4)])
    return consumer


class Answered:
    """The edge counts on the answers topic, at little cost."""

    def __init__(self, application):
        self._consumer, self._edges = consumer_of(application, "answers"), dict.fromkeys(GRAPHS, 0)

    def wait_for(self, counts, describe, meanwhile):
        def reached():
            meanwhile()
            for message in self._consumer.consume(100_000, 0):
                if not message.error() and (graph := message.key().decode()) in self._edges:
                    self._edges[graph] = max(self._edges[graph], json.loads(message.value())["edges"])
            return all(self._edges[graph] >= counts[graph] for graph in GRAPHS)

        eventually(reached, lambda: f"{counts}, with answers at {self._edges}\n{describe()}")

    def close(self):
        self._consumer.close()


def get(worker, path, seconds):
    """The status and the body."""
    if not (found := re.search(r"Dashboard and API: http://([^/]+)/", worker.log)):
        raise ConnectionRefusedError
    with closing(http.client.HTTPConnection(found[1], timeout=seconds)) as connection:
        connection.request("GET", path)
        reply = connection.getresponse()
        return reply.status, json.loads(reply.read())


class Asker(threading.Thread):
    """Asks any worker about any large graph, one request after another. No count may go back."""

    def __init__(self, workers, stopping, pace):
        super().__init__(daemon=True)
        self._workers, self._stopping, self._pause = workers, stopping, 1 / pace
        self.replies, self.setbacks = 0, []

    def run(self):
        highest = dict.fromkeys(GRAPHS, 0)
        while not self._stopping.wait(self._pause):
            graph = random.choice(GRAPHS)
            with suppress(OSError, http.client.HTTPException):
                status, reply = get(random.choice(self._workers), f"/graphs/{graph}", 0.5)
                if status in (200, 404):
                    if (edges := reply.get("edges", 0)) < highest[graph]:
                        self.setbacks.append((graph, highest[graph], edges))
                    highest[graph], self.replies = max(edges, highest[graph]), self.replies + 1


def verify(application, load, follower):
    """Against NetworkX, once the workers have stopped. Gives how many rows of the table were aborted."""
    followed, table, committed = defaultdict(list), defaultdict(list), _committed_rows(application)
    may_be_compacted = time.monotonic() - load.began > _SECONDS_BEFORE_COMPACTION
    for answer in follower.backlog(until_now=True):
        followed[answer["graph"]].append(answer)
    for key, row in application.table_rows():
        table[key["graph"]].append((key, row))
    for graph in filter(load.counts.get, load.sent):
        answers, pairs = application.answers(graph), np.concatenate(load.sent[graph])
        assert followed[graph] == answers
        truth, last = nx.Graph(pairs.tolist()), answers[-1]
        components = nx.number_connected_components(truth)
        assert (last["edges"], last["vertices"], last["complete"]) == (len(pairs), len(truth), True)
        assert last["self_loops"] == (pairs[:, 0] == pairs[:, 1]).sum()
        assert last["summaries"]["connectivity"]["components"] == components
        assert len(application.merges(graph)) == len(application.changes(graph)) == len(truth) - components
        assert groups_in(table[graph], graph) == groups_in(committed[graph], graph) == true_groups(truth)
        seqs = sorted(row["seq"] for _, row in committed[graph])
        assert len(set(seqs)) == len(seqs), f"a row of {graph} was written twice"
        assert may_be_compacted or seqs[-1] == len(seqs) - 1, f"a row of {graph} is missing"
        if graph in (GRAPHS[0], *SMALL_GRAPHS[:5]) or (graph in GRAPHS and len(pairs) < 100_000):
            check_spanner(truth.edges, kept_pairs(application.stored_graph(graph), "spanner"), 3)
    if table[RESET_GRAPH]:
        assert groups_in(table[RESET_GRAPH], RESET_GRAPH) == true_groups(nx.Graph([(1, 2), (3, 4)]))
        last = application.answers(RESET_GRAPH)[-1]
        assert (last["edges"], last["vertices"], last["complete"]) == (2, 4, True)
    assert not application.dead_letters()
    return sum(map(len, table.values())) - sum(map(len, committed.values()))


def _committed_rows(application):
    rows, ended = defaultdict(list), set()
    with closing(consumer_of(application, "components", **{"enable.partition.eof": True})) as consumer:

        def has_read_all():
            for message in consumer.consume(100_000, 0.05):
                if not message.error():
                    key, value = json.loads(message.key()), message.value()
                    rows[key["graph"]].append((key, value and json.loads(value)))
                elif message.error().name() == "_PARTITION_EOF":
                    ended.add(message.partition())
            return len(ended) == 4

        eventually(has_read_all, "the table of components")
    return rows
