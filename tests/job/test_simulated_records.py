"""Links, hubs and forgets under the simulator's faults. EDGESIEVE_TEST_SEEDS=START:STOP runs others."""

import logging
import os
import random

import networkx as nx
import pytest

from edgesieve.core.edges import ADD, DELETE, FORGET
from edgesieve.formats.messages.batches.fetch import Message
from edgesieve.job.state.store import Store
from edgesieve.job.wire import markers
from edgesieve.kafka.sending import arrow_messages
from edgesieve.kafka.topics import graph_partition
from edgesieve.settings import GraphSettings, JobSettings, Settings
from tests.application import distinct, groups_in, kept_pairs, true_groups
from tests.job.simulator import PARTITIONS, Disk, World, vertex_of
from tests.job.test_simulation import Twin
from tests.records import PlainRecords, Record, batch_of, random_records

SEEDS = range(*map(int, os.environ.get("EDGESIEVE_TEST_SEEDS", "0:20").split(":")))
HUB_LIMITS = {"people": 4, "cards": 99, "shops": 2}


@pytest.fixture(autouse=True)
def quiet(caplog):
    caplog.set_level(logging.ERROR, "edgesieve")


def random_input(seed):
    """Three partitions of messages; and for each graph's rows, the record that ends there, or None."""
    rng, rows = random.Random(seed), {graph: {} for graph in HUB_LIMITS}
    inputs = [[] for _ in range(3)]
    for number, partition in enumerate(inputs):
        for offset in range(10):
            graph = rng.choice(list(HUB_LIMITS))
            records = [
                each._replace(ids=tuple(vertex_of(graph, name.lstrip("v")) for name in each.ids), position=0)
                for each in random_records(rng, 40, 12, (ADD, DELETE, FORGET))[-rng.choice([1, 3, 15]) :]
            ]
            batch = batch_of(records)
            ends = iter(records)
            rows[graph] |= {
                (number, offset, row): None if more else next(ends) for row, more in enumerate(batch.more)
            }
            partition.append(
                Message(offset, 1_000_000, None, *arrow_messages(batch), [("graph", graph.encode())])
            )
    return inputs, rows


def simulate(seed):
    inputs, rows = random_input(seed)
    graphs = {name: GraphSettings(summaries=(f"dynamic:hub_limit={n}",)) for name, n in HUB_LIMITS.items()}
    job = JobSettings(snapshot_min_bytes=[0, 1 << 30][seed % 2])
    settings = Settings(graphs=graphs, job=job, threads=1, publish="changes,components")
    world = World(seed, settings, inputs, upsets=["forget", *["reset"] * (seed % 3 == 0)])
    world.run(list(HUB_LIMITS))
    world.rebalance()  # Only recovery finds what a worker wrote after it had lost its partition.
    world.run(list(HUB_LIMITS))
    return sum(check_graph(world, name, rows[name]) for name in filter(rows.get, HUB_LIMITS))


def check_graph(world, name, rows):
    """Gives how many forgotten ids it looked for."""
    log, twin, forgotten = Twin(world, name, rows), PlainRecords(hub_limit=HUB_LIMITS[name]), set()
    for each in filter(None, log.counted):
        record = Record(FORGET, tuple(each.ids)) if isinstance(each, markers.Forget) else each
        forgotten |= {*record.ids} & twin.vertices.keys() if record.op == FORGET else set()
        twin.take(record)
    if not log.is_open:
        return 0
    graph, last = twin.graph, distinct(world.published(world.topics.answers, name))[-1]
    assert (last["vertices"], last["rejected"], last["complete"]) == (len(graph), 0, True)
    assert last["summaries"]["dynamic"]["components"] == nx.number_connected_components(graph)
    assert groups_in(world.table, name) == true_groups(graph)
    with world.stored(name).reading(name) as (card, fold):
        assert set(map(frozenset, kept_pairs(fold, "dynamic"))) == set(map(frozenset, graph.edges))
        assert fold.readings.figures() == last["summaries"]
    assert len(distinct(world.published(world.topics.changes, name))) == card.seqs.get("changes", 0)

    (disk := Disk()).read_changelog(world.changelogs[graph_partition(name, PARTITIONS)])
    stored, gone = b"".join(value for _, value in sorted(disk.table.items())), forgotten - graph.nodes.keys()
    assert all(vertex.encode() in stored for vertex in graph)
    assert not [vertex for vertex in gone if vertex.encode() in stored], "a forgotten id is stored"
    return len(gone)


def test_no_history_of_faults_changes_an_answer_or_keeps_a_forgotten_id():
    assert sum(map(simulate, SEEDS)) > len(SEEDS) // 2


def test_it_catches_a_journal_that_is_not_written_anew(monkeypatch):
    monkeypatch.setattr(Store, "keeping", lambda *_: [])
    with pytest.raises(AssertionError, match="a forgotten id is stored"):
        sum(map(simulate, range(1, 30, 2)))
