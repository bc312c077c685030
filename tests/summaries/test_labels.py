"""Labels, changes and rows against NetworkX recomputed after each record."""

import copy
import json
import math
import random
from itertools import combinations, pairwise

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest

from edgesieve import InputError, Sieve, check_summary
from edgesieve.core.answers import answer_of
from edgesieve.core.components import component_table, every_row, labelled_source
from edgesieve.core.edges import ADD, DELETE, VERTEX, EdgeBatch
from edgesieve.core.fold import Fold
from edgesieve.core.plan import Plan
from edgesieve.core.screened import Screened
from edgesieve.formats.messages.component_messages import encode_changes, encode_components
from edgesieve.structures.dynamic.cut_sketches import CutSketches
from tests.labels import PlainLabels
from tests.summaries.graph_cases import id_order

TWINS = {
    "connectivity": {},
    "dynamic:root=3": {"deletes": True},
    "dynamic:ttl=25,root=3": {"deletes": True, "lifetime": 25},
    "window:seconds=25": {"lifetime": 25, "leaves": True},
    "window:edges=20": {"lifetime": 20, "leaves": True, "by_count": True},
}


def history(rng, count=500, vertices=30):
    """Near where a giant component forms: repeats, loops, deletes, ties, late times and jumps."""
    names = [f"v{n}" if n % 3 else str(n) for n in range(vertices)]
    rng.shuffle(names)
    records, clock = [], 0
    for row in range(count):
        clock += rng.choices([0, 1, 12], [40, 58, 2])[0]
        u, v = rng.choices(names[: 4 + row // 6], k=2)
        op = rng.choices([ADD, DELETE, VERTEX], [62, 35, 3])[0]
        if records and (op == DELETE or rng.random() < 0.4):
            _, v, u, _ = rng.choice(records[-40:])
        records.append((op, u, u if op == VERTEX else v, clock - rng.randrange(35) * (rng.random() < 0.1)))
    return records


def screened(records):
    op, src, dst, time = zip(*records, strict=True)
    ends = (pa.array(list(map(str, side))) for side in (src, dst))
    return Screened.whole(EdgeBatch(*ends, np.array(op, np.uint8), None, np.array(time, float)))


class Published:
    """What a reader of both outputs gets."""

    def __init__(self):
        self.changes, self.rows = [], []

    def take(self, fold, records):
        fold.collect(["changes", "components"])
        journalled, _, emitted = fold.apply(screened(records))
        for messages in encode_changes("g", len(self.changes), 0, emitted.get("changes", [])):
            self.changes += map(json.loads, messages.to_pylist())
        for keys, values in encode_components("g", len(self.rows), emitted.get("components", [])):
            for key, value in zip(keys.to_pylist(), values.to_pylist(), strict=True):
                self.rows.append((json.loads(key)["vertex"], value and json.loads(value)["component"]))
        return journalled

    @property
    def table(self):
        return {vertex: label for vertex, label in dict(self.rows).items() if label}


def table_of(fold):
    columns = component_table(labelled_source(fold.summaries.values())).to_pydict()
    return dict(zip(*columns.values(), strict=True))


def reloaded(fold, without=()):
    fresh = Fold("", fold.plan)
    state = copy.deepcopy(fold.save())
    fresh.load({part: {k: v for k, v in state[part].items() if k not in without} for part in state})
    fresh.tally = copy.copy(fold.tally)
    return fresh


def check_changes(found, expected):
    for change, truth in zip(found, expected, strict=True):
        if "causes" in truth:
            assert truth.pop("causes")[frozenset(change["edge"])] == change["cause"]
        assert change.items() >= truth.items()


def cut_off(graph, root):
    return set(graph) - (nx.node_connected_component(graph, root) if root in graph else set())


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("spec", TWINS)
def test_every_change_and_row_is_that_of_its_record_whatever_the_batches_and_restarts(spec, seed):
    rng, above = random.Random(seed), 1000 * seed
    records, twin, published = history(rng), PlainLabels(**TWINS[spec], above=above), Published()
    # So low a limit makes a window number its vertices afresh, also within a batch.
    fold, standby = (Fold("", Plan(summaries=(f"it={spec}",), max_vertices=32)) for _ in range(2))
    fold.tally.labels_above = above
    for start, stop in pairwise(sorted({0, len(records), *rng.sample(range(len(records)), 25)})):
        changes, rows = len(published.changes), len(published.rows)
        standby.replay(published.take(fold, records[start:stop]))
        answer, expected, alarms = answer_of(fold), [], []
        events = [event for event in answer["events"] if "vertices" in event]
        for record in records[start:stop]:
            before = cut_off(twin.graph, "3")
            its_changes, its_rows = twin.take(*record)
            expected += its_changes
            assert dict(published.rows[rows : (rows := rows + len(its_rows))]) == its_rows
            after = cut_off(twin.graph, "3")
            alarms += [("cut_off", v) for v in after - before] + [("restored", v) for v in before - after]
        assert rows == len(published.rows)
        check_changes(published.changes[changes:], expected)

        figures = answer["summaries"]["it"]
        assert figures.get("late", 0) == twin.late
        assert figures.get("expired", twin.expired) == twin.expired
        if "root" in spec and "events_omitted" not in answer:
            assert sorted((event["type"], v) for event in events for v in event["vertices"]) == sorted(alarms)
            assert set(fold.summary("it").cut_off()["vertices"]) == after
            assert figures["cut_off"] == len(after)

        standby.tally = copy.copy(fold.tally)
        fold, standby = rng.choice([(fold, standby), (standby, fold), (reloaded(fold), standby)])
        assert table_of(fold) == published.table == twin.table
        assert fold.last_label == twin.last_label
        summary, largest = fold.summary("it"), []
        for label, members in sorted(twin.members.items(), key=lambda item: (-len(item[1]), item[0])):
            vertex = rng.choice(sorted(members))
            largest.append(twin.component(vertex))
            assert summary.component(vertex).items() >= largest[-1].items() >= {"label": label}.items()
            assert sorted(summary.members(vertex)["members"]) == sorted(members)
        assert summary.largest(3)["components"] == largest[:3]
    assert [change["seq"] for change in published.changes] == list(range(len(published.changes)))
    kinds = {"merge"} | ({"split"} if TWINS[spec] else set()) | ({"leave"} if "window" in spec else set())
    assert {change["type"] for change in published.changes} == kinds


def counted_history(rng, count, strays):
    pairs, live, records = list(combinations(range(12), 2)), [], []
    pairs = [(u, v) for u, v in pairs if u // 4 == v // 4] * 4 + rng.sample(pairs, 30)
    for row in range(count):
        if rng.random() < strays:
            records.append((DELETE, *rng.choice(pairs), 0))
        elif live and rng.random() < (0.8 if row // 100 % 2 else 0.2):
            records.append((DELETE, *live.pop(rng.randrange(len(live))), 0))
        else:
            live.append(rng.choice(pairs))
            records.append((ADD, *live[-1], 0))
    return records


def as_presence(records):
    """The same graph after each record, for a summary that ignores repeats."""
    counts = {}
    for op, u, v, time in records:
        counts[u, v] = counts.get((u, v), 0) + (1 if op == ADD else -1)
        yield ADD if counts[u, v] > 0 else DELETE, str(u), str(v), time


@pytest.mark.parametrize("seed", range(2))
def test_sketches_that_succeed_give_the_same_changes_as_exact_edges(seed):
    records, results = counted_history(random.Random(seed), 400, 0.03), []
    for spec, its_records in (("repeats=count,list_limit=1", records), ("", list(as_presence(records)))):
        fold, published = Fold("", Plan(summaries=(f"dynamic:root=0,{spec}",))), Published()
        published.take(fold, its_records)
        answer = answer_of(fold)
        events = [(event["type"], event.get("vertices")) for event in answer["events"]]
        results.append((published.changes, published.rows, events))
        assert answer["summaries"]["dynamic"].get("sketches", 12) > 8
    assert results[0] == results[1]


def test_a_split_in_doubt_is_said_to_be_so_and_never_guessed(monkeypatch):
    kinds, rng, sample = [], random.Random(0), CutSketches.sample
    # Real samples fail too seldom to put several components in doubt at once.
    monkeypatch.setattr(
        CutSketches, "sample", lambda self, some: sample(self, some[: 99 * (rng.random() < 0.1)])
    )
    monkeypatch.setattr("edgesieve.structures.dynamic.cut_sketches.MOST_UNKNOWN", 0)
    for seed in range(2):
        records = counted_history(random.Random(seed), 400, 0.05)
        fold = Fold("", Plan(summaries=("dynamic:repeats=count,list_limit=1,samplers=1,root=0",), seed=seed))
        published, twin, in_doubt, alarmed = Published(), nx.Graph(), set(), set()
        for record, (op, u, v, _) in zip(records, as_presence(records), strict=True):
            twin.add_edge(u, v)
            twin.remove_edges_from([(u, v)] if op == DELETE else [])
            known = len(published.changes)
            published.take(fold, [record])
            table, components = published.table, list(nx.connected_components(twin))
            for change in published.changes[known:]:
                kinds.append(change["type"])
                if change["type"] == "merge":
                    assert twin.has_edge(*change["edge"])
                    in_doubt.discard(change["other"])
                elif change["type"] == "split":
                    assert not nx.node_boundary(twin, change["moved"])
                else:
                    assert (change["component"] in in_doubt) == (change["type"] == "certain")
                    in_doubt ^= {change["component"]}
            for label in set(table.values()) - in_doubt:
                assert {vertex for vertex in table if table[vertex] == label} in components
            answer = answer_of(fold)
            for event in answer["events"]:
                alarmed ^= set(event.get("vertices", ()))
            assert alarmed == {vertex for vertex in table if table[vertex] != table.get("0")}
            assert bool(in_doubt) == (answer["summaries"]["dynamic"]["components"] is None)
            if in_doubt:
                fold = reloaded(fold)
                assert table_of(fold) == {v: None if table[v] in in_doubt else table[v] for v in table}
                assert fold.summary("dynamic").largest(1) == {"components": None, "failed_sample": True}
    assert min(kinds.count("doubt"), kinds.count("certain")) >= 10


def halves(low, high):
    """Equal components merge all the way up, which moves the most vertices."""
    middle = (low + high) // 2
    return [*halves(low, middle), *halves(middle, high), (middle, low)] if high - low > 1 else []


@pytest.mark.parametrize("spec", ["connectivity", "dynamic", "window:edges=9999"])
def test_without_deletions_the_rows_stay_within_n_log_n(spec):
    n, counts = 512, []
    shuffled = random.Random(0).sample(halves(0, n), n - 1)
    for edges in (list(pairwise(reversed(range(n)))), halves(0, n), shuffled):
        fold, published = Fold("", Plan(summaries=(spec,))), Published()
        published.take(fold, [(ADD, u, v, 0) for u, v in edges])
        assert len(published.table) == n and len(set(published.table.values())) == 1
        counts.append(len(published.rows))
    assert counts[:2] == [n, n + n // 2 * 8]
    assert max(counts) <= n * (1 + math.log2(n))


@pytest.mark.parametrize("spec", ["dynamic:ttl=10,root=0", "window:seconds=10"])
def test_one_record_can_shatter_a_large_component(spec):
    paths = [(ADD, v, v + 1, 5) for v in range(299) if v != 149] + [(ADD, 149, 150, 0)]
    records = [(ADD, v - 1, v, 0) for v in range(300, 1500)] + paths + [(ADD, 7, 8, 10), (ADD, "x", "y", 99)]
    fold, published, events = Fold("", Plan(summaries=(spec,))), Published(), []
    published.take(fold, records[:-2])
    for record, splits in zip(records[-2:], (1201, 298), strict=True):
        known, _ = len(published.changes), answer_of(fold)
        published.take(fold, [record])
        changes = [change for change in published.changes[known:] if change["type"] == "split"]
        assert len(changes) == splits
        assert published.table == table_of(fold)
        events.append((changes[0], answer_of(fold)))
    half, answer = events[0]
    assert (half["moved"], half["moved_omitted"]) == ([str(v) for v in range(150, 250)], 50)
    assert (half["edge"], half["event_time"]) == (["149", "150"], "1970-01-01T00:00:10.000Z")
    if "root" in spec:
        named = [event for event in answer["events"] if event["type"] == "cut_off"]
        assert [(len(event["vertices"]), event["vertices_omitted"]) for event in named] == [
            (100, 1100),
            (100, 50),
        ]
        assert answer["summaries"]["dynamic"]["cut_off"] == 1350


@pytest.mark.parametrize("spec", ["dynamic", "window:seconds=25"])
def test_state_from_before_labels_gets_them_in_the_order_of_first_appearance(spec):
    fold = Fold("", Plan(summaries=(spec,)))
    fold.apply(screened(history(random.Random(5))[:200]))
    old, new = table_of(fold), reloaded(fold, without=("labelled", "labels", "last_label", "late", "late_by"))
    ranks = {label: rank for rank, label in enumerate(dict.fromkeys(old.values()), 1)}
    assert table_of(new) == {vertex: ranks[label] for vertex, label in old.items()}
    assert new.last_label == len(ranks) > 1


def test_a_journal_that_does_not_mark_a_declared_vertex_still_gives_it_a_label():
    plan = Plan(summaries=("dynamic",), vertices=5)
    journalled = Fold("", plan).apply(screened([(ADD, "a", "b", 0), (VERTEX, "c", "c", 0)])).changes
    journalled.changed[1] = 0
    (fold := Fold("", plan)).replay(journalled)
    assert table_of(fold) == {"a": 1, "b": 1, "c": 3}


def test_the_outputs_follow_dynamic_then_window_then_connectivity():
    records = [(ADD, "a", "b", 0), (ADD, "c", "d", 0), (DELETE, "c", "d", 0)]
    specs = ("connectivity", "window:edges=1", "dynamic")
    tables = ({"a": 1, "b": 1, "c": 3, "d": 3}, {"c": 4, "d": 4}, {"a": 1, "b": 1, "c": 3, "d": 5})
    for count, table in enumerate(tables, 1):
        fold, published = Fold("", Plan(summaries=specs[:count])), Published()
        published.take(fold, records)
        assert published.table == table_of(fold) == table
        assert every_row(labelled_source(fold.summaries.values())).labels.tolist() == list(table.values())
    with pytest.raises(InputError, match="connectivity, dynamic or window, and this graph has only matching"):
        Sieve("matching").components()


def test_collecting_may_start_on_a_graph_that_exists():
    records, twin = history(random.Random(1), 100, 60), PlainLabels()
    expected = [twin.take(*record)[0] for record in records]
    fold, published = Fold("", Plan(summaries=("connectivity",))), Published()
    for start in range(0, 100, 20):
        fold.collect([])
        fold.apply(screened(records[start : start + 10]))
        published.take(fold, records[start + 10 : start + 20])
    check_changes(published.changes, [each for row in range(100) if row // 10 % 2 for each in expected[row]])
    assert published.changes


def test_members_of_a_window_come_in_the_order_of_their_ids():
    sieve = Sieve("window:edges=3")
    sieve.update([("x", "y"), ("b", "10"), ("10", "9"), ("9", "a")])
    assert sieve["window"].members("a") == {"members": sorted(["a", "b", "9", "10"], key=id_order)}
    assert sieve["window"].members("a", edges=1) == {"members": ["9", "a"]}
    assert sieve["window"].members("x") == {"members": []}


@pytest.mark.parametrize("spec", ["dynamic:ttl=40,root=7", "dynamic:repeats=count,list_limit=2,root=7"])
def test_the_contract_holds(spec):
    check_summary(spec, seeds=[0], edges=500)
