"""Named links, several ids, hubs and forgetting, against a naive twin and NetworkX after each record."""

import os
import pickle
import random
from collections import Counter, defaultdict
from itertools import pairwise

import networkx as nx
import pyarrow as pa
import pytest

from edgesieve import InputError, NotFoundError, Sieve
from edgesieve.core.edges import ADD, DELETE, FORGET, UNLINK, Fault
from edgesieve.core.fold import Fold
from edgesieve.core.memory import array_bytes
from edgesieve.core.plan import Plan
from edgesieve.core.screened import Changes, Screened
from edgesieve.core.worksheet import Worksheet
from tests.application import kept_pairs
from tests.records import PlainRecords, Record, batch_of, random_records
from tests.summaries import test_labels
from tests.summaries.test_labels import Published, reloaded, table_of

SEEDS = range(*map(int, os.environ.get("EDGESIEVE_TEST_SEEDS", "0:3").split(":")))
TWINS = {
    "dynamic:root=3": {},
    "dynamic:hub_limit=3": {"hub_limit": 3},
    "dynamic:ttl=25": {"ttl": 25},
    "dynamic:ttl=40,hub_limit=2,root=3": {"ttl": 40, "hub_limit": 2},
}


@pytest.fixture(autouse=True)
def records_as_rows(monkeypatch):
    monkeypatch.setattr(test_labels, "screened", lambda records: Screened.whole(batch_of(records)))


def new_fold(*specs, max_vertices=48):
    """So low a limit makes it number its vertices afresh after every few forgets."""
    return Fold("", Plan(summaries=specs, max_vertices=max_vertices))


def groups(table):
    found = defaultdict(set)
    for vertex, label in table.items():
        found[label].add(vertex)
    return dict(found)


def as_sets(parts):
    return set(map(frozenset, parts))


def check_net_effect(before, after, changes, last_label):
    """Splits leave exactly what is together both before and after, and merges then make the rest."""
    kinds = [change["type"] for change in changes]
    assert kinds == sorted(kinds, key=["split", "merge", "leave"].index)
    members = groups(before)
    for change in changes[: kinds.count("split")]:
        assert change["other"] > last_label
        members[change["component"]] -= (moved := set(change["moved"]))
        members[change["other"]] = moved
        assert len(members[change["component"]]) == change["size"] >= len(moved)
    together = groups({vertex: (label, after.get(vertex, vertex)) for vertex, label in before.items()})
    assert as_sets(members.values()) == as_sets(together.values())
    merges = [change for change in changes if change["type"] == "merge"]
    assert all((m["size"], -m["component"]) > (m["other_size"], -m["other"]) for m in merges)
    gone = sorted(before.keys() - after.keys())
    assert len(members) + len(after.keys() - before.keys()) - len(merges) - len(gone) == len(groups(after))
    assert [change["moved"][0] for change in changes if change["type"] == "leave"] == gone


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("spec", TWINS)
def test_each_record_has_its_net_effect_whatever_the_batches_restarts_and_replays(spec, seed):
    rng = random.Random(seed)
    records = random_records(rng, 400, 24, plain_start=40 * (seed % 2))
    twin, fold, published, figures = PlainRecords(**TWINS[spec]), new_fold(spec), Published(), []
    summary = fold.summary("dynamic")
    for record in records:
        before, changes, rows, last = (
            table_of(fold),
            len(published.changes),
            len(published.rows),
            fold.last_label,
        )
        published.take(fold, [record])
        twin.take(record)
        after, graph = table_of(fold), twin.graph
        assert as_sets(groups(after).values()) == as_sets(nx.connected_components(graph))
        assert as_sets(kept_pairs(fold, "dynamic")) == as_sets(graph.edges)
        check_net_effect(before, after, published.changes[changes:], last)
        net = {v: after.get(v) for v in before | after if after.get(v) != before.get(v)}
        assert Counter(published.rows[rows:]) == Counter(net.items())
        figures.append(found := summary.figures())
        assert (found["components"], fold.vertices) == (nx.number_connected_components(graph), len(graph))
        assert found.get("expired", 0) == twin.expired
        if "hub_limit" in spec:
            assert (summary.hubs()["vertices"], found["hubs"]) == (twin.hubs, len(twin.hubs))
        if "root" in spec:
            assert set(summary.cut_off()["vertices"]) == test_labels.cut_off(graph, "3")
            assert found["cut_off"] == len(test_labels.cut_off(graph, "3"))
    causes = {"add", "delete", "forget", *["hub"] * ("hub" in spec), *["expiry"] * ("ttl" in spec)}
    assert {change["cause"] for change in published.changes} == causes

    batched, standby, again, journal = new_fold(spec), new_fold(spec), Published(), []
    for start, stop in pairwise(sorted({0, len(records), *rng.sample(range(len(records)), 12)})):
        journal.append(again.take(batched, records[start:stop]))
        assert batched.summary("dynamic").figures() == figures[stop - 1]
        if rng.random() < 0.5:
            batched = reloaded(batched)
        else:
            batched.scrub()
    assert (again.changes, again.rows) == (published.changes, published.rows)
    assert (batched.tally.edges, batched.tally.deletions) == (fold.tally.edges, fold.tally.deletions)
    standby.replay(Changes.joined(journal))
    for other in (batched, standby):
        assert saved(other) == saved(fold)


@pytest.mark.parametrize("spec", TWINS)
def test_many_forgets_at_once_do_what_they_would_one_by_one(spec):
    rng, records = random.Random(5), []
    for _ in range(3):
        records += random_records(rng, 60, 24)
        time = records[-1].time
        records += [Record(FORGET, (str(rng.randrange(26)),), time=time) for _ in range(40)]
    single, whole, standby = (new_fold(spec) for _ in range(3))
    one_by_one, at_once = Published(), Published()
    for record in records:
        one_by_one.take(single, [record])
    standby.replay(at_once.take(whole, records))
    assert (at_once.changes, at_once.rows) == (one_by_one.changes, one_by_one.rows)
    assert sum(change["type"] == "leave" for change in at_once.changes) > 15
    assert saved(whole) == saved(single) == saved(standby)


def saved(fold):
    """But for the order in which the forest's edges are listed, which follows its layout."""
    return {
        (part, name): sorted(each) if name.startswith(("tour", "spare")) else each.tolist()
        for part, state in fold.save().items()
        for name, each in state.items()
    }


def test_a_returning_hub_does_not_rejoin_what_its_record_split():
    """Deleting the link parts c from d, and lets back the hubs g and h, which join both to the path x-y."""
    pairs = ["gc", "gx", "xy", "yh", "hd", "ce", "df"]
    records = [*(Record(ADD, tuple(pair)) for pair in pairs), Record(ADD, tuple("cdgh"), "row")]
    fold, published = new_fold("dynamic:hub_limit=4"), Published()
    published.take(fold, [*records, Record(ADD, tuple("gp")), Record(ADD, tuple("hq"))])
    assert fold.summary("dynamic").hubs()["vertices"] == ["g", "h"]
    label, changes = table_of(fold)["c"], len(published.changes)
    published.take(fold, [Record(DELETE, link="row")])
    assert set(table_of(fold).values()) == {label}
    assert {(each["type"], each["cause"]) for each in published.changes[changes:]} == {("merge", "hub")}
    assert fold.summary("dynamic").distance("c", "d")["distance"] == 5


def test_hubs_do_not_depend_on_order():
    rng, found = random.Random(1), []
    edges = [(rng.randrange(40), rng.randrange(40)) for _ in range(70)]
    for _ in range(4):
        rng.shuffle(edges)
        sieve = Sieve("dynamic:hub_limit=4")
        sieve.update(edges)
        found.append(
            (as_sets(groups(table_of(sieve._fold)).values()), {*sieve["dynamic"].hubs()["vertices"]})
        )
    assert found[0][1]
    assert found == found[:1] * 4
    with pytest.raises(InputError, match="hubs needs a limit"):
        Sieve("dynamic").ask("dynamic", "hubs")


def test_a_replay_sees_whole_records_though_another_summary_needs_only_some_of_their_rows():
    specs = ("dynamic", "window:seconds=9")
    records = random_records(random.Random(0), 300, 24, ops=(ADD, DELETE))
    fold, standby = new_fold(*specs), new_fold(*specs)
    standby.replay(fold.apply(Screened.whole(batch_of([each for each in records for _ in "12"]))).changes)
    assert saved(standby) == saved(fold)


def test_no_answer_falls_within_a_record():
    records = [Record(ADD, tuple(f"{n}.{i}" for i in range(4)), f"row {n}") for n in range(40)]
    fold, sheet = new_fold("dynamic", max_vertices=999), Worksheet(Screened.whole(batch_of(records)))
    seen = []
    while sheet.done < 240:
        fold.take(sheet, 240, to_mark=True)
        seen.append((fold.tally.edges, fold.readings.figures()["dynamic"]["kept"]))
    assert seen == [(edges, edges) for edges in range(6, 241, 6)]


def test_links_through_the_sieve():
    sieve = Sieve("dynamic", "connectivity")
    sieve.update(
        [{"src": 1, "dst": 2, "link": 7}, {"src": 2, "dst": 1, "link": "8"}, {"src": 1, "dst": 2, "link": 7}]
    )
    assert sieve.answer()["summaries"]["connectivity"]["ignores_deletions"]
    sieve.update([{"op": "delete", "link": "7"}, {"op": "delete", "src": 1, "dst": 2}])
    assert sieve["dynamic"].connected(1, 2)["connected"]
    sieve.update([{"src": 2, "dst": 3, "link": 8}])
    assert not sieve["dynamic"].connected(1, 2)["connected"]
    answer = sieve.answer()
    assert (answer["vertices"], answer["deletions"], answer["complete"]) == (3, 2, True)
    with pytest.raises(InputError, match="cannot follow links by name"):
        Sieve("dynamic:repeats=count").update([{"src": 1, "dst": 2, "link": 7}])


def test_a_named_row_is_never_screened_out():
    fold = new_fold("connectivity")
    fold.apply(Screened.whole(batch_of([Record(ADD, ("a", "b"))])))
    assert fold.screen(
        batch_of([Record(ADD, ("a", "b")), Record(ADD, ("a", "b"), "row")])
    ).places.tolist() == [1]


def test_a_refused_delete_of_a_link_makes_answers_incomplete():
    fold, batch = new_fold("dynamic"), batch_of([Record(ADD, ("a", "b"), "row"), Record(UNLINK, link="row")])
    fold.apply(Screened.whole(batch.rejecting([Fault([1], "")])))
    assert (fold.tally.input_lost, fold.tally.rejected, fold.vertices) == (True, 1, 2)
    assert {"type": "deletion_refused", "at": 1} in fold.tally.events


@pytest.mark.parametrize("other", ["connectivity", "window:edges=5", "it=dynamic:repeats=count"])
def test_a_forget_is_refused_whole_if_any_summary_cannot(other):
    sieve = Sieve("dynamic", other)
    sieve.update([("a", "b")])
    for forget in (lambda: sieve.forget("a"), lambda: sieve.update([{"op": "forget", "src": "a"}])):
        with pytest.raises(InputError, match="cannot forget a vertex"):
            forget()
    assert sieve["dynamic"].connected("a", "b")["connected"]


@pytest.mark.parametrize("secret", ["ann@example.org", 0x4142434445464748])
def test_a_forgotten_id_is_in_no_answer_and_in_no_array(secret):
    sieve, spelt = Sieve("dynamic:root=1", "other=dynamic:hub_limit=5"), str(secret).encode()
    trace = spelt if isinstance(secret, str) else secret.to_bytes(8, "little")
    sieve.update([(secret, 2), (1, secret), {"src": 3, "dst": secret, "link": f"row of {secret}"}])
    assert trace in pickle.dumps(sieve._fold)
    assert (sieve.forget(secret, "nobody"), sieve.forget(secret)) == (1, 0)
    assert trace not in pickle.dumps(sieve._fold)
    assert spelt not in pickle.dumps(sieve._fold)
    assert str(secret) not in str(answer := sieve.answer())
    assert (answer["vertices"], answer["summaries"]["dynamic"]["cut_off"]) == (3, 2)
    with pytest.raises(NotFoundError):
        sieve["dynamic"].component(secret)
    sieve.update([(secret, 1), {"op": "delete", "link": f"row of {secret}"}])
    assert sieve["dynamic"].members(1)["members"] == ["1", str(secret)]


def test_memory_stays_flat_while_ids_come_and_are_forgotten():
    fold, sizes = new_fold("dynamic", max_vertices=10**6), []
    for first in range(0, 4000, 250):
        users = [f"user {n}" for n in range(first, first + 250)]
        records = [Record(ADD, (user, "shop", f"card {n % 50}"), user) for n, user in enumerate(users)]
        fold.apply(Screened.whole(batch_of([*records, *(Record(FORGET, (user,)) for user in users)])))
        records = [Record(DELETE, link=user) for user in users]
        fold.apply(Screened.whole(batch_of(records)))
        sizes.append(array_bytes(fold))
    assert fold.vertices == 51
    assert max(sizes[8:]) <= 1.2 * max(sizes[:4])


def test_what_is_called_link_names_a_record_only_in_the_shape_of_a_message():
    def components(edges):
        (sieve := Sieve("dynamic")).update(edges)
        return sieve.answer()["summaries"]["dynamic"]["components"]

    ends = ["a", "b", "x"], ["b", "c", "y"]
    assert components(pa.table(dict(zip(("src", "dst"), ends, strict=True), link=[1.0, 1.0, None]))) == 3
    assert components(pa.table(dict(zip(("from", "to"), ends, strict=True), link=[1.0, 1.0, None]))) == 2
    assert components(nx.Graph((u, v, {"link": "fibre"}) for u, v in zip(*ends, strict=True))) == 2
