import re

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edgesieve.core.ids import VertexIds
from edgesieve.errors import NotFoundError
from edgesieve.structures import id_table
from edgesieve.structures.id_table import precedes

NEAR_LIMITS = st.sampled_from([2**63, -(2**63), 2**64, 10**19, 0]).flatmap(
    lambda n: st.integers(n - 2, n + 2)
)
IDS = st.one_of(
    st.integers(-20, 20).map(str),
    NEAR_LIMITS.map(str),
    st.sampled_from(["007", "-0", "+7", "7 ", "-", "1e3", "1.0", "a" * 8, "a" * 9, "a" * 16, "é", "\0"]),
    st.text(min_size=1, max_size=20),
)


def column(ids):
    integers = all(re.fullmatch(r"0|-?[1-9][0-9]{0,17}", each) for each in ids)
    return pa.array(list(map(int, ids)), pa.int64()) if integers else pa.array(ids)


def sort_key(text):
    return (0, int(text)) if re.fullmatch(r"0|-?[1-9][0-9]*", text) else (1, text.encode())


@given(st.lists(st.lists(st.tuples(IDS, IDS), min_size=1), max_size=5), st.integers(1, 60))
def test_numbers_follow_first_appearance_up_to_the_limit(batches, limit):
    ids, naive = VertexIds(), {}
    for batch in batches:
        u, v = ids.intern(*(column(ends) for ends in zip(*batch, strict=True)), limit=limit)
        for pair, numbers in zip(batch, zip(u, v, strict=True), strict=True):
            fits = len(naive.keys() | set(pair)) <= limit
            assert numbers == (tuple(naive.setdefault(end, len(naive)) for end in pair) if fits else (-1, -1))
        loaded = VertexIds()
        loaded.load(ids.save())
        assert loaded.keys[: len(ids)].tolist() == ids.keys[: len(ids)].tolist()
        ids = loaded
    assert ids.take(np.arange(len(ids))).to_pylist() == ids.names(np.arange(len(ids))) == list(naive)


@given(IDS, IDS)
def test_integers_sort_by_value_and_before_text(first, second):
    ids = VertexIds()
    (u,), (v,) = ids.intern(column([first]), column([second]))
    assert precedes(ids.table, u, v) == (sort_key(first) < sort_key(second))


@pytest.mark.parametrize("as_text", [False, True])
def test_many_ids_outgrow_the_table(as_text):
    random = np.random.default_rng(0)
    ends = random.integers(-(2**63), 2**63, 50_000)[random.integers(0, 50_000, (2, 200_000))]
    src, dst = (pa.array([f"user-{end}" for end in side] if as_text else side) for side in ends)
    ids = VertexIds()
    u, v = ids.intern(src, dst)
    assert len(ids) == len(np.unique(ends))
    assert ids.names(u) == src.cast(pa.string()).to_pylist()
    assert (ids.find(dst) == v).all()


@pytest.mark.parametrize("frees", [False, True])
def test_the_table_grows_a_share_at_a_time(monkeypatch, frees):
    steps, rehash = [], id_table.rehash
    monkeypatch.setattr(id_table, "rehash", lambda *given: (steps.append(given[2:4]), rehash(*given)))
    ids, wanted = VertexIds(), np.random.default_rng(0).permutation(10**6)[:150_000]
    for part in wanted.reshape(-1, 2, 100):
        room = len(ids.keys)
        ids.intern(*map(pa.array, part))
        assert len(ids.keys) == room or len(ids) < 70_000
        ids.grow_ahead()
        if frees and len(ids) == 67_000:  # In mid-growth.
            ids.retain(np.arange(len(ids)) >= 20_100)
    assert (ids.find(pa.array(ids.keys[: len(ids)])) == np.arange(len(ids))).all()
    assert (ids.find(pa.array(wanted)) >= 0).sum() == len(ids) == 150_000 - 20_100 * frees
    assert max(stop - start for start, stop in steps if stop > 50_000) < 5000


@pytest.mark.parametrize("absent", ["", "0", "07", 8, "\ud800"])
def test_an_unknown_id_is_not_found(absent):
    ids = VertexIds()
    ids.intern(pa.array([7]), pa.array(["x"]))
    assert ids.number(7) == ids.number("7") == 0
    with pytest.raises(NotFoundError):
        ids.number(absent)
