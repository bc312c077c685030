"""A table whose rows are taken as bare pairs: `complete` says whether the graph is right."""

import random
from collections import Counter

import pytest

from edgesieve.formats.messages.mapping import InputMapping
from tests.application import kept_pairs
from tests.asyncapi import validator
from tests.formats.messages.rows import as_json, change, wrapped
from tests.job.in_memory import Job

COUNT = "dynamic:repeats=count"


class Table:
    def __init__(self, summary, **mapping):
        self.job = Job(summary, inputs={"edgesieve.edges": InputMapping(format="debezium", **mapping)})

    def send(self, *events, **how):
        """Each is a key, and then an op with the ends before and after, or a whole value."""
        for key, *event in events:
            if isinstance(event[0], str):
                event = [change(event[0], *(ends and row(ends) for ends in event[1:]))]
            key = key if key is None else as_json(key if isinstance(key, dict) else {"id": key})
            self.job.admit(self.job.frames(event[0], key=key), **how)
        return self.job.answer()

    def flags(self):
        return [event for answer in self.job.published() for event in answer["events"] if "remedy" in event]

    def pairs(self):
        with self.job.catalog.reading("g") as (_, fold):
            return {frozenset(map(int, pair)) for pair in kept_pairs(fold, "dynamic")}


def row(ends):
    return {"src": ends[0], "dst": ends[1]}


def insert(key, *ends):
    return key, "c", None, ends


def delete(key, *ends):
    return key, "d", ends, None


CASES = {
    "two rows of one pair": ([insert(1, 1, 2), insert(2, 2, 1), delete(2, 2, 1)], {"dynamic"}),
    "the same without a key": ([insert(None, 1, 2), insert(None, 2, 1), delete(None, 2, 1)], {"dynamic"}),
    "an insert sent twice": ([insert(1, 1, 2), insert(1, 1, 2), delete(1, 1, 2)], {COUNT}),
    "only an update is left": ([(1, "u", (1, 2), (1, 2))], {COUNT}),
    "an update was compacted": ([insert(1, 1, 2), (1, "u", (1, 3), (1, 4))], {"dynamic", COUNT}),
    "a delete was compacted": ([insert(1, 1, 2), (1, None)], {"dynamic", COUNT}),
    "a flattened update": ([(1, row((1, 2))), (1, row((1, 3)))], {"dynamic", COUNT}),
    "an update without its old row": ([insert(1, 1, 2), (1, "u", None, (1, 3))], {"dynamic", COUNT}),
    "one that moves nothing": ([insert(1, 1, 2), (1, "u", None, (1, 2))], {COUNT}),
    "a row's whole life": ([insert(1, 1, 2), (1, "u", (1, 2), (1, 3)), delete(1, 1, 3), (1, None)], set()),
    "one of two rows changes": ([insert(1, 1, 2), insert(2, 1, 2), (1, "u", (1, 2), (1, 2))], set()),
}


@pytest.mark.parametrize("summary", ["dynamic", COUNT, "connectivity"])
@pytest.mark.parametrize("case", CASES)
def test_a_graph_is_flagged_with_the_remedy_only_if_it_is_wrong(case, summary, caplog):
    (events, misled), table = CASES[case], Table(summary)
    answer = table.send(*events)
    assert answer["complete"] == (summary not in misled)
    assert ['link = "@key"' in each["remedy"] for each in table.flags()] == [True] * (summary in misled)
    assert ("differs from its table" in caplog.text) == (summary in misled)
    validator("answer").validate(answer)


@pytest.mark.parametrize("summary", ["dynamic", COUNT])
def test_a_pair_that_is_the_key_needs_no_old_rows(summary):
    table, first, second = Table(summary), row((0, 2)), row((2, 3))
    table.send(insert(first, 0, 2), insert(second, 2, 3), (wrapped(first), "u", None, (0, 2)))
    assert len(table.pairs()) == 2
    answer = table.send(delete(first, 0, 2), (first, None))
    assert (table.pairs(), answer["complete"], answer["rejected"]) == ({frozenset([2, 3])}, True, 0)


def test_a_flattened_row_that_is_skipped_leaves_its_edge_behind():
    table = Table("dynamic", op="state", ops={"on": "add", "?": "skip"})
    assert table.send((1, row((1, 2)) | {"state": "on"}), (2, {"state": "?"}))["complete"]
    assert not table.send((1, {"state": "?"}))["complete"]


def test_rows_from_before_the_audit_are_taken_on_trust():
    """As in a graph that the first release stored."""
    old, table = Table(COUNT, link=""), Table(COUNT)
    assert old.send(insert(1, 1, 2), insert(1, 3, 4))["complete"]
    old.job.screen = table.job.screen
    assert old.send((1, "u", (1, 2), (1, 5)), delete(2, 3, 4), (2, None))["complete"]
    assert not old.send(insert(1, 1, 5))["complete"]


def test_a_tombstone_opens_no_graph():
    table = Table("dynamic")
    table.send((1, change("c", None, row((1, 2)) | {"graph": "g"})))
    table.job.send(None, key=b"2", graph="default")
    assert list(table.job.catalog.cards) == ["g"] and not table.job.letters


@pytest.mark.parametrize("summary", ["dynamic", COUNT])
def test_complete_says_whether_it_is_right_through_repeats_gaps_and_restarts(summary):
    rng, table, rows, log = random.Random(3), Table(summary), {}, []
    latest, counts, verdicts = {}, Counter(), []
    table.send(insert(99, 98, 99), delete(99, 98, 99))
    for step in range(150):
        key, ends, first = rng.randrange(12), tuple(rng.sample(range(7), 2)), len(log)
        before, after = rows.pop(key, None), None if key in latest and rng.random() < 0.4 else ends
        if before or after:
            log.append((key, "c" if not before else "u" if after else "d", before, after))
        rows |= {key: after} if after else {}
        # Sent again, or compacted away.
        for event in log[max(0, first - rng.choices([0, 2, -1], [40, step > 50, step > 100])[0]) :]:
            answer = table.send(event, checkpoint=rng.random() < 0.2)
            latest[event[0]] = event[3]
            counts.subtract([frozenset(event[2])] if event[2] else [])
            counts.update([frozenset(event[3])] if event[3] else [])
            truth = Counter(frozenset(ends) for ends in latest.values() if ends)
            verdicts.append(counts == truth if summary == COUNT else table.pairs() == set(truth))
            assert answer["complete"] == verdicts[-1]
        if step % 10 == 0:
            table.job.restart()
    assert min(Counter(verdicts)[verdict] for verdict in (True, False)) > 10
