"""The weighted spanner against NetworkX's Dijkstra."""

import itertools
import math

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

import edgesieve
from edgesieve import InputError, Sieve
from edgesieve.core.memory import array_bytes
from edgesieve.summaries._spanner import size_limit
from tests.summaries.graph_cases import exported, summary_of

# Sums of these are exact, so that the twin meets the same ties.
weights = st.sampled_from([0, 0.125, 0.5, 1, 1, 2, 3, 7, 40, 1000])
streams = st.lists(st.tuples(st.integers(0, 11), st.integers(0, 11), weights), min_size=1, max_size=60)


def lightest(edges):
    graph = nx.Graph()
    for u, v, weight in sorted(edges, key=lambda edge: -edge[2]):
        graph.add_edge(str(u), str(v), weight=weight)
    return graph


def naive_spanner(edges, factor, prune_at=64):
    kept = nx.Graph()
    for u, v, weight in ((str(u), str(v), weight) for u, v, weight in edges):
        kept.add_nodes_from((u, v))
        if kept.has_edge(u, v):
            kept[u][v]["weight"] = min(weight, kept[u][v]["weight"])
        elif v not in nx.single_source_dijkstra_path_length(kept, u, factor * weight):
            kept.add_edge(u, v, weight=weight)
        if kept.number_of_edges() >= prune_at:
            before = kept.number_of_edges()
            for a, b, length in list(kept.edges(data="weight")):
                kept.remove_edge(a, b)
                if b not in nx.single_source_dijkstra_path_length(kept, a, length):
                    kept.add_edge(a, b, weight=length)
            left = kept.number_of_edges()
            prune_at = max(64, left + left // 8 if 32 * (before - left) >= before else 2 * left)
    return kept


def by_pair(edges):
    return sorted((*sorted((u, v)), weight) for u, v, weight in edges)


@given(streams, st.integers(1, 5), st.sampled_from([0.1, 0.5, 1]))
def test_the_twin_the_bound_and_every_distance(edges, stretch, epsilon):
    spanner = summary_of(f"weighted-spanner:stretch={stretch},epsilon={epsilon}", edges)
    factor, whole = (1 + epsilon) * stretch, lightest(edges)
    kept = naive_spanner(edges, factor)
    assert by_pair(exported(spanner)) == by_pair(kept.edges(data="weight"))
    assert all(whole[u][v]["weight"] == weight for u, v, weight in exported(spanner))
    assert kept.number_of_edges() == spanner.figures()["kept"] <= spanner.figures()["bound"]
    true = dict(nx.all_pairs_dijkstra_path_length(whole))
    for u, v in itertools.product(list(whole)[:4], whole):
        reply = spanner.distance(u, v)
        if v not in true[u]:
            assert reply == {"low": None, "high": None, "path": None}
            continue
        path = reply["path"]
        assert (path[0], path[-1], len(set(path))) == (u, v, len(path))
        assert reply["high"] == nx.path_weight(kept, path, "weight") == nx.dijkstra_path_length(kept, u, v)
        assert reply["low"] - 1e-9 <= true[u][v] <= reply["high"] <= factor * reply["low"] + 1e-9


@pytest.mark.parametrize("order", ["shuffled", "falling", "rising"])
@pytest.mark.parametrize("prune", [True, False])
def test_a_larger_graph_with_busy_vertices(order, prune):
    random = np.random.default_rng(1)
    pairs = (random.random((1200, 2)) ** [3, 1] * 120).astype(int)
    weight = np.exp(random.normal(0, 2, 1200))
    weight = {"shuffled": weight, "rising": np.sort(weight), "falling": -np.sort(-weight)}[order]
    edges = list(zip(*pairs.T.tolist(), weight.tolist(), strict=True))
    expected = naive_spanner(edges, 1.1 * 3, 64 if prune else math.inf).edges(data="weight")
    assert by_pair(exported(summary_of(f"weighted-spanner:prune={prune}", edges))) == by_pair(expected)


def test_heavy_edges_that_come_first_are_pruned_within_the_stretch():
    src, dst = np.random.default_rng(0).permutation(np.column_stack(np.triu_indices(150, 1))).T
    weight = 0.99 ** np.arange(len(src))
    edges = np.column_stack([src, dst, weight])
    edges = [(int(u), int(v), length) for u, v, length in edges.tolist()]
    pruned, hoarded = (summary_of(f"weighted-spanner:prune={prune}", edges) for prune in (True, False))
    assert pruned.figures()["kept"] < 0.05 * len(edges) < 0.9 * len(edges) < hoarded.figures()["kept"]
    kept = dict(nx.all_pairs_dijkstra_path_length(lightest(exported(pruned))))
    assert all(kept[str(u)][str(v)] <= 3.3 * length * (1 + 1e-12) for u, v, length in edges)


@pytest.mark.parametrize("seed", range(3))
def test_weights_that_fall_evenly_leave_about_as_few_edges_as_a_random_order(seed):
    random = np.random.default_rng(seed)
    pairs = random.permutation(np.column_stack(np.triu_indices(400, 1)))
    weight = random.uniform(1, 100, len(pairs))
    falling, shuffled = (
        summary_of("weighted-spanner", pa.table({"src": src, "dst": dst, "weight": weights}))
        for (src, dst), weights in ((pairs.T.copy(), -np.sort(-weight)), (pairs.T.copy(), weight))
    )
    assert falling.figures()["kept"] < min(0.05 * len(pairs), 2.5 * shuffled.figures()["kept"])
    src, dst, kept = map(np.array, zip(*exported(falling), strict=True))
    distances = dijkstra(coo_array((kept, (src.astype(int), dst.astype(int))), (400, 400)), directed=False)
    assert (distances[tuple(pairs.T)] <= 3.3 * -np.sort(-weight) * (1 + 1e-12)).all()


@pytest.mark.parametrize(("step", "stays"), [(10, False), (11, True)])
def test_only_a_path_of_no_more_weight_prunes_an_edge_that_a_dropped_one_leans_on(step, stays):
    edges = [
        ("x", "y", step),
        ("a", "x", step),
        ("y", "b", 200),
        ("a", "b", 30),
        ("b", "c", 3),
        ("a", "c", 10),
    ]
    filler = [(vertex, vertex + 1, 1) for vertex in range(70)]
    spanner = summary_of("weighted-spanner", [*edges, ("y", "b", step), *filler])
    assert (("a", "b", 30) in exported(spanner)) == stays
    assert spanner.distance("a", "c")["high"] == 33


def test_a_real_graph(graphs):
    lines = (graphs / "USAir97.net").read_text().lower().split("*edges")[1].split()
    edges = list(zip(lines[::3], lines[1::3], map(float, lines[2::3]), strict=True))
    spanner, whole = summary_of("weighted-spanner", edges), lightest(edges)
    assert (len(whole), whole.number_of_edges()) == (spanner.graph.vertices, 2126)
    kept = dict(nx.all_pairs_dijkstra_path_length(lightest(exported(spanner))))
    assert all(kept[u][v] <= 3.3 * weight + 1e-12 for u, v, weight in whole.edges(data="weight"))
    assert spanner.figures()["kept"] < 2126 / 2


def test_a_light_edge_beside_a_heavy_path_is_kept():
    spanner = summary_of("weighted-spanner", [("a", "b", 10), ("b", "c", 10), ("a", "c", 1)])
    assert ("a", "c", 1) in exported(spanner)
    assert spanner.distance("a", "c")["high"] == 1


@pytest.mark.parametrize(
    ("lengths", "classes"),
    [([1, 1.9], 1), ([1, 2, 3.9, 4], 3), ([0.5, 0.9], 1), ([0.49, 0.5, 1], 3), ([0, 1e-200, 1e200], 3)],
)
def test_the_bound_counts_the_classes_in_use(lengths, classes):
    figures = summary_of(
        "weighted-spanner:epsilon=1", [(i, i + 1, w) for i, w in enumerate(lengths)]
    ).figures()
    assert (figures["classes"], figures["bound"]) == (classes, classes * size_limit(len(lengths) + 1, 3))


def test_more_classes_take_no_more_arrays():
    one, many = (
        summary_of("weighted-spanner", [(i, i + 1, base**i) for i in range(1000)]) for base in (1.0, 1.2)
    )
    assert (one.figures()["classes"], many.figures()["classes"]) == (1, 1000)
    assert array_bytes(many) == array_bytes(one) > 0


@pytest.mark.parametrize(
    ("edge", "reason"),
    [
        (("b", "c"), "needs a weight"),
        (("b", "c", -1), "negative"),
        (("b", "c", math.nan), "weight"),
        (("b", "c", 1e300), "must be 0, or from"),
        (("b", "c", 1e-300), "must be 0, or from"),
    ],
)
def test_a_bad_weight_is_refused(edge, reason):
    with pytest.raises(InputError, match=reason):
        Sieve("weighted-spanner").update([edge])


@pytest.mark.parametrize("setting", ["epsilon=0", "epsilon=-1", "epsilon=nan", "stretch=0"])
def test_a_bad_parameter_is_named(setting):
    with pytest.raises(InputError, match=f"`{setting.split('=')[0]}`"):
        Sieve(f"weighted-spanner:{setting}")


def test_the_contract_and_threads():
    edgesieve.check_summary("weighted-spanner:stretch=2,epsilon=0.5", seeds=[0], vertices=300, edges=3000)
    edges = np.random.default_rng(0).integers(1, 200, (50_000, 3))
    one, several = (exported(summary_of("weighted-spanner", edges, threads=count)) for count in (1, 3))
    assert one == several
