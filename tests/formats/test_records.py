"""Files whose rows have links, several ids or forgets."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow.feather import write_feather

from edgesieve import InputError, Sieve, read
from edgesieve.core.columns import to_batch
from edgesieve.core.edges import ADD, DELETE, EdgeBatch
from edgesieve.formats.files import reader
from edgesieve.kafka import sending
from edgesieve.kafka.spreading import pair_partitions
from edgesieve.passes.stream import Stream
from edgesieve_producers.pacing import paced
from tests.formats.messages.rows import Row, as_json, rows_of, stream
from tests.records import Record, batch_of


def clusters(path, summary="dynamic", **how):
    sieve = Sieve(summary)
    sieve.update(read(path, **how))
    return clusters_in(sieve)


def clusters_in(sieve):
    found = {}
    for row in sieve.components().to_pylist():
        found.setdefault(row["component"], set()).add(row["vertex"])
    return sorted(map(sorted, found.values()))


def written(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    return tmp_path / name


ROWS = [
    {"row": 1, "user": 1, "email": "a@x", "cards": ["7", "8"], "op": "add"},
    {"row": 2, "user": 2, "email": None, "cards": ["8", None, ""], "op": "add"},
    {"row": 3, "user": 3, "email": "NA", "cards": None, "op": "add"},
    {"row": 4, "user": None, "email": "a@x", "cards": ["9"], "op": "add"},
    {"row": 2, "user": 2, "email": "NA", "cards": ["6"], "op": "add"},
    {"row": 4, "user": None, "email": None, "cards": [], "op": "delete"},
]


@pytest.mark.parametrize("kind", ["jsonl", "parquet"])
def test_a_row_joins_its_ids_and_moves_with_its_link(tmp_path, kind):
    path = written(tmp_path, f"rows.{kind}", "".join(json.dumps(row) + "\n" for row in ROWS))
    if kind == "parquet":
        pq.write_table(pa.Table.from_pylist(ROWS), path)
    assert clusters(path, ids="user,email,cards=card", columns="link=row", ignore_ids="NA") == [
        ["card:6", "user:2"],
        ["card:7", "card:8", "email:a@x", "user:1"],
        ["card:9"],
        ["user:3"],
    ]


def held(kind, rows, tmp_path):
    """These rows as an analyst may have them."""
    if kind in ("jsonl", "json"):
        text = json.dumps(rows) if kind == "json" else "".join(json.dumps(row) + "\n" for row in rows)
        return written(tmp_path, f"rows.{kind}", text)
    if kind in ("parquet", "feather"):
        (pq.write_table if kind == "parquet" else write_feather)(pa.Table.from_pylist(rows), tmp_path / kind)
        return tmp_path / kind
    frame = pd.DataFrame(rows)
    frame["unused"] = [[1, "a"][row % 2] for row in range(len(rows))]
    return {
        "dicts": lambda: iter(rows),
        "table": lambda: pa.Table.from_pylist(rows),
        "frame": lambda: frame,
        "indexed": lambda: frame.set_index("user"),
        "tuples": frame.itertuples,
    }[kind]()


@pytest.mark.parametrize(
    "kind", ["jsonl", "json", "parquet", "feather", "dicts", "table", "frame", "indexed", "tuples"]
)
def test_ids_and_links_may_lie_within_other_fields(tmp_path, kind, caplog):
    devices = [
        {"id": "d", "sim": {"no": 5}},
        None,
        {"id": "d", "sim": None},
        *[{"id": None, "sim": None}] * 3,
    ]
    rows = [
        row | {"device": each, "order": {"id": row["row"]}} for row, each in zip(ROWS, devices, strict=True)
    ]
    rows = [row | {"email": None} if row["email"] == "NA" else row for row in rows]
    ids = {"user": "user", "email": "", "cards": "card", "device.id": "device.id", "device.sim.no": "sim"}
    records, sieve = held(kind, rows, tmp_path), Sieve("dynamic")
    if isinstance(records, Path):
        sieve.update(read(records, ids=ids, columns="link=order.id"))
    else:
        sieve.update(records, ids=ids, link="order.id")
    assert clusters_in(sieve) == [
        ["a@x", "card:7", "card:8", "device.id:d", "sim:5", "user:1", "user:3"],
        ["card:6", "user:2"],
        ["card:9"],
    ]
    assert not [each for each in caplog.records if each.levelname == "WARNING"]


@pytest.mark.parametrize("users", [[1, "b", 2.5, True, None], [1.0, 2.0, 2.5, 2.0**60, np.nan]])
def test_junk_in_a_frame_costs_only_itself(users, caplog):
    sieve = Sieve("connectivity")
    sieve.update(pd.DataFrame({"user": users, "card": ["7", "7", "8", "x" * 2000, ""]}), ids="user,card")
    assert clusters_in(sieve) == [["card:7", "user:1", f"user:{users[1]}".removesuffix(".0")], ["card:8"]]
    assert sieve.answer()["rejected"] == 2
    assert [message[:14] for message in caplog.messages] == ["In row 2, user", "In row 3, card"]


@pytest.mark.parametrize("kind", ["jsonl", "parquet"])
def test_junk_in_a_file_costs_only_itself(tmp_path, kind, caplog):
    rows = [{"user": user, "card": "7"} for user in (1.0, 2.5, None, 3.0)]
    assert clusters(held(kind, rows, tmp_path), ids="user,card") == [["card:7", "user:1", "user:3"]]
    assert caplog.text.count("user holds what is no id") == 1


def test_numbered_columns_broken_text_and_a_misspelt_field(caplog):
    sieve = Sieve("connectivity")
    sieve.update(pd.DataFrame([[1, 2]]), ids=[0, 1])
    sieve.update([{"a": 1, "b": "\ud800"}] * 100, ids="a,b,c")
    assert clusters_in(sieve) == [["0:1", "1:2"], ["a:1"]]
    assert caplog.messages[1:] == ["None of these 100 rows has a value in c."]


def test_a_frames_bad_row_is_named_once_those_before_it_are_taken():
    frame = pd.DataFrame({"a": [1, 2, 3], "b": [[4, 5], list(range(64)), [6]], "key": [1, 2, 1]})
    sieve = Sieve("dynamic")
    with pytest.raises(InputError, match="row 1: the record has more than 64 ids"):
        sieve.update(frame, ids=["a", "b"])
    assert sieve.answer()["edges"] == 3
    sieve.update(frame, ids=["a", "b"], skip_bad=True)
    assert [sieve.answer()[key] for key in ("edges", "rejected")] == [7, 1]
    for records, how, reason in (
        (frame, {"ids": "a,c"}, "no column is named 'c'; there are a, b, key"),
        (pa.table(frame), {"ids": "a.x"}, "no column is named 'a.x'"),
        ([(1, 2)], {"ids": "a"}, "a record is a dict"),
        ("t.csv", {"ids": "a"}, "pass edgesieve.read"),
        ([(1, 2)], {"link": "a"}, "link names a column"),
    ):
        with pytest.raises(InputError, match=reason):
            sieve.update(records, **how)
    sieve = Sieve("dynamic")
    sieve.update(frame.assign(src=[1, 2, 3], dst=9), link="key")
    assert clusters_in(sieve) == [["1"], ["2", "3", "9"]]


def test_an_arrow_message_is_entered_as_json_is():
    rows = [{"user": 1, "device": {"id": "d"}}, {"user": 2, "device": None}]
    columns = pa.Table.from_pylist(rows).to_pydict()
    [found] = rows_of([stream(**columns)], ids=("user", "device.id"))
    assert found == [row for [row] in rows_of([*map(as_json, rows)], ids=("user", "device.id"))]
    assert found[0] == Row("user:1", "device.id:d")


def test_ids_in_text_are_tidied_column_by_column(tmp_path):
    text = f"from,note,to,device\n1.0,x,2,\n,y,,\n2.0,z,3,d\n4.0,w,,{'e' * 2000}\n"
    ids = {"from": "account", "to": "account", "device": ""}
    assert clusters(written(tmp_path, "t.csv", text), "connectivity", ids=ids) == [
        ["account:1", "account:2", "account:3", "d"],
        ["account:4"],
    ]


@pytest.mark.parametrize(
    ("name", "text", "how", "reason"),
    [
        ("t.csv", "a,b\nx,y\n", {"ids": "a,c"}, "no column is named 'c'"),
        ("t.csv", "a,b\nx,y\n", {"ids": "a,b", "columns": "src=a"}, "takes the place of src and dst"),
        ("t.csv", "a,b\nx,y\nx,y,z\n", {"ids": "a,b"}, "line 3: expected 2 fields"),
        ("t.graph", "2 1\n2\n1\n", {"ids": "a,b", "format": "metis"}, "applies only to a table"),
        ("t.jsonl", json.dumps({"a": list(range(65))}) + "\n", {"ids": "a"}, "line 1: .* more than 64 ids"),
    ],
)
def test_what_cannot_be_read_with_ids_is_refused(tmp_path, name, text, how, reason):
    with pytest.raises(InputError, match=reason):
        clusters(written(tmp_path, name, text), **how)


def test_links_and_forgets_in_a_table_of_edges(tmp_path):
    rows = "add,1,2,x\nadd,2,1,y\nadd,3,4,z\ndelete,,,x\nadd,3,5,z\nadd,5,6,\nforget,6,,\n"
    expected = [["1", "2"], ["3", "5"], ["4"]]
    assert clusters(written(tmp_path, "t.csv", "op,src,dst,link\n" + rows)) == expected
    other = written(tmp_path, "u.csv", "op,source,target,key\n" + rows)
    assert clusters(other, columns="link=key") == clusters(other, columns="op,src,dst,link") == expected


def test_a_column_called_link_beside_other_names_is_not_taken_for_one(tmp_path):
    path = written(tmp_path, "t.csv", "source,target,link\na,b,fibre\nb,c,fibre\n")
    assert clusters(path) == [["a", "b", "c"]]


def test_no_record_is_cut_on_its_way_to_kafka(monkeypatch):
    monkeypatch.setattr(reader, "BATCH_ROWS", 100)
    monkeypatch.setattr(sending, "MESSAGE_BYTES", 2000)
    records = [Record(ADD, tuple(f"{n}.{i}" for i in range(2 + n % 9)), f"row {n % 7}") for n in range(30)]
    whole, clock = batch_of([*records, Record(DELETE, link="row 3")]), iter(np.arange(0, 99, 0.005))
    pieces = paced(reader._pieces(whole), rate=1000, clock=lambda: next(clock), sleep=lambda _: None)
    tables = [
        pa.ipc.open_stream(each).read_all() for piece in pieces for each in sending.arrow_messages(piece)
    ]
    again = EdgeBatch.concat([to_batch(dict(zip(t.column_names, t.columns, strict=True)))[0] for t in tables])
    assert len(tables) > 15
    assert again.to_arrow().equals(whole.to_arrow())
    places = set(zip(whole.link.to_pylist(), pair_partitions(whole, 5).tolist(), strict=True))
    assert len(places) == 7 > len({partition for _, partition in places}) > 1


def test_passes_take_links_as_edges_that_are_never_deleted(tmp_path):
    def figures(rows, **how):
        stream = Stream(read(written(tmp_path, "t.csv", "op,src,dst,link\nadd,1,2,x\n" + rows)), **how)
        list(stream.read())
        return stream.figures()

    assert figures("add,2,3,x\n")["ignores_deletions"]
    assert figures("delete,,,x\n", ignore_deletions=True).items() >= {"vertices": 2, "deletions": 1}.items()
    with pytest.raises(InputError, match="record 2 deletes a link"):
        figures("delete,,,x\n")
    with pytest.raises(InputError, match="record 2 forgets a vertex"):
        figures("forget,1,,\n", ignore_deletions=True)
