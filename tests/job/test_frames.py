import threading

import msgspec
import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edgesieve.core.fold import Fold
from edgesieve.core.plan import Plan
from edgesieve.errors import StateError
from edgesieve.job.state import journal, store
from edgesieve.job.state.records import Log
from edgesieve.job.wire import envelope, frames
from edgesieve.job.wire.positions import Positions
from edgesieve.kafka.topics import LARGEST_MESSAGE
from tests.application import arrow_message
from tests.job.in_memory import Job

MESSAGES = st.lists(
    st.tuples(st.integers(1, 2), st.integers(1, 3), st.integers(0, 1)), min_size=1, max_size=12
)


@given(MESSAGES, st.data())
def test_positions_agree_with_a_plain_list_after_any_cut(messages, data):
    steps, rows, stamps = map(np.array, zip(*messages, strict=True))
    offsets = np.cumsum(steps)
    plain = [
        (offset, row, count, stamp)
        for offset, count, stamp in zip(offsets, rows, stamps, strict=True)
        for row in range(count)
    ]
    start = data.draw(st.integers(0, len(plain) - 1))
    stop = data.draw(st.integers(start + 1, len(plain)))
    positions, plain = Positions.of(offsets, rows, stamps).cut(start, stop), plain[start:stop]
    for index, (offset, row, count, stamp) in enumerate(plain):
        assert positions.of_record(index) == (offset, row)
        assert positions.after(index + 1) == ((offset, row + 1) if row + 1 < count else (offset + 1, 0))
        assert positions.after(index + 1) == tuple(
            each[0] for each in positions.after_each(np.array([index + 1]))
        )
        assert positions.received(np.array([index])) == stamp / 1000
    for watermark in np.ndindex(offsets[-1] + 2, 4):
        assert min(positions.count_below(watermark), len(plain)) == sum(
            each[:2] < watermark for each in plain
        )


def test_a_large_frame_becomes_a_chain_of_messages_that_fit():
    src = ["x" * 1000 + str(i) if i < 3000 else str(i) for i in range(60_000)]
    values = Job().frames(arrow_message(src=src, dst=range(60_000)))
    parts = [frames.decode(value) for value in values]
    assert max(map(len, values)) <= LARGEST_MESSAGE
    assert [id for part in parts for id in part.records.batch.src.to_pylist()] == src
    assert [part.header.follows for part in parts] == [0] + [part.header.link for part in parts[:-1]]
    assert [part.header.through for part in parts] == [0] * (len(parts) - 1) + [1]


@given(
    st.lists(st.tuples(st.integers(0, 10_000), st.integers(0, 255)), min_size=1, max_size=3), st.booleans()
)
def test_a_mangled_frame_is_refused_or_safe_to_fold(changes, cut_off):
    data = bytearray(
        Job().frames(arrow_message(src=["a", "bb", "7"], dst=[1, 2, 3], graph=["g", "h", "g"]))[0]
    )
    for at, byte in changes:
        data[at % len(data)] = byte
    try:
        frame = frames.decode(bytes(data[: changes[0][0] % len(data)] if cut_off else data))
    except StateError:
        return
    fold = Fold("", Plan(summaries=("connectivity",)))
    fold.apply(frame.records)
    assert fold.tally.edges == frame.records.covered


def test_arrays_of_every_kind_come_back_from_any_address():
    arrays = {
        "text": pa.array(["é", "", "abc"])[1:],
        "none": np.zeros((0, 3), np.int32),
        "odd": np.ones(3, np.bool_),
    }
    arrays["strided"] = np.arange(12.0).reshape(3, 4)[:, ::2]
    data = memoryview(b"x" + envelope.pack(Log(3), arrays))[1:]
    header, found = envelope.unpack(data, msgspec.json.Decoder(Log))
    assert (header, found["text"].to_pylist()) == (Log(3), ["", "abc"])
    for name in ("none", "odd", "strided"):
        np.testing.assert_array_equal(found[name], arrays[name], strict=True)
        assert found[name].flags.aligned


def test_only_whole_and_undamaged_entries_are_read():
    table = dict(journal.chunked(0, journal.SNAPSHOT, 4, [b"older", b" state"], 4, "a/b")[1])
    table |= dict(journal.chunked(0, journal.SNAPSHOT, 9, [b"newer state"], 4, "a/b")[1][:-1])
    (name,) = journal.Stored(table, table.get).whole(journal.SNAPSHOT)
    assert journal.read(name, table.get) == b"older state"
    table[name.key(1)] = b"oops"
    with pytest.raises(
        StateError, match="snapshot of 'a/b' at offset 4 of partition 0 of the journal is damaged"
    ):
        journal.read(name, table.get)


def test_a_slow_reader_keeps_its_state_while_writing_goes_on():
    job = Job()
    job.send({"src": 1, "dst": 2})
    with job.catalog.reading("g") as (_, seen):
        writer = threading.Thread(target=job.send, args=[{"src": 2, "dst": 3}])
        writer.start()
        writer.join(60)
        assert (seen.tally.edges, seen.graph.vertices, job.answer()["vertices"]) == (1, 2, 3)


def test_a_table_that_lost_any_but_its_last_record_shows_it():
    job = Job()
    for vertex in range(3):
        job.send({"src": 0, "dst": vertex})

    def lacks(keys):
        try:
            return store.lacks_entries(0, Log(1), journal.Stored(keys, job.table.get))
        except StateError:
            return True

    assert [lacks(job.table.keys() - {key}) for key in job.table] == [True, True, False]
    assert (lacks(job.table), lacks([])) == (False, True)
