"""The greedy spanner against a naive twin, NetworkX and the known figures of real graphs."""

import copy
import itertools
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import edgesieve
from edgesieve import InputError, Sieve
from edgesieve.core.registry import parse
from edgesieve.summaries._spanner import size_limit
from tests.guarantees import check_spanner
from tests.summaries.graph_cases import exported, small_streams


def naive_spanner(pairs, stretch):
    """Whether each pair is kept, by a plain search from one end."""
    neighbours, kept = defaultdict(set), []
    for u, v in pairs:
        seen = frontier = {u}
        for _ in range(stretch):
            frontier = set().union(*(neighbours[vertex] for vertex in frontier)) - seen
            seen = seen | frontier
            if v in seen or not frontier:
                break
        kept.append(v not in seen)
        if kept[-1]:
            neighbours[u].add(v)
            neighbours[v].add(u)
    return kept


def skewed(seed, vertices=700, edges=3000):
    """A stream whose busy vertices change halfway, so that hubs come and go."""
    random = np.random.default_rng(seed)
    pairs = (random.random((edges, 2)) ** [5, 1.5] * vertices).astype(np.int32)
    pairs[edges // 2 :] = vertices - 1 - pairs[edges // 2 :]
    return pairs


def rows_of(pairs, before=10**6):
    """By default late in a stream of which most was dropped, where hubs are chosen."""
    src, dst = np.array(pairs, np.int32).T.copy()
    return edgesieve.Rows(
        src, dst, before + np.arange(len(src)), np.zeros(len(src), np.uint8), *np.zeros((2, 0))
    )


def bare(stretch, vertices):
    spanner = parse(f"spanner:stretch={stretch},mark_drops=false").build(edgesieve.Graph(vertices=vertices))
    spanner.grow(vertices)
    return spanner


def keeps(spanner, pairs):
    """Which of these pairs it keeps. The witness changes the state too, but is not kept."""
    before = spanner.figures()["kept"]
    changed = spanner.update(rows_of(pairs))
    if changed.sum() > spanner.figures()["kept"] - before:
        changed[np.flatnonzero((pairs == spanner.save()["witness"]).all(axis=1))[0]] = False
    return changed


def sieved(pairs, stretch=3, **options):
    sieve = Sieve(f"spanner:stretch={stretch}", **options)
    sieve.update(pairs)
    return sieve


@given(small_streams, st.integers(1, 8))
def test_keeps_what_the_naive_twin_keeps(pairs, stretch):
    expected = [(str(u), str(v)) for u, v in itertools.compress(pairs, naive_spanner(pairs, stretch))]
    sieve = sieved(pairs, stretch)
    assert exported(sieve["spanner"]) == expected
    check_spanner(pairs, expected, stretch)
    figures = sieve.answer()["summaries"]["spanner"]
    assert figures["kept"] == len(expected) <= figures["bound"]


@pytest.mark.parametrize("stretch", [1, 2, 3, 4, 5, 6, 9, 17, 18, 2**63 - 1])
def test_hubs_batches_copies_and_loading_change_no_edge(stretch):
    pairs = skewed(stretch)
    spanner, kept, had_hubs = bare(stretch, 0), [], False
    for index, batch in enumerate(np.array_split(pairs, 9)):
        spanner.grow(700)
        kept += keeps(spanner, batch).tolist()
        had_hubs |= spanner._hubs.masks.any() or len(spanner._landmarks.table) > 0
        if index % 3 == 1:
            spanner = copy.deepcopy(spanner)
        elif index % 3 == 2:
            state, spanner = spanner.save(), bare(stretch, 700)
            spanner.load(state)
    assert kept == naive_spanner(pairs.tolist(), stretch)
    assert had_hubs == (stretch > 1)
    assert np.array_equal(np.column_stack([spanner.save()["src"], spanner.save()["dst"]]), pairs[kept])


@pytest.mark.parametrize("stretch", [2, 3, 5])
def test_hundreds_of_hubs_on_a_growing_graph(stretch):
    random = np.random.default_rng(stretch)
    stars = [(centre, 300 + 20 * centre + leaf) for centre in range(300) for leaf in range(20)]
    pairs = np.concatenate([stars, (random.random((4000, 2)) ** 4 * 9000).astype(int)])
    spanner, kept = bare(stretch, 0), []
    for end, batch in enumerate(np.array_split(pairs, 20), 1):
        spanner.grow(pairs[: 500 * end].max() + 1)
        kept += keeps(spanner, batch).tolist()
    assert spanner._hubs.masks.shape[2] >= 4
    check_spanner(pairs.tolist(), pairs[kept].tolist(), stretch)


def test_a_second_line_of_hubs_changes_no_edge():
    random, hubs, leaves = np.random.default_rng(0), 1100, 90
    stars = np.column_stack([np.arange(hubs * leaves) // leaves, hubs + np.arange(hubs * leaves)])
    spanner = bare(3, hubs + len(stars))
    spanner.load({"src": stars[:, 0], "dst": stars[:, 1], "witness": np.array([hubs, hubs + 1])})
    assert spanner._hubs.masks.shape[1:] == (2, 16)
    # Among a few leaves of each, so that short paths run through hubs of both lines, and through none.
    few = np.concatenate([np.arange(0, hubs, 9), stars[:, 1].reshape(hubs, leaves)[::9, :5].ravel()])
    pairs = random.choice(few, (4000, 2))
    expected = naive_spanner([*stars[np.isin(stars[:, 1], few)].tolist(), *pairs.tolist()], 3)[-len(pairs) :]
    assert keeps(spanner, pairs).tolist() == expected and 500 < sum(expected) < 3500


@pytest.mark.parametrize("stretch", [2, 3, 4, 7])
def test_screen_passes_just_the_far_pairs_on_many_threads_at_once(stretch):
    spanner = bare(stretch, 700)
    kept = skewed(0)[keeps(spanner, skewed(0))]
    graph = nx.Graph(kept.tolist())
    graph.add_nodes_from(range(700))
    pairs = list(itertools.product([0, 1, 2, 350, 351, 698, 699], range(700)))
    near = {u: nx.single_source_shortest_path_length(graph, u, stretch) for u in {u for u, _ in pairs}}
    with ThreadPoolExecutor(4) as pool:
        for passes in pool.map(spanner.screen, [rows_of(pairs)] * 16):
            assert passes.tolist() == [v not in near[u] for u, v in pairs]
    assert spanner.figures()["kept"] == len(kept)


@pytest.mark.parametrize("stretch", [2, 3, 5, 17, 18, 30])
@pytest.mark.parametrize("hub", [0, 1, 2])
def test_a_path_through_a_hub_counts_up_to_the_stretch_exactly(stretch, hub):
    spanner = bare(stretch, 1000)
    spanner.update(rows_of([(hub, leaf) for leaf in range(100, 1000)] + [(100, 101)]))
    spanner.update(rows_of([(step, step + 1) for step in range(40)]))
    assert spanner._hubs.masks.any() or len(spanner._landmarks.table)
    assert spanner.screen(rows_of([(0, stretch), (0, stretch + 1)])).tolist() == [False, True]


def test_no_masks_while_nearly_all_is_kept_and_searches_are_short():
    spanner = bare(3, 1000)
    spanner.update(rows_of([(0, leaf) for leaf in range(1, 1000)], before=1))
    assert not len(spanner._hubs.masks)


@pytest.mark.parametrize(("dropped_before", "has_masks"), [(0, False), (20_000, True)])
def test_long_searches_bring_masks_only_once_some_share_is_dropped(dropped_before, has_masks):
    pairs = list(nx.barabasi_albert_graph(40_000, 2, seed=1).edges)
    pairs = np.random.default_rng(0).permutation(pairs)
    spanner = bare(5, 40_000)
    spanner.update(rows_of(pairs[:30_000], before=1))
    spanner.update(rows_of(pairs[30_000:], before=30_001 + dropped_before))
    assert spanner._hubs.masks.any() == has_masks


def test_threads_change_no_edge():
    pairs = skewed(1, 1000, 60_000)
    assert exported(sieved(pairs, 5, threads=3)["spanner"]) == exported(sieved(pairs, 5)["spanner"])


@pytest.mark.parametrize("stretch", [1, 3, 4])
def test_the_contract(stretch):
    edgesieve.check_summary(f"spanner:stretch={stretch}", seeds=[0], vertices=300, edges=3000)


@given(small_streams, st.integers(1, 5))
def test_distance_holds_the_true_one_and_gives_a_shortest_kept_path(pairs, stretch):
    sieve = sieved(pairs, stretch)
    whole = nx.Graph((str(u), str(v)) for u, v in pairs)
    kept = nx.Graph(exported(sieve["spanner"]))
    kept.add_nodes_from(whole)
    for u, v in itertools.product(list(whole)[:4], whole):
        reply = sieve["spanner"].distance(u, v)
        if not nx.has_path(whole, u, v):
            assert reply == {"low": None, "high": None, "path": None}
            continue
        path = reply["path"]
        assert (path[0], path[-1]) == (u, v) and nx.is_path(kept, path)
        assert reply["high"] == len(path) - 1 == nx.shortest_path_length(kept, u, v)
        assert reply["low"] <= nx.shortest_path_length(whole, u, v) <= reply["high"] <= stretch * reply["low"]


def test_a_path_does_not_depend_on_which_hubs_were_chosen():
    spanner, loaded = bare(3, 700), bare(3, 700)
    spanner.update(rows_of(skewed(2)))
    loaded.load(spanner.save())
    distance = type(spanner).distance.method
    for u, v in skewed(3)[::10].tolist():
        paths = [distance(each, u, v)["path"] for each in (spanner, loaded)]
        assert paths == [None, None] or np.array_equal(paths[0].numbers, paths[1].numbers)


def test_a_long_path():
    reply = sieved([(step, step + 1) for step in range(1000)])["spanner"].distance(0, 1000)
    assert reply == {"low": 1000, "high": 1000, "path": [str(step) for step in range(1001)]}


def test_every_interleaving_of_two_partitions_keeps_the_stretch():
    first, second = [(1, 5), (5, 6), (6, 2), (7, 8)], [(1, 2), (2, 3), (3, 4), (1, 4)]
    for places in itertools.combinations(range(8), 4):
        sources = iter(second), iter(first)
        sieve = sieved([next(sources[place in places]) for place in range(8)])
        assert sieve["spanner"].distance(1, 4)["high"] <= 3


def test_it_counts_hops_and_says_so():
    sieve = sieved([("a", "b", 10), ("b", "c", 10), ("a", "c", 1)])
    assert exported(sieve["spanner"]) == [("a", "b"), ("b", "c")]
    assert "counts hops" in sieve["spanner"].guarantee


@pytest.mark.parametrize(
    ("vertices", "stretch", "limit"),
    [
        (4039, 3, 260_730),
        (4039, 4, 260_730),
        (0, 3, 0),
        (10, 1, 110),
        (8, 5, 24),
        (1000, 5, 11_000),
        (9, 10**12, 18),
    ],
)
def test_the_size_limit(vertices, stretch, limit):
    assert size_limit(vertices, stretch) == limit


@pytest.mark.parametrize("stretch", ["0", "-1", "2.5", "far", str(2**63)])
def test_a_bad_stretch_is_named(stretch):
    with pytest.raises(InputError, match="`stretch`"):
        Sieve(f"spanner:stretch={stretch}")


@pytest.mark.parametrize(
    ("file", "stretch", "kept"),
    [
        ("facebook_combined.txt.gz", 3, 4568),
        ("facebook_combined.txt.gz", 5, 4060),
        ("wiki-Vote.txt", 3, 18_952),
        ("CollegeMsg.txt", 3, 5489),
    ],
)
def test_real_graphs(graphs, file, stretch, kept):
    pairs = np.loadtxt(graphs / file, np.int64, usecols=(0, 1))
    sieve = sieved(pairs, stretch)
    assert sieve.answer()["summaries"]["spanner"]["kept"] == kept
    if file == "CollegeMsg.txt":
        check_spanner(pairs.tolist(), exported(sieve["spanner"]), stretch)


@pytest.mark.parametrize(
    ("kept", "complaint"),
    [
        ([(1, 2), (2, 3)], "more than 3"),
        ([(1, 2), (2, 3), (3, 4), (4, 1)], "closes a cycle"),
        ([(1, 3)], "no edge of the input"),
        ([(1, 2), (2, 1)], "twice"),
    ],
)
def test_the_checker_finds_faults(kept, complaint):
    with pytest.raises(AssertionError, match=complaint):
        check_spanner([(1, 2), (2, 3), (3, 4), (4, 1)], kept, 3)
