"""`dynamic` against recomputation from scratch, with and without sketches."""

import copy
import random
from collections import Counter
from itertools import combinations, pairwise, product

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest

import edgesieve
from edgesieve import InputError, Sieve, check_summary
from edgesieve.core import registry
from edgesieve.core.answers import answer_of
from edgesieve.core.edges import ADD, DELETE, VERTEX, EdgeBatch
from edgesieve.core.fold import Fold
from edgesieve.core.plan import Plan
from edgesieve.core.screened import Screened
from edgesieve.structures.dynamic import cut_sketches, dynamic_graph
from edgesieve.structures.dynamic.cut_sketches import CutSketches
from tests.summaries.graph_cases import exported

IGNORE, COUNT = "dynamic", "dynamic:repeats=count"
SKETCHED = COUNT + ",list_limit=2"
FRAGILE = COUNT + ",list_limit=1,samplers=1"
IN_DOUBT = {"id": None, "size": None, "label": None, "failed_sample": True}
EVERY_KIND = pytest.mark.parametrize("spec", [IGNORE, COUNT, SKETCHED])


@pytest.fixture
def no_solving(monkeypatch):
    """On graphs this small, solving the buckets leaves hardly a sample that fails."""
    monkeypatch.setattr(cut_sketches, "MOST_UNKNOWN", 0)


def adds(pairs):
    return [(ADD, u, v) for u, v in pairs]


def deletes(pairs):
    return [(DELETE, u, v) for u, v in pairs]


def screened(records):
    op, src, dst = zip(*records, strict=True)
    ends = (pa.array([str(end) for end in ends]) for ends in (src, dst))
    return Screened.whole(EdgeBatch(*ends, np.array(op, np.uint8)))


def folded(spec, records, **plan):
    fold = Fold("", Plan(summaries=(spec,), **plan))
    fold.apply(screened(records))
    return fold


def summary_of(spec, records, **plan):
    return folded(spec, records, **plan).summary("dynamic")


def reloaded(fold):
    fresh = Fold("", fold.plan)
    fresh.load(copy.deepcopy(fold.save()))
    return fresh


class Twin:
    """The same graph, the naive way."""

    def __init__(self, spec):
        self.counts_repeats = "count" in spec
        self.graph, self.counts = nx.Graph(), Counter()
        self.added = self.absent = 0

    def take(self, op, u, v):
        u, v = str(u), str(v)
        self.graph.add_nodes_from((u, v))
        self.added += op == ADD
        if u == v:
            return
        pair = frozenset((u, v))
        self.absent += op == DELETE and self.counts[pair] <= 0
        step = 1 if op == ADD else -1
        self.counts[pair] = self.counts[pair] + step if self.counts_repeats else max(step, 0)
        if self.counts[pair] > 0:
            self.graph.add_edge(u, v)
        elif self.graph.has_edge(u, v):
            self.graph.remove_edge(u, v)

    def check(self, summary, rng):
        """Whatever the summary claims is true. Only a failed sample lets it claim less."""
        figures, components = summary.figures(), list(nx.connected_components(self.graph))
        in_doubt = figures["components"] is None
        if in_doubt:
            assert figures["failed_samples"] > 0
            assert figures["components_low"] <= len(components) <= figures["components_high"]
            assert figures["largest"] is None
            assert figures["connected"] in (None, len(components) == 1)
        else:
            assert figures["components"] == len(components)
            assert figures["connected"] == (len(components) == 1)
            assert figures["largest"] == max(map(len, components))
        kept = exported(summary)
        assert len(kept) == len(set(map(frozenset, kept))) == figures["kept"]
        assert all(self.graph.has_edge(*edge) for edge in kept)
        assert figures["absent_deletions"] <= self.absent
        if not figures.get("sketches"):
            assert (len(kept), figures["absent_deletions"]) == (self.graph.number_of_edges(), self.absent)
        for _ in range(3):
            u, v = rng.choices(list(self.graph), k=2)
            members = next(each for each in components if u in each)
            reply = summary.connected(u, v)
            assert reply["connected"] == (v in members) or (in_doubt and reply["failed_sample"])
            if reply["connected"]:
                path = reply["path"]
                assert (path[0], path[-1]) == (u, v)
                assert nx.is_simple_path(self.graph, path)
            reply = summary.component(u)
            truth = {"id": min(members, key=int), "size": len(members)}
            assert reply.items() >= truth.items() or (in_doubt and reply == IN_DOUBT)
        return in_doubt


def churn(rng, pairs, waves=2, strays=0.02):
    """Waves that add most of the pairs and then delete most, with repeats and deletes of absent edges."""
    live, records = [], []
    for wave in range(2 * waves):
        for _ in range(3 * len(pairs) // 2):
            u, v = rng.choice(pairs)
            if rng.random() < strays:
                records.append(rng.choice([(DELETE, u, v), (ADD, u, u), (VERTEX, v, v)]))
            elif live and rng.random() < (0.9 if wave % 2 else 0.15):
                u, v = live.pop(rng.randrange(len(live)))
                records.append((DELETE, v, u))
            else:
                live.append((u, v))
                records.append((ADD, u, v))
    return records


def numbered(graph):
    return list(nx.convert_node_labels_to_integers(graph).edges)


SHAPES = {
    "clique": numbered(nx.complete_graph(18)),
    "cliques in a ring": numbered(nx.ring_of_cliques(8, 6)),
    "grid": numbered(nx.grid_2d_graph(9, 9)),
    "two hubs": numbered(nx.complete_bipartite_graph(2, 60)),
    "cycle": numbered(nx.cycle_graph(60)),
}


def follow(spec, records, rng, seed=0):
    """Check a fold after each batch, and that one which is restarted all the time shows just the same."""
    plan = Plan(summaries=(spec,), seed=seed)
    steady, restarted, twin, doubts = Fold("", plan), Fold("", plan), Twin(spec), 0
    cuts = sorted({0, len(records), *rng.sample(range(len(records)), 30)})
    for start, stop in pairwise(cuts):
        changes = steady.apply(screened(records[start:stop])).changes
        if rng.random() < 0.5:
            restarted = reloaded(restarted)
        restarted.replay(changes)
        for record in records[start:stop]:
            twin.take(*record)
        ours, theirs = steady.summary("dynamic"), restarted.summary("dynamic")
        doubts += twin.check(ours, rng)
        assert (theirs.figures(), exported(theirs)) == (ours.figures(), exported(ours))
        u, v = rng.choices(list(twin.graph), k=2)
        assert theirs.connected(u, v) == ours.connected(u, v)
    return steady.summary("dynamic"), doubts


@EVERY_KIND
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("allowance", [0, 2, dynamic_graph.ALLOWANCE])
def test_it_equals_recomputation_after_every_batch_across_restarts(spec, shape, allowance, monkeypatch):
    monkeypatch.setattr(
        dynamic_graph, "ALLOWANCE", allowance
    )  # With little, small graphs use the higher levels too.
    for seed in (allowance, 7):
        rng = random.Random(seed)
        summary, doubts = follow(spec, churn(rng, SHAPES[shape]), rng, seed)
        assert not doubts
        if spec == SKETCHED and "clique" in shape:
            assert summary.figures()["sketches"] > 10


@pytest.mark.parametrize("spec", [IGNORE, COUNT + ",list_limit=4"])
def test_high_levels_and_searches_that_stop_for_room(spec, monkeypatch):
    monkeypatch.setattr(dynamic_graph, "ALLOWANCE", 0)
    rng, pairs = random.Random(0), numbered(nx.triangular_lattice_graph(24, 48))
    records = adds(pairs) + deletes(rng.sample(pairs, len(pairs) * 3 // 4)) + churn(rng, pairs, waves=1)
    summary, doubts = follow(spec, records, rng)
    assert not doubts
    assert summary._held.arrays.state["top_level"] >= 3


@pytest.mark.parametrize("pairs", [2, 3, 200])
def test_one_sampler_fails_about_one_time_in_five_at_most(pairs):
    failures = 0
    for seed in range(300):
        sketches = CutSketches(samplers=1, seed=seed)
        for vertex in range(pairs + 1):
            sketches.start(vertex)
        sketches.add([0] * pairs, np.arange(1, pairs + 1), [1] * pairs)
        failures += not len(sketches.sample(np.array([0]))[0])
    assert 0 < failures < 0.27 * 300


def test_failed_samples_never_give_a_wrong_answer(no_solving):
    doubts = 0
    for shape, seed in product(["clique", "cliques in a ring"], range(5)):
        rng = random.Random(seed)
        doubts += follow(FRAGILE, churn(rng, SHAPES[shape], strays=0.1), rng, seed)[1]
    assert doubts > 10


@pytest.mark.parametrize("spec", [IGNORE, SKETCHED, FRAGILE])
def test_the_contract_holds_with_raised_edges_and_failures(spec, monkeypatch):
    monkeypatch.setattr(cut_sketches, "MOST_UNKNOWN", 2)
    monkeypatch.setattr(dynamic_graph, "ALLOWANCE", 1)
    check_summary(spec, vertices=200, edges=600)
    check_summary(spec, vertices=12, edges=200)


def test_a_failed_sample_is_reported_until_the_graph_settles_it(no_solving):
    left, right, bridges = range(6), range(6, 12), [(0, 6), (1, 7), (2, 8)]
    records = adds([*combinations(left, 2), *combinations(right, 2), *bridges]) + deletes(bridges[:1])
    # With one sampler, some seed puts both remaining bridges into one bucket.
    folds = (folded(FRAGILE, records, seed=seed) for seed in range(100))
    fold = next(fold for fold in folds if fold.summary("dynamic").figures()["failed_samples"])
    assert answer_of(fold)["events"][-1]["type"] == "connected"
    fold = reloaded(fold)
    summary = fold.summary("dynamic")
    expected = {"components": None, "connected": None, "largest": None, "failed_samples": 1}
    assert summary.figures().items() >= (expected | {"components_low": 1, "components_high": 2}).items()
    assert summary.connected(0, 11) == {"connected": None, "path": None, "failed_sample": True}
    assert summary.component(3) == IN_DOUBT
    assert summary.connected(0, 5)["connected"] is True

    lonely = copy.deepcopy(fold)
    lonely.apply(screened([(VERTEX, 99, 99)]))
    assert lonely.summary("dynamic").figures()["connected"] is False
    assert lonely.summary("dynamic").connected(0, 99) == {"connected": False, "path": None}

    fold.apply(screened(deletes(bridges[1:2])))
    assert summary.figures().items() >= {"components": 1, "largest": 12, "failed_samples": 1}.items()
    assert summary.connected(2, 8)["path"] == ["2", "8"]
    assert answer_of(fold)["events"] == []


@pytest.mark.parametrize("seed", range(2))
def test_deleting_the_crossing_edge_that_is_shown_does_not_use_up_the_sketches(seed):
    """One sum of sketches gives only about fifteen pairs, however many cross."""
    left, right = range(45), range(45, 90)
    crossing = {(u, v) for u in left for v in right}
    records = adds([*combinations(left, 2), *combinations(right, 2), *sorted(crossing)])
    fold = folded(COUNT + ",list_limit=8", records, seed=seed)
    summary = fold.summary("dynamic")
    for _ in range(500):
        path = map(int, summary.connected(0, 89)["path"])
        shown = next((u, v) for u, v in pairwise(path) if u in left and v in right)
        crossing.remove(shown)
        fold.apply(screened(deletes([shown])))
    assert summary.figures().items() >= {"components": 1, "sketches": 90, "failed_samples": 0}.items()


@pytest.mark.parametrize("solves", [True, False])
def test_solving_finds_every_crossing_edge_among_many_that_do_not_cross(solves, monkeypatch):
    monkeypatch.setattr(cut_sketches, "MOST_UNKNOWN", cut_sketches.MOST_UNKNOWN * solves)
    rng, left, right = random.Random(0), range(70), range(70, 140)
    inner = rng.sample([*combinations(left, 2), *combinations(right, 2)], 4000)
    crossing = set(rng.sample(list(product(left, right)), 200))
    fold = folded(COUNT + ",list_limit=8", adds([*inner, *sorted(crossing)]))
    summary = fold.summary("dynamic")
    while path := summary.connected(0, 139)["path"]:
        shown = next((u, v) for u, v in pairwise(map(int, path)) if u in left and v in right)
        crossing.remove(shown)
        fold.apply(screened(deletes([shown])))
    assert (summary.connected(0, 139)["connected"], bool(crossing)) == (False if solves else None, not solves)


def test_solving_takes_no_repeat_or_stray_delete_for_a_single_edge(monkeypatch):
    solved, solve = [], CutSketches.solved_pair
    monkeypatch.setattr(CutSketches, "solved_pair", lambda *given: solved.append(solve(*given)) or solved[-1])
    for seed in range(5):
        rng = random.Random(seed)
        follow(FRAGILE, churn(rng, SHAPES["clique"], strays=0.1), rng, seed)
    assert {len(counts) for _, _, counts in solved} == {0, 1}


@EVERY_KIND
@pytest.mark.parametrize("declared", [None, 7])
def test_events_come_at_the_record_that_causes_them(spec, declared):
    records = churn(random.Random(1), numbered(nx.complete_graph(7)), waves=12, strays=0.01)
    twin, expected, was_connected = Twin(spec), [], False
    twin.graph.add_nodes_from(map(str, range(declared or 0)))
    for op, u, v in records:
        twin.take(op, u, v)
        if nx.is_connected(twin.graph) != was_connected:
            was_connected = not was_connected
            kind = "connected" if was_connected else "disconnected"
            event = {"type": kind, "summary": "dynamic", "at": twin.added, "edge": [str(u), str(v)]}
            expected.append(event | {ADD: {}, DELETE: {"op": "delete"}, VERTEX: {"op": "vertex"}}[op])
    fold, events = Fold("", Plan(summaries=(spec,), vertices=declared)), []
    for start in range(0, len(records), 50):
        fold, tally = reloaded(fold), fold.tally
        fold.tally = tally
        fold.apply(screened(records[start : start + 50]))
        events += answer_of(fold)["events"]
    assert len(expected) > 10
    assert events == expected


@EVERY_KIND
def test_deleting_an_edge_that_was_never_added_makes_no_edge(spec):
    summary = summary_of(spec, deletes([("a", "b")]))
    expected = {"components": 2, "connected": False, "largest": 1, "kept": 0, "absent_deletions": 1}
    assert summary.figures().items() >= expected.items()
    assert summary.connected("a", "b") == {"connected": False, "path": None}


@pytest.mark.parametrize(
    ("ops", "ignoring", "counting"),
    [
        ("++", True, True),
        ("++-", False, True),
        ("++--", False, False),
        ("-+", True, False),
        ("-++", True, True),
    ],
)
def test_what_repeats_mean(ops, ignoring, counting):
    records = [(ADD, "m", "n") if op == "+" else (DELETE, "n", "m") for op in ops]
    assert summary_of(IGNORE, records).figures()["connected"] is ignoring
    assert summary_of(COUNT, records).figures()["connected"] is counting


def test_sketches_count_repeats_and_take_no_stray_delete_for_an_edge():
    clique = [pair for pair in combinations(range(10), 2) if pair != (8, 9)]
    others = [(9, v) for v in range(8) if v != 7]
    fold = folded(SKETCHED, adds(clique) + adds([(7, 9)] * 3) + deletes([(8, 9)]) + deletes(others))
    summary = fold.summary("dynamic")
    for _ in range(4):
        assert summary.connected(9, 7)["path"] == ["9", "7"]
        fold.apply(screened(deletes([(7, 9)])))
    assert summary.figures().items() >= {"components": 2, "sketches": 9, "absent_deletions": 1}.items()
    for components in (2, 1):
        fold.apply(screened(adds([(8, 9)])))
        assert summary.figures()["components"] == components


@pytest.mark.parametrize("count", [1, -1, 6, 2**15, 10**12 + 1])
def test_a_sketch_gives_back_a_pair_with_its_count(count):
    sketches = CutSketches(samplers=2, seed=2**63 - 1)
    for vertex in (9, 4, 7):
        sketches.start(vertex)
    sketches.add([9, 7], [4, 4], [5, count])
    assert [list(column) for column in sketches.sample(np.array([4, 9]))] == [[4], [7], [count]]
    assert [list(column) for column in sketches.sample(np.array([7]))] == [[7], [4], [count]]
    assert sketches.is_closed(np.array([4, 7, 9]))


def test_by_default_only_long_lists_become_sketches():
    sieve = Sieve(COUNT)
    pairs = np.column_stack(np.triu_indices(1000, 1))
    pairs = pairs[np.random.default_rng(0).permutation(len(pairs))]
    sieve.update(pairs[:400_000])
    assert sieve["dynamic"].figures().items() >= {"sketches": 0, "kept": 400_000}.items()
    sieve.update(pairs[400_000:])
    assert sieve["dynamic"].figures().items() >= {"sketches": 1000, "kept": 999}.items()
    across = pairs[(pairs[:, 0] < 300) != (pairs[:, 1] < 300)]
    for part, components in ((across[:-1], 1), (across[-1:], 2)):
        sieve.update(pa.table({"src": part[:, 0], "dst": part[:, 1], "op": ["delete"] * len(part)}))
        assert sieve["dynamic"].figures().items() >= {"components": components, "failed_samples": 0}.items()
    assert sieve["dynamic"].component(999).items() >= {"id": "300", "size": 700}.items()


def test_a_stored_graph_spells_out_its_list_limit():
    assert "list_limit=896" in str(registry.parse(COUNT))


def test_a_flapping_bridge_is_paid_for_once():
    """The first cut raises one side's edges out of the way, so later ones find nothing to look through."""
    grid = numbered(nx.grid_2d_graph(40, 40))
    fold = folded(IGNORE, adds([*grid, *((u + 1600, v + 1600) for u, v in grid), (0, 1600)]))
    summary = fold.summary("dynamic")
    fold.apply(screened([(DELETE, 0, 1600), (ADD, 0, 1600)] * 50 + [(DELETE, 0, 1600)]))
    assert summary.figures().items() >= {"components": 2, "largest": 1600}.items()
    assert Counter(summary.save()["spare_level"].tolist()) == {0: len(grid) - 1599, 1: len(grid) - 1599}


@EVERY_KIND
def test_declared_vertices_and_ids(spec):
    assert Sieve(spec).answer()["summaries"]["dynamic"]["components"] == 0
    records = adds([("ash", "10"), ("10", "9"), ("9", "007")]) + deletes([("10", "9")])
    summary = summary_of(spec, records, vertices=6)
    assert summary.figures().items() >= {"components": 4, "largest": 2, "kept": 2}.items()
    assert [summary.component(v)["id"] for v in ("ash", "007")] == ["10", "9"]
    assert "ignores_deletions" not in answer_of(folded(spec, records))["summaries"]["dynamic"]


@pytest.mark.parametrize("spec", ["dynamic:repeats=xor", "dynamic:samplers=3", COUNT + ",samplers=0"])
def test_bad_parameters_are_named(spec):
    with pytest.raises(InputError, match=r"repeats|samplers"):
        Sieve(spec)


@pytest.mark.parametrize("spec", [IGNORE, COUNT, COUNT + ",list_limit=8"])
@pytest.mark.parametrize(
    ("file", "dialect"),
    [("multiples_graph_1024_stream.data", "graphzeppelin"), ("munmun_digg.undo.0.1.seq", "dynmatch")],
)
def test_real_update_streams_end_with_their_known_components(spec, file, dialect, graphs, manifest):
    truth = manifest[file]
    sieve = Sieve(spec, vertices=truth["declared_vertices"])
    sieve.update(edgesieve.read(graphs / file, format=dialect))
    answer = sieve.answer()
    figures = answer["summaries"]["dynamic"]
    assert answer["deletions"] == truth["deletions"]
    assert figures["components"] == truth["components_with_declared"]
    assert figures["largest"] == truth["largest_component"]
    if "list_limit" in spec:
        assert figures["sketches"] > 100
        assert figures["kept"] < truth["simple_edges"]
    else:
        assert figures["kept"] == truth["simple_edges"]
