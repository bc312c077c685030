"""Scans, reductions and growth that are spread over later rows: no answer may show that they are."""

import copy
import itertools
import pickle

import numpy as np
import pytest

from edgesieve import Sieve, check_summary
from edgesieve.core.edges import EdgeBatch, to_arrow
from edgesieve.core.fold import Fold
from edgesieve.core.plan import Plan
from edgesieve.core.screened import Screened
from edgesieve.structures import chores
from edgesieve.structures.chores import Chore
from edgesieve.structures.cuts.edge_table import EdgeTable
from tests.summaries.graph_cases import whole_graph
from tests.summaries.test_certificates import KINDS, check_everything, check_low_levels, glued_cliques
from tests.summaries.test_sparsifier import kept_edges, laplacian


@pytest.fixture
def tiny_steps(monkeypatch):
    """Small graphs behave as large ones do: all work is spread, and kernels stop every few items."""
    monkeypatch.setattr(chores, "FEW_EDGES", 0)
    monkeypatch.setattr(chores, "STEP_COST", 200)


def growing(vertices, edges, reach):
    """Vertices keep arriving, so rounds never end."""
    random = np.random.default_rng(0)
    return (np.arange(edges) * vertices // edges)[:, None] + random.integers(0, reach, (edges, 2))


@pytest.mark.parametrize(("expected", "most"), [(1100, 13), (2000, 21), (500, 26)])
def test_a_chore_is_even_once_it_corrects_its_estimate(expected, most):
    done = []

    def steps():
        for step in range(1000):
            if step == 200:
                yield chores.Forecast(900)
            done[-1] += 1
            yield 1
        return "made"

    chore, made = Chore(steps(), expected), None
    for left in range(99, -1, -1):
        done.append(0)
        made = made or chore.advance(1, left)
    assert made == "made" and sum(done) == 1000 and max(done) <= most


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", [0, 5])
def test_paths_are_exact_in_mid_scan_and_after(tiny_steps, kind, seed):
    pairs, k = glued_cliques(seed), 1 + seed % 3
    sieve, scanning = Sieve(f"{kind}:k={k}"), []
    for count, pair in enumerate(pairs, 1):
        sieve.update([pair])
        figures = sieve[kind].figures()
        assert figures["kept"] < figures["bound"]
        scanning += [count] if sieve[kind].save()["scan"].any() else []
    for count in (scanning[len(scanning) // 2], scanning[-1] + 1):
        check_everything(kind, k, pairs[:count])


@pytest.mark.parametrize(
    "spec",
    ["edge-connectivity:k=2", "vertex-connectivity", "sparsifier:epsilon=0.99", "sparsifier:budget=600"],
)
def test_the_contract_holds_in_mid_work(tiny_steps, monkeypatch, spec):
    monkeypatch.setattr(chores, "STEP_COST", 5000)
    check_summary(spec, seeds=[1], vertices=200 if "connectivity" in spec else 60, edges=3000)


@pytest.mark.parametrize("spec", ["edge-connectivity", "sparsifier:epsilon=0.99"])
def test_saving_or_copying_at_any_row_changes_no_bit(monkeypatch, spec):
    monkeypatch.setattr(chores, "FEW_EDGES", 0)
    edges, plan, in_mid_work = growing(10, 2400, 60), Plan(summaries=(f"s={spec}",)), 0
    steady, restarted = Fold("", plan), Fold("", plan)
    for turn, part in enumerate(np.array_split(edges, 240)):
        for fold in (steady, restarted):
            fold.apply(Screened.whole(EdgeBatch(to_arrow(part[:, 0].copy()), to_arrow(part[:, 1].copy()))))
        state, expected = copy.deepcopy(restarted.save()), steady.save()["s"]
        assert all(np.array_equal(state["s"][name], expected[name]) for name in expected)
        in_mid_work += expected.get("scan", expected.get("reducing")).any()
        if turn % 3:
            restarted = copy.deepcopy(restarted) if turn % 3 == 1 else pickle.loads(pickle.dumps(restarted))
        else:
            restarted = Fold("", plan)
            restarted.load(state)
    assert in_mid_work >= 6


def test_a_spread_reduction_is_the_one_made_at_once_plus_the_later_rows(monkeypatch):
    edges = np.random.default_rng(0).integers(0, 60, (4000, 2))
    edges = edges[edges[:, 0] != edges[:, 1]]
    at_once, count = Sieve("sparsifier:epsilon=0.9"), 0
    while at_once["sparsifier"].figures()["exact"]:
        window = (at_once["sparsifier"].figures()["kept"] + 1) // 8
        at_once.update(edges[count : count + 1])
        count += 1
    monkeypatch.setattr(chores, "FEW_EDGES", 0)
    monkeypatch.setattr(chores, "STEP_COST", 200)

    def of(rows):
        return laplacian(rows, np.ones(len(rows)), 60)

    spread, due = Sieve("sparsifier:epsilon=0.9"), count + window
    for part in np.array_split(edges[: due - 1], 200):
        spread.update(part)
    assert (laplacian(*kept_edges(spread), 60) == of(edges[: due - 1])).all()
    spread.update(edges[due - 1 : due])
    expected = laplacian(*kept_edges(at_once), 60) + of(edges[count:due])
    assert np.allclose(laplacian(*kept_edges(spread), 60), expected, rtol=1e-12)


def test_weights_added_while_the_table_moves_are_not_lost(tiny_steps):
    edges, sieve = np.random.default_rng(0).integers(0, 40, (3000, 2)), Sieve("sparsifier:epsilon=0.1")
    edges = edges[edges[:, 0] != edges[:, 1]]
    for part in np.array_split(edges, 1000):
        sieve.update(part)
    assert (laplacian(*kept_edges(sieve), 40) == laplacian(edges, np.ones(len(edges)), 40)).all()


@pytest.mark.parametrize("kind", KINDS)
def test_a_journal_of_scans_made_at_once_still_gives_exact_answers(monkeypatch, kind):
    """As the first release wrote it: without the rows that its earlier groups dropped."""
    edges, plan = growing(300, 4000, 12), Plan(summaries=(f"{kind}:k=2",))
    batch = EdgeBatch(to_arrow(edges[:, 0].copy()), to_arrow(edges[:, 1].copy()))
    changes = Fold("", plan).apply(Screened.whole(batch)).changes
    monkeypatch.setattr(chores, "FEW_EDGES", 0)
    recovered = Fold("", plan)
    recovered.replay(changes)
    check_low_levels(recovered.summaries[kind], whole_graph(edges.tolist()))


@pytest.fixture
def shares(monkeypatch):
    """What each call did of each chore, in the steps' own measure of work, since a test may not be timed."""
    shares, advance = {}, Chore.advance

    def counted(chore, rows, rows_left):
        before = chore._spent
        made = advance(chore, rows, rows_left)
        shares.setdefault(chore, []).append(chore._spent - before)
        return made

    monkeypatch.setattr(Chore, "advance", counted)
    return shares


@pytest.mark.parametrize("k", [1, 3, 6])
def test_a_scan_keeps_one_pace_to_its_end(shares, k):
    sieve = Sieve(f"edge-connectivity:k={k}")
    for part in np.random.default_rng(0).integers(0, 60_000, (120 * (k + 1) + 5, 500, 2)):
        sieve.update(part)
    scan = max(shares.values(), key=sum)
    assert len(scan) > 50 and max(scan) < 1.5 * np.median(scan)


@pytest.mark.parametrize(
    ("spec", "edges"),
    [
        ("edge-connectivity", (20_000, 200_000, 300)),
        ("sparsifier", (100, 200_000, 500)),
        ("sparsifier:budget=40000", (5000, 100_000, 30)),
    ],
)
def test_no_batch_does_much_of_a_round(shares, spec, edges):
    sieve = Sieve(spec)
    for part in np.array_split(growing(*edges), 1000):
        sieve.update(part)
    rounds = [costs for costs in shares.values() if sum(costs) > 50 * chores.STEP_COST]
    assert len(rounds) >= 3 and max(map(len, rounds)) >= 30
    assert all(max(costs) < sum(costs) / min(15, len(costs) / 2) for costs in rounds)


def test_the_table_numbers_pairs_as_a_dict_does():
    pairs = [pair for pair in itertools.product([0, 1, 7, 2**31 - 1], repeat=2) if pair[0] != pair[1]]
    expected = {}
    for pair in pairs:
        expected.setdefault(frozenset(pair), pair)
    src, dst, weight = EdgeTable.of(*np.array(pairs, np.int32).T, np.ones(len(pairs))).edges
    assert list(zip(src, dst, strict=True)) == list(expected.values()) and (weight == 2).all()
